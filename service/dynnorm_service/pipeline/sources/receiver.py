"""Reading a connection on a thread of its own, so that each packet's arrival is known however busy the decoder is."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from queue import Empty, Queue
from threading import Event, Thread
from typing import Any, NamedTuple

import av
from av.stream import Stream

from ...media.video.audio import AudioPacket
from ..errors import NO_ANSWER
from ..queues import CatchUp
from .connection import NO_PICTURE, CameraError, Connection
from .inputs import OPEN_TIMEOUT_SECONDS
from .pace import MIN_TIMEOUT_SECONDS
from .timeline import Timeline

POLL_SECONDS = 0.005
STOP_POLL_SECONDS = 0.1
# Over ten seconds of video and audio. Then the camera is made to wait.
MAX_QUEUED_PACKETS = 1024
# The decoder is behind if a packet has waited this long for it.
BEHIND_SECONDS = 1.0
# A frame that began this long ago has arrived whole.
WHOLE_FRAME_SECONDS = 0.5
# FFmpeg finds the end of such a frame in RTP by the start of the next.
PARSED_CODECS = ("h264", "hevc", "mpeg4")
# A frame is shown at most this long after it is decoded.
MAX_REORDER_SECONDS = 2.0


class Received(NamedTuple):
    """Of the video."""

    packet: "av.Packet[Any]"
    time: float
    """When it is to be shown, on the timeline."""
    arrival: float


def receive(
    connection: Connection, tracks: Sequence[Stream], timeline: Timeline, stop: Event, on_drop: Callable[[], None]
) -> Generator[Received | AudioPacket, None, None]:
    """The packets of the video, which is the first of `tracks`, and of the first other track that has any.

    After `stop`, those that had arrived still follow. If the decoder cannot catch up, video skips to a keyframe.
    The last packet is empty, and so flushes the decoder.
    """
    queue: Queue[Received | AudioPacket | Exception | None] = Queue(MAX_QUEUED_PACKETS)
    ended = Event()

    def read() -> None:
        try:
            for received in _place(_demux(connection, tracks, ended, stop), connection, timeline):
                queue.put(received)
            queue.put(None)
        except Exception as error:
            queue.put(error)

    thread = Thread(target=read, name="dynnorm-live", daemon=True)
    thread.start()
    catch_up, skips, failure = CatchUp(), False, None
    try:
        while True:
            is_last_wait = stop.is_set()
            try:
                item = queue.get(timeout=STOP_POLL_SECONDS)
            except Empty:
                if is_last_wait:
                    break
                continue
            if item is None or isinstance(item, Exception):
                failure = item
                break
            if isinstance(item, Received):
                if not (is_behind := time.monotonic() - item.arrival > BEHIND_SECONDS):
                    catch_up.caught_up()
                skips = (is_behind and not catch_up.is_gaining(item.time)) or (skips and not item.packet.is_keyframe)
                if skips:
                    on_drop()
                    continue
            yield item
        yield Received(av.Packet(), 0.0, 0.0)
        if failure:
            raise failure
    finally:
        ended.set()
        while thread.is_alive():  # The connection must not be closed under it.
            while not queue.empty():
                queue.get()
            thread.join(STOP_POLL_SECONDS)


def _demux(
    connection: Connection, tracks: Sequence[Stream], ended: Event, stop: Event
) -> "Iterator[tuple[av.Packet[Any], float]]":
    """Packets and their arrival."""
    pace, last = connection.pace, time.monotonic()
    while not (ended.is_set() or stop.is_set()):
        try:
            for packet in connection.container.demux(*tracks):
                now, is_overdue = time.monotonic(), pace.is_overdue
                if connection.is_cut() or ended.is_set():
                    return
                if not packet.size:
                    continue
                if is_frame := packet.stream.type == "video":
                    pace.record_frame(now)
                yield packet, now
                # Audio may go on while the video has stopped. And a read that times out first gives the parser's frame.
                if is_overdue:
                    raise CameraError(NO_ANSWER if now - last > MIN_TIMEOUT_SECONDS / 2 else NO_PICTURE)
                last = now
                if is_frame or stop.is_set():
                    break  # PyAV takes the timeout from `pace` as demuxing begins.
            else:
                return
        except BlockingIOError:  # AVFoundation's reads do not block.
            if pace.is_overdue:
                raise CameraError(NO_PICTURE) from None
            stop.wait(POLL_SECONDS)
    if pace.since_frame() > WHOLE_FRAME_SECONDS and connection.container.format.name == "rtsp":
        pace.deadline = 0  # The read then times out at once, and gives the frame that the parser holds.
        with suppress(av.FFmpegError):
            yield from ((packet, time.monotonic()) for packet in connection.container.demux(tracks[0]) if packet.size)


def _place(
    packets: "Iterator[tuple[av.Packet[Any], float]]", connection: Connection, timeline: Timeline
) -> Iterator[Received | AudioPacket]:
    container = connection.container
    is_rtp = container.format.name == "rtsp"
    is_parsed = is_rtp and container.streams.video[0].codec_context.codec.canonical_name in PARSED_CODECS
    # A probe that has timed out was waiting for a slow camera's second frame, and has held the first since it began.
    began = (
        connection.pace.began if time.monotonic() - connection.pace.began > OPEN_TIMEOUT_SECONDS else time.monotonic()
    )
    timeline.connect(began, shares_clock=not is_rtp, is_parsed=is_parsed)
    microphone, sound_end = len(container.streams), None
    for packet, arrival in packets:
        if packet.pts is None and packet.stream.index == microphone:
            packet.pts = sound_end  # Of the frames of AAC in one RTP packet, only the first has a timestamp.
        pts, dts, duration = (
            float(ticks * packet.time_base) if ticks is not None and connection.has_timestamps else None
            for ticks in (packet.pts, packet.dts, packet.duration)
        )
        if packet.stream.type == "video":
            decoded = timeline.place_video(pts if dts is None else dts, arrival, duration or 0)
            delay = 0 if pts is None or dts is None else pts - dts
            yield Received(packet, decoded + delay * (0 < delay < MAX_REORDER_SECONDS), arrival)
        # A camera may list its loudspeaker, which sends nothing, before its microphone.
        elif pts is not None and packet.stream.index <= microphone:
            microphone, sound = packet.stream.index, AudioPacket(packet)
            sound.offset = timeline.place_audio(pts, arrival, microphone) - pts
            # It is decoded now in any case, since the connection may be closed by the time a sink needs it.
            sound_end = round((pts + sum(part.samples / part.rate for _, part in sound.decode())) / packet.time_base)
            yield sound
