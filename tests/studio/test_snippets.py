"""The code of "Copy as" runs unedited, in a folder that holds the source."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
from playwright.sync_api import expect

from dynnorm_service.media.pictures import Picture, encode_picture
from dynnorm_service.studio import routes
from tests.programs import program, running, wait_until
from tests.servers import running_server
from tests.service.api.talk import dark_frame, decoded, encoded
from tests.studio.browser import CLIPBOARD, radiance_file

AWKWARD = '-it\'s "a" $HOME `id` \\n, b;c #1 %d [é夜🌙]:!'
RUNNERS = {"curl": ["sh", "-ec"], "command line": ["sh", "-ec"], "Python": [sys.executable, "-c"]}
KEY = "night-owl-7"
FRAMES = 6
RED_TINT = np.uint8([12, 0, 0])
# As sitecustomize.py, this stands in for the first webcam with an endless clip.
FAKE_WEBCAM = """
import pathlib, signal, time
import av, cv2, numpy

# A shell's background job inherits SIGINT as ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)

class Capture:
    def __init__(self, index):
        assert index == 0
    def get(self, name):
        return 0
    def read(self):
        time.sleep(0.02)
        return True, numpy.full((48, 64, 3), (14, 14, 28), "uint8")

class Writer(cv2.VideoWriter):
    def write(self, frame):
        super().write(frame)
        pathlib.Path("recording").touch()

def open_webcam(name, *arguments, real_open=av.open, **options):
    if name == "/dev/video0":
        return real_open("color=0x1c0e0e:size=64x48,realtime", format="lavfi")
    return real_open(name, *arguments, **options)

cv2.VideoCapture, cv2.VideoWriter, av.open = Capture, Writer, open_webcam
"""


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "night.mp4"
    with av.open(path, "w") as file:
        video = file.add_stream("h264", 25, width=64, height=48)
        for seed in range(FRAMES):
            file.mux(video.encode(av.VideoFrame.from_ndarray(dark_frame(seed) + RED_TINT)))
        file.mux(video.encode())
    return path


@pytest.fixture(scope="module")
def url(clip, tmp_path_factory):
    """A server with a key and a prefix, whose sample is short."""
    static = shutil.copytree(routes.STATIC, tmp_path_factory.mktemp("studio") / "static")
    shutil.copy(clip, static / "sample")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(routes, "STATIC", static)
        with running_server(api_keys=KEY, root_path="/video") as address:
            yield f"{address}/video/"


@pytest.fixture
def studio(visit, url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DYNNORM_API_KEY", KEY)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    studio = visit(url, logs=["status of 401"], permissions=[*CLIPBOARD, "camera"])
    studio.page.get_by_label("API key").fill(KEY)
    studio.page.get_by_label("API key").press("Enter")
    studio.wait_for_state("Live")
    studio.page.get_by_text("More settings").click()
    studio.page.get_by_role("slider", name="Saturation").fill("0")
    return studio


def run_snippet(studio, language):
    code = studio.copy_as(language)
    assert KEY not in code
    subprocess.run([*RUNNERS[language], code], check=True, timeout=240)


def assert_failure_leaves(studio, language, result):
    """The server refuses the key. Nothing in the folder changes, and the reason is shown."""
    Path(result).write_bytes(b"an earlier result")
    names, command = set(Path().iterdir()), [*RUNNERS[language], studio.copy_as(language)]
    failed = subprocess.run(command, env=os.environ | {"DYNNORM_API_KEY": "wrong"}, capture_output=True, timeout=240)
    assert failed.returncode
    assert b"The key is not one of this server's" in failed.stderr
    assert (Path(result).read_bytes(), set(Path().iterdir())) == (b"an earlier result", names)


def assert_grey(frames):
    assert np.ptp(frames, axis=-1).mean() < 5


def assert_bright_and_grey(frames):
    assert np.mean(frames) > 2 * dark_frame().mean()
    assert_grey(frames)


def frames_of(path):
    with path.open("rb") as file, av.open(file) as video:
        return [frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)]


def test_picture_snippets_give_what_download_gives(studio):
    def check(name, result, languages):
        _, downloaded = studio.download(studio.button("Download"))
        assert_failure_leaves(studio, "curl", result)
        for language in languages:
            Path(result).write_bytes(b"an earlier result")
            run_snippet(studio, language)
            assert Path(result).read_bytes() == downloaded, language
        assert {path.name for path in Path().iterdir()} == {name, result}
        Path(name).unlink()
        Path(result).unlink()

    def open_picture(name, data):
        Path(name).write_bytes(data)
        studio.open_picture(name, data)

    open_picture(f"{AWKWARD}.hdr", radiance_file())
    studio.button("Draw box").click()
    studio.page.get_by_role("switch", name="Linear").uncheck()
    studio.page.get_by_label("Input range").fill("-1,8")
    studio.page.get_by_label("Input range").press("Enter")
    check(f"{AWKWARD}.hdr", f"{AWKWARD}-dynnorm.png", RUNNERS)
    # The content decides the format, and "-" alone would be standard input.
    open_picture("-", encode_picture(Picture(dark_frame(), "heic")).data)
    check("-", "--dynnorm.heic", ["curl", "Python"])
    open_picture(f"{'夜' * 83}.jpeg", encoded(dark_frame(), "JPEG"))
    check(f"{'夜' * 83}.jpeg", f"{'夜' * 80}-dynnorm.jpg", ["curl"])


def test_sample_and_video_snippets_adapt_the_video(studio, clip):
    def check(stem):
        studio.button("Pause").click()
        run_snippet(studio, "curl")
        assert_bright_and_grey(decoded(Path(f"{stem}-dynnorm.png").read_bytes()))
        for language in ("Python", "command line"):
            run_snippet(studio, language)
            frames = frames_of(result := Path(f"{stem}-dynnorm.mp4"))
            assert len(frames) == FRAMES
            assert_bright_and_grey(frames)
            result.unlink()

    program("ffmpeg")
    check("night-sample")
    shutil.copy(clip, f"{AWKWARD}.mp4")
    studio.choose(f"{AWKWARD}.mp4", clip.read_bytes(), "video/mp4")
    expect(studio.page.locator("#source-name")).to_have_text(f"{AWKWARD}.mp4")
    check(AWKWARD)
    assert_failure_leaves(studio, "curl", f"{AWKWARD}-dynnorm.png")
    assert_failure_leaves(studio, "Python", f"{AWKWARD}-dynnorm.mp4")


def test_camera_snippets_record_until_interrupted(studio, monkeypatch):
    studio.open_camera()
    expect(studio.button("Copy as curl")).to_be_disabled()
    python, command = studio.copy_as("Python"), studio.copy_as("command line")
    studio.page.close()
    Path("sitecustomize.py").write_text(FAKE_WEBCAM)
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()), prepend=os.pathsep)
    result = Path("Camera-dynnorm.mp4")
    for words, sign in (([*RUNNERS["Python"], python], Path("recording")), (shlex.split(command), result)):
        with running(*words) as process:
            wait_until(lambda sign=sign: sign.exists() or process.poll() is not None, "the first frame", 240)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        assert_grey(frames_of(result))
        result.unlink()
    result.write_bytes(b"an earlier recording")
    assert b"exists" in subprocess.run([*RUNNERS["Python"], python], capture_output=True, timeout=240).stderr
    assert result.read_bytes() == b"an earlier recording"
