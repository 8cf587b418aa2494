import asyncio

import pytest

from dynnorm_client._wire import Reset
from dynnorm_engine import Settings
from dynnorm_service.streaming.backlog import MAX_WAITING_TASKS, Backlog
from dynnorm_service.streaming.pipeline import Frame

FRAME = Frame(b"", Settings())


@pytest.mark.parametrize(
    ("delivery", "task", "room"),
    [("every", FRAME, 3), ("every", Reset(), MAX_WAITING_TASKS), ("latest", Reset(), MAX_WAITING_TASKS)],
)
def test_full_backlog_makes_the_reader_wait_until_a_task_is_taken(delivery, task, room):
    async def fill():
        backlog = Backlog(delivery, max_frames=3)
        for _ in range(room):
            await backlog.put(task)
        one_more = asyncio.create_task(backlog.put(task))
        await asyncio.sleep(0.01)
        assert not one_more.done()
        await backlog.get()
        assert await one_more is None

    asyncio.run(asyncio.wait_for(fill(), 10))
