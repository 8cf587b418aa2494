"""`dynnorm adapt` from a video file or pipe to one picture."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from typing import BinaryIO, cast

from ..media.errors import MediaError
from ..pipeline.adapt import adapt_frames
from ..pipeline.backends import Backend
from ..pipeline.frame import TimedFrame
from ..pipeline.options import VideoOptions, exact
from ..pipeline.sinks.still import SETTLE_SECONDS, encode_still
from ..pipeline.sources.file import FileSource
from .errors import JobError
from .plan import Job
from .reporter import Reporter

# The frames that are held to be played backwards: 30 of 1080p, or 7 of 4K.
MAX_HELD_PIXELS = 63_000_000


def adapt_to_still(job: Job, options: VideoOptions, backend: Backend, reporter: Reporter) -> None:
    """The frame that shows at `options.start`, after the frames beside it have settled exposure and noise."""
    earlier = options.model_copy(update={"start": max(0.0, options.start - SETTLE_SECONDS)})
    with FileSource(cast(Path | BinaryIO, job.source.content), earlier, audio=False) as source:
        frames = _leading_to(source, options.start)
        [(frame, metrics)] = deque(adapt_frames(frames, backend, compare=options.compare), maxlen=1)
    data = encode_still(frame, job.format, options.quality, max_size=options.max_size, compare=options.compare)
    reporter.write(job, data)
    reporter.record(job.source.name, 0, options.start, metrics)
    if source.damage:
        raise JobError(f"The video is damaged ({source.damage}), which may show in the picture that was written.")


def _leading_to(source: FileSource, start: float) -> Iterator[TimedFrame]:
    """Frames that end with the one at `start`. Near the video's beginning, they are the later ones, backwards."""
    has_lead = start >= SETTLE_SECONDS / 2
    for frame in source:
        if source.seconds_at(frame.pts + frame.duration) > exact(start):
            yield from [frame] if has_lead else _backwards_to(frame, source)
            return
        if has_lead:
            yield frame
    raise MediaError("unsupported_format", f"The video ends before {start:g} s. Choose an earlier --start.")


def _backwards_to(first: TimedFrame, later: Iterator[TimedFrame]) -> Iterator[TimedFrame]:
    near = takewhile(lambda frame: frame.timestamp <= first.timestamp + SETTLE_SECONDS, later)
    held = [first, *islice(near, MAX_HELD_PIXELS // (first.info.width * first.info.height))]
    return (replace(frame, pts=held[-1].pts - frame.pts) for frame in reversed(held))
