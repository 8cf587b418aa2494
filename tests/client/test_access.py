"""Keys, private certificates and path prefixes, on REST and on the websocket."""

import asyncio
import hashlib
import ssl
import traceback

import pytest
import trustme

from dynnorm_client import AsyncClient, AuthError, Client, DynnormError, InputError, TransportError
from tests.client.frames import assert_same, dark_frame, encoded
from tests.client.scripted import greet, scripted_server
from tests.servers import running_server

KEY, WRONG_KEY = "open-sesame", "open-barley"
either_route = pytest.mark.parametrize("picture", [encoded(dark_frame()), dark_frame()], ids=["rest", "websocket"])


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "authority.pem")
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")
    return folder / "authority.pem"


@pytest.fixture(scope="module")
def url(certificate):
    options = {
        "ssl_certfile": certificate.with_name("cert.pem"),
        "ssl_keyfile": certificate.with_name("key.pem"),
        "api_keys": [KEY],
    }
    with running_server(verify=ssl.create_default_context(cafile=certificate), **options) as url:
        yield url


@either_route
def test_both_twins_reach_a_private_server_with_the_variables_key(url, certificate, picture, monkeypatch):
    async def main():
        async with AsyncClient(url, ca_file=certificate) as client:
            return await client.adapt(picture, strength=0)

    monkeypatch.setenv("DYNNORM_API_KEY", KEY)
    with Client(url, ca_file=certificate) as client:
        assert_same([client.adapt(picture, strength=0), asyncio.run(main())], [dark_frame()] * 2)


@either_route
def test_an_unknown_authority_is_refused_with_the_cure(url, picture):
    with Client(url, KEY, retries=1000) as client, pytest.raises(TransportError, match="ca_file"):
        client.adapt(picture)


@either_route
def test_a_fingerprint_accepts_its_certificate_and_no_other(url, certificate, picture):
    async def main(fingerprint):
        async with AsyncClient(url, KEY, ca_file=certificate, fingerprint=fingerprint, retries=1000) as client:
            return await client.adapt(picture, strength=0)

    own = hashlib.sha256(ssl.PEM_cert_to_DER_cert(certificate.with_name("cert.pem").read_text())).hexdigest()
    with Client(url, KEY, fingerprint=own.upper()) as client:
        assert_same([client.adapt(picture, strength=0), asyncio.run(main(own))], [dark_frame()] * 2)
    with pytest.raises(TransportError, match=f"not the pinned one.*{own}"):
        asyncio.run(main("0a" * 32))


@either_route
def test_an_error_does_not_show_the_servers_path(url, picture):
    with Client(f"{url}/t0ken") as client, pytest.raises(TransportError) as caught:
        client.adapt(picture)
    assert "t0ken" not in str(caught.value)


@either_route
def test_a_wrong_key_is_not_tried_again_or_shown(url, certificate, picture):
    with Client(url, WRONG_KEY, ca_file=certificate, retries=1000) as client, pytest.raises(AuthError) as caught:
        client.adapt(picture)
    assert WRONG_KEY not in "".join(traceback.format_exception(caught.value)) + repr(client) + repr(vars(client))


def test_a_missing_ca_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.pem"):
        Client("https://127.0.0.1", ca_file=tmp_path / "absent.pem")


def test_a_stream_keeps_the_path_prefix_and_follows_no_redirect():
    paths = []

    def redirect(socket, request):
        paths.append(request.path)
        response = socket.respond(302, "")
        response.headers["Location"] = "/elsewhere"
        return response

    with (
        scripted_server(greet, process_request=redirect) as url,
        Client(url + "/night/") as client,
        pytest.raises(DynnormError, match="302"),
    ):
        client.stream()
    assert paths == ["/night/v1/stream?delivery=latest"]
