"""A live source as endless shots, across its freezes and reboots."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from functools import partial
from threading import Event
from typing import Any

import av
from av.container import InputContainer

from ..media.video.geometry import ToUpright
from .backoff import Backoff
from .inputs import find_input
from .shots import MAX_WAITING_SOUNDS, Format, Shot, Sound
from .sound import SoundDecoder
from .timeline import Timeline

# A connection's first picture waits for a keyframe, which "smart" codecs send rarely.
FIRST_PICTURE_SECONDS = 30.0
# Sound may go on arriving from a camera whose picture has stopped.
NEXT_PICTURE_SECONDS = 5.0
# A read that takes this long had to wait for the camera, so nothing is piling up in the network's buffers.
WAITED_SECONDS = 0.003
BEHIND_SECONDS = 2.0
POLL_SECONDS = 0.005
# Each thread holds a frame back.
DECODER_THREADS = 2
USUAL_RATE, HIGHEST_RATE = Fraction(25), 240

# Trying these again will not help, unless the source has worked before.
REFUSALS: dict[type[Exception], str] = {
    av.HTTPUnauthorizedError: "the user name or password is missing or wrong",
    av.HTTPForbiddenError: "access is forbidden",
    FileNotFoundError: "there is no such device",
    PermissionError: "this user may not open it",
}


class _LostError(Exception):
    pass


class Camera:
    def __init__(self, source: str, max_size: int | None, say: Callable[[str], None]) -> None:
        self._source = source
        self._max_size = max_size
        self._say = say
        self._timeline = Timeline()
        self._first: tuple[Format, ToUpright] | None = None

    def shots(self, stop: Event) -> Generator[Shot, None, None]:
        backoff = Backoff(self._source, self._say)
        while not stop.is_set():
            try:
                found = find_input(self._source)
                with found.open() as container:
                    for shot in self._read(container, found.stamped, stop):
                        backoff.works()
                        yield shot
                reason, refused = "the stream has ended", False
            except (av.FFmpegError, _LostError) as error:
                reason, refused = _explain(error), isinstance(error, tuple(REFUSALS))
            # Out here a failure is not chained to PyAV's error, which holds the password.
            if not stop.is_set():
                stop.wait(backoff.failed(reason, refused=refused))

    def _read(self, container: InputContainer, stamped: bool, stop: Event) -> Iterator[Shot]:
        if not container.streams.video or container.streams.video[0].codec_context is None:
            raise _LostError("it has no video that can be decoded")
        video = container.streams.video[0]
        video.codec_context.thread_type, video.codec_context.thread_count = "AUTO", DECODER_THREADS
        audio = next((track for track in container.streams.audio if track.codec_context is not None), None)
        channels = self._first[0].channels if self._first else min(2, audio.codec_context.channels or 1) if audio else 0
        decoder = SoundDecoder(channels) if channels else None
        heard: deque[Sound] = deque(maxlen=MAX_WAITING_SOUNDS)
        self._timeline.reconnected()

        deadline = time.monotonic() + FIRST_PICTURE_SECONDS
        for packet in _fresh_packets(container, [video, audio] if audio else [video], stop):
            if packet is not None and packet.stream.index == video.index:
                for frame in _decode(video, packet):
                    now = time.monotonic()
                    deadline = now + NEXT_PICTURE_SECONDS
                    self._first = self._first or self._describe(video, frame, channels)
                    described, fit = self._first
                    moment = self._timeline.place_picture(frame.time if stamped else None, now)
                    yield Shot(moment, described, partial(fit, frame), tuple(self._place(heard)))
            elif packet is not None and decoder:
                heard.extend(decoder.decode(packet))
            if time.monotonic() > deadline:
                raise _LostError("it sends no picture")

    def _place(self, heard: deque[Sound]) -> Iterator[Sound]:
        while heard:
            sound = heard.popleft()
            if (moment := self._timeline.place_sound(sound.time)) is not None:
                yield Sound(moment, sound.samples)

    def _describe(self, video: av.VideoStream, frame: av.VideoFrame, channels: int) -> tuple[Format, ToUpright]:
        fit = ToUpright(frame, self._max_size)
        rates = video.codec_context.framerate, video.average_rate, video.guessed_rate
        rate = next((rate for rate in rates if rate and rate <= HIGHEST_RATE), USUAL_RATE)
        aspect = fit.pixel_aspect(video.codec_context.sample_aspect_ratio)
        return Format(fit.width, fit.height, rate, aspect, fit.colour, channels), fit


def _fresh_packets(container: InputContainer, tracks: list[Any], stop: Event) -> "Iterator[av.Packet[Any] | None]":
    """Packets, or None while there is none. If decoding cannot keep up, pictures are skipped up to a keyframe."""
    asked = waited = passed = time.monotonic()
    skipping = False
    while not stop.is_set():
        try:
            for packet in container.demux(tracks):
                now = time.monotonic()
                if stop.is_set():
                    return
                if now - asked > WAITED_SECONDS:
                    waited = now
                behind = now - waited > BEHIND_SECONDS
                if packet.stream.type == "video":
                    resumes = packet.is_keyframe and (not behind or now - passed > BEHIND_SECONDS)
                    skipping = (skipping or behind) and not resumes
                    passed = passed if skipping else now
                yield None if skipping and packet.stream.type == "video" else packet
                asked = time.monotonic()
            return
        except BlockingIOError:  # AVFoundation does not wait for the next frame.
            stop.wait(POLL_SECONDS)
            yield None


def _decode(video: av.VideoStream, packet: "av.Packet[Any]") -> list[av.VideoFrame]:
    try:
        return video.decode(packet)
    except av.FFmpegError:  # The next keyframe mends it.
        return []


def _explain(error: Exception) -> str:
    if isinstance(error, av.ExitError | TimeoutError):
        return "it does not answer"
    if isinstance(error, av.InvalidDataError | av.ArgumentError):
        return "no RTSP, MJPEG or webcam video comes from it"
    known = next((text for kind, text in REFUSALS.items() if isinstance(error, kind)), None)
    return known or str(getattr(error, "strerror", error))
