"""The server's memory over a long stream, and over many connections that are cut off."""

import asyncio
import socket
import struct
from collections.abc import AsyncIterator
from itertools import cycle, islice
from statistics import median

from websockets.asyncio.client import connect

from dynnorm_client import AsyncClient

from .footage import footage
from .server import Server, serving
from .table import Table

FRAMES = 20_000
# Small, to be quick. Keeping as little as each frame's JPEG would still miss the target.
FRAME_SIZE = "90p"
CONNECTIONS = 1000
CONNECTION_SIZE = "360p"
# The first tenth is left out: the allocator's pools are still filling.
MOST_GROWTH = 1.05


async def measure(scale: float) -> Table:
    table = Table("Memory", "over", "median in the second tenth, MiB", "in the last", f"ratio (at most {MOST_GROWTH})")
    frames, connections = round(FRAMES * scale), round(CONNECTIONS * scale)
    for name, steps, count in (
        (f"{frames:,} frames of one stream at {FRAME_SIZE}", _stream, frames),
        (f"{connections:,} connections cut off at {CONNECTION_SIZE}", _cut_off, connections),
    ):
        with serving() as server:
            used = [server.mebibytes() async for _ in steps(server, count)]
        tenth = count // 10
        early, late = median(used[tenth : 2 * tenth]), median(used[-tenth:])
        table.add(name, f"{early:.1f}", f"{late:.1f}", table.judge(f"{late / early:.3f}", late <= MOST_GROWTH * early))
    return table


async def _stream(server: Server, count: int) -> AsyncIterator[None]:
    async with AsyncClient(server.url) as client, client.stream(delivery="every") as stream:
        async for _ in stream.map(islice(cycle(footage(FRAME_SIZE)), count)):
            yield


async def _cut_off(server: Server, count: int) -> AsyncIterator[None]:
    """Reset each connection once it has a stream's state, and frames both at work and waiting."""
    for delivery in islice(cycle(("latest", "every")), count):
        link = await connect(f"{server.stream_url}?delivery={delivery}", max_size=None, proxy=None)
        await link.recv()
        for frame in footage(CONNECTION_SIZE)[:3]:
            await link.send(frame)
        while not isinstance(await link.recv(), bytes):
            pass
        await link.send(frame)
        no_lingering = struct.pack("ii", 1, 0)
        link.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_lingering)
        link.transport.abort()
        await asyncio.sleep(0)
        yield
