"""The stage before a stream's queue: every access unit is decoded in order, since later ones refer to it."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable
from itertools import islice
from typing import TypeGuard

from dynnorm_client._wire import Delivery

from ..capacity import Capacity
from ..capacity.retry import BusyRetry
from ..errors import ServiceError
from ..processing.coded_input import CodedInput, Outcome
from ..processing.requests import FrameRequest
from .parser import QueueItem
from .queue import MAX_ITEMS

# Under `latest`, a unit that has waited this long shows that decoding cannot keep up.
BEHIND_SECONDS = 1.0
# Under `latest`, one turn on a worker decodes up to this many, so that busy workers do not bound the frame rate.
BATCH_ITEMS = 16
# A request for a keyframe is repeated after this long, if units still come and none is one.
ASK_AGAIN_SECONDS = 1.0


class DecodingStage:
    """Items leave in the order in which they came: a coded frame to `on_decoded`, and any other to `on_item`."""

    def __init__(
        self,
        coded: CodedInput,
        delivery: Delivery,
        capacity: Capacity,
        on_item: Callable[[QueueItem], Awaitable[None]],
        on_decoded: Callable[[FrameRequest, Outcome], Awaitable[None]],
        ask_for_keyframe: Callable[[], Awaitable[None]],
    ) -> None:
        self._coded, self._capacity, self._is_live = coded, capacity, delivery == "latest"
        self._on_item, self._on_decoded, self._ask_for_keyframe = on_item, on_decoded, ask_for_keyframe
        self._waiting: deque[tuple[float, QueueItem]] = deque()
        self._changed = asyncio.Condition()
        self._asked_at = -math.inf

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    async def put(self, item: QueueItem) -> None:
        """Waits while the stage is full. One caller at a time."""
        if not (self._waiting or _is_coded(item)):
            await self._on_item(item)
            return
        room = MAX_ITEMS if self._is_live else self._capacity.options.max_in_flight
        async with self._changed:
            await self._changed.wait_for(lambda: len(self._waiting) < room)
            self._waiting.append((time.monotonic(), item))
            self._changed.notify_all()

    async def run(self) -> None:
        while True:
            async with self._changed:
                await self._changed.wait_for(lambda: self._waiting)
            await self._pass_on()

    def close(self) -> None:
        self._waiting.clear()
        self._coded.close()

    async def _pass_on(self) -> None:
        is_behind = self._is_live and time.monotonic() - self._waiting[0][0] > BEHIND_SECONDS
        count = None if is_behind else BATCH_ITEMS if self._is_live else 1
        items = [item for _, item in islice(self._waiting, count)]
        frames = [item for item in items if _is_coded(item)]
        damaged_keyframes = self._coded.damaged_keyframes
        outcomes = dict(zip(frames, await self._decode(frames, is_behind), strict=True)) if frames else {}
        if not self._coded.awaits_keyframe or self._coded.damaged_keyframes > damaged_keyframes:
            self._asked_at = -math.inf
        if frames and self._coded.awaits_keyframe and time.monotonic() - self._asked_at > ASK_AGAIN_SECONDS:
            self._asked_at = time.monotonic()
            await self._ask_for_keyframe()
        for item in items:
            if _is_coded(item):
                await self._on_decoded(item, outcomes.pop(item))
            else:
                await self._on_item(item)
            async with self._changed:
                self._waiting.popleft()
                self._changed.notify_all()

    async def _decode(self, frames: list[FrameRequest], is_behind: bool) -> list[Outcome]:
        """Only a keyframe can find the budget full, and it is refused before it is decoded, so it can be retried."""
        retry = BusyRetry(self._capacity)
        while True:
            try:
                return await self._capacity.pool.run(self._coded.decode, frames, is_behind)
            except ServiceError as error:
                if self._is_live or not await retry.should_retry(error):
                    return [error] * len(frames)


def _is_coded(item: QueueItem) -> TypeGuard[FrameRequest]:
    return isinstance(item, FrameRequest) and item.codec is not None
