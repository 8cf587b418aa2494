import asyncio

import pytest

from dynnorm_service.streaming.drops import DropReporter


@pytest.mark.parametrize(("answer_seconds", "told_at_once"), [(0.01, [0, 1, 2]), (0.4, [0])])
def test_stream_with_slow_answers_is_told_of_its_drops_in_batches(answer_seconds, told_at_once):
    told = []

    async def send(message):
        told.append(message.seq)

    async def drop():
        drops = DropReporter(send)
        drops.record_answer_time(answer_seconds)
        reporting = asyncio.create_task(drops.run())
        for seq in range(3):
            await drops.add(seq, "late")
            await asyncio.sleep(0)
        assert told == told_at_once
        await drops.flush()
        assert told == [0, 1, 2]
        reporting.cancel()

    asyncio.run(asyncio.wait_for(drop(), 10))
