"""Runs the application on uvicorn."""

import logging
import os
import socket
from contextlib import suppress

import uvicorn

from .api.app import create_app
from .api.lingering import LingeringWebSocketProtocol
from .options import ServerOptions

# Often enough to keep a quiet stream open through a proxy, whose idle limit is commonly a minute.
PING_INTERVAL_SECONDS = 20.0
# How long requests under way may take after a signal; within the 10 s that Docker allows.
SHUTDOWN_SECONDS = 5


def serve(options: ServerOptions) -> None:
    """Print the address and serve until interrupted. Raises OSError if the address cannot be listened on."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("dynnorm_service").setLevel(logging.INFO)
    with listen(options) as listener, suppress(KeyboardInterrupt):
        print(f"Dynnorm is listening on {address_of(listener)}", flush=True)
        create_server(options).run([listener])


def listen(options: ServerOptions) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(options.host, options.port, type=socket.SOCK_STREAM)
        # A name with both kinds of address, such as localhost, gets the IPv4 one, which every client tries.
        family, kind, protocol, _, address = min(addresses, key=lambda found: found[0] != socket.AF_INET)
        listener = socket.create_server(address[:2], family=family)
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else "the host is not known"
        raise OSError(
            f"Cannot listen on {options.host}, port {options.port}: {reason}. Choose another --host or --port."
        ) from error
    # asyncio turns Nagle's algorithm off only on a socket that names its protocol. Left on, it delays replies 40 ms.
    return socket.socket(family, kind, protocol, listener.detach())


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if listener.family == socket.AF_INET6 else f"http://{host}:{port}"


def create_server(options: ServerOptions) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(options),
        lifespan="on",
        ws=LingeringWebSocketProtocol,
        ws_max_size=options.max_upload_bytes,
        # Deflating a frame costs far more than adapting it.
        ws_per_message_deflate=False,
        ws_ping_interval=PING_INTERVAL_SECONDS,
        # A held-back sender's pong waits behind its frames for any length of time. TCP notices a peer that is dead.
        ws_ping_timeout=None,
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        log_config=None,
        log_level="warning",
        server_header=False,
    )
    return uvicorn.Server(config)
