"""Adapts one picture on the command's backend."""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from dynnorm_engine import Metrics, Settings, YuvFrame

from ..media.pictures import decode_picture, shrunk
from ..pipeline.backends import Backend, ServerBackend
from ..pipeline.options import VideoOptions
from ..stills.adapt import AdaptedStill, StillOptions, adapt_still
from ..stills.levels import hint_for


def adapt_picture(data: bytes, format: str, options: VideoOptions, backend: Backend) -> AdaptedStill:
    def adapt_as_raw(pixels: NDArray[Any], settings: Settings) -> tuple[NDArray[Any], Metrics]:
        with replace(backend, settings=settings).stream([(pixels, 0.0)]) as results:
            [(image, metrics)] = results
        assert not isinstance(image, YuvFrame)
        return image, metrics

    still_options = StillOptions(format, options.quality, options.max_size, options.compare, hint=True)
    try:
        return adapt_still(data, backend.settings, still_options, adapt_as_raw)
    except Exception as error:
        if not (isinstance(backend, ServerBackend) and backend.found_too_large(error)):
            raise
    return _adapt_as_file(data, format, still_options, backend)


def _adapt_as_file(data: bytes, format: str, options: StillOptions, server: ServerBackend) -> AdaptedStill:
    """For raw pixels that are past the server's upload limit: the file may be a tenth of their size."""

    def adapt(_: NDArray[Any], __: Settings) -> tuple[NDArray[Any], Metrics]:
        reply, metrics, _warnings = server.adapt_file(data, "png", None)
        return shrunk(decode_picture(reply), options.max_size).pixels, metrics

    if options.compare or options.max_size:
        return adapt_still(data, server.settings, options, adapt)
    hint = hint_for(decode_picture(data), server.settings)
    reply, metrics, warnings = server.adapt_file(data, format, options.quality)
    return AdaptedStill(reply, metrics, hint, warnings=warnings)
