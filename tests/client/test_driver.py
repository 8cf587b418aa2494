"""The stream against servers that are slow, full, newer or broken."""

import contextlib
import gc
import itertools
import time

import pytest

from dynnorm_client import AuthError, BusyError, Client, InputError, TransportError
from tests.client.scripted import METRICS, echo, greet, say, scripted_server, take_frame
from tests.servers import running_server


@contextlib.contextmanager
def stream_to(script, **options):
    with scripted_server(script) as url, Client(url, **options) as client, client.stream() as stream:
        yield stream


def test_map_fills_the_window_and_no_more():
    extra = []

    def script(socket):
        greet(socket, window=3)
        frames = [take_frame(socket) for _ in range(3)]
        with contextlib.suppress(TimeoutError):
            extra.append(socket.recv(0.3))
        echo(socket, *frames[0])

    with stream_to(script) as stream:
        assert next(stream.map(itertools.repeat(b"x"))).seq == 0
    assert not extra


def test_answers_are_given_in_the_order_sent_without_the_dropped():
    def script(socket):
        greet(socket)
        frames = [take_frame(socket) for _ in range(3)]
        say(socket, "error", seq=2, code="damaged_picture", detail="Cut short.")
        say(socket, "dropped", seq=0, reason="newer")
        echo(socket, *frames[1])

    with stream_to(script) as stream:
        results = stream.map([b"a", b"b", b"c"])
        assert (next(results).data, stream.dropped) == (b"b", 1)
        with pytest.raises(InputError, match="Cut short"):
            next(results)


def test_what_a_newer_server_adds_does_no_harm():
    def script(socket):
        say(socket, "news", text="hello")
        greet(socket)
        echo(socket, *take_frame(socket), colour="blue", metrics={**METRICS, "noise": 2})

    with stream_to(script) as stream:
        assert [result.metrics.noise for result in stream.map([b"x"])] == [2]


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        (lambda socket: socket.close(1012), "restarting"),
        (lambda socket: socket.close(1000), "1 frames unanswered"),
        (lambda socket: socket.close_socket(), "lost"),
        (lambda socket: socket.send("<html>"), "protocol"),
        (lambda socket: echo(socket, 9, b"x"), "frame 9"),
        (lambda socket: echo(socket, 1, b"x", shape=[4, 4], dtype="uint8"), "16 bytes"),
        (lambda socket: None, "in time"),
    ],
)
def test_a_failure_is_raised_after_the_results_before_it(fault, named):
    def script(socket):
        greet(socket)
        first, _ = take_frame(socket), take_frame(socket)
        echo(socket, *first)
        fault(socket)

    with stream_to(script, timeout=2, reconnect_for=0) as stream:
        results = stream.map([b"a", b"b"])
        assert next(results).data == b"a"
        with pytest.raises(TransportError, match=named):
            next(results)


def test_an_idle_stream_does_not_time_out():
    def script(socket):
        greet(socket)
        echo(socket, *take_frame(socket))

    with stream_to(script, timeout=1) as stream:
        time.sleep(1.2)
        assert stream.send(b"x") == stream.receive().seq


@pytest.mark.parametrize(
    ("script", "error"),
    [
        (lambda socket: say(socket, "auth_required"), AuthError),
        (lambda socket: say(socket, "error", seq=None, code="unauthorized", detail="Wrong key."), AuthError),
        (lambda socket: say(socket, "error", seq=None, code="busy", detail="Full."), BusyError),
        (lambda socket: socket.close(1013), BusyError),
    ],
)
def test_a_refusal_on_opening_has_its_own_class(script, error):
    with pytest.raises(error), stream_to(script, retries=0):
        pass


def test_a_refused_handshake_gives_the_wait_asked_for():
    def refuse(socket, request):
        response = socket.respond(503, "No replica.")
        response.headers["Retry-After"] = "7"
        return response

    with scripted_server(greet, process_request=refuse) as url, Client(url, retries=0) as client:
        with pytest.raises(BusyError) as caught:
            client.stream()
        assert caught.value.retry_after == 7


@pytest.mark.parametrize(("api_key", "header"), [(None, "Bearer variable"), ("given", "Bearer given"), ("", None)])
def test_the_handshake_has_the_key_in_a_header_and_offers_no_deflate(monkeypatch, api_key, header):
    requests = []
    monkeypatch.setenv("DYNNORM_API_KEY", "variable")
    with stream_to(lambda socket: (requests.append(socket.request), greet(socket)), api_key=api_key):
        (request,) = requests
    assert (request.path, request.headers.get("Authorization")) == ("/v1/stream?delivery=latest", header)
    assert "Sec-WebSocket-Extensions" not in request.headers


def test_a_close_in_the_middle_of_an_upload_is_one_error_and_logs_nothing(caplog, monkeypatch):
    # The server promises more than it takes and hangs up at once, as a stricter proxy before it would.
    monkeypatch.setattr("dynnorm_service.api.transport.websocket.LINGER_SECONDS", 0)
    with running_server(max_upload_bytes=6000) as url, Client(url) as client, client.stream() as stream:
        protocol = stream._driver.protocol
        protocol.limits = protocol.limits.model_copy(update={"max_upload_bytes": 10**9})
        with pytest.raises(InputError, match="too large"):
            list(stream.map([bytes(30_000_000)]))
    del stream, client
    # asyncio reports a failed task only when it is collected.
    gc.collect()
    assert not [record for record in caplog.records if record.name == "asyncio"]
