"""A video file or a pipe as a sink, with the source's timestamps, audio tracks, chapters and tags."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import av

from ...media.errors import MediaError
from ...media.video.audio import add_audio
from ...media.video.chapters import write_chapters
from ...media.video.containers import CONTAINERS
from ...media.video.encoders import VideoEncoder, bitrate_options, choose_codec, encoder_options, is_other_encoder
from ...media.video.info import VideoInfo
from ...media.video.pipes import PipeOut
from ..frame import TimedFrame
from ..options import VideoOptions

# These describe the source's container and not its content, so they are not copied.
CONTAINER_TAGS = ("major_brand", "minor_version", "compatible_brands", "encoder", "software", "duration")
# An iPhone's tags for the place and the date, and the names that every muxer knows.
APPLE_TAGS = {"com.apple.quicktime.location.iso6709": "location", "com.apple.quicktime.creationdate": "date"}


class FileSink:
    """It applies `codec`, `encoder` and `quality` of the options. An interrupted run leaves the video incomplete."""

    def __init__(self, target: Path | BinaryIO, container: str, info: VideoInfo, options: VideoOptions) -> None:
        spec = CONTAINERS[container]
        self._codec = choose_codec(container, options.codec)
        if is_other_encoder(self._codec, options.encoder):
            codec_options = bitrate_options(info, options.quality)
        else:
            codec_options = encoder_options(self._codec, options.quality)
        if spec.constant_rate:
            info = replace(info, time_base=1 / info.rate)
            codec_options["bf"] = "0"  # Without timestamps, B-frames would be shown late.
        self._info, self._constant_rate = info, spec.constant_rate
        self._next_slot = 0
        self._origin = None if container == "y4m" else 0.0
        self._pipe = None if isinstance(target, Path) else PipeOut(target)
        opened: Any = self._pipe or f"file:{target}"
        self._container = av.open(opened, "w", format=spec.muxer, container_options=self._muxer_options(spec.muxer))
        try:
            with self._explain_errors():
                self._container.metadata.update(_content_tags(info.metadata))
                write_chapters(self._container, info.chapters if spec.holds_chapters else ())
                self._video = VideoEncoder(self._container, info, self._codec, codec_options, name=options.encoder)
                tracks = () if spec.audio_codecs == () else info.audio_tracks
                self._audio = {track.index: add_audio(self._container, spec, track) for track in tracks}
                self._container.start_encoding()
        except BaseException:
            self.close(interrupted=True)
            raise

    def write(self, frame: TimedFrame) -> bool:
        with self._explain_errors():
            converted = self._video.convert(frame.pixels())
            for pts, duration in self._slots(frame) if self._constant_rate else [(frame.pts, frame.duration)]:
                self._video.encode(converted, pts, duration)
            for packet in frame.audio if self._audio else ():
                self._audio[packet.track].write(packet)
        return True

    def close(self, *, interrupted: bool) -> None:
        try:
            if not interrupted:
                with self._explain_errors():
                    self._video.flush()
                    for track in self._audio.values():
                        track.flush()
                    self._container.close()
        finally:
            with suppress(av.FFmpegError):  # After a failure, a second one from closing would hide the cause.
                self._container.close()

    def _slots(self, frame: TimedFrame) -> list[tuple[int, int]]:
        """At a constant rate, the ticks that the frame covers: usually one, else it is repeated or dropped."""
        if self._origin is None:  # With no audio to stay in sync with, a delayed start means nothing.
            self._origin = frame.timestamp
        end = (frame.pts + frame.duration) * frame.info.time_base - self._origin
        first, self._next_slot = self._next_slot, max(self._next_slot, 1, round(end / self._info.time_base))
        return [(slot, 1) for slot in range(first, self._next_slot)]

    def _muxer_options(self, muxer: str) -> dict[str, str]:
        if muxer not in ("mp4", "mov"):
            return {}
        return {
            "movflags": "+frag_keyframe+delay_moov+default_base_moof" if self._pipe else "+faststart",
            # The default timescale would round a delayed start to milliseconds.
            "movie_timescale": str(max(1000, self._info.time_base.denominator)),
        }

    @contextmanager
    def _explain_errors(self) -> Iterator[None]:
        """Let the system's errors pass, and put FFmpeg's own in the user's terms."""
        try:
            yield
        except av.FFmpegError as error:
            if isinstance(error, OSError | MemoryError):
                raise
            video = f"{self._info.width} by {self._info.height} video as {self._codec}"
            raise MediaError(
                "unsupported_format",
                f"Cannot write this {video} ({error.strerror}). Try another codec, size or container.",
            ) from error
        if self._pipe and self._pipe.failure:
            raise self._pipe.failure


def _content_tags(metadata: dict[str, str]) -> dict[str, str]:
    tags = {key.lower(): value for key, value in metadata.items() if key.lower() not in CONTAINER_TAGS}
    return {common: tags[apple] for apple, common in APPLE_TAGS.items() if apple in tags} | tags
