import asyncio

import pytest

from dynnorm_client._wire import Reset
from dynnorm_engine import Settings
from dynnorm_service.processing.requests import FrameRequest
from dynnorm_service.streaming.queue import MAX_ITEMS, StreamQueue

FRAME = FrameRequest(b"", Settings())


@pytest.mark.parametrize(
    ("delivery", "item", "room"),
    [("every", FRAME, 3), ("every", Reset(), MAX_ITEMS), ("latest", Reset(), MAX_ITEMS)],
)
def test_full_queue_makes_the_reader_wait_until_an_item_is_taken(delivery, item, room):
    async def fill():
        queue = StreamQueue(delivery, max_frames=3)
        for _ in range(room):
            await queue.put(item)
        one_more = asyncio.create_task(queue.put(item))
        await asyncio.sleep(0.01)
        assert not one_more.done()
        await queue.get()
        assert await one_more is None

    asyncio.run(asyncio.wait_for(fill(), 10))
