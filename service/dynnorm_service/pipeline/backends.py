"""Where frames are adapted: in this process, or on a server. The two give the same pixels."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from dynnorm_engine import Metrics, Settings

if TYPE_CHECKING:
    from numpy.typing import NDArray

# A live run gives up on a stalled server sooner than the SDK's default.
LIVE_TIMEOUT_SECONDS = 10

TimedPixels = tuple["NDArray[Any]", float]
Adapted = tuple["NDArray[Any]", Metrics]


@dataclass(frozen=True)
class Backend(ABC):
    settings: Settings

    @abstractmethod
    def stream(self, frames: Iterable[TimedPixels]) -> AbstractContextManager[Iterator[Adapted]]:
        """One result for each frame, in order, from a cold start. It may read ahead, on another thread."""


class LocalBackend(Backend):
    @contextmanager
    def stream(self, frames: Iterable[TimedPixels]) -> Iterator[Iterator[Adapted]]:
        from dynnorm_engine import Adapter

        adapter = Adapter(self.settings)
        results = (adapter.process(pixels, timestamp) for pixels, timestamp in frames)
        yield ((result.image, result.metrics) for result in results)


@dataclass(frozen=True)
class ServerBackend(Backend):
    url: str
    api_key: str | None = field(repr=False)
    live: bool

    @property
    def _given(self) -> dict[str, Any]:
        # The rest are left to the server, whose version may have other defaults or lack a setting.
        return self.settings.model_dump(mode="json", exclude_unset=True)

    def found_too_large(self, error: Exception) -> bool:
        from dynnorm_client import InputError

        return isinstance(error, InputError) and error.code == "too_large"

    def adapt_file(self, data: bytes, format: str, quality: int | None) -> tuple[bytes, Metrics]:
        """Have the server decode and encode too."""
        from dynnorm_client import Client

        with Client(self.url, api_key=self.api_key) as client:
            result = client.adapt(data, format=format, quality=quality, **self._given)
        return result.data, Metrics.model_validate(result.metrics, from_attributes=True)

    @contextmanager
    def stream(self, frames: Iterable[TimedPixels]) -> Iterator[Iterator[Adapted]]:
        from dynnorm_client import Client

        timeout: dict[str, Any] = {"timeout": LIVE_TIMEOUT_SECONDS} if self.live else {}
        with (
            Client(self.url, api_key=self.api_key, **timeout) as client,
            client.stream(delivery="every", **self._given) as stream,
        ):
            yield (
                (result.image, Metrics.model_validate(result.metrics, from_attributes=True))
                for result in stream.map(frames)
            )
