"""A server's memory, threads and descriptors while its cameras fail and return, and viewers come and go."""

import asyncio
import random
import time
from contextlib import ExitStack, suppress
from statistics import median
from typing import Any

import httpx

from ..speed.programs import rtsp_server
from .rtsp_cameras import RtspCamera, serving_cameras
from .server import Server
from .table import Table
from .viewers import read_metric

SECONDS = 1800
SIZE = "360p"
ROUTES = ("stream.mp4", "stream.mjpeg", "snapshot.jpg", "snapshot.jpg?compare=true&max_size=320")
# Longer than a camera stays awake, so that the one with no outputs falls idle in each round.
ROUND_SECONDS, QUIET_SECONDS = 40, 16
MOST_GROWTH = 1.05


async def measure(scale: float) -> Table:
    """Each round has an outage, a crowd of viewers and a change of settings. Every third restarts a camera."""
    rng, samples, visits = random.Random(0), [], 0
    with ExitStack() as stack:
        relay, _ = stack.enter_context(rtsp_server())
        cameras = [stack.enter_context(RtspCamera(f"{relay}/{name}", SIZE)) for name in "ab"]
        file: dict[str, dict[str, Any]] = {
            "recorded": {"source": cameras[0].address, "record": "%H%M%S.mp4", "segment": 20, "quality": 10},
            "published": {"source": cameras[1].address, "publish": f"{relay}/bright", "quality": 11},
            "watched": {"source": cameras[0].address},
            "dead": {"source": f"{relay}/nothing"},
        }
        server, path = stack.enter_context(serving_cameras(file))
        rounds = max(4, round(SECONDS * scale / ROUND_SECONDS))
        async with httpx.AsyncClient(base_url=f"{server.url}/v1/cameras", trust_env=False, timeout=30) as http:
            for index in range(rounds):
                end = time.monotonic() + ROUND_SECONDS - QUIET_SECONDS
                crowd = asyncio.gather(*(_visit(http, list(file), rng, end) for _ in range(6)))
                await asyncio.sleep(2)
                await asyncio.to_thread(cameras[index % 2].stop)
                await asyncio.sleep(rng.uniform(1, 8))
                cameras[index % 2].start()
                (await http.patch("/recorded/settings", json={"brightness": rng.uniform(-1, 1)})).raise_for_status()
                if index % 3 == 0:
                    old, new = ('"quality": 11', '"quality": 12')[:: -1 if index % 2 else 1]
                    path.write_text(path.read_text().replace(old, new))
                visits += sum(await crowd)
                await asyncio.sleep(end + QUIET_SECONDS - time.monotonic())
                samples.append(_usage(server))
        returns = read_metric(server, "dynnorm_camera_reconnections_total")
    title = f"{rounds * ROUND_SECONDS / 60:.0f} minutes, {rounds} outages, {visits:,} visits"
    table = Table(
        title, "the server's", "median in the second quarter", "in the last", f"ratio (at most {MOST_GROWTH})"
    )
    table.meets_targets = returns >= rounds / 2
    quarter = rounds // 4
    for name, values in zip(("memory, MiB", "threads", "descriptors"), zip(*samples, strict=True), strict=True):
        early, late = median(values[quarter : 2 * quarter]), median(values[-quarter:])
        table.add(name, f"{early:.0f}", f"{late:.0f}", table.judge(f"{late / early:.3f}", late <= MOST_GROWTH * early))
    return table


async def _visit(http: httpx.AsyncClient, names: list[str], rng: random.Random, end: float) -> int:
    """Viewers one after another, of whom some read nothing. Returns how many were served."""
    served = 0
    while (left := end - time.monotonic()) > 0:
        with suppress(TimeoutError):
            async with (
                asyncio.timeout(min(left, rng.uniform(0.1, 6))),
                http.stream("GET", f"/{rng.choice(names)}/{rng.choice(ROUTES)}") as reply,
            ):
                served += reply.is_success
                if rng.random() < 0.2:
                    await asyncio.sleep(left)
                async for _ in reply.aiter_raw():
                    pass
        await asyncio.sleep(0.2)
    return served


def _usage(server: Server) -> tuple[float, int, int]:
    return server.mebibytes(), server.process.num_threads(), server.process.num_fds()
