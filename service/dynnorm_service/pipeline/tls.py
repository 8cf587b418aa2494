"""Which TLS certificates a camera or a target may have, and what to tell the user about one that is not trusted."""

import os
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .addresses import host_and_port, redact, uses_tls

HANDSHAKE_SECONDS = 3.0
# Where Debian, Fedora, openSUSE, and Alpine or macOS keep their authorities. FFmpeg in PyAV's wheel looks in none.
SYSTEM_CA_FILES = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
)


def has_pyav_19() -> bool:
    import av

    return int(av.__version__.split(".")[0]) >= 19


@dataclass(frozen=True)
class Trust:
    ca_file: Path | None = None
    """PEM certificates to trust in place of the system's."""
    insecure: bool = False
    cure: str = "Name the certificate or its authority with --ca-file, or accept any with --insecure"
    """What to tell the user about a certificate that is not trusted."""

    @property
    def verifies(self) -> bool:
        """PyAV 18 accepts any certificate by default, and installations rely on that."""
        return not self.insecure and (self.ca_file is not None or has_pyav_19())

    def ffmpeg_options(self) -> dict[str, str]:
        if not self.verifies:
            return {"tls_verify": "0"}
        return {"tls_verify": "1"} | ({"ca_file": file} if (file := self._authorities()) else {})

    def context(self, *, verify: bool) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        # Cameras have old ciphers and short keys, which FFmpeg accepts too.
        context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
        context.set_ciphers("DEFAULT:@SECLEVEL=1" if verify else "DEFAULT:@SECLEVEL=0")
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        if not verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        elif file := self._authorities():
            context.load_verify_locations(file)
        else:
            context.load_default_certs()
        return context

    def _authorities(self) -> str | None:
        if self.ca_file:
            return str(self.ca_file)
        files = os.environ.get("SSL_CERT_FILE"), *SYSTEM_CA_FILES, ssl.get_default_verify_paths().cafile
        return next((file for file in files if file and Path(file).is_file()), None)


def connect(address: str, trust: Trust, *, verify: bool, timeout: float = HANDSHAKE_SECONDS) -> socket.socket:
    """A connection to the address's host, over TLS if its scheme says so."""
    host, port = host_and_port(address)
    context = trust.context(verify=verify) if uses_tls(address) else None
    connection = socket.create_connection((host, port), timeout)
    return context.wrap_socket(connection, server_hostname=host) if context else connection


class CertificateCheck:
    """FFmpeg does not say what is wrong with a certificate, so this makes a handshake of its own to find out."""

    def __init__(self, address: str, trust: Trust, notify: Callable[[str], None], name: str | None = None) -> None:
        """`name` stands for the address in a warning."""
        self._address, self._trust, self._notify, self._name = address, trust, notify, name
        self._may_warn = not (trust.verifies or trust.insecure)

    def follow(self, address: str) -> None:
        """Check this address from now on, if a redirection has led to TLS."""
        if uses_tls(address) and not uses_tls(self._address):
            self._address = address
            self.warn_once()

    def warn_once(self) -> None:
        """Report an untrusted certificate that is accepted though the user did not ask for that."""
        if self._may_warn and uses_tls(self._address) and (fault := self._find_fault()):
            self._may_warn = False
            name = self._name or redact(self._address)
            self._notify(f"{name}: {fault}, and is accepted all the same. {self._trust.cure}.")

    def refusal(self) -> str | None:
        """The reason for a failed connection, if that is the certificate."""
        fault = self._find_fault() if uses_tls(self._address) and self._trust.verifies else None
        return fault and f"{fault}. {self._trust.cure}"

    def _find_fault(self) -> str | None:
        try:
            connect(self._address, self._trust, verify=True).close()
        except ssl.SSLCertVerificationError as error:
            return f"its TLS certificate is not trusted ({error.verify_message.rstrip('.')})"
        except (OSError, UnicodeError):  # The real connection fails too, and gives the reason.
            pass
        return None
