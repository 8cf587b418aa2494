"""A video file or a pipe as a sink, with the source's timestamps, audio tracks, chapters and tags."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av

from ...media.errors import MediaError
from ...media.video.audio import add_audio
from ...media.video.audio_spool import WaitingAudio
from ...media.video.audit import audit
from ...media.video.chapters import write_chapters
from ...media.video.containers import CONTAINERS
from ...media.video.encoders import VideoEncoder, bitrate_options, choose_codec, encoder_options, is_other_encoder
from ...media.video.geometry import resized
from ...media.video.info import VideoInfo
from ...media.video.pipes import PipeOut, Y4mOut
from ...media.video.tags import TagWriter
from ..frame import TimedFrame
from ..options import VideoOptions

# At a constant rate, a frame may be shown this late to save it from being dropped.
MAX_DELAY_SECONDS = 0.1
# How far the sound may be muxed ahead of the frames that have left the encoder.
AUDIO_LEAD_SECONDS = 1


class FileSink:
    """It applies `codec`, `encoder` and `quality` of the options. An interrupted run leaves the video incomplete.

    Once it is closed, `losses` has sentences on the picture or sound that the target lacks, and `remarks` on the rest.
    """

    def __init__(self, target: Path | BinaryIO, container: str, info: VideoInfo, options: VideoOptions) -> None:
        self._spec = spec = CONTAINERS[container]
        self.losses: list[str] = []
        self.remarks: list[str] = []
        self._codec = choose_codec(container, options.codec)
        if is_other_encoder(self._codec, options.encoder):
            codec_options = bitrate_options(info, options.quality)
        else:
            codec_options = encoder_options(self._codec, options.quality)
        if spec.constant_rate:
            info = replace(info, time_base=1 / info.rate)
            codec_options["bf"] = "0"  # Without timestamps, B-frames would be shown late.
        # PyAV cannot give Matroska or AVI a pixel aspect ratio, and of our codecs only H.264 and HEVC hold their own.
        aspect, self._square_size = info.pixel_aspect or Fraction(1), None
        if aspect != 1 and self._codec == "ffv1":
            self.remarks.append(f"Leaving out the pixel aspect ratio {aspect}. Give it to the player, or write H.264.")
        elif aspect != 1 and self._codec in ("vp9", "av1") and spec.demuxer == "matroska":
            width, height = (info.width * aspect, info.height) if aspect > 1 else (info.width, info.height / aspect)
            self._square_size = 2 * round(width / 2), 2 * round(height / 2)
            info = replace(info, width=self._square_size[0], height=self._square_size[1], pixel_aspect=Fraction(1))
        self._info = info
        self._next_slot = self._encoded = self._dropped = 0
        self._waiting_audio = WaitingAudio()
        self._path = target if isinstance(target, Path) else None
        self._tags = TagWriter(info, spec, self._path)
        self._origin = None if container == "y4m" else 0.0
        self._y4m_file = self._path.open("wb", buffering=0) if self._path and container == "y4m" else None
        stream = self._y4m_file if isinstance(target, Path) else target
        self._pipe = None if stream is None else (Y4mOut if container == "y4m" else PipeOut)(stream)
        if isinstance(self._pipe, Y4mOut):
            self._pipe.pixel_aspect = info.pixel_aspect
        opened: Any = self._pipe or f"file:{target}"
        self._container = av.open(opened, "w", format=spec.muxer, container_options=self._muxer_options(spec.muxer))
        try:
            with self._explain_errors():
                write_chapters(self._container, info.chapters if spec.holds_chapters else ())
                self._video = VideoEncoder(self._container, info, self._codec, codec_options, name=options.encoder)
                self._tags.begin(self._container, self._container.streams.video[0])
                self._audio = {
                    track.index: add_audio(self._container, spec, track, info.uneven_audio.get(track.index))
                    for track in (() if spec.audio_codecs == () else info.audio_tracks)
                }
                self._container.start_encoding()
        except BaseException:
            self.close(interrupted=True)
            raise

    def write(self, frame: TimedFrame) -> bool:
        with self._explain_errors():
            image = frame.pixels()
            converted = self._video.convert(resized(image, self._square_size) if self._square_size else image)
            for pts, duration in self._slots(frame) if self._spec.constant_rate else [(frame.pts, frame.duration)]:
                self._video.encode(converted, pts, duration)
                self._encoded += 1
            if self._audio:
                self._waiting_audio.add(frame.audio)
                self._write_audio(self._video.muxed_seconds + AUDIO_LEAD_SECONDS)
        return True

    def close(self, *, interrupted: bool) -> None:
        try:
            if not interrupted:
                with self._explain_errors():
                    self._video.flush()
                    self._write_audio(math.inf)
                    for track in self._audio.values():
                        track.flush()
                    self._container.close()
                self._tags.finish()
                self._report()
        finally:
            with suppress(av.FFmpegError):  # After a failure, a second one from closing would hide the cause.
                self._container.close()
            if self._y4m_file:
                self._y4m_file.close()

    def _write_audio(self, until: float) -> None:
        for packet in self._waiting_audio.take(until):
            if track := self._audio.get(packet.track):
                track.write(packet)

    def _slots(self, frame: TimedFrame) -> Iterator[tuple[int, int]]:
        """At a constant rate, the ticks that the frame covers: usually one, else it is repeated or dropped."""
        if self._origin is None:  # With no audio to stay in sync with, a delayed start means nothing.
            self._origin = frame.timestamp
        tick, first = self._info.time_base, self._next_slot
        end = (frame.pts + frame.duration) * frame.info.time_base - self._origin
        is_in_time = first * tick - end < MAX_DELAY_SECONDS
        self._dropped += not is_in_time
        self._next_slot = max(first + is_in_time, round(end / tick))
        return ((slot, 1) for slot in range(first, self._next_slot))

    def _report(self) -> None:
        name, tracks = self._spec.suffixes[0][1:].upper(), self._audio.values()
        if self._info.audio_tracks and not tracks:
            self.remarks.append(f"Leaving out the sound, which {name} cannot hold.")
        if self._info.chapters and not self._spec.holds_chapters:
            self.remarks.append(f"Leaving out the chapters, which {name} cannot hold.")
        if self._info.colour.icc_profile:
            self.remarks.append("Leaving out the ICC profile, so a player that used it shows other colours.")
        if filled := sum(track.seconds_filled for track in tracks):
            self.remarks.append(f"Holes of {filled:.2f} s in all in the sound are filled with silence.")
        if corrupt := sum(track.corrupt_packets for track in tracks):
            self.losses.append(f"{corrupt} packet(s) of sound cannot be decoded.")
        if self._dropped:
            self.losses.append(f"{self._dropped} frame(s) do not fit the constant rate of {name}. Write MP4 or MKV.")
        tags = list(self._tags.tags) if self._spec.demuxer not in ("mov", "matroska") else []
        if self._path:
            sounds = [track.seconds_given for track in tracks]
            frames, seconds, tags = audit(self._path, self._spec.demuxer, self._encoded, sounds, self._tags.tags)
            self.losses += [f"{frames} frame(s) that were read are not in the result."] * (frames > 0)
            self.losses += [f"{seconds:.2f} s of the sound that was read are not in the result."] * (seconds > 0)
        if tags := self._tags.lost_spatial_tags + tags:
            self.remarks.append(f"Leaving out the tags that this {name} cannot be given: {', '.join(tags)}.")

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
