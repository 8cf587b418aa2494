import http.client
import socket
import ssl
import time

import httpx
import pytest
import trustme
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from dynnorm_service.cli import main
from dynnorm_service.options import ServerOptions
from dynnorm_service.server import OptionsError, create_server, listen, serve
from tests.servers import running_server, stream_url
from tests.service.api.talk import TIMEOUT_SECONDS, Talk, dark_frame, open_stream, outline


def test_port_in_use_is_named():
    with listen(ServerOptions(port=0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(OSError, match=f"port {port}: .*in use"):
            serve(ServerOptions(port=port))


def test_default_address_is_loopback():
    with listen(ServerOptions(port=0)) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_listener_names_tcp_so_that_asyncio_sends_without_delay():
    with listen(ServerOptions(port=0)) as listener:
        assert listener.proto == socket.IPPROTO_TCP


@pytest.fixture
def binds(monkeypatch):
    """The addresses that were asked for. None is listened on."""
    asked = []

    def refuse(address, **_):
        asked.append(address[0])
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(socket, "create_server", refuse)
    return asked


@pytest.mark.parametrize("host", ["0.0.0.0", "0", "::", "192.0.2.1"])
def test_listening_beyond_loopback_with_no_key_is_wrong_usage(binds, capsys, host):
    assert (main(["serve", "--host", host]), binds) == (2, [])
    assert "--allow-anonymous" in capsys.readouterr().err


@pytest.mark.parametrize("option", [{"api_keys": "secret"}, {"allow_anonymous": True}, {"host": "localhost"}])
def test_key_or_consent_or_loopback_gets_as_far_as_binding(binds, option):
    with pytest.raises(OSError, match="Permission denied"):
        listen(ServerOptions(**{"host": "0.0.0.0", **option}))
    assert len(binds) == 1


@pytest.fixture(scope="module")
def impatient_url():
    with running_server(slow_timeout=0.4) as url:
        yield url


@pytest.mark.parametrize("after_a_request", [False, True])
def test_headers_that_never_end_are_cut_off(impatient_url, after_a_request):
    client = http.client.HTTPConnection("127.0.0.1", httpx.URL(impatient_url).port, timeout=TIMEOUT_SECONDS)
    client.connect()
    if after_a_request:
        client.request("GET", "/healthz")
        client.getresponse().read()

    def trickle():
        for _ in range(400):
            client.sock.sendall(b"a")
            time.sleep(0.05)

    with client.sock, pytest.raises(ConnectionError):
        trickle()


def test_silent_connection_is_cut_off_but_not_an_older_stream(impatient_url):
    address = ("127.0.0.1", httpx.URL(impatient_url).port)
    with open_stream(impatient_url) as talk, socket.create_connection(address, TIMEOUT_SECONDS) as silent:
        assert silent.recv(1) == b""
        assert talk.end() == []


def test_tls_carries_requests_streams_and_refusals(tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    certificate = authority.issue_cert("127.0.0.1")
    files = {"ssl_certfile": tmp_path / "cert.pem", "ssl_keyfile": tmp_path / "key.pem"}
    certificate.cert_chain_pems[0].write_to_path(files["ssl_certfile"])
    certificate.private_key_pem.write_to_path(files["ssl_keyfile"])
    with (
        running_server(verify=trust, api_keys="secret", max_upload_bytes=1_000_000, **files) as url,
        connect(stream_url(url), ssl=trust, origin=url, proxy=None) as stream,
    ):
        assert url.startswith("https://")
        talk = Talk(stream)
        talk.say("auth", key="secret")
        talk.send_raw(dark_frame(shape=(480, 640, 3)))
        assert outline(talk.hear() for _ in range(3)) == [("auth_required", None), ("ready", None), ("frame", 0)]

        def send_too_much():
            stream.send(bytes(20_000_000))
            talk.hear_until_closed()

        with pytest.raises(ConnectionClosed) as closed:
            send_too_much()
        assert closed.value.rcvd.code == 1009


def test_certificate_that_cannot_be_used_is_named(tmp_path):
    path = tmp_path / "cert.pem"
    with pytest.raises(OptionsError, match=r"--ssl-certfile: .*cert\.pem is not a file"):
        create_server(ServerOptions(ssl_certfile=path))
    path.write_text("no certificate")
    with pytest.raises(OptionsError, match="PEM certificate"):
        create_server(ServerOptions(ssl_certfile=path))


@pytest.mark.parametrize(
    "words", ["--api-key hunter2", "--api-key=hunter2", "--api-keys a hunter2", "--api-keys hunteré"]
)
def test_key_in_a_wrong_command_is_not_quoted(binds, capsys, words):
    assert (main(["serve", *words.split()]), binds) == (2, [])
    assert "hunter" not in capsys.readouterr().err
