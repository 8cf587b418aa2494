"""What an operator sees of a server, and clients that misbehave below the level of a library."""

import http.client
import socket
import struct
from contextlib import contextmanager
from urllib.parse import urlsplit

import httpx
from prometheus_client.parser import text_string_to_metric_families
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from tests.programs import wait_until
from tests.servers import stream_url
from tests.service.api.talk import TIMEOUT_SECONDS


def post(url, content, query="", **options):
    return httpx.post(f"{url}/v1/adapt?{query}", content=content, timeout=TIMEOUT_SECONDS, trust_env=False, **options)


def meter(url, name, **labels):
    families = text_string_to_metric_families(httpx.get(f"{url}/metrics", trust_env=False).text)
    return next(s.value for f in families for s in f.samples if (s.name, s.labels) == (f"dynnorm_{name}", labels))


def wait_until_nothing_is_held(url):
    wait_until(lambda: meter(url, "streams") == meter(url, "pixels_in_flight") == 0, "the budget to empty", 20)


def wait_until_begun(url, jobs):
    wait_until(lambda: meter(url, "stage_seconds_count", stage="queue") >= jobs, "the work to begin")


@contextmanager
def bare_socket(url):
    """With a small receive buffer, so that the server soon feels a client that does not read."""
    with socket.socket() as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
        link.settimeout(TIMEOUT_SECONDS)
        link.connect((urlsplit(url).hostname, urlsplit(url).port))
        yield link


@contextmanager
def bare_post(url, body, query="", *, length=None):
    """A request that is sent as far as `body`, and not read."""
    with bare_socket(url) as link:
        head = f"POST /v1/adapt?{query} HTTP/1.1\r\nHost: {urlsplit(url).netloc}\r\n"
        link.sendall(f"{head}Content-Length: {length or len(body)}\r\n\r\n".encode() + body)
        yield link


def read_response(link):
    response = http.client.HTTPResponse(link)
    response.begin()
    return response


@contextmanager
def bare_stream(url, query=""):
    """A stream that is read as far as `ready`."""
    protocol = ClientProtocol(parse_uri(stream_url(url, query)))
    protocol.send_request(protocol.connect())
    with bare_socket(url) as link:
        link.sendall(b"".join(protocol.data_to_send()))
        heard = b""
        while b'"ready"' not in heard:
            more = link.recv(4096)
            assert more
            heard += more
        yield link


def binary_message(data, *, length=None):
    """As a client frames it, with a mask of zeros. A greater `length` leaves it unfinished."""
    return struct.pack("!BBQI", 0x82, 0xFF, length or len(data), 0) + data
