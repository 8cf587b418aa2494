import subprocess
from fractions import Fraction

import pytest

from dynnorm_service.media.video.colour import as_rgb
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sources.file import FileSource
from dynnorm_service.pipeline.sources.inputs import find_input
from dynnorm_service.pipeline.tls import Trust
from tests.programs import program
from tests.service.pipeline.poor_camera import HEIGHT, Camera, filming
from tests.service.pipeline.rig import take_frames


@pytest.mark.parametrize(
    ("source", "platform", "opened"),
    [
        ("camera:1", "linux", ("/dev/video1", "v4l2")),
        ("camera:0", "darwin", ("0:none", "avfoundation")),
        ("camera:USB Camera", "win32", ("video=USB Camera", "dshow")),
    ],
)
def test_webcam_is_named_as_each_system_expects(source, platform, opened):
    found = find_input(source, Trust(), platform)
    assert (found.name, found.demuxer) == opened


@pytest.mark.parametrize(
    ("host", "listens_on"),
    [
        ("192.168.1.5", "192.168.1.5"),
        ("@[::1]", "::1"),
        ("LocalHost", "127.0.0.1"),
        ("server.example", "server.example"),
        ("", None),
        ("239.0.0.1", None),
    ],
)
def test_udp_listens_only_on_its_address(host, listens_on):
    assert find_input(f"udp://{host}:1234", Trust()).options.get("localaddr") == listens_on


def lit_rows(frame):
    return int((as_rgb(frame.pixels()).max(axis=(1, 2)) > 2).sum())


def test_a_camera_whose_pixels_become_wider_gets_bars():
    with filming(Camera(fps=20, pixel_aspect=lambda at: Fraction(2 if at >= 0.5 else 1))) as address:
        frames, _ = take_frames(address, 16)
    assert [lit_rows(frame) for frame in (frames[0], frames[-1])] == [HEIGHT, HEIGHT // 2]


def test_a_file_whose_pixels_become_wider_gets_bars(tmp_path):
    clip = [program("ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "color=gray:s=160x96:d=0.4", "-c:v", "libx264"]
    parts = [subprocess.check_output([*clip, "-vf", f"setsar={aspect}", "-f", "mpegts", "-"]) for aspect in (1, 2)]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    with FileSource(tmp_path / "a.ts", VideoOptions()) as frames:
        rows = [lit_rows(frame) for frame in frames]
    assert (rows[:8], rows[10:]) == ([96] * 8, [48] * 10)
