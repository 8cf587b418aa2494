"""The sound between two frames, of which there may be hours: in a pause, or after the picture has ended."""

import struct
import tempfile
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import IO, Any

import av

from .audio import AudioPacket
from .audio_decoder import AudioDecoder

# About 20 seconds. The rest goes to a temporary file.
MAX_PACKETS_IN_MEMORY = 1000
# Sound waits for no more frames than these, whatever its timestamps are.
MAX_WAITING_FRAMES = 300
# Track, size, whether it is stamped, whether it has a timestamp, timestamp and duration.
RECORD = struct.Struct("=ii??qq")


class AudioSpool:
    """It may be read more than once, by one thread at a time, after `retime`."""

    def __init__(self, tracks: Mapping[int, tuple[av.AudioStream, AudioDecoder]]) -> None:
        self._tracks = tracks
        self._packets: list[AudioPacket] = []
        self._file: IO[bytes] | None = None
        self._is_last = False
        self._retime: Callable[[av.Packet[Any]], bool] = lambda _: True

    def add(self, packet: "av.Packet[Any]") -> None:
        index = packet.stream.index
        if len(self._packets) < MAX_PACKETS_IN_MEMORY:
            self._packets.append(AudioPacket(packet, self._tracks[index][1]))
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        known = packet.pos is not None, packet.pts is not None
        self._file.write(RECORD.pack(index, packet.size, *known, packet.pts or 0, packet.duration or 0) + bytes(packet))

    def retime(self, change: "Callable[[av.Packet[Any]], bool]", *, is_last: bool) -> "AudioSpool":
        """`change` moves a packet, and returns whether to keep it. The last spool ends each track."""
        self._is_last = is_last
        self._packets, self._retime = [audio for audio in self._packets if change(audio.packet)], change
        return self

    def __iter__(self) -> Iterator[AudioPacket]:
        yield from self._packets
        position = 0
        while self._file and self._file.seek(position) >= 0 and (record := self._file.read(RECORD.size)):
            index, size, is_stamped, has_pts, pts, duration = RECORD.unpack(record)
            packet: av.Packet[Any] = av.Packet(size)
            packet.update(self._file.read(size))
            position += RECORD.size + size
            track, decoder = self._tracks[index]
            packet.stream, packet.time_base = track, track.time_base or packet.time_base
            packet.pts, packet.duration, packet.is_keyframe = pts if has_pts else None, duration, True
            if self._retime(packet):
                yield AudioPacket(packet, decoder, is_stamped=is_stamped)
        if self._is_last:
            yield from self._ends

    @cached_property
    def _ends(self) -> list[AudioPacket]:
        ends = []
        for track, decoder in self._tracks.values():
            empty: av.Packet[Any] = av.Packet()
            empty.stream = track
            ends.append(AudioPacket(empty, decoder))
        return ends


class WaitingAudio:
    """The sound of the frames that an encoder still holds, so that hours of it are not muxed ahead of them."""

    def __init__(self) -> None:
        self._frames: deque[Iterator[AudioPacket]] = deque()
        self._next: AudioPacket | None = None

    def add(self, audio: Iterable[AudioPacket]) -> None:
        self._frames.append(iter(audio))

    def take(self, until: float) -> Iterator[AudioPacket]:
        while self._frames:
            self._next = self._next or next(self._frames[0], None)
            if self._next is None:
                self._frames.popleft()
                continue
            packet = self._next.packet
            if packet.pts and packet.pts * packet.time_base > until and len(self._frames) <= MAX_WAITING_FRAMES:
                return
            audio, self._next = self._next, None
            yield audio
