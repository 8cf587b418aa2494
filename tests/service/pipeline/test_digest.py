"""MediaMTX has no SHA-256 digest, so the camera here is a small server that only checks the password."""

import hashlib
import http.client
import socketserver
from contextlib import contextmanager, suppress
from urllib.request import parse_http_list, parse_keqv_list

import av
import pytest

from dynnorm_service.pipeline import retry
from dynnorm_service.pipeline.errors import PipelineError
from tests.programs import serving
from tests.service.pipeline.rig import PASSWORD, rtsp_address, take_frames


@contextmanager
def digest_camera(algorithm):
    """Yields its port. It answers the right password with 404."""

    def digest(*parts):
        return hashlib.new(algorithm.replace("-", ""), ":".join(parts).encode()).hexdigest()

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(OSError):
                while line := self.rfile.readline().decode().split():
                    self.answer(line[0], http.client.parse_headers(self.rfile))

        def answer(self, method, headers):
            given = parse_keqv_list(parse_http_list(headers.get("Authorization", "").removeprefix("Digest ")))
            right = digest(digest("admin", "camera", PASSWORD), "1", digest(method, given.get("uri", "")))
            status = f'401 Unauthorized\r\nWWW-Authenticate: Digest realm="camera", nonce="1", algorithm="{algorithm}"'
            if method == "OPTIONS" or given.get("response") == right:
                status = "200 OK" if method == "OPTIONS" else "404 Not Found"
            self.wfile.write(f"RTSP/1.0 {status}\r\nCSeq: {headers['CSeq']}\r\n\r\n".encode())

    with serving(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)) as port:
        yield port


@pytest.mark.parametrize(
    ("algorithm", "password", "on_18", "on_19"),
    [
        ("SHA-256", PASSWORD, "SHA-256.*MD5.*Python 3.12", "404"),
        ("SHA-256", "other", "SHA-256", "password is missing or wrong"),
        ("MD5", "other", "password is missing or wrong", "password is missing or wrong"),
    ],
)
def test_a_digest_that_cannot_be_computed_is_not_called_a_wrong_password(
    algorithm, password, on_18, on_19, monkeypatch
):
    monkeypatch.setattr(retry, "FIRST_CONNECTION_SECONDS", 0)
    reason = on_18 if av.__version__.startswith("18.") else on_19
    with digest_camera(algorithm) as port, pytest.raises(PipelineError, match=reason):
        take_frames(rtsp_address(port, "camera", password))
