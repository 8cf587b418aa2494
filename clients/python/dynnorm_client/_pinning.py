"""Trusting a TLS certificate by its SHA-256 fingerprint, whoever signed it and whatever its names and dates."""

import hashlib
import re
import ssl
from collections.abc import Collection

# As in "sha256 Fingerprint=", which OpenSSL prints, or "SHA-256:".
_LABEL = re.compile(r"^\W*(?:sha-?\d+)?\W*(?:fingerprint|thumbprint)?")
# Windows puts an invisible mark before a fingerprint that is copied from its dialog.
_SEPARATORS = re.compile(r"[\s:=\-\u200e\u202a\u202c]")


class NotPinnedError(ssl.SSLCertVerificationError):
    def __init__(self, fingerprint: str) -> None:
        super().__init__(ssl.SSL_ERROR_SSL, f"its TLS certificate is not the pinned one, but has SHA-256 {fingerprint}")


def read_fingerprint(text: str) -> str:
    """64 hexadecimal digits in lower case, from any usual spelling. Raises `ValueError`."""
    digits = _SEPARATORS.sub("", _LABEL.sub("", text.lower()))
    if re.fullmatch(r"[0-9a-f]{64}", digits):
        return digits
    if re.fullmatch(r"[0-9a-f]{40}", digits):
        raise ValueError("this is a SHA-1 fingerprint, and the SHA-256 one is needed, which has 64 hexadecimal digits")
    raise ValueError("a SHA-256 fingerprint has 64 hexadecimal digits, with or without colons")


def fingerprint_of(connection: ssl.SSLSocket | ssl.SSLObject) -> str:
    return hashlib.sha256(connection.getpeercert(binary_form=True) or b"").hexdigest()


def pin(context: ssl.SSLContext, fingerprints: Collection[str]) -> ssl.SSLContext:
    """Make each handshake of `context` fail on any other certificate, so that nothing is ever sent to one."""

    def check(connection: ssl.SSLSocket | ssl.SSLObject) -> None:
        if (found := fingerprint_of(connection)) not in fingerprints:
            raise NotPinnedError(found)

    class PinnedSocket(ssl.SSLSocket):
        def do_handshake(self, block: bool = False) -> None:
            super().do_handshake(block)
            check(self)

    class PinnedObject(ssl.SSLObject):
        def do_handshake(self) -> None:
            super().do_handshake()
            check(self)

    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.options |= ssl.OP_NO_RENEGOTIATION  # It could bring another certificate.
    context.sslsocket_class, context.sslobject_class = PinnedSocket, PinnedObject
    return context


def certificate_error(error: BaseException | None) -> ssl.SSLCertVerificationError | None:
    """The refusal of a certificate that has led to `error`, however many libraries have wrapped it."""
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error if isinstance(error, ssl.SSLCertVerificationError) else None
