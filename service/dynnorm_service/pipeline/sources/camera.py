"""A camera as an endless source, which reconnects after a stall or a reboot."""

import errno
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from fractions import Fraction
from functools import partial
from threading import Event
from typing import Any

import av

from ...media.video.audio import AudioPacket
from ...media.video.decoder import DecodedFrame
from ...media.video.filters import deinterlace, is_field, weave, woven_aspect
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
from .connection import FORBIDDEN, NO_PICTURE, CameraError, Connection
from .http_camera import http_connections
from .inputs import find_input
from .pace import FIRST_FRAME_TIMEOUT_SECONDS
from .receiver import Received, receive
from .timeline import Timeline

# One thread decodes up to about 1080p. A larger or unknown size gets a second, which adds a frame of latency,
# unless the first packet has taken this long.
ONE_THREAD_PIXELS, SLOW_CAMERA_SECONDS = 2_500_000, 1.0
# A decoder holds back fewer packets than this.
MAX_DECODER_DELAY = 20
DEFAULT_RATE, MAX_RATE = Fraction(25), 240
# A millisecond, which every container can tell apart.
MIN_FRAME_TICKS = 90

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
        self._first_layout: tuple[object, ...] = ()
        self._first_aspect, self._origin = Fraction(1), 0
        self._has_fields = False
        self._last_pts: int | None = None
        self._format: tuple[VideoInfo, ToUpright] | None = None

    def frames(self, stop: Event) -> Generator[TimedFrame, None, None]:
        retry = self._retry or ReconnectPolicy(public_name(self._address), self._notify)
        while not stop.is_set():
            try:
                with closing(self._connections(stop)) as connections:
                    for connection in connections:
                        with closing(self._read(connection, stop)) as frames:
                            for frame in frames:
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

    def _read(self, connection: Connection, stop: Event) -> Generator[TimedFrame, None, None]:
        container = connection.container
        if not container.streams.video or container.streams.video[0].codec_context is None:
            raise CameraError("it has no video that can be decoded" if container.streams else NO_PICTURE)
        video = container.streams.video[0]
        audio = [track for track in container.streams.audio if track.codec_context is not None]
        pending: deque[AudioPacket] = deque(maxlen=MAX_QUEUED_AUDIO_PACKETS)
        has_frames = False
        with closing(receive(connection, [video, *audio], self._timeline, stop, self._on_drop)) as received:
            for decoded in deinterlace(weave(self._decoded(received, video, pending), video)):
                yield self._timed(decoded, pending, video, audio, connection, is_first=not has_frames)
                has_frames = True
        if not (has_frames or stop.is_set() or connection.is_cut()):
            raise CameraError(NO_PICTURE)

    def _decoded(
        self, received: Iterable[Received | AudioPacket], video: av.VideoStream, pending: deque[AudioPacket]
    ) -> Iterator[DecodedFrame]:
        """The sound that comes between the frames goes to `pending`."""
        decoder, undecoded, decoded_at = video.codec_context, 0, time.monotonic()
        decoder.thread_type = "AUTO"
        for item in received:
            if isinstance(item, AudioPacket):
                pending.append(item)
                continue
            packet, seconds, arrival = item
            if not decoder.is_open:
                is_small = 0 < decoder.width * decoder.height <= ONE_THREAD_PIXELS
                decoder.thread_count = 1 if is_small or arrival - decoded_at > SLOW_CAMERA_SECONDS else 2
            # The decoder passes this on to the packet's frame, in whatever order it gives them.
            packet.pts = packet.dts = round(seconds / MPEG_TIME_BASE)
            undecoded += 1
            for frame in _decode(video, packet):
                self._has_fields, shown_at = is_field(frame, video), (frame.pts or 0) * MPEG_TIME_BASE
                yield DecodedFrame(frame, shown_at, shown_at)
                undecoded, decoded_at = 0, arrival
            if undecoded > MAX_DECODER_DELAY and arrival - decoded_at > FIRST_FRAME_TIMEOUT_SECONDS:
                raise CameraError(NO_PICTURE)

    def _timed(
        self,
        decoded: DecodedFrame,
        pending: deque[AudioPacket],
        video: av.VideoStream,
        audio: list[av.AudioStream],
        connection: Connection,
        *,
        is_first: bool,
    ) -> TimedFrame:
        """The frame with the `pending` audio, both on the clock that starts with the source's first frame."""
        frame, ticks, aspect = decoded.frame, round(decoded.time / MPEG_TIME_BASE), self._aspect(video) or Fraction(1)
        layout = frame.width, frame.height, aspect, bool(audio)
        if self._format is None:
            self._format = self._describe(video, frame, audio, connection)
            self._first_layout, self._first_aspect, self._origin = layout, aspect, ticks
        if self._ends_on_change and layout != self._first_layout:
            raise _LayoutChangedError
        info, to_upright = self._format
        if is_first and audio and not info.audio_channels:
            self._notify("The camera has come back with sound, which is left out. Run the command again to get it.")
        last = self._last_pts
        self._last_pts = pts = 0 if last is None else max(ticks - self._origin, last + MIN_FRAME_TICKS)
        sounds = tuple(pending)
        pending.clear()
        for sound in sounds:
            sound.offset -= float(self._origin * MPEG_TIME_BASE)
        image = partial(to_upright, frame, float(aspect / self._first_aspect))
        return TimedFrame(info, image, pts, 0 if is_first or last is None else pts - last, sounds)

    def _aspect(self, video: av.VideoStream) -> Fraction | None:
        stated = video.codec_context.sample_aspect_ratio
        return woven_aspect(stated) if self._has_fields else stated

    def _describe(
        self, video: av.VideoStream, frame: av.VideoFrame, audio: list[av.AudioStream], connection: Connection
    ) -> tuple[VideoInfo, ToUpright]:
        to_upright = ToUpright(frame, self._options.max_size, planes=self._planes)
        rates = connection.rate, video.codec_context.framerate, video.average_rate, video.guessed_rate
        rate = next((rate for rate in rates if rate and rate <= MAX_RATE), DEFAULT_RATE) / (1 + self._has_fields)
        channels = max((track.codec_context.channels or 1 for track in audio), default=0)
        return to_upright.describe(MPEG_TIME_BASE, rate, self._aspect(video), audio_channels=channels), to_upright


def _decode(video: av.VideoStream, packet: "av.Packet[Any]") -> list[av.VideoFrame]:
    try:
        return video.codec_context.decode(packet)
    except av.FFmpegError:  # The decoder recovers at the next keyframe.
        return []
