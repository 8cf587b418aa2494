"""The blocking client and the asyncio client."""

import asyncio
import time
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar, Unpack

import httpx
import numpy as np

from . import _settings
from ._backoff import Backoff
from ._coding import has_pyav
from ._driver import Driver
from ._endpoint import Endpoint, FilePath
from ._errors import NEEDS_PYAV, DynnormError, InputError, TransportError
from ._keywords import AdaptKeywords, StreamKeywords
from ._packing import Packer, Picture
from ._protocol import StreamProtocol
from ._raw_pixels import YuvImage
from ._responses import connection_error, read_result
from ._result import Result
from ._stream import AsyncStream, Stream
from ._wire import Delivery

DEFAULT_URL = "http://localhost:8000"
# Seconds. A new installation compiles its kernels before its first answer, and mode `paper` is slow on a large picture.
DEFAULT_TIMEOUT = 120.0
# Enough to get past a replica that has just died, and few enough that a wrong address is reported in a second or two.
DEFAULT_RETRIES = 3
# Seconds. Long enough for a server to restart and compile its kernels.
DEFAULT_RECONNECT_FOR = 60.0

_StreamT = TypeVar("_StreamT", Stream, AsyncStream)


def _refuse_stream_options(settings: Mapping[str, object]) -> None:
    """`adapt` sends an array over a stream, which would accept these as its own options."""
    for name in ("delivery", "fps", "bitrate"):
        if name in settings:
            raise InputError(f"{name} is an option of stream(), and not of adapt().", code="invalid_settings")


class _ClientBase(Generic[_StreamT]):
    _stream_class: type[_StreamT]
    _http_classes: ClassVar[tuple[Any, Any]]  # httpx's client and transport.

    def __init__(
        self,
        url: str = DEFAULT_URL,
        api_key: str | None = None,
        *,
        bgr: bool = False,
        timeout: float | None = DEFAULT_TIMEOUT,
        retries: int = DEFAULT_RETRIES,
        reconnect_for: float = DEFAULT_RECONNECT_FOR,
        ca_file: FilePath | None = None,
        fingerprint: str | None = None,
    ) -> None:
        if not (isinstance(retries, int) and retries >= 0):
            raise InputError(f"retries must be a whole number, 0 or more; got {retries!r}.")
        if not (isinstance(reconnect_for, int | float) and reconnect_for >= 0):
            raise InputError(f"reconnect_for must be a number of seconds, 0 or more; got {reconnect_for!r}.")
        self._endpoint = Endpoint(url, api_key, timeout, ca_file, fingerprint)
        self._http = self._endpoint.http_client(*self._http_classes)
        self._retries = retries
        self._reconnect_for = reconnect_for
        self._bgr = bgr
        self._closed = False
        self._streams: set[_StreamT] = set()

    def stream(
        self,
        *,
        delivery: Delivery = "latest",
        fps: float | None = None,
        format: str | None = None,
        quality: int | None = None,
        **settings: Unpack[StreamKeywords],
    ) -> _StreamT:
        """Open a stream for one camera or clip, to be used in `with`, or in `async with` for an `AsyncClient`.

        If the server falls behind, `delivery="latest"` drops frames to stay live, and "every" slows the sender. Under
        "every", frames with no timestamp are timed at `seq / fps` (default 30). The other keywords are those of
        `adapt`. Arrays travel as raw pixels unless `format` is "jpeg" or "h264". H.264 needs PyAV, and keeps to
        `bitrate`, in kbit/s, in each direction.
        """
        query = self._query(delivery=delivery, fps=fps, format=format, quality=quality, **settings)
        packer = Packer(self._bgr, format, quality)
        if packer.wants_h264 and not has_pyav():
            raise InputError(f'format="h264" {NEEDS_PYAV}', code="unsupported_format")
        protocol = StreamProtocol(
            is_live=delivery != "every", bgr=self._bgr, retries=self._retries, reconnect_for=self._reconnect_for
        )
        driver = Driver(protocol, self._endpoint, query)
        self._streams.add(stream := self._stream_class(driver, packer, self._streams.discard))
        return stream

    def _check_open(self) -> None:
        if self._closed:
            raise TransportError("The client is closed.")

    def _query(self, **parameters: Any) -> dict[str, str]:
        self._check_open()
        return _settings.as_query(parameters)

    def _delay_or_raise(self, backoff: Backoff, error: Exception) -> float:
        failure = connection_error(self._endpoint.url, error)
        if (delay := backoff.next_delay(failure, time.monotonic())) is None:
            raise failure
        return delay


