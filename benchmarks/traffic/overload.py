"""Delay over a minute in which frames come three times as fast as they can be adapted."""

import asyncio
import time
from statistics import median

from dynnorm_client import AsyncClient

from .footage import footage
from .senders import Camera, send_file
from .server import serving
from .table import Table

SIZE = "720p"
SECONDS = 60
OVERLOAD = 3
CAPACITY_FRAMES = 200
LEAD_SECONDS = 0.2
MOST_GROWTH = 1.5


async def measure(scale: float) -> Table:
    seconds, frames = SECONDS * scale, footage(SIZE)
    # One worker, so that the senders keep a core and their pace.
    with serving("--workers", "1") as server:
        capacity = await send_file(server, frames, CAPACITY_FRAMES)
        async with AsyncClient(server.url) as client:
            start = time.monotonic() + LEAD_SECONDS
            sdk, bare = (Camera(frames, OVERLOAD * capacity / 2, seconds, start) for _ in range(2))
            await asyncio.gather(sdk.through_sdk(client), bare.through_socket(server))

    table = Table(
        f"Two cameras at {SIZE} that together send {OVERLOAD} times a worker's {capacity:.0f} frames a second, "
        f"for {seconds:g} s",
        *("camera", "taken a second", "adapted a second", "median delay in the first tenth, ms", "in the last, ms"),
        f"ratio (at most {MOST_GROWTH})",
    )
    for name, camera in {"the SDK": sdk, "a bare websocket that never waits": bare}.items():
        first = median(delay for taken, delay in camera.delays.items() if taken < 0.1 * seconds)
        last = median([delay for taken, delay in camera.delays.items() if taken >= 0.9 * seconds] or [float("inf")])
        table.add(
            name,
            f"{camera.rate:.0f}",
            f"{len(camera.delays) / seconds:.0f}",
            f"{1000 * first:.0f}",
            f"{1000 * last:.0f}",
            table.judge(f"{last / first:.2f}", last <= MOST_GROWTH * first),
        )
    return table
