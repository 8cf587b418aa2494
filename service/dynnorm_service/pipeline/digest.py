"""Telling a wrong password from an RTSP digest that PyAV 18 cannot compute."""

import http.client
import re
from urllib.parse import urlsplit

from .addresses import RTSP, without_credentials
from .tls import Trust, connect, has_pyav_19

WRONG_PASSWORD = "the user name or password is missing or wrong"
NEEDS_SHA_256 = (
    "it asks for a SHA-256 digest of the password, which PyAV 18 cannot compute. "
    "Set its RTSP digest to MD5, or install Dynnorm on Python 3.12 or later, which gets PyAV 19"
)
MAX_LINE_BYTES = 4096


def explain_unauthorized(address: str, trust: Trust) -> str:
    """The reason for an answer of 401."""
    if has_pyav_19() or not RTSP.match(address) or urlsplit(address).password is None:
        return WRONG_PASSWORD
    try:
        digests = [text for text in _challenges(address, trust) if text.lower().startswith("digest")]
    except (OSError, http.client.HTTPException):
        return WRONG_PASSWORD
    # Of several digests, FFmpeg answers the last.
    return NEEDS_SHA_256 if digests and re.search(r'(?i)algorithm="?SHA-?256', digests[-1]) else WRONG_PASSWORD


def _challenges(address: str, trust: Trust) -> list[str]:
    with connect(address, trust, verify=trust.verifies) as connection, connection.makefile("rb") as reply:
        connection.sendall(f"DESCRIBE {without_credentials(address)} RTSP/1.0\r\nCSeq: 1\r\n\r\n".encode())
        reply.readline(MAX_LINE_BYTES)
        return http.client.parse_headers(reply).get_all("WWW-Authenticate", [])
