"""`dynnorm adapt` on a 1080p file, against a transcode with the same encoder and no filter."""

import shutil
import sys
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import simplejpeg

from dynnorm_service.media.video.encoders import ENCODERS, encoder_options

from ..figures import Figure, milliseconds
from ..scenes import FRAMES_PER_SECOND
from ..traffic.footage import SIZES, footage
from .turns import Side, command, in_turns

CODEC = "h264"
# Both programs are timed from their start, which counts for less in a longer clip. This fits the run's three minutes.
FRAMES = 150
TURNS = 2


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "night.mp4"), Path(folder, "result.mp4")
        _film(source)
        adapt = (sys.executable, "-m", "dynnorm_service", "adapt", source, "-o", target, "--codec", CODEC)
        peer, transcode = _peer(source, target)

        def afresh(side: Side) -> Side:
            def turn() -> float:
                target.unlink(missing_ok=True)
                return side() / FRAMES

            return turn

        command(*adapt, "--duration", 0.2)()  # Compiles the kernels, if need be.
        ours, theirs = in_turns([afresh(command(*adapt)), afresh(transcode)], TURNS, warm_up=0)
    what = f"1080p video file: `dynnorm adapt` against {peer}"
    yield Figure(what, theirs / ours, milliseconds(ours, theirs), (0.6, 0.9))


def _peer(source: Path, target: Path) -> tuple[str, Side]:
    encoder, options = ENCODERS[CODEC].name, encoder_options(CODEC)
    if ffmpeg := shutil.which("ffmpeg"):
        flags = [word for name, value in options.items() for word in (f"-{name}", value)]
        return "ffmpeg", command(ffmpeg, "-v", "error", "-i", source, "-c:v", encoder, *flags, target)
    flags = [f"{name}={value}" for name, value in options.items()]
    side = command(sys.executable, "-m", f"{__package__}.transcode", source, target, encoder, *flags)
    return "PyAV (no ffmpeg on the PATH)", side


def _film(path: Path) -> None:
    """The noisy pan, as a camera's own fast encoder would store it."""
    decoded = (simplejpeg.decode_jpeg(frame) for frame in footage("1080p"))
    frames = [av.VideoFrame.from_ndarray(pixels, "rgb24").reformat(format="yuv420p") for pixels in decoded]
    with av.open(path, "w") as container:
        video = container.add_stream("libx264", FRAMES_PER_SECOND, {"preset": "superfast", "crf": "20", "bf": "0"})
        assert isinstance(video, av.VideoStream)
        video.codec_context.width, video.codec_context.height = SIZES["1080p"]
        for index, frame in enumerate(islice(cycle(frames), FRAMES)):
            frame.pts = index
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
