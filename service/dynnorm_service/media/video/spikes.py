"""Single wrong timestamps, as a flipped bit leaves them in a capture. Each would pass for a pause and a join."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import av

from .joins import BACKWARD_SECONDS, decoding_time

# A packet waits for its track's next one through at most this many of others.
MAX_WAITING_PACKETS = 300


@dataclass
class _Suspect:
    """A packet that is not when it is due, with the unstamped ones that follow it."""

    number: int
    time: Fraction
    before: Fraction
    due: Fraction
    packets: "list[av.Packet[Any]]" = field(default_factory=list)

    def settled(self, following: Fraction) -> "list[av.Packet[Any]]":
        """Moved back, if the track's next timestamp goes on from the one before."""
        if self.before < following and not self.before <= self.time <= following:
            for packet in self.packets:
                shift = round((min(self.due, following) - self.time) / packet.time_base)
                packet.pts, packet.dts = (
                    None if ticks is None else ticks + shift for ticks in (packet.pts, packet.dts)
                )
        return self.packets


def without_spikes(packets: "Iterable[av.Packet[Any]]") -> "Iterator[av.Packet[Any]]":
    last: dict[int, Fraction] = {}
    due: dict[int, Fraction] = {}
    suspects: dict[int, _Suspect] = {}
    for number, packet in enumerate(packets):
        index, time = packet.stream.index, decoding_time(packet)
        if time is not None:
            if index in suspects:
                yield from suspects.pop(index).settled(time)
            elif index in last and abs(time - due[index]) > BACKWARD_SECONDS:
                suspects[index] = _Suspect(number, time, last[index], due[index])
            last[index] = due[index] = time
        if index in due:
            due[index] += (packet.duration or 0) * packet.time_base
        if index in suspects:
            suspects[index].packets.append(packet)
        else:
            yield packet
        for overdue in [key for key, suspect in suspects.items() if number - suspect.number > MAX_WAITING_PACKETS]:
            yield from suspects.pop(overdue).packets
    for suspect in suspects.values():
        yield from suspect.packets
