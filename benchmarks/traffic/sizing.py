"""How many cameras a core carries, from the processor time that the whole server spends on a frame."""

import asyncio

from ..scenes import FRAMES_PER_SECOND
from .footage import footage
from .senders import send_file
from .server import serving
from .table import Table

SIZES = ("360p", "720p", "1080p")
# Several at once, so that no stream finds its own pixels still in the processor's cache.
STREAMS = 4
FRAMES_A_STREAM = 150


async def measure(scale: float) -> Table:
    table = Table(
        "Cameras for each core",
        *("size", "processor time a frame, ms", f"cameras a core at {FRAMES_PER_SECOND} frames a second"),
        "Mbit/s a camera, inwards",
    )
    count = round(FRAMES_A_STREAM * scale)
    with serving() as server:
        for size in SIZES:
            frames = footage(size)
            await send_file(server, frames, 2)
            before = server.cpu_seconds()
            await asyncio.gather(*(send_file(server, frames, count) for _ in range(STREAMS)))
            seconds = (server.cpu_seconds() - before) / (STREAMS * count)
            bits = 8 * sum(map(len, frames)) / len(frames) * FRAMES_PER_SECOND
            table.add(size, f"{1000 * seconds:.1f}", f"{1 / seconds / FRAMES_PER_SECOND:.1f}", f"{bits / 1e6:.0f}")
    return table
