"""A camera at an HTTP address: an MJPEG or FLV stream, or one JPEG for each request."""

import os
import re
import socket
import time
import urllib.request
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from fractions import Fraction
from itertools import islice
from threading import Event
from types import SimpleNamespace
from urllib.parse import unquote, urlsplit

import httpx
from av.container import InputContainer

from ...media.video.opening import open_input
from ..addresses import uses_tls, without_credentials
from ..digest import WRONG_PASSWORD
from ..errors import ASKS_ELSEWHERE, LEAVES_TLS, NO_ANSWER
from ..options import exact
from ..tls import Trust, connect
from .connection import FORBIDDEN, CameraError, Connection
from .http_body import HttpBody
from .inputs import OPEN_TIMEOUT_SECONDS, SHORT_PROBE
from .pace import Pace

DEFAULT_POLL_RATE = Fraction(5)
# A camera may send no headers until it has taken a picture.
HEADERS_TIMEOUT_SECONDS = 10.0
MAX_REDIRECTIONS = 20
MAX_HEADERS, MAX_LINE_BYTES, CHUNK_BYTES = 100, 8192, 1 << 16
HEADER_LINE = re.compile(rb"([\w-]+)\s*:\s*(.*)")
HEADERS = {"Accept-Encoding": "identity", "Cache-Control": "no-cache"}
JPEG_DEMUXERS = ("mjpeg", "jpeg_pipe")
# Other demuxers, such as playlists, open whatever files and addresses the content names.
ALLOWED = {"format_whitelist": ",".join(("mpjpeg", "flv", "live_flv", *JPEG_DEMUXERS)), "protocol_whitelist": "none"}
REFUSALS = {401: WRONG_PASSWORD, 403: FORBIDDEN}


def http_connections(address: str, trust: Trust, fps: float | None, stop: Event) -> Generator[Connection, None, None]:
    """One connection for a stream, or one for each picture of an address that is polled `fps` times a second."""
    rate = exact(fps) if fps else DEFAULT_POLL_RATE
    with _client(address, trust) as client:
        login = _Login(address, client)
        while True:
            due = time.monotonic() + 1 / rate
            response = _get(address, trust, login)
            with closing(response), _open(response, rate, stop) as connection:
                is_jpeg = connection.container.format.name in JPEG_DEMUXERS
                yield connection
            if not (is_jpeg and connection.pace.has_frames) or stop.wait(due - time.monotonic()):
                return


@contextmanager
def _client(address: str, trust: Trust) -> Iterator[httpx.Client]:
    # As for FFmpeg, only `http_proxy` and `no_proxy` count.
    proxy = os.environ.get("http_proxy", "")
    uses_proxy = proxy.startswith("http://") and not urllib.request.proxy_bypass(urlsplit(address).hostname or "")
    try:
        with httpx.Client(
            headers=HEADERS,
            transport=_Transport(trust, proxy if uses_proxy else None),
            timeout=httpx.Timeout(OPEN_TIMEOUT_SECONDS, read=HEADERS_TIMEOUT_SECONDS),
            trust_env=False,
        ) as client:
            yield client
    except (httpx.TimeoutException, TimeoutError):
        raise CameraError(NO_ANSWER) from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, OSError) as error:
        raise CameraError(_describe(error)) from None


def _describe(error: Exception) -> str:
    if isinstance(error, httpx.InvalidURL | httpx.ProtocolError) and "disconnected" not in str(error):
        return "its address or its answer is not valid HTTP"  # The error itself would quote that.
    return str(error).split("] ", 1)[-1].rstrip(".") or "the connection broke"


class _Transport(httpx.HTTPTransport):
    """Names an untrusted certificate, and takes the malformed headers of old MJPEG cameras, which httpx refuses."""

    def __init__(self, trust: Trust, proxy: str | None) -> None:
        super().__init__(verify=trust.context(), proxy=httpx.Proxy(proxy) if proxy else None)
        self._trust, self._is_lenient = trust, False

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        try:
            return self._send_leniently(request) if self._is_lenient else super().handle_request(request)
        except (httpx.TransportError, OSError) as error:
            if refusal := self._trust.refusal(str(request.url), error):
                raise CameraError(refusal, refused=True) from None
            if not isinstance(error, httpx.RemoteProtocolError) or "disconnected" in str(error):
                raise
        self._is_lenient = True
        return self.handle_request(request)

    def _send_leniently(self, request: httpx.Request) -> httpx.Response:
        """In HTTP/1.0, whose body is all that follows the headers."""
        body = _RestOfConnection(connect(str(request.url), self._trust, HEADERS_TIMEOUT_SECONDS))
        try:
            request.headers["Connection"] = "close"
            lines = [b"GET %b HTTP/1.0" % request.url.raw_path, *map(b": ".join, request.headers.raw), b"", b""]
            body.socket.sendall(b"\r\n".join(lines))
            head = iter(lambda: body.file.readline(MAX_LINE_BYTES).strip(), b"")
            if not (status := re.match(rb"\S+\s+(\d{3})", next(head, b""))):
                raise CameraError("it gives no HTTP answer")
            headers = [(found[1], found[2]) for found in map(HEADER_LINE.fullmatch, islice(head, MAX_HEADERS)) if found]
        except BaseException:
            body.close()
            raise
        body.socket.settimeout(None)
        extensions = {"network_stream": SimpleNamespace(get_extra_info=lambda _: body.socket)}
        return httpx.Response(int(status[1]), headers=headers, stream=body, extensions=extensions)


