"""What comes back for a picture or a frame."""

import contextlib
import os
import secrets
import shutil
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from . import _pictures
from ._errors import InputError


class Metrics(BaseModel):
    """What the network did with one frame. Keys that a newer server adds are kept as attributes too."""

    model_config = ConfigDict(frozen=True, extra="allow")

    steps: int
    peak_step: int
    stopped_by: str
    entropy_peak: float
    entropy_in: float
    entropy_out: float
    warm: bool
    scene_cut: bool
    mean_gain: float
    engine_ms: float


@dataclass(frozen=True, eq=False)
class Result:
    """An adapted picture.

    `data` is what the server sent: a picture of `media_type`, or raw pixels if that is None. `seq` and `timestamp`
    place a stream's frame, and are 0 for a single picture.
    """

    data: bytes = field(repr=False)
    media_type: str | None
    metrics: Metrics
    seq: int = 0
    timestamp: float = 0.0
    _raw: NDArray[Any] | None = field(default=None, repr=False)
    _bgr: bool = field(default=False, repr=False)

    @cached_property
    def image(self) -> NDArray[Any]:
        """The pixels, as an array that the caller may draw on."""
        if self._raw is not None:
            return self._raw.copy()
        pixels, _ = _pictures.decode(self.data)
        return _pictures.swap_red_and_blue(pixels) if self._bgr else pixels

    def save(self, path: str | os.PathLike[str], *, quality: int | None = None) -> None:
        """Write the picture as it came, in the format that the extension names. A failure leaves the path as it was.

        `data` is written as it is if it has that format already, and no `quality` (1 to 100) is given.
        """
        target = Path(path)
        content = self._encoded_for(target, quality)
        try:
            _write_whole(Path(os.path.realpath(target)), content)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot save {target}: {getattr(error, 'strerror', None) or error}.") from error

    def _encoded_for(self, target: Path, quality: int | None) -> bytes:
        if self.media_type and _pictures.names_media_type(target, self.media_type):
            is_lossy = self.media_type in ("image/jpeg", "image/webp", "image/avif")
            if quality is None or not is_lossy:
                return self.data
        format = _pictures.format_for(target)
        if self._raw is not None:
            return _pictures.encode(_pictures.swap_red_and_blue(self._raw) if self._bgr else self._raw, format, quality)
        pixels, tags = _pictures.decode(self.data)
        return _pictures.encode(pixels, format, quality, **tags)


def _write_whole(target: Path, content: bytes) -> None:
    partial = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with partial.open("xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(target, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
