"""Other names appear only in headers: every connection goes to a server on loopback."""

import json

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.servers import running_server, stream_url
from tests.service.api.talk import Talk, dark_frame, encoded

SITE = "https://app.example"
KEYED = {"Authorization": "Bearer secret"}


def status(url, host=None, origin=None, path="/v1/info", **more):
    headers = {name: value for name, value in {"Host": host, "Origin": origin, **more}.items() if value}
    reply = httpx.get(url + path, headers=headers, trust_env=False)
    assert reply.status_code != 403 or reply.json()["code"] == "forbidden_origin"
    return reply.status_code


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:9", "[::1]:8000", "[::1]", "studio.localhost"])
def test_own_page_is_served(server_url, host):
    assert status(server_url, host, f"http://{host}") == 200


@pytest.mark.parametrize("origin", [SITE, "null", "http://localhost:3000", "http://localhost", "file://localhost:8000"])
def test_page_of_another_origin_is_refused(server_url, origin):
    assert status(server_url, "localhost:8000", origin) == 403


@pytest.mark.parametrize("host", ["rebound.example:8000", "localhost.example", "127.0.0.1.example", "box.local"])
def test_name_that_a_site_may_have_pointed_here_is_refused(server_url, host):
    assert status(server_url, host, f"http://{host}") == status(server_url, host, path="/metrics") == 403
    assert status(server_url, host, f"http://{host}", **{"X-Forwarded-Host": "localhost"}) == 403
    assert status(server_url, "localhost", f"http://{host}", **{"X-Forwarded-Host": host}) == 403
    assert status(server_url, host, path="/readyz") == 200


def test_stream_is_refused_at_the_handshake_to_another_origin_only(server_url):
    with connect(stream_url(server_url), origin=server_url, proxy=None) as stream:
        assert Talk(stream).hear()["type"] == "ready"
    with pytest.raises(InvalidStatus) as refused, connect(stream_url(server_url), origin=SITE, proxy=None):
        pass
    assert refused.value.response.status_code == 403
    assert json.loads(refused.value.response.body)["code"] == "forbidden_origin"


def test_anonymous_server_answers_on_a_lan_but_not_to_a_rebound_page():
    with running_server(allow_anonymous=True) as url:
        for host in ("192.168.1.20:8000", "box:8000", "box.local"):
            assert status(url, host, f"http://{host}") == 200
        assert status(url, "dynnorm.default.svc") == 200
        assert status(url, "rebound.example", "http://rebound.example") == status(url, "box", SITE) == 403


def test_keyless_server_works_behind_a_proxy_whose_name_is_allowed():
    with running_server(allowed_hosts="App.example") as url:
        assert status(url, "app.example", SITE) == status(url, "app.example:443", SITE) == 200
        assert status(url, origin=SITE, **{"X-Forwarded-Host": "app.example"}) == 200
        assert status(url, "other.example") == 403


def test_keyed_server_answers_to_any_name_but_only_its_own_pages():
    with running_server(api_keys="secret") as url:
        assert status(url, "app.example", SITE, **KEYED) == 200
        assert status(url, "other.example", SITE, **KEYED) == 403


@pytest.mark.parametrize(("allowed", "echoed", "stranger"), [("https://APP.example:443/", SITE, 403), ("*", "*", 200)])
def test_allowed_origin_gets_cors_on_preflights_replies_and_refusals(allowed, echoed, stranger):
    asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization,content-type"}
    with (
        running_server(api_keys="secret", allowed_origins=allowed) as url,
        httpx.Client(base_url=url, headers={"Origin": SITE}, trust_env=False) as http,
    ):
        replies = [
            http.options("/v1/adapt", headers=asked),
            http.post("/v1/adapt", content=encoded(dark_frame()), headers=KEYED),
            http.post("/v1/adapt"),
        ]
        assert [reply.status_code for reply in replies] == [200, 200, 401]
        assert {reply.headers["Access-Control-Allow-Origin"] for reply in replies} == {echoed}
        assert "X-Dynnorm-Metrics" in replies[1].headers["Access-Control-Expose-Headers"]
        assert status(url, origin="https://other.example", **KEYED) == stranger
