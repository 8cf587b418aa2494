"""An option that would change no result is a mistake, and is refused before any work starts."""

from collections.abc import Sequence

from ..media.pictures import SUFFIXES, WRITABLE
from ..media.video.containers import CONTAINERS
from ..pipeline.options import VideoOptions
from .encoder import codec_flag
from .errors import UsageError
from .plan import PIPED_VIDEO, Job
from .request import AdaptRequest

WITHOUT_QUALITY = {"png", "bmp", "gif", "tiff", "y4m"}


def read_format(given: str | None) -> str | None:
    """The format that `--format` names, by its name or its extension."""
    if given is None:
        return None
    name = given.lower().removeprefix(".")
    name = SUFFIXES.get(f".{name}", name)
    if name not in WRITABLE:
        raise UsageError(f"--format: must be one of {', '.join(WRITABLE)}. A video's format is its target's extension.")
    return name


def refuse_unused_options(request: AdaptRequest, jobs: Sequence[Job]) -> None:
    if not jobs:
        return
    given = request.options.model_fields_set
    formats = {format for job in jobs for format in job.formats}
    if not any(job.source.is_video for job in jobs):
        for name in ("start", "duration", *(() if request.sequence else ("fps",))):
            if name in given:
                raise UsageError(f"--{name} is for a source that is a video, and there are only pictures here.")
    if request.format and request.format not in formats:
        raise UsageError("--format is for pictures that go to a folder or a pipe. A file's extension names its format.")
    refuse_unused_encoding(request.options, formats)


def refuse_unused_encoding(options: VideoOptions, formats: set[str]) -> None:
    """`formats` are the picture formats and the containers that would be written. An option must suit one of them."""
    videos = formats & CONTAINERS.keys()
    if options.duration and not videos:
        raise UsageError("--duration is for video, and a picture is one frame. Choose that with --start.")
    if options.codec and not videos:
        raise UsageError(
            f"{codec_flag(options)} is for video, and only pictures would be written. "
            "Their format is a file's extension, or --format for a folder or a pipe."
        )
    for container in videos - {PIPED_VIDEO} or videos:  # Y4M beside other videos stays uncompressed.
        if options.codec and options.codec not in CONTAINERS[container].codecs:
            holders = ", ".join(row.suffixes[0] for row in CONTAINERS.values() if options.codec in row.codecs)
            given_flag = f"{codec_flag(options)} {options.encoder or options.codec}"
            raise UsageError(f"{given_flag} does not go into {container}. Name a file ending in {holders}.")
    lossless = formats - WITHOUT_QUALITY <= (videos if options.codec == "ffv1" else set())
    if options.quality is not None and lossless:
        raise UsageError(f"--quality has no effect on {options.codec or ' or '.join(sorted(formats))}. Leave it out.")
