"""Adapts one picture on the command's backend."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynnorm_engine import Metrics, Settings, YuvFrame

from ..media.pictures import decode_picture, shrunk
from ..pipeline.backends import Backend, ServerBackend
from ..pipeline.options import VideoOptions
from ..stills.adapt import AdaptedStill, StillOptions, adapt_still


def adapt_picture(
    data: bytes, formats: Sequence[str], options: VideoOptions, backend: Backend
) -> dict[str, AdaptedStill]:
    """The result in each format. The formats share one adapting, unless only some of them keep a PNG's gamma."""
    adapted: list[tuple[NDArray[Any], NDArray[Any], Metrics]] = []

    def adapt_as_raw(pixels: NDArray[Any], settings: Settings) -> tuple[NDArray[Any], Metrics]:
        for before, after, known in adapted:
            if np.array_equal(before, pixels):
                return after, known
        with replace(backend, settings=settings).stream([(pixels, 0.0)]) as results:
            [(image, metrics)] = results
        assert not isinstance(image, YuvFrame)
        if len(formats) > 1:  # Otherwise the input's memory is freed before encoding.
            adapted.append((pixels, image, metrics))
        return image, metrics

    def adapt_to(format: str) -> AdaptedStill:
        still_options = StillOptions(format, options.quality, options.max_size, options.compare)
        try:
            return adapt_still(data, backend.settings, still_options, adapt_as_raw)
        except Exception as error:
            if not (isinstance(backend, ServerBackend) and backend.found_too_large(error)):
                raise
        return _adapt_as_file(data, format, still_options, backend)

    return {format: adapt_to(format) for format in formats}


def _adapt_as_file(data: bytes, format: str, options: StillOptions, server: ServerBackend) -> AdaptedStill:
    """For raw pixels that are past the server's upload limit: the file may be a tenth of their size."""

    def adapt(_: NDArray[Any], __: Settings) -> tuple[NDArray[Any], Metrics]:
        reply, metrics, _warnings = server.adapt_file(data, "png", None)
        return shrunk(decode_picture(reply), options.max_size).pixels, metrics

    if options.compare or options.max_size:
        return adapt_still(data, server.settings, options, adapt)
    reply, metrics, warnings = server.adapt_file(data, format, options.quality)
    return AdaptedStill(reply, metrics, warnings=warnings)
