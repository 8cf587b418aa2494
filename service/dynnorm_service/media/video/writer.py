"""Writing a video to a file or a pipe."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, Self

import av

from ..errors import MediaError
from .chapters import write_chapters
from .containers import CONTAINERS
from .encoders import add_video, choose_codec, encoder_options
from .frame import Frame, VideoLayout
from .pipes import PipeOut
from .sound import SoundTrack

# These describe the file that was read, and not the recording.
CONTAINER_TAGS = ("major_brand", "minor_version", "compatible_brands", "encoder", "software", "duration")
# An iPhone's names for the place and the date, and those that every muxer knows.
APPLE_TAGS = {"com.apple.quicktime.location.iso6709": "location", "com.apple.quicktime.creationdate": "date"}


class VideoWriter:
    """Frames with their timestamps and sound. The video is whole once the `with` block ends well."""

    def __init__(
        self,
        target: Path | BinaryIO,
        container: str,
        layout: VideoLayout,
        *,
        codec: str | None = None,
        quality: int | None = None,
    ) -> None:
        row = CONTAINERS[container]
        self._codec = choose_codec(container, codec)
        options = encoder_options(self._codec, quality)
        if row.steady and layout.rate:
            layout = replace(layout, time_base=1 / layout.rate)
            options["bf"] = "0"  # With no timestamps, reordered frames would be shown late.
        self._layout, self._steady = layout, row.steady
        self._next_slot = 0
        self._origin = None if container == "y4m" else 0.0
        self._durations: dict[int | None, int] = {}
        self._pipe = None if isinstance(target, Path) else PipeOut(target)
        opened: Any = self._pipe or f"file:{target}"
        self._container = av.open(opened, "w", format=row.muxer, container_options=self._muxer_options(row.muxer))
        try:
            with self._explaining():
                self._container.metadata.update(_recording_tags(layout.metadata))
                write_chapters(self._container, layout.chapters if row.holds_chapters else ())
                self._video, self._to_yuv = add_video(self._container, layout, self._codec, options)
                tracks = () if row.sound == () else layout.sound
                self._sound = {track.index: SoundTrack(self._container, row, track) for track in tracks}
                self._container.start_encoding()
        except BaseException:
            self._abandon()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            if failure is None:
                with self._explaining():
                    self._encode(None)
                    for track in self._sound.values():
                        track.write(None)
                    self._container.close()
        finally:
            self._abandon()

    def write(self, frame: Frame) -> None:
        with self._explaining():
            picture = self._to_yuv(frame.pixels)
            for pts, duration in self._slots(frame) if self._steady else [(frame.pts, frame.duration)]:
                picture.pts, picture.time_base = pts, self._layout.time_base
                self._durations[pts] = duration
                self._encode(picture)
            for packet in frame.sound if self._sound else ():
                self._sound[packet.stream.index].write(packet)

    def _slots(self, frame: Frame) -> list[tuple[int, int]]:
        """The ticks of a steady rate during which a frame is shown: one as a rule, else several or none."""
        if self._origin is None:  # With no sound to keep in step with, a late start means nothing.
            self._origin = frame.timestamp
        end = (frame.pts + frame.duration) * frame.time_base - self._origin
        first, self._next_slot = self._next_slot, max(self._next_slot, 1, round(end / self._layout.time_base))
        return [(slot, 1) for slot in range(first, self._next_slot)]

    def _encode(self, picture: av.VideoFrame | None) -> None:
        for packet in self._video.encode(picture):
            # The encoder forgets durations, and the last frame's cannot be told from the timestamps.
            packet.duration = self._durations.pop(packet.pts, 0)
            self._container.mux(packet)

    def _muxer_options(self, muxer: str) -> dict[str, str]:
        if muxer not in ("mp4", "mov"):
            return {}
        return {
            "movflags": "+frag_keyframe+delay_moov+default_base_moof" if self._pipe else "+faststart",
            # Counting in the video's own ticks keeps a late start from being rounded to milliseconds.
            "movie_timescale": str(max(1000, self._layout.time_base.denominator)),
        }

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Let the system's errors pass, and put FFmpeg's own in the user's terms."""
        try:
            yield
        except av.FFmpegError as error:
            if isinstance(error, OSError | MemoryError):
                raise
            video = f"{self._layout.width} by {self._layout.height} video as {self._codec}"
            raise MediaError(
                "unsupported_format",
                f"Cannot write this {video} ({error.strerror}). Try another codec, size or container.",
            ) from error
        if self._pipe and self._pipe.failure:
            raise self._pipe.failure

    def _abandon(self) -> None:
        # After a failure, a second one from closing would hide the cause.
        with suppress(av.FFmpegError):
            self._container.close()


def _recording_tags(metadata: dict[str, str]) -> dict[str, str]:
    tags = {key.lower(): value for key, value in metadata.items() if key.lower() not in CONTAINER_TAGS}
    return {common: tags[apple] for apple, common in APPLE_TAGS.items() if apple in tags} | tags
