"""The programs that video is measured with, and the clip that they are given."""

import os
import shutil
import sys
from itertools import cycle, islice
from pathlib import Path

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


def program(name: str) -> str:
    if path := shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), str(INSTALLED)])):
        return path
    raise CannotMeasureError(f"this needs {name} on the PATH")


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
