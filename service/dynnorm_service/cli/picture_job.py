"""Adapting pictures, from a file's bytes to a file's bytes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynnorm_engine import Metrics, Settings

from ..media.pictures import Picture, decode_picture, encode_picture, range_hint, settings_for, shrunk
from .backends import Adapted, Backend, ServerBackend
from .video_options import VideoOptions


@dataclass(frozen=True)
class AdaptedPicture:
    data: bytes
    metrics: Metrics
    hint: str | None


def adapt_picture(data: bytes, format: str, options: VideoOptions, backend: Backend) -> AdaptedPicture:
    picture = shrunk(decode_picture(data), options.max_size)
    hint = hint_for(picture, backend.settings)
    backend = backend.with_settings(settings_for(picture, backend.settings))
    try:
        pixels, metrics = _adapt(picture, backend)
    except Exception as error:
        if not (isinstance(backend, ServerBackend) and backend.found_too_large(error)):
            raise
        # The raw pixels are past the server's limit, but the file may be a tenth of their size.
        if not (options.compare or options.max_size):
            return AdaptedPicture(*backend.adapt_file(data, format, options.quality), hint)
        reply, metrics = backend.adapt_file(data, "png", None)
        pixels = shrunk(decode_picture(reply), options.max_size).pixels
    return AdaptedPicture(encode_result(picture, pixels, format, options, backend.settings), metrics, hint)


def hint_for(picture: Picture, settings: Settings) -> str | None:
    """Advice on the picture's range, unless the user has already made a choice about it."""
    return None if {"mode", "input_range"} & settings.model_fields_set else range_hint(picture)


def encode_result(
    picture: Picture, adapted: NDArray[Any], format: str, options: VideoOptions, settings: Settings
) -> bytes:
    if options.compare:
        adapted = np.hstack([_as_shown(picture.pixels, adapted.dtype, linear=settings.linear), adapted])
    return encode_picture(replace(picture, pixels=adapted), format, options.quality).data


def _adapt(picture: Picture, backend: Backend) -> Adapted:
    with backend.stream([(picture.pixels, 0.0)]) as results:
        [result] = results
    return result


def _as_shown(pixels: NDArray[Any], dtype: np.dtype[Any], *, linear: bool) -> NDArray[Any]:
    """The input as a viewer would show it, in the result's type."""
    if linear or pixels.dtype.kind == "f":
        from dynnorm_engine import adapt

        pixels = adapt(pixels, Settings(strength=0, linear=linear)).image
    if pixels.dtype == dtype:
        return pixels
    return np.asarray(np.rint(pixels * np.iinfo(dtype).max), dtype)
