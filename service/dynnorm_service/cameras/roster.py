"""The server's cameras, kept in step with their file in both directions."""

import asyncio
import logging
import signal
import threading
import unicodedata
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from dynnorm_engine import Settings

from ..capacity import Capacity
from ..errors import ServiceError
from ..processing.parameters import change_settings
from .camera import Camera
from .config import CameraConfig
from .failures import describe
from .file import CameraFile, ConfigError, NotSavedError

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.5


class Roster:
    """Raises `ConfigError` if the file has a mistake at the start. Without a file, there are no cameras."""

    def __init__(self, path: Path | None, capacity: Capacity) -> None:
        self.cameras: dict[str, Camera] = {}
        self.mistake: str | None = None
        """What is wrong with the file as it was last read."""
        self._capacity = capacity
        self._file = CameraFile(path) if path else None
        self._configs = self._file.load() if self._file else {}
        # By camera, the changes that could not be saved. They hold until the file itself changes those settings.
        self._unsaved: dict[str, dict[str, Any]] = {}
        self._serving: dict[asyncio.Task[None], str] = {}
        self._using_file = asyncio.Lock()
        self._is_stopping = False

    def get(self, name: str) -> Camera:
        if camera := self.cameras.get(unicodedata.normalize("NFC", name)):
            return camera
        cure = "/v1/cameras lists them" if self._file else "This server has none: start it with --config FILE"
        raise ServiceError("not_found", f"There is no camera of this name. {cure}.")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self._apply(self._configs)
        following = asyncio.create_task(self._follow(self._file)) if self._file else None
        try:
            yield
        finally:
            if following:
                following.cancel()
            self._close_all()

    async def stop(self) -> None:
        """End the viewers' streams, and return when every recording is complete."""
        self._close_all()
        if self._serving:
            await asyncio.wait(self._serving)

    async def change_settings(self, name: str, changes: Mapping[str, Any]) -> tuple[Settings, str | None]:
        """Returns all the camera's settings, and a warning if they could not be saved."""
        camera = self.get(name)
        await camera.prepare(change_settings(camera.settings, changes))  # It may compile, so the lock is not held.
        async with self._using_file:
            assert self._file is not None
            if self._unsaved.get(camera.name):  # An edit by hand may have replaced some of those.
                await self._reload(self._file)
            camera = self.get(name)
            settings = change_settings(camera.settings, changes)
            camera.settings, values = settings, settings.model_dump(mode="json")
            unsaved = self._unsaved.setdefault(camera.name, {})
            unsaved.update({key: None if value is None else values[key] for key, value in changes.items()})
            try:
                if unsaved:
                    await asyncio.to_thread(self._file.save_settings, camera.name, unsaved)
            except NotSavedError as error:
                logger.warning("Camera %s: the settings were not saved, since %s.", camera.name, error)
                return settings, f"Not saved, since {error}. The change holds until the server restarts."
            unsaved.clear()
            await self._reload(self._file)  # The file may also have been edited by hand.
            return self.cameras.get(camera.name, camera).settings, None

    async def _follow(self, file: CameraFile) -> None:
        loop, hung_up = asyncio.get_running_loop(), asyncio.Event()
        if hasattr(signal, "SIGHUP") and threading.current_thread() is threading.main_thread():
            loop.add_signal_handler(signal.SIGHUP, hung_up.set)
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(hung_up.wait(), POLL_SECONDS)
            async with self._using_file:
                if hung_up.is_set() or await asyncio.to_thread(file.has_changed):
                    hung_up.clear()
                    if await self._reload(file):
                        logger.info("Read the cameras' file again.")

    async def _reload(self, file: CameraFile) -> bool:
        before = self.mistake
        try:
            await self._apply(await asyncio.to_thread(file.load))
        except Exception as error:
            self.mistake = str(error) if isinstance(error, ConfigError) else describe(error)
            if self.mistake != before:
                logger.error("The cameras run on as they were. %s", self.mistake)
        else:
            self.mistake = None
        return self.mistake is None

    async def _apply(self, configs: dict[str, CameraConfig]) -> None:
        """New settings take effect in a running camera. Any other change restarts that camera."""
        settings = {name: self._with_unsaved(name, config.settings) for name, config in configs.items()}
        kept = {
            name: camera
            for name, camera in self.cameras.items()
            if name in configs
            and camera.config.model_copy(update={"settings": configs[name].settings}) == configs[name]
        }
        tuned = [name for name, camera in kept.items() if camera.settings != settings[name]]
        for name in tuned:
            try:
                await kept[name].prepare(settings[name])
            except ServiceError as error:
                raise ConfigError(f"cameras.{name}.settings: {describe(error)}.") from None
        for name in tuned:
            logger.info("Camera %s has new settings.", name)
        for name, camera in kept.items():
            camera.settings = settings[name]
        if self._is_stopping:
            return
        for name in self.cameras.keys() - kept.keys():
            logger.info("Camera %s %s.", name, "restarts" if name in configs else "is removed")
            self.cameras[name].close()
        self.cameras = {name: kept.get(name) or self._start(name, configs[name], settings[name]) for name in configs}
        self._configs, self._unsaved = configs, {name: self._unsaved[name] for name in configs if name in self._unsaved}

    def _with_unsaved(self, name: str, saved: Settings) -> Settings:
        if not (unsaved := self._unsaved.get(name)):
            return saved
        for key in list(unsaved):
            if getattr(saved, key) != getattr(self._configs[name].settings, key):
                del unsaved[key]
        return change_settings(saved, unsaved)

    def _start(self, name: str, config: CameraConfig, settings: Settings) -> Camera:
        camera = Camera(name, config, settings, self._capacity)
        # A device or an RTSP path can be used only once at a time.
        earlier = [task for task, other in self._serving.items() if other == name]

        async def serve() -> None:
            if earlier:
                await asyncio.wait(earlier)
            await camera.serve()

        task = asyncio.create_task(serve())
        self._serving[task] = name
        task.add_done_callback(self._serving.pop)
        return camera

    def _close_all(self) -> None:
        self._is_stopping = True
        for camera in self.cameras.values():
            camera.close()
