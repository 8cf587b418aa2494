"""A camera at an HTTP address: an MJPEG or FLV stream, or one JPEG for each request."""

import os
import time
import urllib.request
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from fractions import Fraction
from threading import Event
from urllib.parse import unquote, urlsplit

import httpx
from av.container import InputContainer

from ...media.video.opening import open_input
from ..addresses import uses_tls, without_credentials
from ..digest import WRONG_PASSWORD
from ..errors import NO_ANSWER
from ..options import exact
from ..tls import CertificateCheck, Trust
from .connection import FORBIDDEN, CameraError, Connection
from .http_body import HttpBody
from .inputs import OPEN_TIMEOUT_SECONDS, SHORT_PROBE, find_input
from .pace import Pace

DEFAULT_POLL_RATE = Fraction(5)
# A camera may send no headers until it has taken a picture.
HEADERS_TIMEOUT_SECONDS = 10.0
HEADERS = {"Accept-Encoding": "identity", "Cache-Control": "no-cache"}
JPEG_DEMUXERS = ("mjpeg", "jpeg_pipe")
# Other demuxers, such as playlists, open whatever files and addresses the content names.
ALLOWED = {"format_whitelist": ",".join(("mpjpeg", "flv", "live_flv", *JPEG_DEMUXERS)), "protocol_whitelist": "none"}
REFUSALS = {401: WRONG_PASSWORD, 403: FORBIDDEN}


def http_connections(
    address: str, trust: Trust, certificate: CertificateCheck, fps: float | None, stop: Event
) -> Generator[Connection, None, None]:
    """One connection for a stream, or one for each picture of an address that is polled `fps` times a second."""
    rate = exact(fps) if fps else DEFAULT_POLL_RATE
    with _client(address, trust, certificate) as client:
        while True:
            due = time.monotonic() + 1 / rate
            try:
                response = _get(client, address)
            except httpx.RemoteProtocolError as error:
                if "disconnected" in str(error):
                    raise
                # Some old MJPEG cameras send malformed headers, which FFmpeg's own HTTP client takes.
                yield from find_input(address, trust).connections()
                return
            with closing(response), _open(response, rate, stop) as connection:
                is_jpeg = connection.container.format.name in JPEG_DEMUXERS
                yield connection
            if not (is_jpeg and connection.pace.has_frames) or stop.wait(due - time.monotonic()):
                return


@contextmanager
def _client(address: str, trust: Trust, certificate: CertificateCheck) -> Iterator[httpx.Client]:
    def check(request: httpx.Request) -> None:
        if trust.verifies and uses_tls(address) and request.url.scheme != "https":
            raise CameraError("it redirects to an address without TLS. Give that address itself", refused=True)
        certificate.follow(str(request.url))

    # As for FFmpeg, only `http_proxy` and `no_proxy` count.
    proxy = os.environ.get("http_proxy", "")
    uses_proxy = proxy.startswith("http://") and not urllib.request.proxy_bypass(urlsplit(address).hostname or "")
    try:
        with httpx.Client(
            headers=HEADERS,
            verify=trust.context(verify=trust.verifies),
            timeout=httpx.Timeout(OPEN_TIMEOUT_SECONDS, read=HEADERS_TIMEOUT_SECONDS),
            follow_redirects=True,
            event_hooks={"request": [check]},
            proxy=proxy if uses_proxy else None,
            trust_env=False,
        ) as client:
            yield client
    except httpx.TimeoutException:
        raise CameraError(NO_ANSWER) from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise CameraError(str(error).split("] ", 1)[-1].rstrip(".") or "the connection broke") from None


def _get(client: httpx.Client, address: str) -> httpx.Response:
    """The password is sent only once it is asked for, and as a digest if the camera takes one."""

    def send() -> httpx.Response:
        return client.send(client.build_request("GET", without_credentials(address)), stream=True)

    response, parts = send(), urlsplit(address)
    if response.status_code == httpx.codes.UNAUTHORIZED and parts.username is not None and client.auth is None:
        response.close()
        takes_digest = any(text.lower().startswith("digest ") for text in response.headers.get_list("WWW-Authenticate"))
        method = httpx.DigestAuth if takes_digest else httpx.BasicAuth
        client.auth = method(unquote(parts.username), unquote(parts.password or ""))
        try:
            response = send()
        except (KeyError, ValueError, NotImplementedError):  # What httpx raises on a challenge that it cannot answer.
            raise CameraError("it asks for an unknown kind of digest. Set it to MD5 or SHA-256", refused=True) from None
    if not response.is_success:
        response.close()
        reason = REFUSALS.get(response.status_code)
        status = f"{response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}".strip()
        raise CameraError(reason or f"it answers {status}", refused=reason is not None)
    return response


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
