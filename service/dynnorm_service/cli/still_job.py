"""`dynnorm adapt` from a video file or pipe to a still."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO, cast

from dynnorm_engine import Metrics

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
    earlier = options.model_copy(update={"start": max(0.0, options.start - SETTLE_SECONDS), "duration": None})
    with FileSource(cast(Path | BinaryIO, job.source.content), earlier, audio=False) as source:
        metrics = _write_last(_leading_to(source, options.start), job, options, backend, reporter)
    if metrics:
        reporter.record(job.source.name, 0, options.start, metrics)
    if source.damage:
        raise JobError(f"The video is damaged ({source.damage}), which may show in the picture that was written.")


def take_still(
    source: FileSource, job: Job, options: VideoOptions, backend: Backend, reporter: Reporter
) -> Iterator[TimedFrame]:
    """All frames of `source`, for a video. The first is written as the job's still before this returns."""
    held = _hold(next(source), source)
    with reporter.attempt(job.source.name):
        _write_last(_backwards(held), job, options, backend, reporter)
    return chain((held.popleft() for _ in range(len(held))), source)


def _write_last(
    frames: Iterable[TimedFrame], job: Job, options: VideoOptions, backend: Backend, reporter: Reporter
) -> Metrics | None:
    """Adapt `frames`, and write the last to the job's pictures. Returns its metrics if any was written."""
    [(frame, metrics)] = deque(adapt_frames(frames, backend, compare=options.compare), maxlen=1)
    encoded = {
        format: encode_still(frame, format, options.quality, max_size=options.max_size, compare=options.compare)
        for format in {target.format for target in job.pictures}
    }
    return metrics if reporter.write(job.source.name, job.pictures, encoded) else None


def _leading_to(source: FileSource, start: float) -> Iterator[TimedFrame]:
    """Frames that end with the one at `start`. Near the video's beginning, they are the later ones, backwards."""
    has_lead = start >= SETTLE_SECONDS / 2
    for frame in source:
        if source.seconds_at(frame.pts + frame.duration) > exact(start):
            yield from [frame] if has_lead else _backwards(_hold(frame, source))
            return
        if has_lead:
            yield frame
    raise MediaError("unsupported_format", f"The video ends before {start:g} s. Choose an earlier --start.")


def _hold(first: TimedFrame, later: Iterator[TimedFrame]) -> deque[TimedFrame]:
    """`first`, and enough of the frames after it to settle on."""
    held, limit = deque([first]), MAX_HELD_PIXELS // (first.info.width * first.info.height)
    while len(held) <= limit and held[-1].timestamp < first.timestamp + SETTLE_SECONDS and (frame := next(later, None)):
        held.append(frame)
    return held


def _backwards(held: deque[TimedFrame]) -> Iterator[TimedFrame]:
    return (replace(frame, pts=held[-1].pts - frame.pts) for frame in reversed(held))
