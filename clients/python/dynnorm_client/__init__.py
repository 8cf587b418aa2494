"""Send pictures and video frames to a Dynnorm server, and get them back watchable."""

from ._client import AsyncClient, Client
from ._errors import AuthError, BusyError, DynnormError, InputError, TransportError
from ._keywords import SettingsKeywords
from ._packets import VideoPacket
from ._raw_pixels import YuvImage
from ._result import Metrics, Result
from ._stream import AsyncStream, Stream

__all__ = [
    "AsyncClient",
    "AsyncStream",
    "AuthError",
    "BusyError",
    "Client",
    "DynnormError",
    "InputError",
    "Metrics",
    "Result",
    "SettingsKeywords",
    "Stream",
    "TransportError",
    "VideoPacket",
    "YuvImage",
]
