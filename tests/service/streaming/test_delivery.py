import asyncio
import json
import random
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosedError

from dynnorm_engine import Adapter, warm_up
from dynnorm_service import server
from dynnorm_service.api.transport.websocket import BoundedWebSocketProtocol
from dynnorm_service.stills import adapt as stills
from tests.servers import running_server, stream_url
from tests.service.api.talk import TIMEOUT_SECONDS, dark_frame, encoded, open_stream, outline

PNG = encoded(dark_frame())


def test_latest_keeps_the_newest_frame_and_tells_of_drops_at_once(server_url, gate):
    with open_stream(server_url, "") as talk:
        talk.socket.send(PNG)
        assert gate.reached.wait(TIMEOUT_SECONDS)
        for _ in range(9):
            talk.socket.send(PNG)
        assert outline(talk.hear() for _ in range(8)) == [("dropped", seq) for seq in range(1, 9)]
        gate.open.set()
        assert outline(talk.end()) == [("frame", 0), ("frame", 9)]


def test_32_streams_at_once_lose_nothing_and_get_what_the_engine_makes(server_url):
    clips = [[dark_frame(10 * stream + index) for index in range(5)] for stream in range(32)]
    with ExitStack() as streams:
        talks = [streams.enter_context(open_stream(server_url)) for _ in clips]
        for frames in zip(*clips, strict=True):
            for talk, frame in zip(talks, frames, strict=True):
                talk.send_raw(frame)
        for talk, clip in zip(talks, clips, strict=True):
            adapter = Adapter()
            for seq, (answer, frame) in enumerate(zip(talk.end(), clip, strict=True)):
                np.testing.assert_array_equal(answer["pixels"], adapter.process(frame, seq / 30).image)


def test_reset_outlives_a_dropped_frame(server_url, gate):
    with open_stream(server_url, "delivery=latest") as talk:
        talk.send_raw(dark_frame(), timestamp=0)
        assert gate.reached.wait(TIMEOUT_SECONDS)
        talk.say("reset")
        talk.send_raw(dark_frame(), timestamp=0.03)
        talk.send_raw(dark_frame(), timestamp=0.06)
        assert outline([talk.hear()]) == [("dropped", 1)]
        gate.open.set()
        assert [answer["metrics"]["warm"] for answer in talk.end()] == [False, False]


def test_a_late_pong_does_not_shorten_the_interval_of_pings():
    delays, protocol = [], BoundedWebSocketProtocol.__new__(BoundedWebSocketProtocol)
    protocol.loop = SimpleNamespace(call_later=lambda delay, _: delays.append(delay))
    protocol.ping_interval, protocol.last_ping_rtt = 20, 25
    protocol.schedule_ping()
    assert delays == [20]


def test_every_holds_the_sender_back_through_many_pings_and_drops_nothing(gate, monkeypatch):
    monkeypatch.setattr(server, "PING_INTERVAL_SECONDS", 0.02)
    assert server.create_server(server.ServerOptions()).config.ws_ping_timeout is None
    # Together far more than the sockets' buffers hold.
    frame, count = np.tile(dark_frame(dtype="float32"), (10, 10, 1)), 20
    # Compiling holds the interpreter's lock for seconds, which would stall this client and the server alike.
    warm_up(frame)

    async def send_all(socket):
        for _ in range(count):
            await socket.send(json.dumps({"type": "frame", "shape": frame.shape, "dtype": "float32"}))
            await socket.send(frame.tobytes())
        await socket.send('{"type": "end"}')

    # The threaded client of websockets cannot read while a send is blocked.
    async def flood(url):
        async with connect(stream_url(url, "delivery=every"), max_size=None, proxy=None) as socket:
            sending = asyncio.create_task(send_all(socket))
            _, held_back = await asyncio.wait([sending], timeout=1)
            gate.open.set()
            return held_back, [json.loads(message) async for message in socket if isinstance(message, str)]

    with running_server() as url:
        held_back, (_, *answers) = asyncio.run(asyncio.wait_for(flood(url), TIMEOUT_SECONDS))
    assert held_back
    assert outline(answers) == [("frame", seq) for seq in range(count)]


