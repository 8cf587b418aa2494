"""One camera on the event loop: it wakes while it is wanted, and gives its frames to any number of viewers."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, contextmanager, suppress
from typing import Any, Literal

from dynnorm_engine import Settings

from ..capacity import Capacity
from ..capacity.allocator import return_free_memory
from ..errors import ServiceError
from .backend import camera_footprint, try_settings, warm_up
from .broadcast import Broadcast
from .config import CameraConfig
from .failures import TOO_SLOW
from .health import Health
from .jpegs import AdaptedFrame
from .run import CameraRun

logger = logging.getLogger(__name__)

State = Literal["idle", "connecting", "live", "lost"]

# A camera stays awake this long after its last request. Dashboards commonly ask for a snapshot every 10 s.
LINGER_SECONDS = 12.0
# A request waits this long for a camera that is connecting.
WAKE_SECONDS = 10.0
POLL_SECONDS = 0.1


def workload(settings: Settings) -> dict[str, Any]:
    """The settings that can make a frame take any length of time."""
    return settings.model_dump(include={"mode", "steps", "loops"})


class Camera:
    def __init__(self, name: str, config: CameraConfig, settings: Settings, capacity: Capacity) -> None:
        self.name, self.config, self.settings = name, config, settings
        self.health = Health(name, config)
        self.newest: AdaptedFrame | None = None
        self.viewers = self._requests = 0
        self.too_slow: dict[str, Any] | None = None
        """The last workload that passed the deadline."""
        self.has_rolled_back = False
        """Whether `settings` were taken back for that. Whoever keeps the file in step resets it."""
        self._proven = Settings()
        """Those of the last frame that was adapted."""
        self._capacity = capacity
        self._run: CameraRun | None = None
        self._broadcast: Broadcast | None = None
        self._awake_until = 0.0
        self._is_closed = False
        self._changed = asyncio.Event()

    @property
    def state(self) -> State:
        if self.health.is_lost:
            return "lost"
        return "live" if self.newest else "connecting" if self._is_wanted() else "idle"

    async def serve(self) -> None:
        """Run whenever the camera is wanted, and return once it is closed and its recording has ended."""
        while not self._is_closed:
            if not self._is_wanted():
                await self._changed.wait()
            elif self._capacity.pool.state == "compiling":  # Two threads cannot both be the first to import Numba.
                await asyncio.sleep(POLL_SECONDS)
            elif failure := await self._run_while_wanted():
                if failure == TOO_SLOW:
                    self._roll_back()
                retry_at = time.monotonic() + self.health.run.failed(failure)
                self._announce()
                while not self._is_closed and time.monotonic() < retry_at:  # noqa: ASYNC110
                    await asyncio.sleep(POLL_SECONDS)

    def close(self) -> None:
        self._is_closed = True
        self._end_broadcast()
        self._announce()

    async def prepare(self, settings: Settings) -> None:
        """Make ready for `settings`, so that they cost no frame. Raises if they do not fit the budget or the deadline.

        A new workload is tried on a frame, for which an idle camera is woken. If it gives none, `_roll_back` remains.
        """
        frame = None
        if workload(settings) not in map(workload, (self.settings, Settings())):
            with suppress(ServiceError):
                frame = await self.wake()
        if (info := self.health.info) is None:
            return
        self._capacity.budget.check_ever_fits(need := camera_footprint(info, settings).working)
        if self._run:
            self._capacity.budget.check_fits(need, held=self._run.reservation.size)
            await self._capacity.pool.run(warm_up, settings)
        if frame:
            try:
                await self._capacity.pool.run(try_settings, frame.original, info, settings, self._capacity)
            except ServiceError as error:
                if error.code != "deadline":
                    raise
                self.too_slow = workload(settings)
                raise ServiceError("deadline", f"With these settings, {TOO_SLOW}.") from None

    async def wake(self) -> AdaptedFrame:
        """The newest frame, or raise `camera_unavailable`."""
        with self._wanting(), suppress(TimeoutError):
            async with asyncio.timeout(WAKE_SECONDS):
                while self.state == "connecting":
                    await self._changed.wait()
        if self.newest and self.state == "live":
            return self.newest
        cause = "it is being restarted" if self._is_closed else "it is still connecting"
        if self.health.is_lost:
            cause = self.health.error or cause
        raise ServiceError("camera_unavailable", f"The camera has no picture: {cause}. Try again shortly.")

    async def frames(self) -> AsyncGenerator[AdaptedFrame]:
        """Always the newest, so that a slow viewer skips frames. An outage is a pause."""
        last = None
        with self._wanting(is_viewer=True):
            while not self._is_closed:
                if self.newest and self.newest is not last:
                    yield (last := self.newest)
                else:
                    await self._changed.wait()

    async def mp4(self) -> AsyncGenerator[bytes]:
        if self._is_closed:
            return
        if self._broadcast is None or self._broadcast.has_ended:
            self._broadcast = Broadcast()
        broadcast = self._broadcast
        try:
            with self._wanting(is_viewer=True):
                async with aclosing(broadcast.watch()) as chunks:
                    async for chunk in chunks:
                        yield chunk
        finally:
            if self._broadcast is broadcast and not broadcast.viewers:
                self._end_broadcast()

    @contextmanager
    def _wanting(self, *, is_viewer: bool = False) -> Iterator[None]:
        self._requests += 1
        self.viewers += is_viewer
        if self._run is None:
            self._announce()
        try:
            yield
        finally:
            self._requests -= 1
            self.viewers -= is_viewer
            self._awake_until = time.monotonic() + LINGER_SECONDS

    def _roll_back(self) -> None:
        """After a frame has passed the deadline, return to the last workload that gave one, or to the default."""
        slow, proven = workload(self.settings), workload(self._proven)
        if slow != proven:
            self.settings, self.too_slow, self.has_rolled_back = self.settings.model_copy(update=proven), slow, True
            values = ", ".join(f"{key}={value}" for key, value in proven.items() if value != slow[key])
            logger.warning("Camera %s goes back to %s, since %s.", self.name, values, TOO_SLOW)

    def _is_wanted(self) -> bool:
        """One that is lost is tried until it is back, so that its state stays true."""
        is_watched = self._requests > 0 or time.monotonic() < self._awake_until
        return not self._is_closed and (is_watched or bool(self.health.outputs) or self.health.is_lost)

    async def _run_while_wanted(self) -> str | None:
        """Returns the failure that ended the run."""
        loop, in_use = asyncio.get_running_loop(), self.settings

        def show(frame: AdaptedFrame) -> None:
            if self._run and self._run.stop is stop:
                self.newest = frame
                self._announce()

        def next_settings() -> Settings:
            nonlocal in_use
            in_use = self.settings
            return in_use

        def on_frame(frame: AdaptedFrame) -> None:
            self._proven = in_use
            with suppress(RuntimeError):  # The server has stopped.
                loop.call_soon_threadsafe(show, frame)

        self.health.timestamps.clear()
        self._run = run = CameraRun(
            self.config, self.health, self._capacity, next_settings, lambda: self._broadcast, on_frame
        )
        stop = run.stop
        try:
            run.thread.start()
            while run.thread.is_alive() and self._is_wanted():
                await asyncio.sleep(POLL_SECONDS)
                if self.health.source.reason:
                    self.newest = None
                    self._announce()
            has_ended = not run.thread.is_alive()
        except RuntimeError:
            return "the server cannot start another thread"
        finally:
            self._run = self.newest = None
            run.stop.set()
        while run.thread.is_alive():  # noqa: ASYNC110
            await asyncio.sleep(POLL_SECONDS / 4)
        await asyncio.to_thread(return_free_memory)
        if run.failure and not has_ended:
            logger.warning("Camera %s, as it stopped: %s.", self.name, run.failure)
        elif has_ended and not run.failure:
            logger.info("Camera %s has changed its size or sound, and restarts.", self.name)
        return run.failure if has_ended else None

    def _end_broadcast(self) -> None:
        broadcast, self._broadcast = self._broadcast, None
        if broadcast:
            broadcast.end()

    def _announce(self) -> None:
        """Wake all that wait for a frame or a change of state."""
        changed, self._changed = self._changed, asyncio.Event()
        changed.set()
