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
from ._errors import NEEDS_PYAV, InputError
from ._raw_pixels import YuvImage

H264_MEDIA_TYPE = "video/h264"


class Metrics(BaseModel):
    """What the engine did with one frame. Keys that a newer server adds are kept as attributes too.

    The network ran `steps` steps, and its layers were taken at `peak_step`; `stopped_by` is "peak", "steps", "limit"
    or "lock". The entropies, in bits, are those of the network's output layer, of the frame and of the result. `warm`
    says that the previous frame's state was used, and `scene_cut` that a cut discarded it. `mean_gain` is the result's
    mean brightness over the frame's, and `engine_ms` the time in the engine, in milliseconds.
    """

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
    """An adapted picture. `image` gives its pixels, `save` writes it to a file, and `metrics` describes the work.

    `data` is what the server sent: a picture of `media_type`, or raw pixels if that is None. `seq` and `timestamp`
    (in seconds) are those of a stream's frame, and 0 for a single picture. `warnings` are the server's sentences on
    what is amiss with a frame that it adapted all the same. If `data` is an access unit of H.264, `is_keyframe` says
    whether decoding can start there.
    """

    data: bytes = field(repr=False)
    media_type: str | None
    metrics: Metrics
    seq: int = 0
    timestamp: float = 0.0
    _raw: NDArray[Any] | None = field(default=None, repr=False)
    _bgr: bool = field(default=False, repr=False)
    _planes: YuvImage | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    is_keyframe: bool | None = None

    @property
    def planes(self) -> YuvImage | None:
        """The answer to a `YuvImage`, in the same pixel format and read-only. Otherwise None."""
        return self._planes

    @cached_property
    def image(self) -> NDArray[Any]:
        """The pixels, decoded on first use, as a writable array. Colour is RGB, or BGR for a client with `bgr`.

        For a `YuvImage` it is a copy of the array of `planes`.
        """
        if self._planes is not None:
            return self._planes.array.copy()
        if self._raw is not None:
            return self._raw.copy()
        pixels, _ = self._decode()
        return _pictures.swap_red_and_blue(pixels) if self._bgr else pixels

    def save(self, path: str | os.PathLike[str], *, quality: int | None = None) -> None:
        """Write the picture in the format that the extension names. A failure leaves the path as it was.

        `data` is written as it is if it has that format already, and no `quality` (1 to 100) is given.
        """
        target = Path(path)
        content = self._encoded_for(target, quality)
        try:
            _write_atomically(Path(os.path.realpath(target)), content)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot save {target}: {getattr(error, 'strerror', None) or error}.") from error

    def _decode(self) -> tuple[NDArray[Any], dict[str, Any]]:
        if self.media_type == H264_MEDIA_TYPE:
            raise InputError(f"The reply is H.264, and decoding it {NEEDS_PYAV}", code="unsupported_format")
        return _pictures.decode(self.data)

    def _encoded_for(self, target: Path, quality: int | None) -> bytes:
        if self._planes is not None:
            detail = f"Cannot save {target}: the result is {self._planes.pixel_format} planes. Convert them to RGB."
            raise InputError(detail, code="unsupported_format")
        if self.media_type and _pictures.matches_media_type(target, self.media_type):
            is_lossy = self.media_type in ("image/jpeg", "image/webp", "image/avif")
            if quality is None or not is_lossy:
                return self.data
        format = _pictures.format_for(target)
        if self._raw is not None:
            return _pictures.encode(_pictures.swap_red_and_blue(self._raw) if self._bgr else self._raw, format, quality)
        pixels, tags = self._decode()
        return _pictures.encode(pixels, format, quality, **tags)


def _write_atomically(target: Path, content: bytes) -> None:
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
