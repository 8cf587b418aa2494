"""`dynnorm adapt` on a 1080p file, against ffmpeg with filters and the same encoder, in processor time."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from dynnorm_service.media.video.encoders import encoder_options

from ..figures import Figure, milliseconds
from .programs import DYNNORM, FILTERS, film, filtering, program
from .turns import command

# Both programs are timed from their start, which counts for less in a longer clip.
FRAMES = 450


def measure() -> Iterator[Figure]:
    ffmpeg = program("ffmpeg")
    with TemporaryDirectory() as folder:
        source, target = film(Path(folder, "night.mp4"), "1080p", FRAMES), Path(folder, "result.mp4")
        adapt = (*DYNNORM, source, "-o", target, "--overwrite")
        command(*adapt, "--duration", 0.2)()  # Compiles the kernels, if need be.
        ours = command(*adapt)() / FRAMES
        theirs = command(ffmpeg, "-y", "-i", source, *filtering(encoder_options("h264")), target)() / FRAMES
    what = f"1080p video file: `dynnorm adapt` against ffmpeg with `{FILTERS}`"
    yield Figure(what, theirs / ours, milliseconds(ours, theirs), (0.8, 1.2))
