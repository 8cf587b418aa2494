"""What is tried again, after how long, and what is not."""

import asyncio
import contextlib
import http.server
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import pytest

from dynnorm_client import AsyncClient, BusyError, Client, DynnormError, InputError
from dynnorm_client._backoff import MAX_DELAY, Backoff
from dynnorm_client._responses import error_from_response
from tests.client.frames import assert_same, clip, dark_frame
from tests.client.scripted import METRICS, echo, greet, say, scripted_server, take_frame
from tests.servers import running_server


def adapt_blocking(url):
    with Client(url, retries=2) as client:
        return client.adapt(b"picture")


def adapt_async(url):
    async def main():
        async with AsyncClient(url, retries=2) as client:
            return await client.adapt(b"picture")

    return asyncio.run(main())


either_twin = pytest.mark.parametrize("adapt", [adapt_blocking, adapt_async])


@contextlib.contextmanager
def answering(*statuses, retry_after="0"):
    """Answers with these in turn, and hangs up for None. Yields the address and the requests' times and paths."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            requests.append((time.monotonic(), self.path))
            if status := statuses[len(requests) - 1]:
                self.send_response_only(status)
                self.send_header("Retry-After", retry_after)
                self.send_header("X-Dynnorm-Metrics", json.dumps(METRICS))
                self.end_headers()
                self.wfile.write(body)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


@either_twin
def test_a_request_gets_past_a_cut_and_a_bad_gateway_under_a_prefix(adapt):
    with answering(None, 502, 200) as (url, requests):
        assert adapt(url + "/night/").data == b"picture"
    assert {path.rstrip("?") for _, path in requests} == {"/night/v1/adapt"}


@either_twin
def test_a_retry_waits_as_long_as_it_is_asked_to(adapt):
    with answering(503, 200, retry_after="1") as (url, requests):
        adapt(url)
    assert requests[1][0] - requests[0][0] >= 1


@either_twin
@pytest.mark.parametrize(("status", "tries"), [(400, 1), (401, 1), (404, 1), (413, 1), (422, 1), (500, 1), (503, 3)])
def test_only_what_may_pass_is_tried_again_and_not_for_ever(adapt, status, tries):
    with answering(*[status] * 9) as (url, requests), pytest.raises(DynnormError, match=str(status)):
        adapt(url)
    assert len(requests) == tries


def test_a_very_long_wait_is_left_to_the_caller():
    with answering(503, retry_after="3600") as (url, _), pytest.raises(BusyError) as caught:
        adapt_blocking(url)
    assert caught.value.retry_after == 3600


def test_retry_after_may_be_a_date():
    assert 900 < error_from_response(503, b"", formatdate(time.time() + 1000, usegmt=True)).retry_after <= 1000


def test_waits_grow_to_a_cap_and_differ():
    backoff = Backoff()
    waits = [backoff.next_delay(BusyError("Full."), now=0) for _ in range(12)]
    assert waits[0] < MAX_DELAY / 2 <= min(waits[5:]) < max(waits) <= MAX_DELAY


@pytest.mark.parametrize("option", [{"retries": -1}, {"retries": 1.5}, {"reconnect_for": float("nan")}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        Client(**option)


def test_opening_waits_for_a_place_on_a_full_server():
    with running_server(max_streams=1) as url, Client(url, retries=8) as client, Client(url, retries=0) as hasty:
        first = client.stream()
        with pytest.raises(BusyError):
            hasty.stream()
        threading.Timer(0.3, first.close).start()
        assert client.adapt(dark_frame()).seq == 0


@pytest.mark.parametrize("code", [1012, 1013])
def test_an_announced_close_is_not_held_against_a_frame(code):
    closes = [code] * 3

    def script(socket):
        greet(socket)
        frame = take_frame(socket)
        socket.close(closes.pop()) if closes else echo(socket, *frame)

    with scripted_server(script) as url, Client(url) as client, client.stream(delivery="every") as stream:
        assert [result.data for result in stream.map([b"a"])] == [b"a"]


def test_a_busy_frame_goes_again_in_its_turn_with_its_settings():
    def script(socket):
        greet(socket)
        settings, is_busy = {}, True
        for text in socket:
            message = json.loads(text)
            if message["type"] == "settings":
                say(socket, "settings", settings=(settings := settings | message["settings"]))
                continue
            data = socket.recv(10) + str(settings.get("strength")).encode()
            if is_busy:
                # The refusal comes late, when a change and a later frame are on their way.
                time.sleep(0.3)
                say(socket, "error", seq=message["seq"], code="busy", detail="Full.")
                is_busy = False
            else:
                echo(socket, message["seq"], data)

    async def main(url):
        async with AsyncClient(url) as client, client.stream(delivery="every") as stream:
            await asyncio.gather(stream.send(b"a"), stream.update(strength=0), stream.send(b"b"))
            return [(await stream.receive()).data for _ in range(2)], stream.settings

    with scripted_server(script) as url:
        assert asyncio.run(main(url)) == ([b"aNone", b"b0"], {"strength": 0})


def test_a_frame_that_stays_busy_is_raised_and_the_stream_goes_on():
    def script(socket):
        greet(socket)
        while (frame := take_frame(socket))[0] == 0:
            say(socket, "error", seq=0, code="busy", detail="Full.")
        echo(socket, *frame)

    with (
        scripted_server(script) as url,
        Client(url, reconnect_for=0.3) as client,
        client.stream(delivery="every") as stream,
    ):
        with pytest.raises(BusyError):
            list(stream.map([b"a"]))
        assert [result.data for result in stream.map([b"b"])] == [b"b"]


def test_streams_that_crowd_a_servers_memory_each_get_every_frame():
    frames = clip(6, shape=(300, 400, 3))
    with running_server(max_pixels_in_flight=600_000) as url, Client(url) as client, ThreadPoolExecutor(8) as pool:

        def adapt_clip(_):
            with client.stream(delivery="every", strength=0) as stream:
                return list(stream.map(frames))

        for results in pool.map(adapt_clip, range(8)):
            assert_same(results, frames)
