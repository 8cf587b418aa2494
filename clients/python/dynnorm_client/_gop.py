"""A group of pictures: a keyframe, and the packets that cannot be decoded without it and each other."""

import math

from ._packing import PackedFrame

# Bytes kept for sending again: half a minute of a camera at 8 Mbit/s. Each packet also counts for its bookkeeping.
MAX_KEPT_BYTES = 32 * 2**20
PACKET_OVERHEAD_BYTES = 1024


class Gop:
    """Its packets are numbered by their position, from 0 for the keyframe."""

    def __init__(self, *, keeps_packets: bool) -> None:
        self.length = 0
        # From the keyframe on, for a server that has lost them. A later packet that does not fit is not kept.
        self.kept: list[PackedFrame] = []
        # The position of the first packet that failed. Those after it are dropped if they fail too.
        self.failed_at = math.inf
        self._room = MAX_KEPT_BYTES if keeps_packets else 0

    def add(self, packet: PackedFrame) -> int:
        self._room -= len(packet.data) + PACKET_OVERHEAD_BYTES
        if self._room >= 0:
            self.kept.append(packet)
        self.length += 1
        return self.length - 1

    def note_failure(self, position: int) -> None:
        self.failed_at = min(self.failed_at, position)

    def lose(self, position: int) -> None:
        """Note a packet that will never be sent, so that none after it can be."""
        self.note_failure(position)
        del self.kept[position:]
        self._room = 0
        self.length = max(self.length, position + 1)
