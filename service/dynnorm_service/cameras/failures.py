"""A camera's failure in words that may go into the log and to clients."""

import traceback

from ..errors import ServiceError
from ..media.errors import MediaError
from ..pipeline.addresses import redact
from ..pipeline.errors import PipelineError


def describe(error: Exception) -> str:
    if isinstance(error, ServiceError | MediaError | PipelineError):
        return redact(str(error)).rstrip(".")
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    # The error's own text is left out, since a library may quote the camera's address in it.
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"an unexpected {type(error).__name__} in {place.name}, line {place.lineno}; please report it"
