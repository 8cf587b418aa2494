"""Reading a video from a file or a pipe."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO, Self

import av

from ..errors import MediaError
from .chapters import read_chapters
from .colour import is_deep
from .decoder import Decoded, Decoder
from .demuxer import Demuxer, unreadable
from .frame import Frame, VideoLayout
from .geometry import ToUpright
from .interlace import deinterlace

# MPEG's clock, in which all the common frame rates are whole. Much finer ones overflow MP4's counters.
STANDARD_TICK = Fraction(1, 90_000)
FINEST_TICK = Fraction(1, 1_000_000)
# Only MP4 and MOV state a delay on purpose. A longer one, or another container's, is a clock's reading.
LATEST_START_SECONDS = 1


@dataclass(frozen=True)
class Selection:
    """The part of a video that is wanted, in seconds, and the most that is wanted of its size and rate."""

    start: float = 0
    duration: float | None = None
    max_size: int | None = None
    fps: float | None = None


EVERYTHING = Selection()


def exact(value: float) -> Fraction:
    """The number that was typed, and not its binary neighbour."""
    return Fraction(value).limit_denominator(100_000)


class VideoReader:
    """An iterator of a video's frames. It reads on past damage, and says so in `damage` once it has ended."""

    def __init__(self, source: Path | BinaryIO, selection: Selection = EVERYTHING) -> None:
        # Frames may be pulled by another thread, and closing the file under a decoder would crash the process.
        self._lock = Lock()
        self._demuxer = Demuxer(source)
        self.tracks_left_out = self._demuxer.tracks_left_out
        try:
            self._start(selection)
        except BaseException:
            self._demuxer.container.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._frames.close()
            self._demuxer.container.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        with self._lock:
            return next(self._frames)

    @property
    def damage(self) -> str | None:
        return self._demuxer.damage or self._decoder.damage

    def _start(self, selection: Selection) -> None:
        """Decode one frame, since only a frame tells the colours and the rotation."""
        demuxer = self._demuxer
        begin = demuxer.start + exact(selection.start)
        end = None if selection.duration is None else begin + exact(selection.duration)
        self._decoder = decoder = Decoder(demuxer, begin if selection.start else None, end)
        decoded = deinterlace(decoder)
        first = next(decoded, None)
        if first is None:
            if not self.damage and (selection.start or end):
                cause = f"The video has no frames in the part that starts at {selection.start:g} s."
                raise MediaError("unsupported_format", f"{cause} Choose an earlier or longer part.")
            raise unreadable(self.damage or "it has no frames")

        self._is_trimmed = selection.start > 0
        meant = demuxer.start <= (LATEST_START_SECONDS if demuxer.kind == "mov" else 0)
        self._origin = first.time if self._is_trimmed else Fraction(0) if meant else demuxer.start
        rate, tick = decoder.rate, decoder.time_base if decoder.time_base >= FINEST_TICK else STANDARD_TICK
        decoded = chain([first], decoded)
        if selection.fps and selection.fps < rate:
            rate, tick = exact(selection.fps), STANDARD_TICK
            decoded = _thin(decoded, first.time, rate, decoder.rate)

        # A broadcast changes its size together with its pixels' shape, so that the picture keeps its own.
        to_upright = ToUpright(first.picture, selection.max_size, stretch=demuxer.kind == "mpegts")
        self.layout = VideoLayout(
            width=to_upright.width,
            height=to_upright.height,
            time_base=tick,
            rate=rate,
            pixel_aspect=to_upright.pixel_aspect(demuxer.video.sample_aspect_ratio),
            colour=to_upright.colour,
            sound=demuxer.sound,
            metadata=dict(demuxer.container.metadata),
            deep=is_deep(first.picture),
            chapters=tuple(read_chapters(demuxer.container, self._origin, end)),
        )
        seconds = (demuxer.video.frames / decoder.rate) or (demuxer.container.duration or 0) / av.time_base
        self.frame_count = max(0, round(min(seconds - selection.start, selection.duration or math.inf) * rate)) or None
        """An estimate."""
        self._frames = self._convert(decoded, to_upright)

    def _convert(self, decoded: Iterator[Decoded], to_upright: ToUpright) -> Generator[Frame, None, None]:
        tick = self.layout.time_base
        current = next(decoded)
        pts = round((current.time - self._origin) / tick)
        # Reading one frame ahead gives each its length, and the last the sound that is stored after it.
        for following in chain(decoded, [None]):
            end = current.end if following is None else following.time
            # No container takes two frames at one instant.
            duration = max(1, round((end - self._origin) / tick) - pts)
            yield Frame(to_upright(current.picture), pts, duration, tick, tuple(self._take_sound()))
            if following is not None:
                current, pts = following, pts + duration

    def _take_sound(self) -> "Iterator[av.Packet[Any]]":
        packets, self._decoder.sound = self._decoder.sound, []
        for packet in packets:
            if packet.pts is not None:
                packet.pts = packet.dts = packet.pts - round(self._origin / packet.time_base)
                if self._is_trimmed and packet.pts + (packet.duration or 1) <= 0:
                    continue
            yield packet


def _thin(decoded: Iterator[Decoded], start: Fraction, rate: Fraction, source_rate: Fraction) -> Iterator[Decoded]:
    """The frame nearest to each tick of a slower rate. It lasts as long as those that it stands for."""
    kept, last_slot = None, -1
    for frame in decoded:
        slot = math.floor((frame.time - start + 1 / (2 * source_rate)) * rate)
        if slot > last_slot:
            if kept:
                yield kept
            kept, last_slot = frame._replace(time=start + slot / rate), slot
        elif kept:
            kept = kept._replace(end=frame.end)
    if kept:
        yield kept
