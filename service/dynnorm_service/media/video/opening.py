"""Opening a container for reading, alike on PyAV 18 and 19."""

from typing import Any

import av
from av.container import InputContainer

# Cameras write tags that are not UTF-8. PyAV 18 raises on those by default; 19 never does, and has no option.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}


def open_input(
    source: Any, options: dict[str, str], *, demuxer: str | None = None, timeout: tuple[float, float] | None = None
) -> InputContainer:
    """`source` is a URL or an object with `read`. `timeout` is in seconds, for opening and for each read."""
    container: InputContainer = av.open(
        source, "r", format=demuxer, container_options=options, timeout=timeout, **_LENIENT_TAGS
    )
    return container
