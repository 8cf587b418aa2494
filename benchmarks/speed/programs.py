"""The programs that video is measured with, and the clip that they are given."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import simplejpeg

from ..figures import CannotMeasureError
from ..scenes import FRAMES_PER_SECOND
from ..traffic.footage import SIZES, footage

DYNNORM = (sys.executable, "-m", "dynnorm_service", "adapt")
# ffmpeg's nearest to our work: it denoises in time and space, and brightens.
FILTERS = "hqdn3d,eq=gamma=2"
# Where `.ci/run` installs MediaMTX.
INSTALLED = Path(__file__).parents[2] / ".programs" / "bin"
# With an empty cache the kernels are compiled first.
START_TIMEOUT_SECONDS = 180
# MediaMTX's other servers, which would listen on every interface.
UNUSED_SERVERS = ("rtmp", "hls", "webrtc", "srt", "api", "metrics", "pprof", "playback")


def program(name: str) -> str:
    if path := shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), str(INSTALLED)])):
        return path
    raise CannotMeasureError(f"this needs {name} on the PATH")


@contextmanager
def running(*words: object) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([str(word) for word in words], stdin=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition: Callable[[], bool], process: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + START_TIMEOUT_SECONDS
    while not condition():
        if process.poll() is not None or time.monotonic() > deadline:
            raise CannotMeasureError(f"{process.args!r} did not start")
        time.sleep(0.05)


@contextmanager
def rtsp_server() -> Iterator[tuple[str, Path]]:
    """MediaMTX on loopback: its address, and its log."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = {"rtspAddress": f"127.0.0.1:{port}", "rtspTransports": ["tcp"], "paths": {"all_others": {}}}
    with TemporaryDirectory() as folder:
        config, log = Path(folder, "mediamtx.yml"), Path(folder, "log")
        logging = {"logDestinations": ["file"], "logFile": str(log)}
        config.write_text(json.dumps(settings | logging | dict.fromkeys(UNUSED_SERVERS, False)))
        with running(program("mediamtx"), config) as server:
            wait_for(lambda: log.exists() and "[RTSP]" in log.read_text(), server)
            yield f"rtsp://127.0.0.1:{port}", log


def filtering(options: dict[str, str]) -> list[str]:
    """ffmpeg's arguments to filter each frame once, and encode it with x264 under `options`."""
    flags = [word for name, value in options.items() for word in (f"-{name}", value)]
    return ["-an", "-vf", FILTERS, "-fps_mode", "passthrough", "-c:v", "libx264", *flags]


def film(path: Path, size: str, count: int) -> Path:
    """The noisy pan, as a camera's own fast encoder would store it."""
    decoded = (simplejpeg.decode_jpeg(frame) for frame in footage(size))
    frames = [av.VideoFrame.from_ndarray(pixels, "rgb24").reformat(format="yuv420p") for pixels in decoded]
    options = {"preset": "superfast", "crf": "20", "bf": "0", "g": str(FRAMES_PER_SECOND)}
    with av.open(path, "w") as container:
        video = container.add_stream("libx264", FRAMES_PER_SECOND, options)
        assert isinstance(video, av.VideoStream)
        video.codec_context.width, video.codec_context.height = SIZES[size]
        for index, frame in enumerate(islice(cycle(frames), count)):
            frame.pts = index
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
    return path
