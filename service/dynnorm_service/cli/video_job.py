"""Adapting one video: read, adapt, write."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from dynnorm_engine import Metrics

from ..media.video import Frame, VideoReader, VideoWriter
from .backends import Backend, TimedPixels
from .video_options import VideoOptions

Record = Callable[[int, float, Metrics], None]


def adapt_video(
    source: Path | BinaryIO,
    target: Path | BinaryIO,
    container: str,
    *,
    name: str,
    options: VideoOptions,
    backend: Backend,
    record: Record,
    progress: bool,
) -> str | None:
    """Write the adapted video, and return a description of the source's damage if it has any."""
    in_flight: deque[Frame] = deque()

    def remember() -> Iterator[TimedPixels]:
        for frame in reader:
            in_flight.append(frame)
            yield frame.pixels, frame.timestamp

    with (
        VideoReader(source) as reader,
        VideoWriter(target, container, reader.layout) as writer,
        backend.stream(remember()) as results,
    ):
        for seq, (pixels, metrics) in enumerate(results):
            frame = in_flight.popleft()
            writer.write(replace(frame, pixels=pixels))
            record(seq, frame.timestamp, metrics)
    return reader.damage


def write_sequence(
    pictures: Iterable[NDArray[Any]],
    target: Path | BinaryIO,
    container: str,
    *,
    options: VideoOptions,
    backend: Backend,
    record: Record,
) -> None:
    """Write RGB or grey pictures as one adapted video."""
    raise NotImplementedError
