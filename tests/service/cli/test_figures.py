import re
from base64 import b64decode
from pathlib import Path

import pytest
from PIL import Image

from dynnorm_service.figures import experiments, page, style
from dynnorm_service.figures.finding import Claim, Finding
from dynnorm_service.figures.pictures import coffee


@pytest.fixture(autouse=True)
def one_experiment(monkeypatch):
    monkeypatch.setattr(experiments, "EXPERIMENTS", ("noisy_step",))


def test_writes_the_figures_and_a_page_that_holds_them(dynnorm):
    status, said = dynnorm("figures", "-o", "new/paper", "--picture", "dark.png")
    assert status == 0
    assert "experiment 1 of 1" in said
    assert "2 of 2 claims hold" in said
    assert {path.name for path in Path("new/paper").iterdir()} == {"index.html", "claims.md", "figure-17.png"}
    html = Path("new/paper/index.html").read_text()
    assert "dark.png" in html
    assert "Michelson" in html
    sources = [b64decode(source.removeprefix("data:image/png;base64,")) for source in re.findall('src="(.*?)"', html)]
    assert sources[1:] == [Path("new/paper/figure-17.png").read_bytes()]


def test_the_page_shows_a_failed_claim_and_escapes_its_text():
    finding = Finding(2, "Title", "Caption", style.plots()[0], [Claim("a < b", "1", "2", holds=False)])
    html = page.files([finding], coffee(), "<b>.png")["index.html"].decode()
    assert all(text in html for text in ("a &lt; b", "does not hold", "0 of 1 claims hold", "&lt;b&gt;.png"))


def test_the_table_has_a_row_for_each_claim_in_the_papers_order():
    findings = [
        Finding(number, "Title", "Caption", style.plots()[0], [Claim("|a| < b", "λ", "2", holds=holds)])
        for number, holds in ((None, True), (2, False))
    ]
    lines = page.files(findings, coffee(), None)["claims.md"].decode().splitlines()
    assert lines[0] == "1 of 2 claims hold."
    assert lines[4:] == [r"| 2 | \|a\| < b | λ | 2 | **no** |", r"| none | \|a\| < b | λ | 2 | yes |"]


def test_a_file_in_the_way_is_replaced_only_on_request(dynnorm):
    Path("figure-17.png").write_text("mine")
    status, said = dynnorm("figures", "-o", ".")
    assert (status, Path("figure-17.png").read_text()) == (2, "mine")
    assert "--overwrite" in said
    assert dynnorm("figures", "-o", ".", "--overwrite")[0] == 0
    assert Path("figure-17.png").read_bytes().startswith(b"\x89PNG")
    assert Path("dark.png").exists()


def test_the_picture_is_never_written_over(dynnorm):
    Path("dark.png").rename("figure-17.png")
    status, said = dynnorm("figures", "-o", ".", "--picture", "figure-17.png", "--overwrite")
    assert status == 2
    assert "is a source" in said


@pytest.mark.parametrize("folder", ["dark.png", "dark.png/paper"])
def test_a_file_is_refused_as_the_folder(dynnorm, folder):
    status, said = dynnorm("figures", "-o", folder)
    assert status == 2
    assert "is not a folder" in said


@pytest.mark.parametrize(
    ("name", "cause"), [("flat.png", "is flat"), ("dark.mp4", "not a picture"), ("absent.png", "No such file")]
)
def test_an_unusable_picture_is_named_and_nothing_is_written(dynnorm, name, cause):
    Image.new("RGB", (50, 40), "teal").save("flat.png")
    status, said = dynnorm("figures", "-o", "paper", "--picture", name)
    assert status == 1
    assert name in said
    assert cause in said
    assert not Path("paper").exists()
