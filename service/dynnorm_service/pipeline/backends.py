"""Where frames are adapted: in this process, or on a server. The two give the same pixels."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from dynnorm_engine import Metrics, Settings

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from dynnorm_client import Client, Result, YuvImage

    from ..media.video.info import VideoInfo
    from ..media.yuv import Image

# A live run gives up on a stalled server sooner than the SDK's default.
LIVE_TIMEOUT_SECONDS = 10

TimedPixels = tuple["Image", float]
Adapted = tuple["Image", Metrics]


@dataclass(frozen=True)
class Backend(ABC):
    settings: Settings

    def for_video(self, info: "VideoInfo") -> "Backend":
        return replace(self, settings=info.settings_for(self.settings))

    @abstractmethod
    def stream(self, frames: Iterable[TimedPixels]) -> AbstractContextManager[Iterator[Adapted]]:
        """One result for each frame, in order, from a cold start. It may read ahead, on another thread."""

    @abstractmethod
    def warm_up(self, frames: Sequence["Image"]) -> None:
        """Load the kernels for frames of these kinds."""


class LocalBackend(Backend):
    @contextmanager
    def stream(self, frames: Iterable[TimedPixels]) -> Iterator[Iterator[Adapted]]:
        from dynnorm_engine import Adapter

        adapter = Adapter(self.settings)
        adapter._time_unit = None  # The pipeline's timestamps are in seconds, however far apart.
        results = (adapter.process(cast(Any, image), timestamp) for image, timestamp in frames)
        yield ((result.image, result.metrics) for result in results)

    def warm_up(self, frames: Sequence["Image"]) -> None:
        from dynnorm_engine import warm_up

        for frame in frames:
            warm_up(frame, self.settings)


@dataclass(frozen=True)
class ServerBackend(Backend):
    url: str
    api_key: str | None = field(repr=False)
    live: bool
    ca_file: Path | None = None
    fingerprint: str | None = None

    def _client(self) -> "Client":
        from dynnorm_client import Client

        timeout: dict[str, Any] = {"timeout": LIVE_TIMEOUT_SECONDS} if self.live else {}
        return Client(self.url, self.api_key, ca_file=self.ca_file, fingerprint=self.fingerprint, **timeout)

    @property
    def _given(self) -> dict[str, Any]:
        return self.settings.model_dump(mode="json", exclude_unset=True)

    def found_too_large(self, error: Exception) -> bool:
        from dynnorm_client import InputError

        return isinstance(error, InputError) and error.code == "too_large"

    def adapt_file(self, data: bytes, format: str, quality: int | None) -> tuple[bytes, Metrics, tuple[str, ...]]:
        """Have the server decode and encode too. The last item is its warnings."""
        with self._client() as client:
            result = client.adapt(data, format=format, quality=quality, **self._given)
        return result.data, Metrics.model_validate(result.metrics, from_attributes=True), result.warnings

    @contextmanager
    def stream(self, frames: Iterable[TimedPixels]) -> Iterator[Iterator[Adapted]]:
        with self._client() as client, client.stream(delivery="every", **self._given) as stream:
            sent = ((_to_wire(image), timestamp) for image, timestamp in frames)
            yield (
                (_from_wire(result), Metrics.model_validate(result.metrics, from_attributes=True))
                for result in stream.map(sent)
            )

    def warm_up(self, frames: Sequence["Image"]) -> None:
        with self.stream([(frame, 0.0) for frame in frames]) as results:
            deque(results, maxlen=0)


def _to_wire(image: "Image") -> "NDArray[Any] | YuvImage":
    from dynnorm_client import YuvImage
    from dynnorm_engine import YuvFrame

    from ..media.yuv import as_i420

    if not isinstance(image, YuvFrame):
        return image
    return YuvImage(as_i420(image), "i420", matrix=image.matrix, full_range=image.full_range)


def _from_wire(result: "Result") -> "Image":
    from dynnorm_engine import YuvFrame

    if (planes := result.planes) is None:
        return result.image
    return YuvFrame.from_packed(planes.array, planes.pixel_format, matrix=planes.matrix, full_range=planes.full_range)