def test_client_within_max_in_flight_is_always_read(server_url, gate):
    frame = np.tile(dark_frame(dtype="float32"), (10, 10, 1))
    with open_stream(server_url) as talk:
        for _ in range(talk.first["limits"]["max_in_flight"]):
            talk.send_raw(frame)
        assert talk.socket.ping().wait(TIMEOUT_SECONDS)
        gate.open.set()
        talk.end()


def test_waiting_frames_of_a_client_that_has_gone_are_abandoned(server_url, gate):
    with open_stream(server_url) as talk:
        for _ in range(3):
            talk.socket.send(PNG)
        assert gate.reached.wait(TIMEOUT_SECONDS)
    time.sleep(0.1)
    gate.open.set()
    with open_stream(server_url) as talk:
        talk.send_raw(dark_frame(), seq=50)
        talk.end()
    assert gate.seqs == [0, 50]


@pytest.mark.parametrize("delivery", ["latest", "every"])
@pytest.mark.parametrize("seed", range(5))
def test_every_frame_gets_exactly_one_answer_in_any_order_of_messages(server_url, delivery, seed):
    chance = random.Random(seed)
    headers = [{}, {"shape": [4, 4], "dtype": "uint8"}, {"shape": [4, 4]}, {"timestamp": "noon"}]
    others = ['{"type": "reset"}', '{"type": "auth", "key": "k"}', '{"type": "settings", "settings": {}}', "}{", "7"]
    seqs, header_is_open = [], False
    with open_stream(server_url, f"delivery={delivery}") as talk:
        for kind in chance.choices(["header", "binary", "other"], [2, 3, 1], k=200):
            following = seqs[-1] + 1 if seqs else 0
            if kind == "header":
                numbered = chance.choice([{}, {"seq": following + chance.randrange(3)}])
                talk.say("frame", **numbered, **chance.choice(headers))
                seqs.append(numbered.get("seq", following))
                header_is_open = True
            elif kind == "binary":
                talk.socket.send(chance.choice([PNG, PNG, PNG[:99], bytes(16), b""]))
                seqs += [] if header_is_open else [following]
                header_is_open = False
            else:
                talk.socket.send(chance.choice(others))
        answers = outline(talk.end())
    assert sorted(seq for _, seq in answers if seq is not None) == seqs
    in_turn = [seq for kind, seq in answers if seq is not None and (kind != "dropped" or delivery == "every")]
    assert in_turn == sorted(in_turn)
    assert "internal" not in dict(answers)
    assert delivery == "latest" or "dropped" not in dict(answers)


def test_decoding_the_engine_and_encoding_never_run_on_the_event_loop(server_url, http, monkeypatch):
    calls = []

    def watch(owner, name):
        real = getattr(owner, name)

        def watched(*args, **kwargs):
            calls.append((name, asyncio._get_running_loop()))
            return real(*args, **kwargs)

        monkeypatch.setattr(owner, name, watched)

    steps = [(stills, "decode_picture"), (Adapter, "__init__"), (Adapter, "process"), (stills, "encode_picture")]
    for owner, name in steps:
        watch(owner, name)
    http.post("/v1/adapt", content=PNG)
    with open_stream(server_url) as talk:
        talk.socket.send(PNG)
        talk.end()
    assert calls == [(name, None) for _, name in steps] * 2


def test_health_is_answered_while_a_frame_is_worked_on(server_url, http, gate):
    with open_stream(server_url) as talk:
        talk.socket.send(PNG)
        assert gate.reached.wait(TIMEOUT_SECONDS)
        assert http.get("/healthz").status_code == 200


@pytest.mark.parametrize("frames_before", [0, 12])
def test_asyncio_client_that_is_still_sending_learns_of_1009(small_server_url, frames_before):
    async def overstep():
        async with connect(stream_url(small_server_url, "delivery=every"), max_queue=None, proxy=None) as socket:
            for _ in range(frames_before):
                await socket.send(PNG)
            # Far more than the sockets' buffers hold.
            await socket.send(bytes(30_000_000))
            async for _ in socket:
                pass

    with pytest.raises(ConnectionClosedError) as closed:
        asyncio.run(asyncio.wait_for(overstep(), TIMEOUT_SECONDS))
    assert closed.value.rcvd.code == 1009
