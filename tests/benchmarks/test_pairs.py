import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from benchmarks import pairs
from benchmarks.quality.measures import luma
from benchmarks.quality.staging import DARK, shoot
from benchmarks.scenes import photograph


def save(path, pixels):
    Image.fromarray(pixels).save(path)


def flat(level, shape=(16, 24, 3), dtype=np.uint8):
    return np.full(shape, level, dtype)


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("dark").mkdir()
    Path("lit").mkdir()


@pytest.fixture
def scores(capsys):
    def run():
        assert pairs.main(["dark", "lit"]) == 0
        rows = re.findall(r"(?m)^\| (.*) \| ([\d.]+) \| (-?[\d.]+) \|$", capsys.readouterr().out)
        return {name: (float(decibels), float(similarity)) for name, decibels, similarity in rows}

    return run


@pytest.fixture
def refusal(capsys):
    def run(dark="dark"):
        assert pairs.main([dark, "lit"]) == 1
        printed = capsys.readouterr()
        assert not printed.out
        return printed.err

    return run


def test_each_method_improves_on_dark_photographs(scores):
    for name in ("coffee", "chelsea"):
        lit = photograph(name)[::3, ::3]
        save(f"lit/{name}.png", lit)
        save(f"dark/{name}.png", shoot(lit, DARK, np.random.default_rng(0)))
    found = scores()
    assert list(found) == list(pairs.METHODS)
    untouched = found.pop("Untouched")
    assert len(set(found.values())) == len(found)
    assert all(np.greater(score, untouched).all() for score in found.values())


def test_the_scores_are_means_over_pairs_matched_by_stem(scores):
    for stem, dark, lit in (("a", 17, 85), ("a.b", 34, 51)):
        save(f"dark/{stem}.PNG", flat(dark))
        save(f"lit/{stem}.bmp", flat(lit))
    found = scores()
    assert found["Untouched"][0] == pytest.approx(np.mean(20 * np.log10(255 / np.array([68, 17]))), abs=0.05)
    assert found["Plain gain"][0] == pytest.approx((50 + 20 * np.log10(255 / 34)) / 2, abs=0.05)


@pytest.mark.parametrize(
    "pixels",
    [flat(40, (16, 24)), flat(40 * 257, (16, 24), np.uint16), flat(40, (16, 24, 4))],
    ids=["grey", "16 bits", "alpha"],
)
def test_any_picture_is_scored_as_8_bit_colour(pixels, scores):
    save("dark/a.png", pixels)
    save("lit/a.png", flat(40))
    assert scores()["Untouched"] == (50, 1)


def test_what_is_not_a_picture_is_passed_over(scores):
    save("dark/a.png", flat(40))
    save("lit/a.png", flat(40))
    Path("dark/notes.txt").write_text("notes")
    Path("dark/._a.png").write_text("left by macOS")
    Path("lit/more.png").mkdir()
    assert scores()["Untouched"] == (50, 1)


@pytest.mark.parametrize(("level", "expected"), [(0, 0), (10, 85), (200, 200)])
def test_plain_gain_raises_the_mean_and_never_lowers_it(level, expected):
    assert luma(pairs.plain_gain(flat(level))).mean() == pytest.approx(expected, abs=0.01)


def test_a_missing_or_empty_folder_is_named(refusal):
    Path("file").touch()
    assert "folder absent cannot be read" in refusal("absent")
    assert "folder file cannot be read" in refusal("file")
    assert "dark holds no pictures" in refusal()


def test_pictures_without_a_partner_are_named_on_both_sides(refusal):
    for path in ("dark/a.png", "lit/a.png", "lit/z.jpg", *(f"dark/{number}.png" for number in range(7))):
        Path(path).touch()
    said = refusal()
    assert "lit has no partner for 0.png, 1.png, 2.png, 3.png, 4.png and 2 more." in said
    assert "dark has no partner for z.jpg." in said


def test_two_pictures_of_one_stem_are_refused(refusal):
    for path in ("dark/a.png", "dark/a.jpg", "lit/a.png"):
        Path(path).touch()
    assert "the same partner" in refusal()


@pytest.mark.parametrize(
    "spoil", [Path.touch, lambda path: path.write_text("words"), lambda path: path.symlink_to("x")]
)
def test_an_unreadable_picture_is_named(spoil, refusal):
    save("dark/a.png", flat(40))
    spoil(Path("lit/a.png"))
    assert f"{Path('lit/a.png')} cannot be read" in refusal()


@pytest.mark.parametrize(
    ("dark", "lit", "cause"),
    [
        (flat(40), flat(40, (24, 16, 3)), "is 24 by 16 pixels, but"),
        (flat(40, (10, 24, 3)), flat(40, (10, 24, 3)), "SSIM needs 11"),
        (flat(40), np.geomspace([0.01] * 24, 9, 16, dtype=np.float32), "scene-linear"),
    ],
)
def test_a_pair_that_cannot_be_compared_is_refused(dark, lit, cause, refusal):
    save("dark/a.tiff", dark)
    save("lit/a.tiff", lit)
    assert cause in refusal()
