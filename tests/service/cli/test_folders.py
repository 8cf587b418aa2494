import os
import shutil
import threading
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

from dynnorm_engine import Adapter, adapt
from dynnorm_service.cli import picture_pool
from dynnorm_service.cli.naming import distinct_names


def fill(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.open("dark.png").save(name)


def under(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_folder_keeps_its_structure_and_counts_what_is_not_media(dynnorm):
    fill("in/a.png", "in/été 1/B.JPG", "in/été 1/deep/a.png")
    shutil.copy("dark.mp4", "in/été 1/clip.MP4")
    Path("in/notes.txt").write_text("not media")
    Path("in/._a.png").write_bytes(b"\0\5\26\7")
    os.mkfifo("in/queue")
    status, said = dynnorm("adapt", "in", "-o", "out")
    assert (status, "Passing over 3 files" in said) == (0, True)
    assert under("out") == {"a.png", "été 1/B.JPG", "été 1/deep/a.png", "été 1/clip.MP4"}


def test_each_result_is_that_of_its_own_source(dynnorm):
    Path("in").mkdir()
    sources = [np.random.default_rng(seed).integers(0, 40, (20 + seed, 30), np.uint8) for seed in range(12)]
    for index, source in enumerate(sources):
        Image.fromarray(source).save(f"in/{index}.png")
    dynnorm("adapt", "in", "-o", "out")
    for index, source in enumerate(sources):
        assert np.array_equal(Image.open(f"out/{index}.png"), adapt(source).image)


def test_bad_files_are_reported_and_the_rest_go_on(dynnorm):
    fill("in/a.png", "in/z.png")
    Path("in/cut.png").write_bytes(Path("dark.png").read_bytes()[:200])
    Path("in/empty.jpg").touch()
    Path("in/loop.png").symlink_to("loop.png")
    status, said = dynnorm("adapt", "in", "-o", "out")
    assert (status, under("out")) == (1, {"a.png", "z.png"})
    assert all(f"in/{name}: " in said for name in ("cut.png", "empty.jpg", "loop.png"))


def test_a_target_inside_the_source_is_not_read_again(dynnorm):
    fill("in/a.png")
    for _ in range(2):
        assert dynnorm("adapt", "in", "-o", "in/bright", "--overwrite")[0] == 0
    assert under("in") == {"a.png", "bright/a.png"}


def test_a_link_to_a_folder_is_named_and_not_followed(dynnorm):
    fill("in/sub/a.png")
    Path("in/sub/up").symlink_to("..")
    status, said = dynnorm("adapt", "in", "-o", "out")
    assert (status, "in/sub/up: " in said, under("out")) == (0, True, {"sub/a.png"})


def test_several_folders_keep_their_names(dynnorm):
    fill("one/a.png", "two/a.png")
    assert dynnorm("adapt", "one", "two/", "dark.png", "-o", "out", "--format", "JPG")[0] == 0
    assert under("out") == {"one/a.jpg", "two/a.jpg", "dark.jpg"}
    assert Image.open("out/dark.jpg").format == "JPEG"


def test_a_folder_with_no_media_is_a_failure(dynnorm):
    Path("in").mkdir()
    status, said = dynnorm("adapt", "in", "-o", "out")
    assert (status, "no picture or video" in said) == (1, True)


def test_two_sources_do_not_land_on_one_name(dynnorm):
    fill("in/a.png")
    cv2.imwrite("in/a.hdr", np.full((16, 16, 3), 0.25, np.float32))
    status, said = dynnorm("adapt", "in", "-o", "out")
    assert (status, "out/a.hdr.png" in said) == (0, True)
    assert (Image.open("out/a.png").size, Image.open("out/a.hdr.png").size) == ((64, 48), (16, 16))


@pytest.mark.parametrize(
    ("places", "names"),
    [
        ("a.jpg b.jpg scan.001", "a.png b.png scan.001.png"),
        ("a.jpg a.jpeg", "a.jpg.png a.jpeg.png"),
        ("a.jpg a.png a.jpg.png", "a.jpg-2.png a.png a.jpg.png"),
        ("A.png a.png", "A.png a-2.png"),
        ("a.jpg a.png/b.png", "a.jpg.png a.png/b.png"),
    ],
)
def test_names_are_distinct(places, names):
    places = list(map(Path, places.split()))
    assert distinct_names(places, ["png"] * len(places)) == list(map(Path, names.split()))


@pytest.mark.parametrize(("room", "together"), [(2, True), (1, False)])
def test_pictures_are_adapted_together_as_far_as_there_is_room(dynnorm, monkeypatch, room, together):
    fill("in/a.png", "in/b.png")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(picture_pool, "MAX_PIXELS_AT_ONCE", room * 64 * 48)
    meeting, process = threading.Barrier(2, timeout=30 if together else 0.3), Adapter.process

    def meet(*arguments):
        with suppress(threading.BrokenBarrierError):
            meeting.wait()
        return process(*arguments)

    monkeypatch.setattr(Adapter, "process", meet)
    assert dynnorm("adapt", "in", "-o", "out")[0] == 0
    assert meeting.broken != together


def test_skip_existing_goes_on_where_a_run_stopped(dynnorm):
    fill("in/a.png", "in/b.png")
    Path("out").mkdir()
    Path("out/a.png").write_text("kept")
    status, said = dynnorm("adapt", "in", "-o", "out", "--skip-existing")
    assert (status, Path("out/a.png").read_text()) == (0, "kept")
    assert "Skipping 1 source whose result exists" in said
    assert np.mean(Image.open("out/b.png")) > 2 * np.mean(Image.open("dark.png"))
    status, said = dynnorm("adapt", "in", "-o", "out", "--skip-existing")
    assert status == 0
    assert "Skipping 2 sources" in said


@pytest.mark.parametrize("words", [("-o", "dark.png"), ("-o", "-"), ("-o", "new.mp4", "--sequence")])
def test_skip_existing_is_refused_where_it_has_no_meaning(dynnorm, words):
    assert dynnorm("adapt", "dark.png", *words, "--skip-existing")[0] == 2


def test_a_files_name_cannot_drive_the_terminal(dynnorm):
    status, said = dynnorm("adapt", "a\nb\x1b[2J.png", "-o", "out.png")
    assert status == 1
    assert said.startswith(r"dynnorm: a\nb\x1b[2J.png: ")
