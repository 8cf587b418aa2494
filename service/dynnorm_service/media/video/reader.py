"""Reading a video file."""

import struct
from collections.abc import Generator, Iterator
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any, Self

import av
from av.sidedata.sidedata import Type as SideData
from av.stream import Disposition

from ..errors import MediaError
from ..orientation import Turn
from .colour import ToRgb, read_colour
from .containers import CONTAINERS
from .frame import Frame, VideoLayout

# Other demuxers, such as playlists, open whatever files and addresses the content names.
OPEN_OPTIONS = {
    "format_whitelist": ",".join(row.demuxer for row in CONTAINERS.values()),
    "protocol_whitelist": "file",
}


class VideoReader:
    """An iterator of a file's frames. It reads on past damage, and says so in `damage` once it has ended."""

    def __init__(self, path: Path) -> None:
        self.damage: str | None = None
        self._sound: list[av.Packet[Any]] = []
        # Frames may be pulled by another thread, and closing the file under a decoder would crash the process.
        self._lock = Lock()
        try:
            self._container = av.open(f"file:{path}", container_options=dict(OPEN_OPTIONS), metadata_errors="replace")
        except av.FFmpegError as error:
            raise _unreadable(error.strerror) from error
        try:
            self._start()
        except BaseException:
            self._container.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._frames.close()
            self._container.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        with self._lock:
            return next(self._frames)

    def _start(self) -> None:
        """Choose the track and decode one frame, since only a frame tells the colours and the rotation."""
        streams = self._container.streams
        tracks = [track for track in streams.video if not track.disposition & Disposition.attached_pic]
        if not tracks:
            raise MediaError("unsupported_format", "This file holds no video track. Give a video or a picture.")
        self._video = video = tracks[0]
        if video.codec_context is None:
            raise MediaError("unsupported_format", "This video's codec cannot be decoded. Export it as H.264.")
        self.frame_count = video.frames or None
        self.tracks_left_out = len(tracks) - 1 + len(streams.subtitles)

        decoded = self._decode()
        first = next(decoded, None)
        if first is None or video.time_base is None:
            raise _unreadable(self.damage or "it has no frames")
        turn = _read_turn(first)
        aspect = video.sample_aspect_ratio
        self.layout = VideoLayout(
            width=first.height if turn.transpose else first.width,
            height=first.width if turn.transpose else first.height,
            time_base=video.time_base,
            rate=video.average_rate or video.guessed_rate,
            pixel_aspect=1 / aspect if aspect and turn.transpose else aspect,
            colour=read_colour(first),
            sound=tuple(streams.audio),
            metadata=dict(self._container.metadata),
        )
        self._frames = self._convert(first, decoded, turn)

    def _decode(self) -> Iterator[av.VideoFrame]:
        for packet in chain(self._video_packets(), [None]):
            try:
                frames = self._video.decode(packet)
            except av.FFmpegError:
                self.damage = self.damage or "some frames cannot be decoded"
                continue
            if any(frame.is_corrupt for frame in frames):
                self.damage = self.damage or "some frames are corrupt"
            yield from frames

    def _video_packets(self) -> "Iterator[av.Packet[Any]]":
        """The video's packets. Those of the sound are set aside on the way."""
        tracks = [self._video, *self._container.streams.audio]
        count = 0
        try:
            for packet in self._container.demux(tracks):
                if not packet.size:
                    continue
                count += 1
                if packet.is_corrupt:
                    self.damage = "it is cut short"
                elif packet.stream.index == self._video.index:
                    yield packet
                else:
                    self._sound.append(packet)
        except av.FFmpegError as error:
            self.damage = f"reading stopped: {error.strerror}"
        # A file cut between two packets ends with no error. Only its index tells.
        if count < sum(entry.size > 0 for track in tracks for entry in track.index_entries):
            self.damage = "it is cut short"

    def _convert(
        self, current: av.VideoFrame, rest: Iterator[av.VideoFrame], turn: Turn
    ) -> Generator[Frame, None, None]:
        to_rgb = ToRgb(current.width, current.height)
        last_pts = None
        # Reading one frame ahead gives the last frame the sound that is stored after it.
        for following in chain(rest, [None]):
            pts = current.pts or 0
            if last_pts is not None and pts <= last_pts:
                pts = last_pts + 1  # No container takes two frames at one instant.
            sound, self._sound = tuple(self._sound), []
            yield Frame(turn.apply(to_rgb(current)), pts, current.duration, self.layout.time_base, sound)
            if following is not None:
                current, last_pts = following, pts


def _read_turn(frame: av.VideoFrame) -> Turn:
    matrix = frame.side_data.get(SideData.DISPLAYMATRIX)
    if matrix is None:
        return Turn()
    # A stored (x, y) is shown at (a x + c y, b x + d y).
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix))
    if abs(b) > abs(a):
        return Turn(True, -1 if b < 0 else 1, -1 if c < 0 else 1)
    return Turn(False, -1 if d < 0 else 1, -1 if a < 0 else 1)


def _unreadable(cause: object) -> MediaError:
    return MediaError(
        "damaged_picture", f"The video is damaged, cut short or not an MP4 ({cause}). Copy or export it again."
    )
