"""An RTSP camera on loopback, recorded as H.264: against ffmpeg with filters, and in cameras for each core."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import psutil

from dynnorm_service.pipeline.sinks.live_encoder import live_options

from ..figures import CannotMeasureError, Figure, milliseconds
from ..scenes import FRAMES_PER_SECOND
from .programs import DYNNORM, FILTERS, film, filtering, program, rtsp_server, running, wait_for

SIZES = ("360p", "720p", "1080p")
# The camera repeats these. They are four whole pans there and back, so there is no cut.
FRAMES = 56
# A program's start is left out: it is measured from this long after its first output.
SETTLE_SECONDS = 2
MEASURED_SECONDS = 8
# The camera plays this much slower than its clock, so that a slow machine keeps up too. A dropped frame is decoded but
# not written, and would count against those that are.
PACE = 0.33


def against_ffmpeg() -> Iterator[Figure]:
    ours = _ours("1080p")
    with TemporaryDirectory() as folder, camera(film(Path(folder, "night.mp4"), "1080p", FRAMES)) as address:
        theirs = ffmpeg_seconds(address)
    what = f"1080p RTSP camera: `dynnorm adapt` against ffmpeg with `{FILTERS}`"
    yield Figure(what, theirs / ours, milliseconds(ours, theirs), (0.8, 1.2))


def cameras_for_each_core() -> Iterator[Figure]:
    for size in SIZES:
        yield Figure(size, 1 / (_ours(size) * FRAMES_PER_SECOND), milliseconds(_ours(size)))


@cache
def _ours(size: str) -> float:
    with TemporaryDirectory() as folder, camera(film(Path(folder, "night.mp4"), size, FRAMES)) as address:
        return dynnorm_seconds(address)


def dynnorm_seconds(address: str) -> float:
    return _seconds_a_frame(*DYNNORM, address, "-o")


def ffmpeg_seconds(address: str) -> float:
    options = live_options("h264") | {"g": str(FRAMES_PER_SECOND), "flush_packets": "1"}
    reading = ("-v", "fatal", "-analyzeduration", "200000", "-rtsp_transport", "tcp", "-i", address)
    return _seconds_a_frame(program("ffmpeg"), *reading, *filtering(options))


def _seconds_a_frame(*words: str) -> float:
    """The processor time for each frame that is written, by a command that lacks only its target."""
    with TemporaryDirectory() as folder:
        target = Path(folder, "result.ts")
        with running(*words, target) as process:
            wait_for(lambda: target.exists() and target.stat().st_size > 0, process)
            time.sleep(SETTLE_SECONDS)
            usage = psutil.Process(process.pid)
            start, first_byte = sum(usage.cpu_times()[:2]), target.stat().st_size
            time.sleep(MEASURED_SECONDS)
            seconds, last_byte = sum(usage.cpu_times()[:2]) - start, target.stat().st_size
        with av.open(target) as container:
            frames = sum(first_byte <= (packet.pos or -1) < last_byte for packet in container.demux(video=0))
    if not frames:
        raise CannotMeasureError("no frame was recorded")
    return seconds / frames


@contextmanager
def camera(clip: Path) -> Iterator[str]:
    """The address at which the clip plays for ever."""
    playing = ("-v", "fatal", "-readrate", PACE, "-stream_loop", "-1", "-i", clip, "-an", "-c", "copy")
    with rtsp_server() as (server, log):
        address = f"{server}/camera"
        with running(program("ffmpeg"), *playing, "-f", "rtsp", "-rtsp_transport", "tcp", address) as publisher:
            wait_for(lambda: "is publishing" in log.read_text(), publisher)
            yield address
