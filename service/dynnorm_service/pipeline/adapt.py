"""The adapter stage: frames in, and the same frames out with adapted pixels."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from dynnorm_engine import Metrics, YuvFrame

from ..media.depth import to_eight_bits
from ..media.video.colour import as_rgb
from ..media.video.info import VideoInfo
from ..media.yuv import Image, map_planes
from .backends import Backend, TimedPixels
from .errors import PipelineError
from .frame import TimedFrame

# Called for each adapted frame, with its number counted from 0.
OnFrame = Callable[[int, TimedFrame, Metrics], None]


def adapt_frames(
    frames: Iterable[TimedFrame], backend: Backend, *, compare: bool = False
) -> Generator[tuple[TimedFrame, Metrics], None, None]:
    """Adapt in order, from a cold start. With `compare`, each result has its original on its left."""
    in_flight: deque[TimedFrame] = deque()
    if (first := next(frames := iter(frames), None)) is None:
        return
    backend, frames = backend.for_video(first.info), chain([first], frames)

    def send() -> Iterator[TimedPixels]:
        for frame in frames:
            pixels = frame.pixels()
            in_flight.append(replace(frame, image=pixels))
            yield pixels, frame.timestamp

    with backend.stream(send()) as results:
        for image, metrics in results:
            frame = in_flight.popleft()
            if compare:
                image = side_by_side(frame.pixels(), image)
            yield replace(frame, image=image, info=adapted_info(frame.info, compare=compare)), metrics
    if in_flight:
        raise PipelineError("The server ended the stream with frames unanswered. Run the command again.")


def side_by_side(before: Image, after: Image) -> Image:
    if isinstance(before, YuvFrame) and isinstance(after, YuvFrame):
        return map_planes(lambda *halves: np.hstack(halves), before, after)
    halves = [as_rgb(before), as_rgb(after)]
    return np.hstack(halves if halves[0].dtype == halves[1].dtype else list(map(to_eight_bits, halves)))


def adapted_info(info: VideoInfo, *, compare: bool) -> VideoInfo:
    """What the sinks receive from a source of `info`."""
    if not compare:
        return info
    return replace(info, width=2 * info.width, spatial=info.spatial.rearranged())
