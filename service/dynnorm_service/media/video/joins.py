"""One clock for the tracks of a file whose timestamps jump, as they do where recordings were joined."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av

# A step back of more than this is a jump.
BACKWARD_SECONDS = 0.1
# So is a step of this much past every track, where the clock may restart. It is FFmpeg's bound too.
FORWARD_SECONDS = 10
# Tracks are interleaved within this distance, so each shows a jump this soon after the first does.
INTERLEAVE_SECONDS = 2
MAX_HELD_PACKETS = 1000


@dataclass
class _Track:
    offset: Fraction
    last: Fraction | None = None
    """The latest decoding time, on the file's clock."""
    step: Fraction = Fraction(0)
    end: Fraction | None = None
    """On the joined clock."""


class JoinedClock:
    """Moves all tracks by one offset at each jump, so that they stay in sync and none overlaps itself.

    Without `restarts`, a step forward is a pause of any length, and a step back counts only at a keyframe.
    """

    def __init__(self, *, restarts: bool) -> None:
        self.joins = 0
        self._restarts = restarts
        self._tracks: dict[int, _Track] = {}
        self._offset = Fraction(0)
        self._held: list[av.Packet[Any]] = []
        self._jumped: dict[int, Fraction] = {}
        """For each track that has jumped, its first time after the jump."""

    def place(self, packets: "Iterable[av.Packet[Any]]") -> "Iterator[av.Packet[Any]]":
        for packet in packets:
            index = packet.stream.index
            track = self._tracks.setdefault(index, _Track(self._offset))
            time = decoding_time(packet)
            if time is not None and self._jumps(packet, track, time):
                if index in self._jumped:
                    yield from self._join()
                self._jumped[index] = time
            elif time is not None and track.last is not None and not track.step:
                track.step = max(Fraction(0), time - track.last)
            track.last = track.last if time is None else time
            if index not in self._jumped:
                yield self._shift(packet)
                continue
            self._held.append(packet)
            if len(self._held) > MAX_HELD_PACKETS or (time or 0) - self._jumped[index] > 2 * INTERLEAVE_SECONDS:
                yield from self._join()
        yield from self._join()

    def _jumps(self, packet: "av.Packet[Any]", track: _Track, time: Fraction) -> bool:
        if track.last is None:  # It has been silent since the last join.
            is_behind = track.end is not None and time + track.offset < self._end() - INTERLEAVE_SECONDS
            return is_behind or bool(self._held)
        if time < track.last - BACKWARD_SECONDS:
            return self._restarts or packet.is_keyframe
        if not self._restarts or time - track.last <= FORWARD_SECONDS:
            return False
        # A track may pause while another goes on.
        return packet.stream.index in self._jumped or time + track.offset > self._end() + FORWARD_SECONDS

    def _end(self) -> Fraction:
        return max((track.end for track in self._tracks.values() if track.end is not None), default=Fraction(0))

    def _join(self) -> "list[av.Packet[Any]]":
        held, jumped, self._held, self._jumped = self._held, self._jumped, [], {}
        if not held:
            return held
        timed = [(self._tracks[p.stream.index].end, p.pts * p.time_base) for p in held if p.pts is not None]
        offset = max((end - time for end, time in timed if end is not None), default=self._offset)
        jumped_end = max(self._tracks[index].end or 0 for index in jumped)
        # A small step of the sound alone is a correction of its sync, which the sink follows.
        is_correction = all(
            packet.stream.type == "audio" and abs(offset - self._tracks[packet.stream.index].offset) < 1
            for packet in held
        )
        if not is_correction:
            self.joins += 1
            self._offset = offset
            for index, track in self._tracks.items():
                if index in jumped:
                    track.offset = offset
                elif (track.end or 0) <= jumped_end + INTERLEAVE_SECONDS:  # It has not gone on.
                    track.offset, track.last = offset, None
        return [self._shift(packet) for packet in held]

    def _shift(self, packet: "av.Packet[Any]") -> "av.Packet[Any]":
        track, tick = self._tracks[packet.stream.index], packet.time_base
        shift = round(track.offset / tick)
        if packet.dts is not None:
            packet.dts += shift
        # Some demuxers give every packet a duration of one tick.
        duration = packet.duration * tick if packet.duration and packet.duration > 1 else min(track.step, Fraction(1))
        if packet.pts is not None:
            packet.pts += shift
            end = packet.pts * tick + duration
            track.end = end if track.end is None else max(track.end, end)
        elif track.end is not None:
            track.end += duration
        return packet


def decoding_time(packet: "av.Packet[Any]") -> Fraction | None:
    """None if the file does not state it. FFmpeg's guess for sound is wrong once the sample rate has changed."""
    ticks = packet.pts if packet.dts is None else packet.dts
    if ticks is None or (packet.pos is None and packet.stream.type == "audio"):
        return None
    return ticks * packet.time_base
