import json
import socket
from contextlib import ExitStack

import httpx
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from dynnorm_service.api.middleware import keys
from tests.servers import running_server, stream_url
from tests.service.api.talk import TIMEOUT_SECONDS, Talk, dark_frame, encoded, open_stream, outline

KEY, OTHER_KEY = "first-secret", "second-secret"


@pytest.fixture(scope="module")
def url():
    with running_server(api_keys=f"{KEY}, {OTHER_KEY}") as url:
        yield url


def refusal(talk):
    """The code of the next message, and that of the close which follows it."""
    code = talk.hear()["code"]
    with pytest.raises(ConnectionClosed) as closed:
        talk.hear()
    return code, closed.value.rcvd.code


@pytest.mark.parametrize("header", [f"Bearer {KEY}", f"bearer  {OTHER_KEY}"])
def test_each_key_opens_the_routes_and_is_not_shown(url, header):
    with httpx.Client(base_url=url, headers={"Authorization": header}, trust_env=False) as http:
        assert http.post("/v1/adapt", content=encoded(dark_frame())).status_code == 200
        assert not any("secret" in http.get(path).text for path in ("/v1/info", "/metrics", "/openapi.json"))


@pytest.mark.parametrize("header", ["", "Bearer", KEY, f"Basic {KEY}", f"Bearer {KEY[:-1]}", f"Bearer {KEY}é"])
@pytest.mark.parametrize("path", ["/v1/info", "/%761/info", f"/v1/info?key={KEY}"])
def test_anything_but_a_key_in_the_header_is_refused(url, header, path):
    reply = httpx.get(url + path, headers={"Authorization": header.encode()}, trust_env=False)
    assert (reply.status_code, reply.json()["code"]) == (401, "unauthorized")
    assert reply.headers["WWW-Authenticate"] == "Bearer"
    assert "first" not in reply.text


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics", "/docs", "/openapi.json"])
def test_paths_outside_v1_need_no_key(url, path):
    assert httpx.get(url + path, trust_env=False).status_code == 200


def test_refusal_comes_before_the_body(url):
    with socket.create_connection(("127.0.0.1", httpx.URL(url).port), TIMEOUT_SECONDS) as client:
        client.sendall(b"POST /v1/adapt HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000\r\n\r\n")
        assert client.recv(100).startswith(b"HTTP/1.1 401")


def test_header_opens_a_stream_and_a_wrong_one_is_told_why_not(url):
    with connect(stream_url(url), additional_headers={"Authorization": f"Bearer {KEY}"}, proxy=None) as stream:
        assert Talk(stream).hear()["type"] == "ready"
    with connect(stream_url(url), additional_headers={"Authorization": "Bearer wrong"}, proxy=None) as stream:
        assert refusal(Talk(stream)) == ("unauthorized", 1008)


def test_key_and_frames_may_be_sent_without_waiting(url):
    with connect(stream_url(url, "delivery=every"), max_size=None, proxy=None) as stream:
        talk = Talk(stream)
        talk.say("auth", key=KEY)
        talk.send_raw(dark_frame(shape=(480, 640, 3)))
        assert outline(talk.end()) == [("auth_required", None), ("ready", None), ("frame", 0)]


def test_settings_are_judged_after_the_key(url):
    with open_stream(url, "strength=much") as talk:
        talk.say("auth", key=KEY)
        assert refusal(talk) == ("invalid_settings", 1008)


@pytest.mark.parametrize(
    "message",
    [
        '{"type": "auth", "key": "wrong"}',
        '{"type": "auth", "key": 1}',
        '{"type": "auth", "key": "\\ud800"}',
        '{"type": "end"}',
        "[" * 3000,
        json.dumps({"type": "auth", "key": KEY, "padding": " " * keys.MAX_AUTH_BYTES}),
        bytes(3_000_000),
    ],
    ids=["wrong", "number", "surrogate", "other", "nested", "long", "frame"],
)
def test_first_message_that_is_no_key_closes_the_stream(url, message):
    with open_stream(url) as talk:
        assert talk.first == {"type": "auth_required"}
        talk.socket.send(message)
        assert refusal(talk) == ("unauthorized", 1008)


def test_long_message_from_a_stranger_is_refused_before_its_end(url):
    with open_stream(url) as talk:
        masked_binary_of_100_mb = b"\x82\xff" + (100_000_000).to_bytes(8) + bytes(4)
        talk.socket.socket.sendall(masked_binary_of_100_mb + bytes(1_000_000))
        assert talk.hear()["detail"].startswith("This server needs a key")


def test_silent_socket_is_closed():
    with running_server(api_keys=KEY, slow_timeout=0.5) as url, open_stream(url) as talk:
        assert refusal(talk) == ("unauthorized", 1008)


def test_silent_sockets_give_way_to_one_with_a_key(url, monkeypatch):
    monkeypatch.setattr(keys, "MAX_WAITING", 2)
    with ExitStack() as stack:
        oldest, _, newest = (stack.enter_context(open_stream(url)) for _ in range(3))
        assert refusal(oldest) == ("busy", 1013)
        newest.say("auth", key=KEY)
        assert newest.hear()["type"] == "ready"
