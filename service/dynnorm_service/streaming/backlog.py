"""A stream's bounded queue, and the two deliveries."""

import asyncio
from collections import deque

from dynnorm_client._wire import Delivery

from .intake import Task
from .pipeline import Frame

# Tasks that are not frames are a few hundred bytes each; the bound only has to stop an endless flood of them.
MAX_WAITING_TASKS = 4096


class Backlog:
    """What a stream has read and not yet begun, in order.

    Under `latest` it holds one frame, and a newer one pushes it out. Under `every` it holds `max_frames`, and then
    `put` waits: the socket goes unread, and TCP slows the sender. Other tasks are never pushed out, so a reset
    outlives the frame that it was sent for.
    """

    def __init__(self, delivery: Delivery, max_frames: int) -> None:
        self._delivery = delivery
        self._max_frames = max_frames
        self._tasks: deque[Task] = deque()
        self._frames: deque[Frame] = deque()
        self._changed = asyncio.Condition()

    async def put(self, task: Task) -> Frame | None:
        """Add a task when there is room, and return the frame that it pushed out, if any."""
        async with self._changed:
            await self._changed.wait_for(lambda: self._has_room_for(task))
            stale = None
            if isinstance(task, Frame):
                if self._delivery == "latest" and self._frames:
                    stale = self._frames.popleft()
                    self._tasks.remove(stale)
                self._frames.append(task)
            self._tasks.append(task)
            self._changed.notify_all()
            return stale

    async def get(self) -> Task:
        async with self._changed:
            await self._changed.wait_for(lambda: self._tasks)
            task = self._tasks.popleft()
            if isinstance(task, Frame):
                self._frames.popleft()
            self._changed.notify_all()
            return task

    def _has_room_for(self, task: Task) -> bool:
        if isinstance(task, Frame) and self._delivery == "every" and len(self._frames) >= self._max_frames:
            return False
        return len(self._tasks) < MAX_WAITING_TASKS
