"""Where frames are adapted: in this process, or on a server. The two give the same pixels."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Any, Protocol

from dynnorm_engine import Metrics, Settings

if TYPE_CHECKING:
    from numpy.typing import NDArray

# A camera cannot wait for a frozen server as long as a file can.
LIVE_TIMEOUT_SECONDS = 10

TimedPixels = tuple["NDArray[Any]", float]
Adapted = tuple["NDArray[Any]", Metrics]


class Backend(Protocol):
    settings: Settings

    def with_settings(self, settings: Settings) -> "Backend":
        """The same place, with other settings."""

    def stream(self, frames: Iterable[TimedPixels]) -> AbstractContextManager[Iterator[Adapted]]:
        """One result for each frame, in order, from a cold start. It may read ahead, on another thread."""


class LocalBackend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def with_settings(self, settings: Settings) -> Backend:
        return LocalBackend(settings)

    @contextmanager
    def stream(self, frames: Iterable[TimedPixels]) -> Iterator[Iterator[Adapted]]:
        from dynnorm_engine import Adapter

        adapter = Adapter(self.settings)
        results = (adapter.process(pixels, timestamp) for pixels, timestamp in frames)
        yield ((result.image, result.metrics) for result in results)


class ServerBackend:
    def __init__(self, settings: Settings, url: str, api_key: str | None, *, live: bool) -> None:
        self.settings = settings
        # The rest are left to the server, whose version may have other defaults or lack a setting.
        self._given = settings.model_dump(mode="json", exclude_unset=True)
        self._url = url
        self._api_key = api_key
        self._live = live

    def with_settings(self, settings: Settings) -> Backend:
        return ServerBackend(settings, self._url, self._api_key, live=self._live)

    def found_too_large(self, error: Exception) -> bool:
        from dynnorm_client import InputError

        return isinstance(error, InputError) and error.code == "too_large"

    def adapt_file(self, data: bytes, format: str, quality: int | None) -> tuple[bytes, Metrics]:
        """Have the server decode and encode too."""
        from dynnorm_client import Client

        with Client(self._url, api_key=self._api_key) as client:
            result = client.adapt(data, format=format, quality=quality, **self._given)
        return result.data, Metrics.model_validate(result.metrics, from_attributes=True)

    @contextmanager
    def stream(self, frames: Iterable[TimedPixels]) -> Iterator[Iterator[Adapted]]:
        from dynnorm_client import Client

        patience: dict[str, Any] = {"timeout": LIVE_TIMEOUT_SECONDS} if self._live else {}
        with (
            Client(self._url, api_key=self._api_key, **patience) as client,
            client.stream(delivery="every", **self._given) as stream,
        ):
            yield (
                (result.image, Metrics.model_validate(result.metrics, from_attributes=True))
                for result in stream.map(frames)
            )
