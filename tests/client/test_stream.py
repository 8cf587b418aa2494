import itertools
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

from dynnorm_client import Client, InputError, TransportError
from dynnorm_engine import Adapter, Settings
from tests.client.frames import assert_same, clip, dark_frame, encoded, locally
from tests.servers import running_server


def sdk_threads():
    return {thread for thread in threading.enumerate() if thread.name in ("dynnorm-stream", "dynnorm-source")}


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_map_equals_a_local_adapter(stream, dtype):
    assert_same(stream.map(clip(12, dtype=dtype)), locally(clip(12, dtype=dtype)))


def test_timestamps_reach_the_engine_and_come_back(stream):
    results = list(stream.map((frame, Fraction(seq, 5)) for seq, frame in enumerate(clip(6))))
    assert [(result.seq, result.timestamp) for result in results] == [(seq, seq / 5) for seq in range(6)]
    assert_same(results, locally(clip(6), fps=5))


def test_jpeg_travels_when_asked_for(client):
    with client.stream(delivery="every", format="jpeg", quality=90, strength=0) as stream:
        (result,) = stream.map([dark_frame()])
    assert result.data.startswith(b"\xff\xd8")
    assert np.abs(result.image.astype(int) - dark_frame()).mean() < 3


def test_the_source_may_reuse_one_buffer(stream):
    def frames():
        buffer = dark_frame()
        for frame in clip(12):
            buffer[:] = frame
            yield buffer

    assert_same(stream.map(frames()), locally(clip(12)))


def test_results_do_not_wait_for_the_sources_next_frame(stream):
    seen = threading.Semaphore(0)

    def frames():
        for frame in clip(3):
            yield frame
            assert seen.acquire(timeout=30)

    assert len([seen.release() for _ in stream.map(frames())]) == 3


def test_a_slow_reader_holds_back_an_endless_source(stream):
    pulled = []
    results = stream.map(pulled.append(seq) or dark_frame() for seq in itertools.count())
    next(results)
    time.sleep(0.3)
    assert len(pulled) <= 1 + 4


@pytest.mark.parametrize("error", [OSError("unplugged"), SystemExit(3), TimeoutError("late")])
def test_the_sources_exception_follows_the_results_before_it(stream, error):
    def frames():
        yield from clip(6)
        raise error

    results = stream.map(frames())
    assert_same(itertools.islice(results, 6), locally(clip(6)))
    with pytest.raises(type(error)) as caught:
        next(results)
    assert caught.value is error


def test_leaving_early_leaves_no_thread(client):
    before = sdk_threads()
    with client.stream(delivery="every") as stream:
        results = stream.map(itertools.repeat(dark_frame()))
        next(results)
        assert len(sdk_threads() - before) == 2
    assert sdk_threads() <= before


def test_the_client_closes_a_stream_that_the_caller_did_not_keep(server_url):
    before = sdk_threads()
    with Client(server_url) as client:
        assert len(list(client.stream().map([dark_frame()]))) == 1
    assert sdk_threads() <= before


def test_a_map_after_one_left_early_gets_only_its_own_frames(stream):
    for _ in stream.map(itertools.repeat(dark_frame())):
        break
    assert [result.image.shape for result in stream.map(clip(3, shape=(20, 20)))] == [(20, 20)] * 3


