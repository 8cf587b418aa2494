"""Streams to a real server that restarts, or over a link that is cut, frozen or slow."""

import asyncio
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import pytest

from dynnorm_client import AsyncClient, AuthError, Client, TransportError
from tests.client.frames import assert_same, clip, dark_frame, locally
from tests.client.relay import Relay
from tests.servers import running_server


@pytest.fixture
def relay(server_url):
    with Relay(server_url) as relay:
        yield relay


def test_every_frame_comes_once_and_in_order_across_cuts_from_one_reused_buffer(relay):
    def frames():
        buffer = dark_frame()
        for seq, frame in enumerate(clip(30)):
            buffer[:] = frame
            yield buffer, seq / 7

    results = []
    with Client(relay.url) as client, client.stream(delivery="every", strength=0) as stream:
        for result in stream.map(frames()):
            results.append(result)
            if result.seq % 10 == 3:
                relay.cut()
    assert [(result.seq, result.timestamp) for result in results] == [(seq, seq / 7) for seq in range(30)]
    assert_same(results, clip(30))
    assert relay.connections == 4


def test_the_async_twin_reconnects(relay):
    async def main():
        async with AsyncClient(relay.url) as client, client.stream(delivery="every", strength=0) as stream:
            return [(result.seq == 2 and relay.cut()) or result async for result in stream.map(clip(12))]

    assert_same(asyncio.run(main()), clip(12))
    assert relay.connections == 2


def test_after_a_freeze_updates_and_resets_apply_to_the_same_frames(relay):
    frame = dark_frame()
    with Client(relay.url, timeout=2) as client, client.stream(delivery="every") as stream:
        stream.update(brightness=1)
        relay.freeze()
        stream.send(frame)
        stream.reset()
        stream.send(frame)
        assert stream.update(strength=0)["brightness"] == 1
        stream.send(frame)
        results = [stream.receive() for _ in range(3)]
    assert_same(results, [*locally([frame], brightness=1) * 2, frame])
    assert [result.metrics.warm for result in results[:2]] == [False, False]


def test_a_stream_outlasts_a_restart_with_its_key_and_settings():
    with running_server(api_keys=["sesame"]) as url:
        client = Client(url, "sesame")
        stream = client.stream(delivery="every", strength=0.5)
        stream.update(brightness=1, strength=None)
    with client:
        stream.send(dark_frame())
        with running_server(api_keys=["sesame"], port=urlsplit(url).port):
            assert_same([stream.receive()], locally([dark_frame()], brightness=1))
        with running_server(api_keys=["another"], port=urlsplit(url).port), pytest.raises(AuthError):
            list(stream.map([dark_frame()]))


def test_reconnecting_ends_when_its_time_is_up():
    with running_server() as url:
        client = Client(url, reconnect_for=0.5)
        stream = client.stream(delivery="every")
    with client, pytest.raises(TransportError, match=url):
        list(stream.map(clip(3)))


def test_closing_ends_the_reconnecting():
    with running_server() as url:
        client = Client(url, reconnect_for=float("inf"))
        stream = client.stream(delivery="every")
    stream.send(dark_frame())
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(stream.receive)
        client.close()
        with pytest.raises(TransportError, match="closed"):
            waiting.result(30)


def test_a_frame_that_always_kills_the_connection_is_given_up_alone(relay):
    relay.longest_burst = 50_000
    with Client(relay.url) as client, client.stream(delivery="every", strength=0) as stream:
        for frame in (dark_frame(0), dark_frame(shape=(200, 200, 3)), dark_frame(2)):
            stream.send(frame)
        first = stream.receive()
        with pytest.raises(TransportError, match="Frame 1 is given up") as caught:
            stream.receive()
        assert caught.value.seq == 1
        assert_same([first, stream.receive()], [dark_frame(0), dark_frame(2)])


def test_under_latest_stale_frames_are_not_sent_again_and_the_clock_goes_on(relay):
    with Client(relay.url) as client, client.stream() as stream:
        time.sleep(0.3)
        stream.send(dark_frame())
        before = stream.receive()
        relay.freeze()
        for frame in clip(3):
            stream.send(frame)
        relay.cut()
        after = stream.receive()
        assert (after.seq, stream.dropped, stream.pending) == (3, 2, 0)
    assert after.timestamp > before.timestamp


def test_a_stream_closed_for_idling_reopens_on_the_next_send():
    with (
        running_server(idle_timeout=0.3) as url,
        Relay(url) as relay,
        Client(relay.url, reconnect_for=0) as client,
        client.stream(delivery="every") as stream,
    ):
        stream.update(strength=0)
        time.sleep(1.2)
        assert relay.connections == 1
        assert_same(stream.map([dark_frame()]), [dark_frame()])
        assert relay.connections == 2


def test_a_frozen_link_does_not_hold_back_a_camera_and_gets_its_newest_frame(relay):
    def camera():
        for seq in range(60):
            time.sleep(0.005)
            yield np.full((36, 48, 3), seq, np.uint8)
        # Nothing has been answered so far, and the camera was still read to its end.
        relay.cut()

    with Client(relay.url) as client, client.stream(strength=0) as stream:
        relay.freeze()
        assert [(result.seq, result.image.max()) for result in stream.map(camera())] == [(59, 59)]
        assert stream.dropped == 59


def test_a_slow_link_carries_only_what_it_can_and_ends_with_the_newest_frame(relay):
    relay.bytes_per_second = 50_000
    carried = threading.Event()
    pulled = []

    def camera():
        while not carried.wait(0.002):
            pulled.append(dark_frame())
            yield pulled[-1]

    seqs = []
    with Client(relay.url) as client, client.stream() as stream:
        for result in stream.map(camera()):
            seqs.append(result.seq)
            if len(seqs) == 6:
                carried.set()
    # After the camera's end come only the results not yet taken, the frames in flight and the one that waited.
    assert len(seqs) <= 6 + 2 * 4 + 2
    assert (seqs[-1], len(seqs) + stream.dropped) == (len(pulled) - 1, len(pulled))
    assert stream.dropped > 0


def test_a_slow_reader_under_latest_piles_up_no_results(client):
    pulled = []
    with client.stream() as stream:
        results = stream.map(pulled.append(time.sleep(0.005)) or dark_frame() for _ in itertools.count())
        next(results)
        deadline = time.monotonic() + 30
        while (len(pulled) < 50 or stream.dropped < 40) and time.monotonic() < deadline:
            time.sleep(0.01)
        assert stream.dropped >= 40
        assert sum(len(read_ahead._queue) for read_ahead in stream._maps) <= 2 * 4 + 2


def test_a_sender_held_back_for_many_pings_keeps_its_connection(relay, monkeypatch):
    monkeypatch.setattr("dynnorm_client._websocket.PING_INTERVAL", 0.01)
    relay.bytes_per_second = 40_000
    with Client(relay.url, reconnect_for=0) as client, client.stream(delivery="every") as stream:
        assert_same(stream.map(clip(8)), locally(clip(8)))
        assert relay.connections == 1
