"""A camera as an endless source, which reconnects after a stall or a reboot."""

import errno
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from fractions import Fraction
from functools import partial
from threading import Event
from typing import Any

import av
from av.container import InputContainer

from ...media.video.audio import AudioPacket
from ...media.video.geometry import ToUpright
from ...media.video.info import MPEG_TIME_BASE, VideoInfo
from ..addresses import HTTP, RTMP, RTSP, UDP, public_name
from ..digest import explain_unauthorized
from ..errors import NO_ANSWER
from ..frame import TimedFrame
from ..options import VideoOptions
from ..queues import MAX_QUEUED_AUDIO_PACKETS
from ..retry import ReconnectPolicy
from ..tls import Trust
from .connection import FORBIDDEN, CameraError, Connection
from .http_camera import http_connections
from .inputs import find_input
from .timeline import Timeline

# A read that takes this long was blocked, which shows that the socket's buffer is empty.
BLOCKED_READ_SECONDS = 0.003
# With no blocked read for this long, decoding has fallen behind the camera.
BEHIND_SECONDS = 2.0
POLL_SECONDS = 0.005
# One thread decodes up to about 1080p. A larger or unknown size gets a second, which adds a frame of latency.
ONE_THREAD_PIXELS = 2_500_000
DEFAULT_RATE, MAX_RATE = Fraction(25), 240
NO_PICTURE = "it sends no picture"

# These are not retried, unless the camera has connected before.
REFUSALS: dict[type[Exception], str] = {
    av.HTTPForbiddenError: FORBIDDEN,
    FileNotFoundError: "there is no such device",
    PermissionError: "this user may not open it",
}


class _LayoutChangedError(Exception):
    pass