class Client(_ClientBase[Stream]):
    """A client of the Dynnorm server at `url`. Threads may share it. Every failure is a `DynnormError`.

        with Client("http://localhost:8000") as client:
            client.adapt("night.jpg", brightness=0.5).save("bright.jpg")

    `api_key` defaults to the variable DYNNORM_API_KEY. `bgr` says that arrays are in OpenCV's order wherever the SDK
    encodes, decodes or saves them. `timeout` is how many seconds the server may stay silent while it owes an answer.
    `retries` is how often a request, or the opening of a stream, is tried again. `reconnect_for` is how many seconds an
    open stream tries to reconnect. `ca_file` is a PEM file of the certificate authorities to trust. With
    `fingerprint`, only the certificate that has this SHA-256 is accepted.
    """

    _stream_class = Stream
    _http_classes = httpx.Client, httpx.HTTPTransport

    def adapt(
        self,
        picture: Picture,
        *,
        format: str | None = None,
        quality: int | None = None,
        **settings: Unpack[AdaptKeywords],
    ) -> Result:
        """Adapt one picture: a path, encoded bytes, or an (H, W) or (H, W, C) array of uint8, uint16 or floats.

        `settings` are the engine's, such as `brightness=0.5`. `format`, such as "png", and `quality` (1 to 100) are
        the reply's. With no `format`, a file keeps its own, and an array comes back exactly as the engine made it.
        """
        _refuse_stream_options(settings)
        if isinstance(picture, np.ndarray | YuvImage) and format is None:
            # Only a stream carries raw pixels.
            with self.stream(delivery="every", quality=quality, **settings) as stream:
                stream.send(picture)
                return stream.receive()
        url = self._endpoint.adapt_url(self._query(format=format, quality=quality, **settings))
        content = Packer(self._bgr, format, quality).encoded(picture)
        backoff = Backoff(retries=self._retries)
        while True:
            try:
                return read_result(self._http.post(url, content=content), bgr=self._bgr)
            except (DynnormError, httpx.HTTPError, httpx.InvalidURL) as error:
                time.sleep(self._delay_or_raise(backoff, error))
            self._check_open()

    def close(self) -> None:
        """Close the client and its streams. Leaving `with` does this too."""
        self._closed = True
        for stream in list(self._streams):
            stream.close()
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(_ClientBase[AsyncStream]):
    """`Client` for asyncio, with the same arguments: `async with AsyncClient(url) as client: ...`."""

    _stream_class = AsyncStream
    _http_classes = httpx.AsyncClient, httpx.AsyncHTTPTransport

    async def adapt(
        self,
        picture: Picture,
        *,
        format: str | None = None,
        quality: int | None = None,
        **settings: Unpack[AdaptKeywords],
    ) -> Result:
        """Adapt one picture, like `Client.adapt`. Files are read, and arrays encoded, on a thread."""
        _refuse_stream_options(settings)
        if isinstance(picture, np.ndarray | YuvImage) and format is None:
            async with self.stream(delivery="every", quality=quality, **settings) as stream:
                await stream.send(picture)
                return await stream.receive()
        url = self._endpoint.adapt_url(self._query(format=format, quality=quality, **settings))
        content = await asyncio.to_thread(Packer(self._bgr, format, quality).encoded, picture)
        backoff = Backoff(retries=self._retries)
        while True:
            try:
                return read_result(await self._http.post(url, content=content), bgr=self._bgr)
            except (DynnormError, httpx.HTTPError, httpx.InvalidURL) as error:
                await asyncio.sleep(self._delay_or_raise(backoff, error))
            self._check_open()

    async def aclose(self) -> None:
        """Close the client and its streams. Leaving `async with` does this too."""
        self._closed = True
        for stream in list(self._streams):
            await stream.aclose()
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()
