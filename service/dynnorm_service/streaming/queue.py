"""A stream's bounded queue, with the policy of each delivery: drop the older frame, or apply backpressure."""

import asyncio
from collections import deque

from dynnorm_client._wire import Delivery

from ..processing.requests import FrameRequest
from .parser import QueueItem

# Items other than frames are a few hundred bytes each, so this bound only has to stop an endless flood.
MAX_ITEMS = 4096


class StreamQueue:
    """What a stream has read and not yet begun, in order.

    Under `latest` it holds one frame, and a newer one replaces it. Under `every` it holds `max_frames`, and then
    `put` waits: the socket is not read, and TCP slows the sender. Other items are never dropped, so a reset still
    applies if the frame that followed it is dropped.
    """

    def __init__(self, delivery: Delivery, max_frames: int) -> None:
        self._delivery = delivery
        self._max_frames = max_frames
        self._items: deque[QueueItem] = deque()
        self._frames: deque[FrameRequest] = deque()
        self._changed = asyncio.Condition()

    async def put(self, item: QueueItem) -> FrameRequest | None:
        """Add an item when there is room, and return the frame that it replaced, if any."""
        async with self._changed:
            await self._changed.wait_for(lambda: self._has_room_for(item))
            dropped = None
            if isinstance(item, FrameRequest):
                if self._delivery == "latest" and self._frames:
                    dropped = self._frames.popleft()
                    self._items.remove(dropped)
                self._frames.append(item)
            self._items.append(item)
            self._changed.notify_all()
            return dropped

    async def get(self) -> QueueItem:
        async with self._changed:
            await self._changed.wait_for(lambda: self._items)
            item = self._items.popleft()
            if isinstance(item, FrameRequest):
                self._frames.popleft()
            self._changed.notify_all()
            return item

    def clear(self) -> None:
        self._items.clear()
        self._frames.clear()

    def _has_room_for(self, item: QueueItem) -> bool:
        if isinstance(item, FrameRequest) and self._delivery == "every":
            # Coded frames wait before the decoder, where they are small.
            return len(self._frames) < (1 if item.codec else self._max_frames) and len(self._items) < MAX_ITEMS
        return len(self._items) < MAX_ITEMS