class CameraSource:
    """The first connection fixes the size, the colour tags and the audio channels of all frames.

    It applies `max_size` of the options, and polls an address that gives one picture at `fps`. `retry` replaces the
    usual policy, which gives up on a camera that has never connected. `on_drop` tells of a frame that is not decoded.
    With `ends_on_change`, the frames end where the camera's size, pixel shape or sound changes.
    """

    def __init__(
        self,
        address: str,
        options: VideoOptions,
        trust: Trust,
        notify: Callable[[str], None],
        *,
        planes: bool = False,
        retry: ReconnectPolicy | None = None,
        on_drop: Callable[[], None] = lambda: None,
        ends_on_change: bool = False,
    ) -> None:
        self.is_lost = False
        """Whether a connection has failed since the last frame."""
        self._address, self._options, self._trust, self._notify, self._planes = address, options, trust, notify, planes
        self._retry, self._on_drop = retry, on_drop
        self._timeline = Timeline()
        self._ends_on_change = ends_on_change
        self._first_layout: tuple[object, ...] | None = None
        self._format: tuple[VideoInfo, ToUpright] | None = None

    def frames(self, stop: Event) -> Generator[TimedFrame, None, None]:
        retry = self._retry or ReconnectPolicy(public_name(self._address), self._notify)
        while not stop.is_set():
            try:
                with closing(self._connections(stop)) as connections:
                    for connection in connections:
                        for frame in self._read(connection, stop):
                            retry.connected()
                            self.is_lost = False
                            yield frame
                reason, refused = "the stream has ended", False
            except _LayoutChangedError:
                return
            except (av.FFmpegError, CameraError) as error:
                reason, refused = self._explain(error)
            # Outside `except`, so that a failure is not chained to PyAV's error, which contains the password.
            if not stop.is_set():
                self.is_lost = True
                stop.wait(retry.failed(reason, refused=refused))

    def _connections(self, stop: Event) -> Generator[Connection, None, None]:
        if HTTP.match(self._address):
            return http_connections(self._address, self._trust, self._options.fps, stop)
        return find_input(self._address, self._trust).connections()

    def _explain(self, error: av.FFmpegError | CameraError) -> tuple[str, bool]:
        """The reason for a failure, and whether it is a refusal."""
        if isinstance(error, av.ExitError | TimeoutError):
            return NO_ANSWER, False
        if isinstance(error, av.HTTPUnauthorizedError):
            return explain_unauthorized(self._address, self._trust), True
        if known := next((text for kind, text in REFUSALS.items() if isinstance(error, kind)), None):
            return known, True
        if isinstance(error, CameraError):
            return error.reason, error.refused
        if isinstance(error, av.InvalidDataError | av.ArgumentError):
            is_rtsp = RTSP.match(self._address)  # FFmpeg reports a silent RTSP server so too.
            return (
                "it gives no RTSP answer, or no video" if is_rtsp else "no video of a known kind comes from it",
                False,
            )
        if isinstance(error, av.HTTPNotFoundError):
            return "it has no stream at this path (404 Not Found)", False
        if error.errno == errno.EIO and RTMP.match(self._address):
            return "it hung up; the stream may have ended, or its name or password may be wrong", False
        if error.errno == errno.EADDRNOTAVAIL and UDP.match(self._address):
            return "this is no address of this machine. Give the one that the video is sent to, not the sender's", True
        return str(error.strerror), False

    def _read(self, connection: Connection, stop: Event) -> Iterator[TimedFrame]:
        container = connection.container
        if not container.streams.video or container.streams.video[0].codec_context is None:
            raise CameraError("it has no video that can be decoded" if container.streams else NO_PICTURE)
        video = container.streams.video[0]
        decoder = video.codec_context
        decoder.thread_type = "AUTO"
        decoder.thread_count = 1 if 0 < decoder.width * decoder.height <= ONE_THREAD_PIXELS else 2
        audio = next((track for track in container.streams.audio if track.codec_context is not None), None)
        pending: deque[AudioPacket] = deque(maxlen=MAX_QUEUED_AUDIO_PACKETS)
        self._timeline.reconnected()

        for packet in _demux(container, [video, audio] if audio else [video], stop, self._on_drop):
            if connection.is_cut():
                return
            if packet is not None and packet.stream.index == video.index:
                for frame in _decode(video, packet):
                    layout = frame.width, frame.height, decoder.sample_aspect_ratio or 1, audio is not None
                    self._first_layout = self._first_layout or layout
                    if self._ends_on_change and layout != self._first_layout:
                        raise _LayoutChangedError
                    now = time.monotonic()
                    connection.pace.record_frame(now)
                    info, to_upright = self._format = self._format or self._describe(video, frame, audio, connection)
                    seconds = self._timeline.place_video(frame.time if connection.has_timestamps else None, now)
                    pts = round(seconds / info.time_base)
                    yield TimedFrame(info, partial(to_upright, frame), pts, audio=tuple(self._retime(pending)))
            elif packet is not None:
                pending.append(AudioPacket(packet))
            # The read timeout does not cover a camera whose video has stopped while its audio goes on.
            if connection.pace.is_overdue:
                raise CameraError(NO_PICTURE)

    def _retime(self, pending: deque[AudioPacket]) -> Iterator[AudioPacket]:
        """Decode the packets while their connection is open, and move them onto the timeline."""
        while pending:
            packet = pending.popleft()
            start = next((float(start) for start, _ in packet.decode() if start is not None), None)
            if start is not None and (placed := self._timeline.place_audio(start)) is not None:
                packet.offset = placed - start
                yield packet

    def _describe(
        self, video: av.VideoStream, frame: av.VideoFrame, audio: av.AudioStream | None, connection: Connection
    ) -> tuple[VideoInfo, ToUpright]:
        to_upright = ToUpright(frame, self._options.max_size, planes=self._planes)
        rates = connection.rate, video.codec_context.framerate, video.average_rate, video.guessed_rate
        rate = next((rate for rate in rates if rate and rate <= MAX_RATE), DEFAULT_RATE)
        channels = (audio.codec_context.channels or 1) if audio else 0
        aspect = video.codec_context.sample_aspect_ratio
        return to_upright.describe(MPEG_TIME_BASE, rate, aspect, audio_channels=channels), to_upright


def _demux(
    container: InputContainer, tracks: list[Any], stop: Event, on_drop: Callable[[], None]
) -> "Iterator[av.Packet[Any] | None]":
    """Packets, or None while there is none. If decoding falls behind, video is skipped up to a keyframe."""
    read_started = last_blocked = last_video = time.monotonic()
    skipping = False
    while not stop.is_set():
        try:
            for packet in container.demux(tracks):
                now = time.monotonic()
                if stop.is_set():
                    return
                if now - read_started > BLOCKED_READ_SECONDS:
                    last_blocked = now
                behind = now - last_blocked > BEHIND_SECONDS
                if packet.stream.type == "video":
                    resumes = packet.is_keyframe and (not behind or now - last_video > BEHIND_SECONDS)
                    skipping = (skipping or behind) and not resumes
                    last_video = last_video if skipping else now
                    if skipping:
                        on_drop()
                yield None if skipping and packet.stream.type == "video" else packet
                read_started = time.monotonic()
            return
        except BlockingIOError:  # AVFoundation's reads do not block.
            stop.wait(POLL_SECONDS)
            yield None


def _decode(video: av.VideoStream, packet: "av.Packet[Any]") -> list[av.VideoFrame]:
    try:
        return video.decode(packet)
    except av.FFmpegError:  # The decoder recovers at the next keyframe.
        return []
