"""A camera over a link of 2 Mbit/s each way: its rate and delay, and what each coding costs the picture."""

import asyncio
import math
import statistics
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from pathlib import Path
from typing import Any

import cv2

from dynnorm_client import AsyncClient
from dynnorm_engine import Adapter

from . import night_clip
from .night_clip import Clip
from .relay import slow_link
from .server import Server, serving
from .table import Table

LINK_BITS_PER_SECOND = 2e6
# kbit/s. The rest of the link is for headers, metrics and the rate control's swings.
BITRATE = 1700
SECONDS = 20
SCORED_FRAMES = 90
JPEG_QUALITY = 75
# The targets: this share of the frames comes back, and the last tenth is delayed no more than this beyond the first.
FULL_RATE = 0.97
MAX_DELAY_GROWTH_MS = 50


async def measure(scale: float, path: Path | None = None) -> Table:
    clip = night_clip.read(path) if path else night_clip.generated(round(scale * night_clip.DISTINCT_FRAMES))
    height, width = clip.distinct[0].shape[:2]
    table = Table(
        f"{width}x{height} at {clip.fps:.4g} frames a second ({clip.name}), over 2 Mbit/s each way",
        *("coding", "frames a second", "median delay in the first tenth, ms", "in the last, ms"),
        *("Mbit/s inwards", "outwards", "PSNR against the engine's own result, dB"),
    )
    count, scored = round(scale * SECONDS * clip.fps), math.ceil(min(scale, 1) * SCORED_FRAMES)
    arrays, packets = clip.frames(count), list(clip.camera_packets(count, BITRATE))
    h264 = {"format": "h264", "bitrate": BITRATE}
    live: dict[str, tuple[Sequence[Any], dict[str, Any]]] = {
        "H.264, arrays": (arrays, h264),
        "H.264, a camera's packets": (packets, h264),
        f"JPEG, quality {JPEG_QUALITY}": (arrays, {"format": "jpeg", "quality": JPEG_QUALITY}),
    }
    one_way: dict[str, tuple[Iterable[Any], dict[str, Any]]] = {
        "H.264 inwards alone": (clip.sdk_packets(scored, BITRATE), {"format": "bmp"}),
        "H.264 outwards alone": (
            (cv2.imencode(".bmp", each[..., ::-1])[1].tobytes() for each in arrays[:scored]),
            h264,
        ),
    }
    with serving() as server:
        for name, (frames, options) in live.items():
            # This comes first, and so also warms up both ends.
            psnr = await _psnr(server, clip, frames[:scored], options)
            table.add(name, *await _over_link(server, clip, frames, options, table), f"{psnr:.1f}")
        for name, (source, options) in one_way.items():
            table.add(name, *[""] * 5, f"{await _psnr(server, clip, source, options):.1f}")
    return table


async def _over_link(
    server: Server, clip: Clip, frames: Sequence[Any], options: dict[str, Any], table: Table
) -> list[str]:
    async def camera() -> AsyncIterator[tuple[Any, float]]:
        for index, frame in enumerate(frames):
            await asyncio.sleep(start + index / clip.fps - time.monotonic())
            yield frame, index / clip.fps

    async with (
        slow_link(server.url, LINK_BITS_PER_SECOND) as link,
        AsyncClient(link.url) as client,
        client.stream(delivery="latest", **options) as stream,
    ):
        start = time.monotonic()
        delays = [1000 * (time.monotonic() - start - result.timestamp) async for result in stream.map(camera())]
        seconds = max(time.monotonic() - start, len(frames) / clip.fps)
    tenth = math.ceil(len(delays) / 10)
    first, last = statistics.median(delays[:tenth]), statistics.median(delays[-tenth:])
    has_targets = options["format"] == "h264"
    return [
        table.judge(f"{len(delays) / seconds:.1f}", not has_targets or len(delays) >= FULL_RATE * seconds * clip.fps),
        f"{first:.0f}",
        table.judge(f"{last:.0f}", not has_targets or last <= first + MAX_DELAY_GROWTH_MS),
        *(f"{8 * way.carried_bytes / seconds / 1e6:.2f}" for way in (link.inward, link.outward)),
    ]


async def _psnr(server: Server, clip: Clip, frames: Iterable[Any], options: dict[str, Any]) -> float:
    """In RGB, over all frames. They are sent without the link and with none dropped, so speed has no effect."""
    engine, originals, squared_errors = Adapter(), clip.frames(SCORED_FRAMES), []
    async with AsyncClient(server.url) as client, client.stream(delivery="every", fps=clip.fps, **options) as stream:
        async for result in stream.map(frames):
            own = engine.process(originals[result.seq], timestamp=result.timestamp).image
            squared_errors.append(cv2.norm(result.image, own, cv2.NORM_L2SQR) / own.size)
    return 10 * math.log10(255**2 / statistics.mean(squared_errors))
