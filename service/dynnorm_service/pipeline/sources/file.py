"""A video file or a pipe as a source."""

import io
import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager
from fractions import Fraction
from functools import partial
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO, Protocol

from ...media.errors import MediaError
from ...media.pictures import recognize_picture
from ...media.pictures.formats import FRAME_READERS
from ...media.video.audio import AudioPacket
from ...media.video.colour import is_deep
from ...media.video.decoder import DecodedFrame
from ...media.video.geometry import ToUpright
from ...media.video.info import MPEG_TIME_BASE
from ...media.video.pipes import CHUNK_BYTES, PipeIn, head_of
from ...media.video.probe import unreadable
from ..frame import TimedFrame
from ..options import VideoOptions, exact
from .animation import Animation
from .container import ContainerVideo

# Frames a second of a raw stream or a stack that states none, as in FFmpeg.
DEFAULT_RATE = 25
SIGNATURE_BYTES = 48


class Footage(Protocol):
    """What a file holds. Times are in seconds on its own clock, and most members are known once `open` gives frames."""

    start: Fraction
    origin: Fraction
    """The time that becomes 0 in the result."""
    seconds: float
    """Its length, or 0."""
    rate: Fraction
    states_rate: bool
    time_base: Fraction

    @property
    def damage(self) -> str | None: ...
    @property
    def losses(self) -> list[str]: ...
    @property
    def remarks(self) -> Iterator[str]: ...

    def open(self, options: VideoOptions, default_rate: Fraction) -> Iterator[DecodedFrame] | None:
        """The frames from `start` for `duration` of the options, or None if there are none."""

    def describe(self) -> dict[str, Any]:
        """Its arguments for `ToUpright.describe`."""

    def take_audio(self, *, is_last: bool) -> Iterable[AudioPacket]:
        """The sound that has been passed since the last call, timed from `origin`."""

    def close(self) -> None: ...


class FileSource(Iterator[TimedFrame], AbstractContextManager["FileSource"]):
    """An iterator of frames, which applies `start`, `duration`, `max_size` and `fps` of the options.

    It reads on past damage, and describes that in `damage` once it has ended. `planes` is as for `ToUpright`.
    """

    def __init__(
        self, source: Path | BinaryIO, options: VideoOptions, *, planes: bool = False, audio: bool = True
    ) -> None:
        # Frames may be pulled by another thread, and closing the file under a decoder would crash the process.
        self._lock = Lock()
        self._footage = _open_footage(source if isinstance(source, Path) else PipeIn(source), audio=audio)
        try:
            self._start(options, planes=planes)
        except BaseException:
            self._footage.close()
            raise

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._frames.close()
            self._footage.close()

    def __next__(self) -> TimedFrame:
        with self._lock:
            return next(self._frames)

    def seconds_at(self, pts: int) -> Fraction:
        """The `start` that would select the frame at `pts`."""
        return pts * self.info.time_base + self._footage.origin - self._footage.start

    @property
    def damage(self) -> str | None:
        return self._footage.damage

    @property
    def losses(self) -> list[str]:
        """Sentences on the picture or sound that should have been read and was not."""
        return self._footage.losses

    @property
    def remarks(self) -> Iterator[str]:
        """Sentences on what was left out or assumed by design."""
        if self._assumes_rate:
            yield f"It states no frame rate, so it is taken as {DEFAULT_RATE} a second. Give its own with --fps."
        yield from self._footage.remarks

    def _start(self, options: VideoOptions, *, planes: bool) -> None:
        """Decode the first frame, since only a frame has the colour tags and the rotation."""
        footage = self._footage
        if (decoded := footage.open(options, exact(options.fps or DEFAULT_RATE))) is None:
            if not self.damage and (options.start or options.duration):
                length = f" and lasts {options.duration:g} s" if options.duration else ""
                cause = f"The video has no frames in the part that starts at {options.start:g} s{length}."
                raise MediaError("unsupported_format", f"{cause} Choose an earlier or longer part.")
            raise unreadable(self.damage or "it has no frames")
        first, rate, time_base = next(decoded), footage.rate, footage.time_base
        self._assumes_rate = not (footage.states_rate or options.fps)
        decoded = chain([first], decoded)
        if options.fps and options.fps < rate:
            rate, time_base = exact(options.fps), MPEG_TIME_BASE
            decoded = _decimate(decoded, first.time, rate, footage.rate)
        to_upright = ToUpright(first.frame, options.max_size, planes=planes)
        self.info = to_upright.describe(time_base=time_base, rate=rate, deep=is_deep(first.frame), **footage.describe())
        seconds = min(footage.seconds - options.start, options.duration or math.inf)
        self.estimated_frames = max(0, round(seconds * rate)) or None
        self._frames = self._convert(decoded, to_upright)

    def _convert(self, decoded: Iterator[DecodedFrame], to_upright: ToUpright) -> Generator[TimedFrame, None, None]:
        time_base, origin = self.info.time_base, self._footage.origin
        current = next(decoded)
        pts, first_aspect = round((current.time - origin) / time_base), current.pixel_aspect
        # One frame of lookahead gives each frame its duration, and the last one the audio that is stored after it.
        for following in chain(decoded, [None]):
            end = current.end if following is None else following.time
            # Muxers need strictly increasing timestamps.
            duration = max(1, round((end - origin) / time_base) - pts)
            audio = self._footage.take_audio(is_last=following is None)
            yield TimedFrame(
                self.info, to_upright(current.frame, current.pixel_aspect / first_aspect), pts, duration, audio
            )
            if following is not None:
                current, pts = following, pts + duration


def _open_footage(source: Path | PipeIn, *, audio: bool) -> Footage:
    if isinstance(source, PipeIn):
        with source.rewound():
            source.peek(SIGNATURE_BYTES)
    format = recognize_picture(head_of(source, SIGNATURE_BYTES))
    if format is None or format not in FRAME_READERS:
        return ContainerVideo(source, audio=audio)
    if isinstance(source, Path):
        return Animation(source.open("rb"), format)
    data = b"".join(iter(partial(source.read, CHUNK_BYTES), b""))
    source.raise_interruption()
    return Animation(io.BytesIO(data), format)


def _decimate(
    decoded: Iterator[DecodedFrame], start: Fraction, rate: Fraction, source_rate: Fraction
) -> Iterator[DecodedFrame]:
    """Keep the frame nearest to each tick of the lower `rate`, and extend it over those that are dropped."""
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
