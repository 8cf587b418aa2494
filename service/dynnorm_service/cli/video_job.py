"""Adapting one video: read, adapt and write, all at once."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from dynnorm_engine import Metrics

from ..media.video import Frame, Selection, VideoLayout, VideoReader, VideoWriter
from ..media.video.containers import CONTAINERS
from ..media.video.geometry import side_by_side
from ..media.video.sequence import as_video_pixels, read_sequence
from .backends import Backend, TimedPixels
from .errors import InputError
from .terminal import progress_bar, say
from .video_options import VideoOptions
from .video_threads import read_ahead, write_behind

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
    with VideoReader(source, _selection(options)) as reader:
        if reader.tracks_left_out:
            say(f"{name}: Leaving out {reader.tracks_left_out} track(s) of subtitles, further video or unknown sound.")
        if reader.layout.sound and CONTAINERS[container].sound == ():
            say(f"{name}: Leaving out the sound, which {container.upper()} cannot hold.")
        if reader.layout.chapters and not CONTAINERS[container].holds_chapters:
            say(f"{name}: Leaving out the chapters, which {container.upper()} cannot hold.")
        with (
            _open_writer(target, container, reader.layout, options) as writer,
            # A thread that waits on a silent pipe could not be interrupted.
            read_ahead(reader) if isinstance(source, Path) else nullcontext(reader) as frames,
            progress_bar(name, reader.frame_count, "frame", wanted=progress) as bar,
        ):

            def record_and_count(seq: int, timestamp: float, metrics: Metrics) -> None:
                record(seq, timestamp, metrics)
                bar.update()

            _adapt(frames, writer, options, backend, record_and_count)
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
    """Write RGB or grey pictures as one adapted video, of the first picture's size."""
    layout, frames = read_sequence(pictures, _selection(options))
    with _open_writer(target, container, layout, options) as writer, read_ahead(frames) as fetched:
        _adapt(fetched, writer, options, backend, record)


def _selection(options: VideoOptions) -> Selection:
    return Selection(options.start, options.duration, options.max_size, options.fps)


def _open_writer(target: Path | BinaryIO, container: str, layout: VideoLayout, options: VideoOptions) -> VideoWriter:
    if options.compare:
        layout = replace(layout, width=2 * layout.width)
    return VideoWriter(target, container, layout, codec=options.codec, quality=options.quality)


def _adapt(
    frames: Iterable[Frame], writer: VideoWriter, options: VideoOptions, backend: Backend, record: Record
) -> None:
    in_flight: deque[Frame] = deque()

    def remember() -> Iterator[TimedPixels]:
        for frame in frames:
            in_flight.append(frame)
            yield frame.pixels, frame.timestamp

    with write_behind(writer.write) as write, backend.stream(remember()) as results:
        for seq, (adapted, metrics) in enumerate(results):
            frame, pixels = in_flight.popleft(), as_video_pixels(adapted)
            if options.compare:
                pixels = side_by_side(as_video_pixels(frame.pixels), pixels)
            write(replace(frame, pixels=pixels))
            record(seq, frame.timestamp, metrics)
    if in_flight:
        raise InputError("The server ended the stream with frames unanswered. Run the command again.")
