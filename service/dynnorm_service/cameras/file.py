"""The cameras' file: loading it, noticing that it has changed, and saving settings in it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import ServiceError
from ..processing.parameters import change_settings
from . import storage
from .config import CameraConfig
from .editing import edit_settings
from .mistakes import InvalidFileError, Mistake
from .parsing import read_cameras
from .syntax import Encoding

# How often a save starts again because someone else wrote the file meanwhile.
SAVE_ATTEMPTS = 3


class ConfigError(Exception):
    """One line for each mistake, with its place, cause and cure. It holds no password and no variable's value."""


class NotSavedError(Exception):
    """A clause that gives the reason. It holds no path, so a client may see it."""


class CameraFile:
    """Every method blocks, and only one thread at a time may call them."""

    def __init__(self, path: Path, environ: Mapping[str, str] = os.environ) -> None:
        self._name, self._path, self._environ = str(path), path.absolute(), environ
        self._loaded: bytes | str | None = None
        self._polled: bytes | str | None = None
        storage.remove_leftovers(self._path)

    def load(self) -> dict[str, CameraConfig]:
        """The cameras in the file's order, or raise `ConfigError`."""
        content = self._loaded = self._polled = self._read()
        if isinstance(content, str):
            raise ConfigError(f"{self._name}: {content}. Name a YAML file that the server's user can read.")
        cameras = self._parse(content)
        if isinstance(cameras, list):
            raise ConfigError(" ".join(f"{self._name}{',' if each.line else ':'} {each}." for each in cameras))
        return cameras

    def has_changed(self) -> bool:
        """Whether the content differs from what `load` last read, and has stood still since the previous call."""
        previous, self._polled = self._polled, self._read()
        return self._polled == previous and self._polled != self._loaded

    @property
    def is_as_loaded(self) -> bool:
        """Whether `has_changed` last found what `load` had read."""
        return self._polled == self._loaded

    def save_settings(self, name: str, changes: Mapping[str, Any]) -> None:
        """Change settings in the file as it is now, or raise `NotSavedError`. None removes a setting.

        A save counts as a change for `has_changed`, since the file may also hold an edit that is not yet loaded.
        """
        for _ in range(SAVE_ATTEMPTS):
            old = self._read()
            if isinstance(old, str):
                raise NotSavedError(old)
            new = self._edit(old, name, changes)
            try:
                if new == old or storage.replace(self._path, old, new):
                    return
            except OSError as error:
                raise NotSavedError(f"the file cannot be written ({error.strerror})") from None
        raise NotSavedError("another program keeps changing the file")

    def _read(self) -> bytes | str:
        """The content, or a clause that says why there is none."""
        try:
            return storage.read(self._path)
        except OSError as error:
            return f"the file cannot be read ({error.strerror})"

    def _parse(self, content: bytes) -> dict[str, CameraConfig] | list[Mistake]:
        """Mistakes are returned, so that no exception that quotes the file is chained to the caller's."""
        try:
            return read_cameras(Encoding.of(content).decode(content), self._path.parent, self._environ)
        except InvalidFileError as error:
            return error.mistakes

    def _edit(self, content: bytes, name: str, changes: Mapping[str, Any]) -> bytes:
        cameras = self._parse(content)
        if isinstance(cameras, list):
            raise NotSavedError(f"the file has a mistake ({cameras[0]})")
        if name not in cameras:
            raise NotSavedError("the camera is no longer in the file")
        old = cameras[name].settings
        try:
            new = change_settings(old, changes)
        except ServiceError as error:
            raise NotSavedError(f"the settings do not fit the file ({error.detail.rstrip('.')})") from None
        # A setting that already has its value stays as typed, which may be with a variable.
        differing = {
            key: None if value is None else getattr(new, key)
            for key, value in changes.items()
            if value is None or key not in old.model_fields_set or getattr(old, key) != getattr(new, key)
        }
        encoding = Encoding.of(content)
        with suppress(InvalidFileError):
            edited = encoding.encode(edit_settings(encoding.decode(content), name, differing))
            if self._parse(edited) == cameras | {name: cameras[name].model_copy(update={"settings": new})}:
                return edited
        raise NotSavedError("the file's layout does not let this camera's settings be changed alone")
