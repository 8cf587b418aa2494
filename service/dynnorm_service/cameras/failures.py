"""A camera's failure in words that may go into the log and to clients."""

import traceback

from ..errors import ServiceError
from ..media.errors import MediaError
from ..pipeline.addresses import redact
from ..pipeline.errors import PipelineError

NO_ROOM = (
    "the server's max_pixels_in_flight has no room for it. "
    "Lower its max_size, use the default mode, or raise --max-pixels-in-flight"
)
TOO_SLOW = "a frame takes longer than frame_deadline. Lower its steps, loops or max_size"


def describe(error: Exception) -> str:
    """It names no path of the server, and stays the same while its cause does, so that it is logged once."""
    if isinstance(error, ServiceError) and error.code in ("busy", "too_large", "deadline"):
        return TOO_SLOW if error.code == "deadline" else NO_ROOM
    if isinstance(error, PipelineError) and (reason := getattr(error.__cause__, "strerror", None)):
        return f"its file cannot be written ({reason})"
    if isinstance(error, ServiceError | MediaError | PipelineError):
        return redact(str(error)).rstrip(".")
    if isinstance(error, OSError) and error.strerror:
        return f"a file cannot be opened ({error.strerror}). Check the path, which starts at the cameras' file"
    # The error's own text is left out, since a library may quote the camera's address in it.
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"an unexpected {type(error).__name__} in {place.name}, line {place.lineno}; please report it"
