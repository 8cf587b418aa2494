"""Where a server is and how to reach it."""

import ipaddress
import math
import os
import ssl
from typing import Any
from urllib.parse import urlencode, urlsplit

import httpx

from ._errors import InputError
from ._pinning import pin, read_fingerprint

# Seconds. A running server accepts a connection at once, however long its work takes.
CONNECT_TIMEOUT = 10.0

FilePath = str | os.PathLike[str]


class Endpoint:
    def __init__(
        self, url: str, api_key: str | None, timeout: float | None, ca_file: FilePath | None, fingerprint: str | None
    ) -> None:
        if timeout is not None and not 0 < timeout < math.inf:
            raise InputError(f"timeout must be a positive number of seconds, or None; got {timeout!r}.")
        self.timeout = timeout
        self.connect_timeout = min(timeout or CONNECT_TIMEOUT, CONNECT_TIMEOUT)
        self.is_local = _is_local(_host(url))
        scheme, rest = url.split("://", 1)
        self.url = f"{scheme.lower()}://{rest.rstrip('/')}"
        if fingerprint is not None and scheme.lower() != "https":
            raise InputError("A fingerprint is for a server at https://.")
        self.tls = _tls_context(ca_file, fingerprint) if scheme.lower() == "https" else None
        self.headers = _key_header(api_key)

    def http_client(self, client_class: Any, transport_class: Any) -> Any:
        try:
            return client_class(
                headers=self.headers,
                timeout=httpx.Timeout(self.timeout, connect=self.connect_timeout),
                verify=self.tls or True,
                # Given a transport, httpx ignores the proxy variables, but still reads those for certificates.
                transport=transport_class(verify=self.tls or True) if self.is_local else None,
            )
        except (ImportError, ValueError, OSError, httpx.InvalidURL) as error:
            raise InputError(f"The environment's proxy or certificate settings cannot be used: {error}") from error

    def adapt_url(self, query: dict[str, str]) -> str:
        return f"{self.url}/v1/adapt?{urlencode(query)}"

    def stream_url(self, query: dict[str, str]) -> str:
        return f"ws{self.url.removeprefix('http')}/v1/stream?{urlencode(query)}"


def _host(url: str) -> str:
    try:
        parts = urlsplit(url)
        is_plain = not ("@" in parts.netloc or "?" in url or "#" in url or url != url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and is_plain:
            return httpx.URL(url).host
    except (ValueError, httpx.InvalidURL):
        pass
    # The address is not repeated, since it may hold a password.
    raise InputError(
        "The server's address must look like http://localhost:8000 or https://host/prefix, with no password or query."
    )


def _key_header(api_key: str | None) -> dict[str, str]:
    key = (os.environ.get("DYNNORM_API_KEY", "") if api_key is None else api_key).strip()
    if not (key.isascii() and key.isprintable()):
        raise InputError("The API key must be printable ASCII.")
    return {"Authorization": f"Bearer {key}"} if key else {}


def _tls_context(ca_file: FilePath | None, fingerprint: str | None) -> ssl.SSLContext:
    """One context for REST and streams, whose libraries would each trust a different list."""
    if fingerprint is not None:
        try:
            return pin(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), {read_fingerprint(str(fingerprint))})
        except ValueError as error:
            raise InputError(f"fingerprint: {error}.") from error
    try:
        return httpx.create_ssl_context() if ca_file is None else ssl.create_default_context(cafile=ca_file)
    except (OSError, ValueError, TypeError) as error:
        source = "SSL_CERT_FILE" if ca_file is None else f"ca_file {ca_file}"
        raise InputError(f"Cannot read PEM certificates from {source}: {error}") from error


def _is_local(host: str) -> bool:
    """Whether the host is this machine. Such a host bypasses proxies, which would connect to themselves."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified
