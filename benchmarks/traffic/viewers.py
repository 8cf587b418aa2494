"""A server's own cameras: what viewers and further cameras cost, and how far behind a viewer is."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, closing
from statistics import median
from typing import Any

import av
import httpx

from ..speed.programs import rtsp_server
from .rtsp_cameras import RATE, RtspCamera, serving_cameras
from .server import Server
from .table import Table

SIZE = "720p"
STREAMS = ("stream.mp4", "stream.mjpeg")
VIEWERS, MOST_COST = 20, 1.25
MOST_DELAY_SECONDS = 1.0
CAMERAS, MOST_MEGABYTES = 4, 100
SETTLE_SECONDS = 3
# One viewer and many take turns, so that a change in the machine's speed meets both.
TURNS, TURN_SECONDS = 3, 5


async def measure(scale: float) -> Table:
    table = Table(
        f"Viewers of a {SIZE} camera at {RATE} frames a second",
        "stream",
        "processor time a frame, with 1",
        f"with {VIEWERS}",
        f"ratio (at most {MOST_COST})",
        f"behind the camera, among {VIEWERS}: median",
        f"most (under {MOST_DELAY_SECONDS:g} s)",
    )
    with ExitStack() as stack:
        camera = stack.enter_context(RtspCamera(f"{stack.enter_context(rtsp_server())[0]}/a", SIZE))
        server, _ = stack.enter_context(serving_cameras({"a": {"source": camera.address}}))
        for stream in STREAMS:
            url, costs = f"{server.url}/v1/cameras/a/{stream}", []
            async with watching(url):
                await asyncio.sleep(SETTLE_SECONDS)
                for _ in range(TURNS):
                    alone = await _seconds_a_frame(server, TURN_SECONDS * scale)
                    async with watching(*[url] * (VIEWERS - 1)):
                        costs.append((alone, await _seconds_a_frame(server, TURN_SECONDS * scale)))
                async with watching(*[url] * (VIEWERS - 2)):
                    delays = await asyncio.to_thread(_delays, camera, url, 2 * TURN_SECONDS * scale)
            ratio = median(many / one for one, many in costs)
            table.add(
                f"`{stream}`",
                *(f"{1000 * median(side):.1f} ms" for side in zip(*costs, strict=True)),
                table.judge(f"{ratio:.2f}", ratio <= MOST_COST),
                f"{median(delays):.2f} s",
                table.judge(f"{max(delays):.2f} s", max(delays) < MOST_DELAY_SECONDS),
            )
    return table


async def measure_memory(scale: float) -> Table:
    """A publisher's child process is counted by the memory that it does not share."""
    columns = "with 1, MB", f"with {CAMERAS}", f"for each further one (at most {MOST_MEGABYTES})"
    table = Table(f"Memory of {SIZE} cameras", "each camera is", *columns)
    with rtsp_server() as (relay, _), RtspCamera(f"{relay}/a", SIZE) as camera:
        kinds: dict[str, tuple[tuple[str, ...], dict[str, str]]] = {
            "watched as MJPEG and as MP4, and recorded": (STREAMS, {"record": "{}.mp4"}),
            "published": ((), {"publish": f"{relay}/bright-{{}}"}),
        }
        for kind, (streams, outputs) in kinds.items():
            used = []
            for names in (["0"], list(map(str, range(CAMERAS)))):
                file = {n: {"source": camera.address} | {k: v.format(n) for k, v in outputs.items()} for n in names}
                with serving_cameras(file) as (server, _):
                    async with watching(*(f"{server.url}/v1/cameras/{n}/{s}" for n in names for s in streams)):
                        await asyncio.sleep(SETTLE_SECONDS + 3 * TURN_SECONDS * scale)
                        children = sum(child.memory_full_info().uss for child in server.process.children())
                        used.append((server.process.memory_info().rss + children) / 1e6)
                        if (live := read_metric(server, "dynnorm_camera_up")) != len(names):
                            raise RuntimeError(f"Only {live:g} of {len(names)} cameras are live.")
            each = (used[1] - used[0]) / (CAMERAS - 1)
            table.add(kind, *(f"{size:.0f}" for size in used), table.judge(f"{each:.0f}", each <= MOST_MEGABYTES))
    return table


async def measure_overload(scale: float) -> Table:
    """One worker is given more cameras than it can adapt, with settings that are slow."""
    columns = "frames a second, least and most", "dropped", "behind: first third", "last third (under 1 s)"
    table = Table(f"{CAMERAS} {SIZE} cameras on one worker, overloaded", *columns)
    with rtsp_server() as (relay, _), RtspCamera(f"{relay}/a", SIZE) as camera:
        file = {str(n): {"source": camera.address, "settings": {"steps": 300, "loops": 3}} for n in range(CAMERAS)}
        with serving_cameras(file, "--workers", "1") as (server, _):
            urls = [f"{server.url}/v1/cameras/{name}/stream.mp4" for name in file]
            async with watching(*urls):
                await asyncio.sleep(SETTLE_SECONDS)
                delays = await asyncio.to_thread(_delays, camera, urls[0], 6 * TURN_SECONDS * scale)
                cameras = _get(f"{server.url}/v1/cameras").json()["cameras"]
    rates, dropped, third = (
        [each["fps"] for each in cameras],
        sum(each["dropped"] for each in cameras),
        len(delays) // 3,
    )
    early, late = median(delays[:third]), median(delays[-third:])
    table.add(
        f"{min(rates):.1f}, {max(rates):.1f}",
        table.judge(str(dropped), dropped > 0),
        f"{early:.2f} s",
        table.judge(f"{late:.2f} s", late < MOST_DELAY_SECONDS),
    )
    return table


@asynccontextmanager
async def watching(*urls: str) -> AsyncIterator[None]:
    """A viewer of each, who has had its first bytes and discards the rest."""

    async def watch(url: httpx.URL, started: asyncio.Event) -> None:
        reader, writer = await asyncio.open_connection(url.host, url.port)
        with closing(writer):
            writer.write(b"GET %b HTTP/1.1\r\nHost: %b\r\n\r\n" % (url.raw_path, url.netloc))
            if b" 200 " not in (head := await reader.readuntil(b"\r\n\r\n")):
                raise RuntimeError(f"{url} answers {head.splitlines()[0]!r}")
            while await reader.read(1 << 20):
                started.set()
            raise RuntimeError(f"{url} has ended")

    async with asyncio.TaskGroup() as group:
        events = [asyncio.Event() for _ in urls]
        tasks = [group.create_task(watch(httpx.URL(url), event)) for url, event in zip(urls, events, strict=True)]
        for event in events:
            await event.wait()
        yield
        for task in tasks:
            task.cancel()


def read_metric(server: Server, name: str) -> float:
    """The sum over all cameras."""
    lines = _get(f"{server.url}/metrics").text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(name + "{"))


def _get(url: str) -> httpx.Response:
    return httpx.get(url, trust_env=False, verify=False, timeout=30)


async def _seconds_a_frame(server: Server, seconds: float) -> float:
    frames = await asyncio.to_thread(read_metric, server, "dynnorm_camera_frames_out_total")
    used = server.cpu_seconds()
    await asyncio.sleep(seconds)
    used = server.cpu_seconds() - used
    return used / (await asyncio.to_thread(read_metric, server, "dynnorm_camera_frames_out_total") - frames)


def _delays(camera: RtspCamera, url: str, seconds: float) -> list[float]:
    """For each frame, from the camera's sending it to the viewer's having decoded it."""
    return [camera.age_of(luma) for luma in _decoded(url, seconds)]


def _decoded(url: str, seconds: float) -> Iterator[Any]:
    # FFmpeg would probe for some seconds, and give those frames late.
    options = {"analyzeduration": "1", "probesize": "32", "fpsprobesize": "0", "http_proxy": ""}
    with av.open(
        url, format="mp4" if url.endswith("mp4") else "mpjpeg", container_options=options, timeout=30
    ) as video:
        video.streams.video[0].codec_context.thread_count = 1
        deadline = time.monotonic() + seconds
        for frame in video.decode(video=0):
            yield frame.to_ndarray(format="gray")
            if time.monotonic() > deadline:
                return
