import asyncio
import itertools
import threading

import pytest

from dynnorm_client import AsyncClient, DynnormError, InputError
from dynnorm_engine import adapt
from tests.client.frames import assert_same, clip, dark_frame, encoded, locally


async def asynchronous(frames):
    for frame in frames:
        yield frame


either_kind = pytest.mark.parametrize("kind", [iter, asynchronous])


@pytest.fixture
def run(server_url):
    """Run `use(client, stream)`, and check that no task of the SDK outlives the client."""

    async def main(use):
        async with AsyncClient(server_url) as client, client.stream(delivery="every") as stream:
            outcome = await use(client, stream)
        assert not [task for task in asyncio.all_tasks() if "_send_all" in repr(task) or "Driver." in repr(task)]
        return outcome

    return lambda use: asyncio.run(main(use))


def test_adapt_equals_the_engine(run):
    async def use(client, stream):
        return await asyncio.gather(client.adapt(dark_frame()), client.adapt(encoded(dark_frame())))

    assert_same(run(use), [adapt(dark_frame()).image] * 2)


@either_kind
def test_map_equals_a_local_adapter(run, kind):
    async def use(client, stream):
        return [result async for result in stream.map(kind(clip(12)))]

    assert_same(run(use), locally(clip(12)))


@either_kind
def test_leaving_early_leaves_no_task_or_thread(server_url, kind):
    async def main():
        async with AsyncClient(server_url) as client, client.stream() as stream:
            results = stream.map(kind(itertools.repeat(dark_frame())))
            await anext(results)
        return asyncio.all_tasks() - {asyncio.current_task()}, [thread.name for thread in threading.enumerate()]

    tasks, threads = asyncio.run(main())
    assert not tasks
    assert "dynnorm-source" not in threads


@either_kind
def test_the_sources_exception_follows_the_results_before_it(run, kind):
    def frames():
        yield from clip(3)
        raise OSError("unplugged")

    async def use(client, stream):
        results = stream.map(kind(frames()))
        seqs = [(await anext(results)).seq for _ in range(3)]
        with pytest.raises(OSError, match="unplugged"):
            await anext(results)
        return seqs

    assert run(use) == [0, 1, 2]


def test_a_blocking_source_does_not_stop_the_event_loop(run):
    seen = threading.Semaphore(0)

    def frames():
        for frame in clip(3):
            yield frame
            assert seen.acquire(timeout=30)

    async def use(client, stream):
        return [seen.release() async for _ in stream.map(frames())]

    assert len(run(use)) == 3


def test_a_cancelled_receive_loses_no_frame(run):
    async def use(client, stream):
        waiting = asyncio.create_task(stream.receive())
        await asyncio.sleep(0)
        await stream.send(dark_frame())
        waiting.cancel()
        return await stream.receive()

    assert run(use).seq == 0


def test_update_and_reset_reach_the_server(run):
    async def use(client, stream):
        await stream.send(dark_frame())
        await stream.update(brightness=1)
        await stream.reset()
        await stream.send(dark_frame())
        return [await stream.receive(), await stream.receive()]

    assert_same(run(use), locally([dark_frame()]) + locally([dark_frame()], brightness=1))


def test_a_bad_setting_is_raised_on_opening(run):
    async def use(client, stream):
        async with client.stream(mode="vivid"):
            pass

    with pytest.raises(InputError, match="mode"):
        run(use)


def test_a_stream_that_was_not_opened_says_how(run):
    with pytest.raises(DynnormError, match="async with"):
        run(lambda client, stream: client.stream().send(dark_frame()))
