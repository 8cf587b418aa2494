"""RTSP's digests of a password: computing one anew, and telling a wrong password from one that PyAV 18 lacks."""

import hashlib
import hmac
import http.client
import re
from urllib.parse import unquote, urlsplit
from urllib.request import parse_http_list, parse_keqv_list

import av

from .addresses import RTSP, without_credentials
from .tls import Trust, connect

WRONG_PASSWORD = "the user name or password is missing or wrong"
NEEDS_SHA_256 = (
    "it asks for a SHA-256 digest of the password, which PyAV 18 cannot compute. "
    "Set its RTSP digest to MD5, or install Dynnorm on Python 3.12 or later, which gets PyAV 19"
)
MAX_LINE_BYTES = 4096
DIGEST = re.compile(r"(?m)^Authorization: Digest ([^\r\n]*)")
HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}


def with_digest_for(address: str, original: str, request: str) -> str:
    """A digest covers the request's URI, so one whose URI was changed needs it anew, from the login of `address`.

    Only an `original` that shows that its sender knows the password gets one.
    """
    if (old := _responses(address, original)) and hmac.compare_digest(*old) and (new := _responses(address, request)):
        return request.replace(*new)
    return request


def _responses(address: str, request: str) -> tuple[str, str] | None:
    """The digest that a request has, and the right one."""
    if not (header := DIGEST.search(request)):
        return None
    given, login = parse_keqv_list(parse_http_list(header[1])), urlsplit(address)
    algorithm, is_session, _ = given.get("algorithm", "MD5").upper().partition("-SESS")

    def digest(*parts: str) -> str:
        return hashlib.new(HASHES[algorithm], ":".join(parts).encode("latin-1")).hexdigest()

    password = unquote((login.password or "").encode().decode("latin-1"), "latin-1")
    secret = digest(given["username"], given["realm"], password)
    if is_session:
        secret = digest(secret, given["nonce"], given["cnonce"])
    counter = [given[name] for name in ("nc", "cnonce", "qop") if "qop" in given]
    return given["response"], digest(secret, given["nonce"], *counter, digest(request.split()[0], given["uri"]))


def explain_unauthorized(address: str, trust: Trust) -> str:
    """The reason for an answer of 401."""
    if not av.__version__.startswith("18.") or not RTSP.match(address) or urlsplit(address).password is None:
        return WRONG_PASSWORD
    try:
        digests = [text for text in _challenges(address, trust) if text.lower().startswith("digest")]
    except (OSError, http.client.HTTPException):
        return WRONG_PASSWORD
    # Of several digests, FFmpeg answers the last.
    return NEEDS_SHA_256 if digests and re.search(r'(?i)algorithm="?SHA-?256', digests[-1]) else WRONG_PASSWORD


def _challenges(address: str, trust: Trust) -> list[str]:
    with connect(address, trust) as connection, connection.makefile("rb") as reply:
        connection.sendall(f"DESCRIBE {without_credentials(address)} RTSP/1.0\r\nCSeq: 1\r\n\r\n".encode())
        reply.readline(MAX_LINE_BYTES)
        return http.client.parse_headers(reply).get_all("WWW-Authenticate", [])
