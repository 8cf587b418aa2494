"""Which TLS certificates a camera or a target may have, and what to tell the user about one that is not trusted."""

import os
import socket
import ssl
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, cast

from .addresses import host_and_port, uses_tls

HANDSHAKE_SECONDS = 3.0
# Where Debian, Fedora, openSUSE, and Alpine or macOS keep their authorities. FFmpeg in PyAV's wheel looks in none.
SYSTEM_CA_FILES = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
)
# Python 3.11 has no name for this option of OpenSSL.
OP_LEGACY_SERVER_CONNECT = 4


@dataclass(frozen=True)
class Trust:
    ca_file: Path | None = None
    """PEM certificates to trust in place of the system's."""
    insecure: bool = False
    fingerprints: frozenset[str] = frozenset()
    """If there are any, only certificates with these are accepted."""
    or_verified: bool = False
    """The fingerprints may be meant for another peer, so a certificate that has none of them is verified as usual."""
    cure: str = "Pin it with --fingerprint, name it or its authority with --ca-file, or accept any with --insecure"
    """What to tell the user about a certificate that is not trusted."""

    def of_peer(self, address: str) -> Self:
        """Settle `or_verified`. This only chooses the rule, which each later handshake then enforces."""
        if not (self.or_verified and self.fingerprints and uses_tls(address)):
            return self
        return replace(self, fingerprints=self.fingerprints & {_fetch_fingerprint(address)}, or_verified=False)

    def context(self) -> ssl.SSLContext:
        from dynnorm_client._pinning import pin

        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        # Cameras have old protocols, old ciphers and short keys.
        context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
        context.options |= OP_LEGACY_SERVER_CONNECT
        context.set_ciphers("DEFAULT:@SECLEVEL=0" if self.fingerprints or self.insecure else "DEFAULT:@SECLEVEL=1")
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        if self.fingerprints:
            pin(context, self.fingerprints)
        elif self.insecure:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        elif file := self._authorities():
            context.load_verify_locations(file)
        else:
            context.load_default_certs()
        return context

    def ffmpeg_options(self) -> dict[str, str]:
        """For an `rtsp://` address, which may redirect FFmpeg to `rtsps://`."""
        if self.insecure:
            return {"tls_verify": "0"}
        return {"tls_verify": "1"} | ({"ca_file": file} if (file := self._authorities()) else {})

    def refusal(self, address: str, error: Exception) -> str | None:
        """The reason why a connection has failed with `error`, and the cure, if that is the certificate."""
        from dynnorm_client._pinning import NotPinnedError, certificate_error

        if (cause := certificate_error(error)) is None:
            return None
        if isinstance(cause, NotPinnedError):
            return f"{cause}. If you have replaced the certificate, give this fingerprint in place of the old one"
        reason = f"its TLS certificate is not trusted ({cause.verify_message.rstrip('.')})"
        with suppress(OSError):
            reason += f". Its SHA-256 fingerprint is {_fetch_fingerprint(address)}"
        return f"{reason}. {self.cure}"

    def _authorities(self) -> str | None:
        if self.ca_file:
            return str(self.ca_file)
        files = os.environ.get("SSL_CERT_FILE"), *SYSTEM_CA_FILES, ssl.get_default_verify_paths().cafile
        return next((file for file in files if file and Path(file).is_file()), None)


def connect(address: str, trust: Trust, timeout: float = HANDSHAKE_SECONDS) -> socket.socket:
    """A connection to the address's host, over TLS if its scheme says so."""
    host, port = host_and_port(address)
    context = trust.of_peer(address).context() if uses_tls(address) else None
    connection = socket.create_connection((host, port), timeout)
    return context.wrap_socket(connection, server_hostname=host) if context else connection


def _fetch_fingerprint(address: str) -> str:
    """By a handshake, after which nothing is sent."""
    from dynnorm_client._pinning import fingerprint_of

    with connect(address, Trust(insecure=True)) as connection:
        return fingerprint_of(cast(ssl.SSLSocket, connection))
