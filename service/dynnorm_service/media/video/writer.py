"""Writing a video file that plays in a browser and on a phone."""

from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import av
from av.video.reformatter import ColorRange

from ..errors import MediaError
from .colour import ToYuv
from .containers import CONTAINERS
from .frame import Frame, VideoLayout

# CRF 18 is about where x264's loss stops being visible; slower presets would take longer than the engine.
# swscale puts chroma samples between the luma's, whereas untagged H.264 has them on the left.
ENCODER_OPTIONS = {"crf": "18", "preset": "veryfast", "chroma_sample_location": "center"}
# These describe the file that was read, and not the recording.
CONTAINER_TAGS = ("major_brand", "minor_version", "compatible_brands", "encoder")


class VideoWriter:
    """H.264 4:2:0 with the source's timestamps and sound. The file is whole once the `with` block ends well."""

    def __init__(self, path: Path, container: str, layout: VideoLayout) -> None:
        self._layout = layout
        self._to_yuv = ToYuv(layout.colour)
        self._durations: dict[int | None, int] = {}
        # Counting in the video's own ticks keeps a late start from being rounded to milliseconds.
        options = {"movflags": "+faststart", "movie_timescale": str(max(1000, layout.time_base.denominator))}
        self._container = av.open(f"file:{path}", "w", format=CONTAINERS[container].muxer, container_options=options)
        self._container.metadata.update({k: v for k, v in layout.metadata.items() if k not in CONTAINER_TAGS})
        self._video = self._add_video()
        self._sound = {track.index: self._add_sound(track) for track in layout.sound}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            if failure is None:
                self._encode(None)
                self._container.close()
        finally:
            # After a failure, a second one from closing would hide the cause.
            with suppress(av.FFmpegError):
                self._container.close()

    def write(self, frame: Frame) -> None:
        picture = self._to_yuv(frame.pixels)
        picture.pts, picture.time_base = frame.pts, frame.time_base
        self._durations[frame.pts] = frame.duration
        self._encode(picture)
        for packet in frame.sound:
            packet.stream = self._sound[packet.stream.index]
            self._container.mux(packet)

    def _encode(self, picture: av.VideoFrame | None) -> None:
        for packet in self._video.encode(picture):
            # The encoder forgets durations, and the last frame's cannot be told from the timestamps.
            packet.duration = self._durations.pop(packet.pts, 0)
            self._container.mux(packet)

    def _add_video(self) -> av.VideoStream:
        layout = self._layout
        video = self._container.add_stream("libx264", layout.rate, dict(ENCODER_OPTIONS), time_base=layout.time_base)
        encoder = video.codec_context
        encoder.width, encoder.height = layout.width + layout.width % 2, layout.height + layout.height % 2
        encoder.pix_fmt = "yuv420p"
        encoder.color_range = ColorRange.MPEG
        encoder.colorspace = layout.colour.matrix
        encoder.color_primaries = layout.colour.primaries
        encoder.color_trc = layout.colour.transfer
        encoder.thread_type = "FRAME"
        if layout.pixel_aspect:
            encoder.sample_aspect_ratio = layout.pixel_aspect
        return video

    def _add_sound(self, track: av.AudioStream) -> Any:
        try:
            copy = self._container.add_stream_from_template(track)
        except ValueError as error:
            raise MediaError(
                "unsupported_format", f"The sound cannot be copied ({error}). Convert the sound to AAC first."
            ) from error
        copy.metadata.update(track.metadata)
        copy.disposition = track.disposition
        return copy
