"""From 1 to 64 cameras on one server."""

import asyncio
import time

import numpy as np

from dynnorm_client import AsyncClient

from ..scenes import FRAMES_PER_SECOND
from .footage import footage
from .senders import Camera
from .server import Server, serving
from .table import Table

COUNTS = (1, 2, 4, 8, 16, 32, 64)
SIZE = "360p"
SECONDS = 12
# For every stream to open before its first frame is taken.
LEAD_SECONDS = 0.5
# The frames of the camera that got fewest, over those of the one that got most.
LEAST_FAIRNESS = 0.8


async def measure(scale: float) -> Table:
    table = Table(
        f"Cameras at {SIZE} and {FRAMES_PER_SECOND} frames a second",
        *("cameras", "all started, ms", "frames a second", "median delay, ms", "99th percentile, ms", "dropped"),
        *(f"fewest frames over most (at least {LEAST_FAIRNESS})", "peak memory, MiB"),
    )
    # One count's streams may still be closing when the next one's open.
    with serving("--max-streams", str(2 * max(COUNTS))) as server:
        for count in COUNTS:
            cameras, peak = await _film(server, count, SECONDS * scale)
            # A camera's first frame is cold, and costs many warm ones. That time has its own column.
            started = max(min(taken + delay for taken, delay in camera.delays.items()) for camera in cameras)
            ended = SECONDS * scale
            # A run that is too short to settle is counted whole.
            since, until = (started, ended) if 2 * started < ended else (0, _last_answer(cameras))
            settled = [
                [delay for taken, delay in camera.delays.items() if since <= taken + delay <= until]
                for camera in cameras
            ]
            answered = [len(delays) for delays in settled]
            median, worst = np.percentile(np.concatenate(settled), (50, 99))
            fairness = min(answered) / max(answered)
            table.add(
                count,
                f"{1000 * started:.0f}",
                f"{sum(answered) / (until - since):.0f}",
                f"{1000 * median:.0f}",
                f"{1000 * worst:.0f}",
                f"{1 - sum(len(camera.delays) for camera in cameras) / sum(camera.taken for camera in cameras):.0%}",
                table.judge(f"{fairness:.2f}", fairness >= LEAST_FAIRNESS),
                f"{peak:.0f}",
            )
    return table


def _last_answer(cameras: list[Camera]) -> float:
    return max(taken + delay for camera in cameras for taken, delay in camera.delays.items())


async def _film(server: Server, count: int, seconds: float) -> tuple[list[Camera], float]:
    """Run the cameras, spread over a frame's time as real ones are, and watch the server's memory."""
    frames, peak = footage(SIZE), 0.0
    async with AsyncClient(server.url) as client:
        starts = time.monotonic() + LEAD_SECONDS + np.arange(count) / count / FRAMES_PER_SECOND
        cameras = [Camera(frames, FRAMES_PER_SECOND, seconds, float(start)) for start in starts]
        filming = asyncio.gather(*(camera.through_sdk(client) for camera in cameras))
        while not filming.done():
            await asyncio.wait([filming], timeout=0.1)
            peak = max(peak, server.mebibytes())
        await filming
    return cameras, peak
