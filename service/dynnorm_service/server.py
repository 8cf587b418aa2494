"""Runs the application on uvicorn."""

import asyncio
import logging
import os
import socket
import ssl
import threading
from ipaddress import ip_address

import uvicorn

from .api.app import create_app
from .api.middleware import with_middleware
from .api.transport.http import timed_http_protocol
from .api.transport.preauth import PreAuthWebSocketProtocol
from .cameras.file import ConfigError
from .cameras.metrics import CameraMetrics
from .cameras.roster import Roster
from .capacity import Capacity
from .monitoring.log import start_log
from .options import ServerOptions
from .shutdown import DrainingServer

logger = logging.getLogger(__name__)

# Often enough to keep a quiet stream open through a proxy, whose idle timeout is commonly a minute.
PING_INTERVAL_SECONDS = 20.0
# Exit is forced after this long: Python joins its threads at exit, and one that is compiling cannot be stopped.
EXIT_SECONDS = 1.0


class OptionsError(ValueError):
    """The options are well formed, but a server must not start with them."""


def serve(options: ServerOptions) -> None:
    """Print the address and serve until a signal. Raises OSError if the address cannot be listened on."""
    start_log(options)
    server = create_server(options)
    with listen(options) as listener, server.capture_signals():
        address = address_of(listener, tls=bool(options.ssl_certfile))
        greeting = f"Dynnorm is listening. Open the studio at {address}"
        if options.log_format == "json":
            logger.info(greeting)
        else:
            print(greeting, flush=True)
        server.run([listener])
    forced_exit = threading.Timer(EXIT_SECONDS, os._exit, [0])
    forced_exit.daemon = True
    forced_exit.start()


def listen(options: ServerOptions) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(options.host, options.port, type=socket.SOCK_STREAM)
        # A name with both kinds of address, such as localhost, gets the IPv4 one, which every client tries.
        family, kind, protocol, _, address = min(addresses, key=lambda found: found[0] != socket.AF_INET)
        if not (ip_address(address[0]).is_loopback or options.api_keys or options.allow_anonymous):
            raise OptionsError(
                f"With --host {options.host} and no key, anyone on the network could use this server. "
                "Set DYNNORM_API_KEYS, or give --allow-anonymous."
            )
        listener = socket.create_server(address[:2], family=family)
    except (OSError, UnicodeError) as error:
        # A resolver's error numbers are its own, and on macOS and Windows they look like the system's.
        is_unknown = isinstance(error, socket.gaierror | UnicodeError)
        reason = "the host is not known" if is_unknown else _bind_failure(error)
        raise OSError(
            f"Cannot listen on {options.host}, port {options.port}: {reason}. Choose another --host or --port."
        ) from error
    # asyncio turns Nagle's algorithm off only on a socket that names its protocol. Left on, it delays replies 40 ms.
    return socket.socket(family, kind, protocol, listener.detach())


def _bind_failure(error: Exception) -> str:
    """The system's error message, without the address that `socket.create_server` appends."""
    return str(getattr(error, "strerror", None) or error).partition(" (while attempting")[0]


def _check_certificate(options: ServerOptions) -> None:
    if options.ssl_certfile is None:
        return
    for flag, path in (("--ssl-certfile", options.ssl_certfile), ("--ssl-keyfile", options.ssl_keyfile)):
        if path and not (path.is_file() and os.access(path, os.R_OK)):
            raise OptionsError(f"{flag}: {path} is not a file that can be read.")
    try:
        # With no password given, OpenSSL would wait for one on the terminal.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(options.ssl_certfile, options.ssl_keyfile, password="")
    except ssl.SSLError as error:
        raise OptionsError(
            "--ssl-certfile and --ssl-keyfile must hold a PEM certificate and its own key, with no password."
        ) from error


def address_of(listener: socket.socket, *, tls: bool = False) -> str:
    host, port = listener.getsockname()[:2]
    scheme = "https" if tls else "http"
    return f"{scheme}://[{host}]:{port}" if listener.family == socket.AF_INET6 else f"{scheme}://{host}:{port}"


def create_server(options: ServerOptions) -> uvicorn.Server:
    _check_certificate(options)
    capacity = Capacity(options)
    try:
        roster = Roster(options.config, capacity)
    except ConfigError as error:
        raise OptionsError(str(error)) from None
    capacity.meters.registry.register(CameraMetrics(roster))

    async def drain() -> None:
        await asyncio.gather(capacity.admission.drain(), roster.stop())

    config = uvicorn.Config(
        with_middleware(create_app(capacity, roster), options, capacity.meters),
        lifespan="on",
        http=timed_http_protocol(options.slow_timeout),
        ws=PreAuthWebSocketProtocol,
        ws_max_size=options.max_upload_bytes,
        # Deflating a frame costs far more than adapting it.
        ws_per_message_deflate=False,
        ws_ping_interval=PING_INTERVAL_SECONDS,
        # Under backpressure a pong waits behind the client's frames for any length of time. TCP detects a dead peer.
        ws_ping_timeout=None,
        ssl_certfile=options.ssl_certfile,
        ssl_keyfile=options.ssl_keyfile,
        log_config=None,
        log_level="warning",
        server_header=False,
    )
    return DrainingServer(config, drain, options.shutdown_timeout)
