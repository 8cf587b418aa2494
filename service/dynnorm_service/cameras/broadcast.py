"""One camera's fragmented MP4, muxed once for all its viewers."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress

from ..pipeline.queues import CodedQueue
from ..pipeline.sinks.fragments import Fragment, FragmentMuxer
from ..pipeline.sinks.packets import CodedPacket, PacketOutput

# A viewer that falls further behind skips to a keyframe.
MAX_DELAY_SECONDS = 2.0
# A lasting delay is accepted at this many seconds a second.
DELAY_CREEP = 0.1


class Broadcast:
    """The fragments of one muxer. Only `send` and `end` may be called from other threads."""

    def __init__(self) -> None:
        self.viewers: dict[asyncio.Event, CodedQueue[Fragment]] = {}
        self.has_ended = False
        self._loop = asyncio.get_running_loop()

    async def watch(self) -> AsyncGenerator[bytes]:
        """An MP4 file from the next keyframe on."""
        arrived, has_header = asyncio.Event(), False
        queue = self.viewers[arrived] = CodedQueue(MAX_DELAY_SECONDS)
        try:
            while queue or not self.has_ended:
                parts = []
                while queue:
                    fragment = queue.take()
                    parts += [fragment.data] if has_header else [fragment.header, fragment.data]
                    has_header = True
                if parts:
                    yield b"".join(parts)
                else:
                    arrived.clear()
                    await arrived.wait()
        finally:
            del self.viewers[arrived]

    def send(self, fragments: list[Fragment]) -> None:
        with suppress(RuntimeError):  # The server has stopped.
            self._loop.call_soon_threadsafe(self._deliver, fragments)

    def end(self) -> None:
        self.has_ended = True
        self.send([])

    def _deliver(self, fragments: list[Fragment]) -> None:
        for arrived, queue in self.viewers.items():
            for fragment in fragments:
                queue.put(fragment, is_keyframe=fragment.starts_at_keyframe)
            arrived.set()


class BroadcastOutput(PacketOutput):
    """Muxes for the broadcast that `current` gives, if any. Each broadcast starts at timestamp 0.

    Viewers do not get a backlog that is being worked off for a recording: they skip to the present.
    """

    def __init__(self, current: Callable[[], Broadcast | None]) -> None:
        self._current = current
        self._open: tuple[Broadcast, FragmentMuxer] | None = None
        self._least_delay, self._checked_at = math.inf, 0.0
        self._is_behind = self._skips = False

    def write(self, packet: CodedPacket) -> None:
        broadcast = self._current()
        if self._open and self._open[0] is not broadcast:
            self.close(interrupted=False)
        if broadcast and not self._open and packet.is_keyframe:
            self._open = broadcast, FragmentMuxer(packet)
        if packet.is_video:
            self._is_behind = self._is_late(packet)
            self._skips |= self._is_behind
        for fragment in self._open[1].write(packet) if self._open else ():
            self._skips &= not fragment.starts_at_keyframe or self._is_behind
            if broadcast and not self._skips:
                broadcast.send([fragment])

    def _is_late(self, packet: CodedPacket) -> bool:
        now = time.monotonic()
        delay, crept = now - packet.time, self._least_delay + DELAY_CREEP * (now - self._checked_at)
        self._least_delay, self._checked_at = delay if packet.follows_outage else min(delay, crept), now
        return delay > self._least_delay + MAX_DELAY_SECONDS

    def pause(self) -> None:
        pass

    def close(self, *, interrupted: bool) -> None:
        if self._open:
            (broadcast, muxer), self._open = self._open, None
            broadcast.end()
            muxer.close()
