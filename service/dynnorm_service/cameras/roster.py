"""The server's cameras, kept in step with their file in both directions."""

import asyncio
import logging
import signal
import threading
import unicodedata
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from dynnorm_engine import Settings

from ..capacity import Capacity
from ..errors import ServiceError
from ..processing.parameters import change_settings
from .camera import Camera, workload
from .config import CameraConfig
from .failures import TOO_SLOW, describe
from .file import CameraFile, ConfigError, NotSavedError

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.5
# Changes that could not be saved are tried again after so many polls, as the file may have become writable.
POLLS_PER_SAVE = 10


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
        # By camera, the last workload that a client has set. One that is rolled back is taken out of the file again.
        self._asked: dict[str, dict[str, Any]] = {}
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
        if self._file and any(self._unsaved.values()):  # The file may have been mended a moment ago.
            async with self._using_file:
                await self._reload(self._file)
                await self._save_all(self._file)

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
            if workload(settings) != workload(camera.settings):
                self._asked[camera.name], camera.too_slow = workload(settings), None
            camera.settings, values = settings, settings.model_dump(mode="json")
            unsaved = self._unsaved.setdefault(camera.name, {})
            unsaved.update({key: None if value is None else values[key] for key, value in changes.items()})
            try:
                await self._save(self._file, camera.name)
            except NotSavedError as error:
                logger.warning("Camera %s: the settings were not saved, since %s.", camera.name, error)
                outlook = "It is saved once that is mended, and otherwise holds until the server restarts."
                return settings, f"Not saved, since {error}. {outlook}"
            await self._reload(self._file)  # The file may also have been edited by hand.
            return self.cameras.get(camera.name, camera).settings, None

    async def _follow(self, file: CameraFile) -> None:
        loop, hung_up = asyncio.get_running_loop(), asyncio.Event()
        if hasattr(signal, "SIGHUP") and threading.current_thread() is threading.main_thread():
            loop.add_signal_handler(signal.SIGHUP, hung_up.set)
        for poll in count():
            with suppress(TimeoutError):
                await asyncio.wait_for(hung_up.wait(), POLL_SECONDS)
            async with self._using_file:
                has_changed = hung_up.is_set() or await asyncio.to_thread(file.has_changed)
                if has_changed:
                    hung_up.clear()
                has_rolled_back = self._note_rollbacks()
                if (has_changed or has_rolled_back) and await self._reload(file) and has_changed:
                    logger.info("Read the cameras' file again.")
                if file.is_as_loaded and (has_changed or has_rolled_back or poll % POLLS_PER_SAVE == 0):
                    await self._save_all(file)

    def _note_rollbacks(self) -> bool:
        """What a client has set is undone in the file too. What was typed there stays, and counts as a mistake."""
        cameras = [camera for camera in self.cameras.values() if camera.has_rolled_back]
        for camera in cameras:
            camera.has_rolled_back = False
            if (asked := self._asked.pop(camera.name, None)) and asked == camera.too_slow:
                now, defaults = workload(camera.settings), workload(Settings())
                undone = {key: None if now[key] == defaults[key] else now[key] for key in now if now[key] != asked[key]}
                self._unsaved.setdefault(camera.name, {}).update(undone)
        return bool(cameras)

    async def _save(self, file: CameraFile, name: str) -> None:
        if unsaved := self._unsaved.get(name):
            await asyncio.to_thread(file.save_settings, name, unsaved)
            unsaved.clear()

    async def _save_all(self, file: CameraFile) -> None:
        for name in [name for name, unsaved in self._unsaved.items() if unsaved]:
            with suppress(NotSavedError):
                await self._save(file, name)
                logger.info("Camera %s: the settings are saved now.", name)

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
        tuned = [name for name, camera in kept.items() if camera.settings != settings[name] and not self._is_stopping]
        for name in tuned:
            if workload(settings[name]) == kept[name].too_slow:
                raise ConfigError(f"cameras.{name}.settings: {TOO_SLOW}.")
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
