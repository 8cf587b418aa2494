"""Bounds what the kernel holds for a slow client, which would otherwise be seconds of video."""

import asyncio
import socket
import sys
from contextlib import suppress

KERNEL_UNSENT_BYTES = 128 * 1024
# Pythons built against old headers, such as conda's, lack the name although Linux has the option.
TCP_NOTSENT_LOWAT: int | None = getattr(socket, "TCP_NOTSENT_LOWAT", 25 if sys.platform == "linux" else None)


def limit_unsent_bytes(transport: asyncio.Transport) -> None:
    if TCP_NOTSENT_LOWAT is not None and (tcp := transport.get_extra_info("socket")):
        with suppress(OSError):
            tcp.setsockopt(socket.IPPROTO_TCP, TCP_NOTSENT_LOWAT, KERNEL_UNSENT_BYTES)
