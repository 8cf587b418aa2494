"""The two clients."""

import asyncio
import time
from abc import ABC, abstractmethod
from typing import Any, Self

import httpx
import numpy as np

from . import _settings
from ._backoff import Backoff
from ._endpoint import Endpoint, FilePath
from ._errors import DynnormError, InputError, TransportError
from ._link import Link
from ._packing import Packer, Picture
from ._responses import read_result, unreachable
from ._result import Result
from ._stream import AsyncStream, Stream
from ._wire import Delivery

DEFAULT_URL = "http://localhost:8000"
# Seconds. A new installation compiles its kernels before its first answer, and mode `paper` is slow on a large picture.
DEFAULT_TIMEOUT = 120.0
# Enough to get past a replica that has just died, and few enough that a wrong address is reported in a second or two.
DEFAULT_RETRIES = 3
# Seconds. A server's restart fits, with the compiling of its kernels.
DEFAULT_RECONNECT_FOR = 60.0


def _refuse_stream_options(settings: dict[str, Any]) -> None:
    """A single array travels on a stream, which would take these for its own."""
    for name in ("delivery", "fps"):
        if name in settings:
            raise InputError(f"{name} is an option of stream(), and not of adapt().", code="invalid_settings")


class _ClientBase(ABC):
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
    ) -> None:
        if not (isinstance(retries, int) and retries >= 0):
            raise InputError(f"retries must be a whole number, 0 or more; got {retries!r}.")
        if not (isinstance(reconnect_for, int | float) and reconnect_for >= 0):
            raise InputError(f"reconnect_for must be a number of seconds, 0 or more; got {reconnect_for!r}.")
        self._endpoint = Endpoint.parse(url, api_key, timeout, ca_file)
        self._retries = retries
        self._reconnect_for = reconnect_for
        self._bgr = bgr
        self._closed = False
        self._start()

    @abstractmethod
    def _start(self) -> None:
        """Make what differs between the twins."""

    def _make_http(self, client: Any, transport: Any) -> Any:
        endpoint = self._endpoint
        try:
            return client(
                headers=endpoint.headers,
                timeout=httpx.Timeout(endpoint.timeout, connect=endpoint.connect_timeout),
                verify=endpoint.tls or True,
                # Given a transport, httpx ignores the proxy variables, and still heeds those for certificates.
                transport=transport(verify=endpoint.tls or True) if endpoint.is_local else None,
            )
        except (ImportError, ValueError, OSError, httpx.InvalidURL) as error:
            raise InputError(f"The environment's proxy or certificate settings cannot be used: {error}") from error

    def _check_open(self) -> None:
        if self._closed:
            raise TransportError("The client is closed.")

    def _query(self, **parameters: Any) -> dict[str, str]:
        self._check_open()
        return _settings.as_query(parameters)

    def _link(self, query: dict[str, str]) -> Link:
        return Link(self._endpoint, query, bgr=self._bgr, retries=self._retries, reconnect_for=self._reconnect_for)

    def _wait_or_raise(self, backoff: Backoff, error: Exception) -> float:
        failure = error if isinstance(error, DynnormError) else unreachable(self._endpoint.url, error)
        if (wait := backoff.wait_after(failure)) is None:
            raise failure
        return wait


class Client(_ClientBase):
    """Talks to a Dynnorm server. It may be shared between threads.

    `api_key` defaults to the variable DYNNORM_API_KEY. `bgr` says that arrays are in OpenCV's order wherever the SDK
    encodes, decodes or saves them. `timeout` is how many seconds the server may stay silent while it owes an answer.
    `retries` is how often a request, or the opening of a stream, is tried again. `reconnect_for` is how many seconds an
    open stream tries to get its server back. `ca_file` holds the certificates of a private authority to trust.
    """

    def _start(self) -> None:
        self._http: httpx.Client = self._make_http(httpx.Client, httpx.HTTPTransport)
        self._streams: set[Stream] = set()

    def adapt(
        self, picture: Picture, *, format: str | None = None, quality: int | None = None, **settings: Any
    ) -> Result:
        """Adapt one picture: a path, encoded bytes or an array. `format` and `quality` are those of the reply.

        With no `format`, an array comes back exactly as the engine made it.
        """
        _refuse_stream_options(settings)
        if isinstance(picture, np.ndarray) and format is None:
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
                time.sleep(self._wait_or_raise(backoff, error))
            self._check_open()

    def stream(
        self,
        *,
        delivery: Delivery = "latest",
        fps: float | None = None,
        format: str | None = None,
        quality: int | None = None,
        **settings: Any,
    ) -> Stream:
        """Open a stream. `latest` drops frames to stay live; `every` drops none, and slows the sender.

        Under `every`, `fps` times the frames that have no timestamp. Arrays travel raw unless `format` is "jpeg".
        """
        query = self._query(delivery=delivery, fps=fps, format=format, quality=quality, **settings)
        stream = Stream(self._link(query), Packer(self._bgr, format, quality), self._streams.discard)
        self._streams.add(stream)
        return stream

    def close(self) -> None:
        """Close the client and its streams."""
        self._closed = True
        for stream in list(self._streams):
            stream.close()
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(_ClientBase):
    """The twin of `Client`, for asyncio."""

    def _start(self) -> None:
        self._http: httpx.AsyncClient = self._make_http(httpx.AsyncClient, httpx.AsyncHTTPTransport)
        self._streams: set[AsyncStream] = set()

    async def adapt(
        self, picture: Picture, *, format: str | None = None, quality: int | None = None, **settings: Any
    ) -> Result:
        """Like `Client.adapt`."""
        _refuse_stream_options(settings)
        if isinstance(picture, np.ndarray) and format is None:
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
                await asyncio.sleep(self._wait_or_raise(backoff, error))
            self._check_open()

    def stream(
        self,
        *,
        delivery: Delivery = "latest",
        fps: float | None = None,
        format: str | None = None,
        quality: int | None = None,
        **settings: Any,
    ) -> AsyncStream:
        """Like `Client.stream`; `async with` opens it."""
        query = self._query(delivery=delivery, fps=fps, format=format, quality=quality, **settings)
        stream = AsyncStream(self._link(query), Packer(self._bgr, format, quality), self._streams.discard)
        self._streams.add(stream)
        return stream

    async def aclose(self) -> None:
        """Close the client and its streams."""
        self._closed = True
        for stream in list(self._streams):
            await stream.aclose()
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()
