"""Input that asks for gigabytes, sent to a real `dynnorm serve` that cannot have them."""

import itertools
import json
import resource
import struct
import subprocess
import sys
import zlib
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.programs import running
from tests.servers import wait_for
from tests.service.api.talk import dark_frame, encoded, open_stream, outline
from tests.service.api.watch import bare_socket, post, read_response, wait_until_nothing_is_held

PNG = encoded(dark_frame())
# Above what the ready server has mapped. The least of the pictures below would take 3.6 GB.
HEADROOM_BYTES = 512 * 2**20


@pytest.fixture(scope="module")
def capped_server(server_url):
    """With default limits. `server_url` has filled the cache of kernels."""
    command = (sys.executable, "-m", "dynnorm_service", "serve", "--port", 0)
    with running(*command, stdout=subprocess.PIPE, text=True) as process:
        url = process.stdout.readline().split()[-1]
        wait_for(f"{url}/readyz")
        status = dict(line.split(":", 1) for line in Path(f"/proc/{process.pid}/status").read_text().splitlines())
        cap = int(status["VmData"].split()[0]) * 1024 + HEADROOM_BYTES
        resource.prlimit(process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield url


@pytest.fixture
def url(capped_server):
    """After each test the next request must work."""
    yield capped_server
    assert post(capped_server, PNG).status_code == 200
    wait_until_nothing_is_held(capped_server)


def refusal_in_a_stream(url, *messages):
    with open_stream(url) as talk:
        for message in (*messages, PNG):
            talk.socket.send(message)
        refusal, following = talk.end()
    assert following["type"] == "frame"
    return refusal


def test_png_that_declares_60000_by_60000(url):
    header = b"IHDR" + struct.pack("!II", 60_000, 60_000) + PNG[24:29]
    bomb = PNG[:12] + header + struct.pack("!I", zlib.crc32(header)) + PNG[33:]
    for refusal in (post(url, bomb).json(), refusal_in_a_stream(url, bomb)):
        assert refusal["code"] == "too_large"
        assert "60000 by 60000 pixels is more than max_pixels" in refusal["detail"]


def test_chunked_body_that_runs_past_the_limit(url):
    megabyte = b"100000\r\n" + bytes(2**20) + b"\r\n"
    with bare_socket(url) as link:
        head = f"POST /v1/adapt HTTP/1.1\r\nHost: {urlsplit(url).netloc}\r\nTransfer-Encoding: chunked\r\n\r\n"
        # The body is never ended, so the refusal cannot have waited for that.
        for piece in (head.encode(), *itertools.repeat(megabyte, 129)):
            link.sendall(piece)
        with read_response(link) as response:
            assert response.status == 413
            assert "max_upload_bytes" in json.load(response)["detail"]


@pytest.mark.parametrize(("side", "code"), [(60_000, "too_large"), (10_000, "invalid_message")])
def test_raw_frame_whose_shape_lies(url, side, code):
    header = json.dumps({"type": "frame", "shape": [side, side, 4], "dtype": "float32"})
    assert outline([refusal_in_a_stream(url, header, bytes(64))]) == [(code, 0)]


@pytest.mark.parametrize("depth", [10_000, 2_000_000])
def test_deeply_nested_json(url, depth):
    nested = '{"type": "settings", "settings": {"roi": ' + "[" * depth + "]" * depth + "}}"
    assert outline([refusal_in_a_stream(url, nested)]) == [("invalid_message", None)]