def test_a_process_exits_with_a_stream_open_and_its_source_stuck(server_url):
    code = f"""
import threading, numpy, dynnorm_client
def frames():
    yield numpy.zeros((8, 8), "uint8")
    threading.Event().wait()
results = dynnorm_client.Client({server_url!r}).stream().map(frames())
print(next(results).seq)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, "0\n", "")


@pytest.mark.parametrize("frames", [dark_frame(), "clip.mp4", b"bytes", None], ids=type)
def test_map_refuses_what_is_not_a_series_of_frames(stream, frames):
    with pytest.raises(InputError, match="iterable of frames"):
        next(stream.map(frames))


def test_many_sends_before_a_receive_do_not_deadlock(stream):
    assert [stream.send(frame) for frame in clip(40)] == list(range(40))
    assert_same([stream.receive() for _ in range(stream.pending)], locally(clip(40)))


def test_raw_4k_frames_pass(stream):
    frame = np.tile(dark_frame(), (60, 80, 1))
    for _ in range(5):
        stream.send(frame)
    assert [stream.receive().image.shape for _ in range(5)] == [(2160, 3840, 3)] * 5


def test_under_latest_every_frame_is_returned_or_counted(client):
    with client.stream() as stream:
        seqs = [result.seq for result in stream.map(clip(40))]
    assert (seqs, seqs[-1], len(seqs) + stream.dropped) == (sorted(seqs), 39, 40)


def test_a_damaged_frame_raises_in_its_turn_and_the_stream_goes_on(stream):
    for frame in (dark_frame(), encoded(dark_frame())[:200], dark_frame()):
        stream.send(frame)
    assert stream.receive().seq == 0
    with pytest.raises(InputError) as caught:
        stream.receive()
    assert (caught.value.code, caught.value.seq, stream.receive().seq) == ("damaged_picture", 1, 2)


def test_a_frame_past_the_upload_limit_does_not_cost_the_stream():
    with running_server(max_upload_bytes=6000) as url, Client(url) as client, client.stream() as stream:
        with pytest.raises(InputError, match="max_upload_bytes"):
            stream.send(dark_frame(dtype=np.uint16))
        assert_same(stream.map([dark_frame()]), locally([dark_frame()]))


def test_an_update_holds_from_the_next_frame(stream):
    stream.send(dark_frame())
    assert stream.update(strength=0.2)["strength"] == stream.settings["strength"] == 0.2
    stream.send(dark_frame())
    adapter = Adapter(Settings())
    before = adapter.process(dark_frame(), timestamp=0).image
    adapter.settings = Settings(strength=0.2)
    after = adapter.process(dark_frame(), timestamp=1 / 30).image
    assert not np.array_equal(before, after)
    assert_same([stream.receive(), stream.receive()], [before, after])


def test_a_refused_update_changes_nothing(stream):
    with pytest.raises(InputError, match="strength"):
        stream.update(strength=7)
    assert_same(stream.map(clip(2)), locally(clip(2)))


def test_reset_makes_the_next_frame_cold(stream):
    stream.send(dark_frame())
    stream.send(dark_frame())
    stream.reset()
    stream.send(dark_frame())
    assert [stream.receive().metrics.warm for _ in range(3)] == [False, True, False]


def test_a_receive_that_times_out_costs_nothing(stream):
    with pytest.raises(TransportError, match="every frame sent"):
        stream.receive(timeout=0.05)
    assert stream.send(dark_frame()) == stream.receive().seq


def test_closing_wakes_a_thread_that_waits(stream):
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(stream.receive)
        time.sleep(0.05)
        stream.close()
        with pytest.raises(TransportError, match="closed"):
            waiting.result(30)


def test_timestamps_in_milliseconds_give_one_warning(stream):
    results = stream.map((frame, 40 * seq) for seq, frame in enumerate(clip(10)))
    [warning] = [text for result in results for text in result.warnings]
    assert "milliseconds" in warning


FORKING = """
import asyncio, os, signal, sys
import numpy as np
from dynnorm_client import AsyncClient, Client, TransportError

frame = np.full((36, 48, 3), 20, np.uint8)

def in_child(*calls):
    if pid := os.fork():
        assert os.waitpid(pid, 0)[1] == 0
        return
    signal.alarm(20)
    for call in calls:
        try:
            call()
        except TransportError as error:
            print(error, flush=True)
    os._exit(0)

with Client(sys.argv[1]) as client, client.stream() as stream:
    in_child(lambda: stream.send(frame), stream.receive, lambda: list(stream.map([frame])), client.close)
    stream.send(frame)
    stream.receive()

loop = asyncio.new_event_loop()
stream = loop.run_until_complete(AsyncClient(sys.argv[1]).stream().__aenter__())
calls = lambda: stream.send(frame), stream.receive, stream.aclose
in_child(*(lambda call=call: asyncio.run(call()) for call in calls))
loop.run_until_complete(stream.send(frame))
loop.run_until_complete(stream.receive())
loop.run_until_complete(stream.aclose())
"""


def test_a_stream_fails_clearly_in_a_fork_and_goes_on_in_the_parent(server_url):
    run = subprocess.run([sys.executable, "-c", FORKING, server_url], capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout.count("fork()")) == (0, 5), run.stderr
