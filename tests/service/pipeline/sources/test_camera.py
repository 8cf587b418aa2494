import subprocess
import threading
from fractions import Fraction

import av
import numpy as np
import pytest

from dynnorm_engine import Settings
from dynnorm_service.media.video.colour import as_rgb
from dynnorm_service.pipeline.backends import LocalBackend
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sources.camera import CameraSource
from dynnorm_service.pipeline.sources.file import FileSource
from dynnorm_service.pipeline.sources.inputs import find_input
from dynnorm_service.pipeline.tls import Trust
from tests.programs import free_port, program, running
from tests.service.pipeline.poor_camera import HEIGHT, Camera, filming, number_of
from tests.service.pipeline.rig import rtsp_address, rtsp_server, take_frames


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


def sent(scene, coding, count):
    """The first frames of a scene that FFmpeg sends over UDP."""
    address = f"udp://127.0.0.1:{free_port()}"
    with running(program("ffmpeg"), *f"-v error -re -f lavfi -i {scene} {coding} -g 6 -f mpegts {address}".split()):
        return take_frames(address, count)[0]


def test_hevc_fields_are_woven():
    rows = "nullsrc=s=64x64:r=50,geq=20+3*Y:128:128,format=yuv420p,interlace=tff:0,separatefields,setsar=1/2"
    frames = sent(rows, "-c:v libx265 -tune zerolatency -x265-params log-level=none:lossless=1:interlace=tff", 8)
    assert (frames[0].info.height, frames[0].info.rate, frames[0].info.pixel_aspect) == (64, 25, 1)
    assert np.diff(frames[-1].pixels()[4:60, 8, 1].astype(int)) == pytest.approx(3.5, abs=1)


def test_interlaced_frames_lose_their_combs():
    flashes = "nullsrc=s=64x64:r=50,geq=30+150*lt(mod(N+1\\,4)\\,2):128:128,format=yuv420p,interlace=tff:0"
    assert np.ptp(sent(flashes, "-c:v libx264 -tune zerolatency -flags +ildct", 4)[-1].pixels()[8:56]) < 20


def test_ten_bit_video_is_not_taken_for_a_sensors_values():
    [frame] = sent("color=0x020202:s=64x64,format=yuv420p10le", "-c:v libx264 -tune zerolatency", 1)
    assert LocalBackend(Settings()).for_video(frame.info).settings.input_range == (0, 65535)


def test_no_frame_of_aac_is_lost_that_shares_an_rtp_packet(tmp_path):
    """The sound begins after the probe, so that FFmpeg does not know how long a frame is."""
    address = rtsp_address(port := free_port(), "camera")
    scene = "-re -f lavfi -i color=s=64x64:r=10 -itsoffset 2 -f lavfi -i anullsrc=r=16000:cl=mono"
    coding = "-c:v libx264 -tune zerolatency -g 2 -max_interleave_delta 1000 -f rtsp -rtsp_transport tcp"
    with rtsp_server(tmp_path, port), running(program("ffmpeg"), *f"-v error {scene} {coding} {address}".split()):
        frames, _ = take_frames(address, 40)
    starts = [start for frame in frames for packet in frame.audio for start, _ in packet.decode()]
    assert np.median(np.diff(starts)) == Fraction(1024, 16000)


def test_a_stop_takes_the_frame_that_a_slow_camera_has_already_sent():
    camera, stop, numbers = Camera(fps=0.4), threading.Event(), []
    with filming(camera) as address:
        for frame in CameraSource(address, VideoOptions(), Trust(), print).frames(stop):
            numbers.append(number_of(av.VideoFrame.from_ndarray(frame.pixels(), "rgb24")))
            if len(numbers) == 1:  # The second has just come, and is held until the third does.
                threading.Timer(1, stop.set).start()
    assert numbers[:2] == [0, 1]