class _RestOfConnection(httpx.SyncByteStream):
    def __init__(self, connection: socket.socket) -> None:
        self.socket, self.file = connection, connection.makefile("rb")

    def __iter__(self) -> Iterator[bytes]:
        try:
            yield from iter(lambda: self.file.read1(CHUNK_BYTES), b"")
        except OSError as error:
            raise httpx.ReadError(str(error)) from None

    def close(self) -> None:
        self.file.close()
        self.socket.close()


class _Login:
    """The password goes only to an origin of the camera that has asked for it, and as a digest if that takes one."""

    def __init__(self, address: str, client: httpx.Client) -> None:
        self._parts, self._url, self._client = urlsplit(address), httpx.URL(without_credentials(address)), client
        self._methods: dict[tuple[str, bytes], httpx.Auth] = {}

    def get(self, url: httpx.URL) -> httpx.Response:
        origin, user = (url.scheme, url.netloc), self._parts.username
        response = self._send(url, self._methods.get(origin))
        if response.status_code != httpx.codes.UNAUTHORIZED or user is None or origin in self._methods:
            return response
        response.close()
        is_upgrade = (self._url.scheme, url.scheme) == ("http", "https") and url.host == self._url.host
        if origin != (self._url.scheme, self._url.netloc) and not is_upgrade:
            raise CameraError(ASKS_ELSEWHERE, refused=True)
        takes_digest = any(text.lower().startswith("digest ") for text in response.headers.get_list("WWW-Authenticate"))
        method = httpx.DigestAuth if takes_digest else httpx.BasicAuth
        self._methods[origin] = method(unquote(user), unquote(self._parts.password or ""))
        try:
            return self._send(url, self._methods[origin])
        except (KeyError, ValueError, NotImplementedError):  # What httpx raises on a challenge that it cannot answer.
            raise CameraError("it asks for an unknown kind of digest. Set it to MD5 or SHA-256", refused=True) from None

    def _send(self, url: httpx.URL, method: httpx.Auth | None) -> httpx.Response:
        return self._client.send(self._client.build_request("GET", url), stream=True, auth=method)


def _get(address: str, trust: Trust, login: _Login) -> httpx.Response:
    url = httpx.URL(without_credentials(address))
    for _ in range(MAX_REDIRECTIONS):
        response = login.get(url)
        if response.is_success:
            return response
        response.close()
        if response.next_request is None:
            reason = REFUSALS.get(response.status_code)
            status = f"{response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}".strip()
            raise CameraError(reason or f"it answers {status}", refused=reason is not None)
        url = response.next_request.url
        if uses_tls(address) and url.scheme != "https" and (trust.fingerprints or not trust.insecure):
            raise CameraError(LEAVES_TLS, refused=True)
        if url.scheme not in ("http", "https"):
            raise CameraError("it redirects to an address that is not HTTP. Give that address itself", refused=True)
    raise CameraError("it redirects without end")


@contextmanager
def _open(response: httpx.Response, poll_rate: Fraction, stop: Event) -> Iterator[Connection]:
    pace, media_type = Pace(), response.headers.get("Content-Type", "").lower()
    with closing(HttpBody(response, lambda: stop.is_set() or pace.is_overdue)) as body:
        try:
            with _demux(body, media_type) as container:
                has_timestamps = container.format.name.endswith("flv")
                is_picture = container.format.name in JPEG_DEMUXERS and media_type.startswith("image/")
                rate = poll_rate if is_picture else None
                yield Connection(container, has_timestamps, pace, rate, lambda: body.failure is not None)
        except Exception:
            if body.failure is None:  # Otherwise that is the cause.
                raise
        if body.failure:
            raise body.failure


def _demux(body: HttpBody, media_type: str) -> InputContainer:
    if media_type.startswith("multipart/"):
        # With the least probe size, only the first frame is waited for.
        return open_input(body, ALLOWED | {"probesize": "32"}, demuxer="mpjpeg")
    return open_input(body, ALLOWED | SHORT_PROBE | {"probesize": "32768"})
