"""A camera's engine, which takes its turns on the server's workers and its memory from the budget."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from threading import Event

import dynnorm_engine
from dynnorm_engine import Settings

from ..capacity import Capacity
from ..capacity.adapter import BudgetedAdapter
from ..capacity.budget import Reservation
from ..capacity.footprint import Footprint, footprint, video_codec_bytes
from ..errors import ServiceError
from ..media.video.colour import as_rgb, load_conversions
from ..media.video.info import VideoInfo
from ..media.yuv import Image, suits_planes
from ..pipeline.backends import Adapted, Backend, TimedPixels
from ..pipeline.live import WARM_UP_FRAMES
from ..pipeline.queues import max_queued_frames

PLANES_BYTES_PER_PIXEL, RGB_BYTES_PER_PIXEL = 1.5, 3


class CameraBackend(Backend):
    """Each frame gets the settings that `current` gives then."""

    def __init__(self, current: Callable[[], Settings], capacity: Capacity, reservation: Reservation) -> None:
        super().__init__(current())
        self._info: VideoInfo | None = None
        self.original: Image | None = None
        """Of the last result."""
        self.stop = Event()
        """Ends the work on a frame."""
        self._current, self._capacity = current, capacity
        self._adapter = BudgetedAdapter(reservation, in_seconds=True)

    def for_video(self, info: VideoInfo) -> Backend:
        self._info = info
        return self

    @contextmanager
    def stream(self, frames: Iterable[TimedPixels]) -> Iterator[Iterator[Adapted]]:
        yield (self._capacity.pool.run_here(self.stop, self._adapt, *frame) for frame in frames)

    def warm_up(self, frames: Sequence[Image]) -> None:
        warm_up(self._current())

    def _adapt(self, image: Image, timestamp: float) -> Adapted:
        assert self._info is not None
        settings = self._info.settings_for(self._current())
        need = camera_footprint(self._info, settings)
        self._adapter.reserve(need, 0)
        with self._capacity.meters.timed("adapt"):
            result = self._adapter.process(
                image if suits_planes(settings) else as_rgb(image), settings, timestamp, need
            )
        self.original = image
        return result.image, result.metrics


def warm_up(settings: Settings) -> None:
    """Compile what these settings need, so that a running camera does not stall on its first frame with them."""
    load_conversions()
    for frame in WARM_UP_FRAMES if suits_planes(settings) else WARM_UP_FRAMES[1:]:
        dynnorm_engine.warm_up(frame, settings)


def try_settings(image: Image, info: VideoInfo, settings: Settings, capacity: Capacity) -> None:
    """Adapt a frame from a cold start, which is the slowest. Without room for a second engine, nothing is tried."""
    with Reservation(capacity.budget) as reservation:
        adapter, need = BudgetedAdapter(reservation, in_seconds=True), camera_footprint(info, settings)
        try:
            adapter.reserve(need, 0)
        except ServiceError:
            return
        adapter.process(image if suits_planes(settings) else as_rgb(image), settings, 0, need)


def camera_footprint(info: VideoInfo, settings: Settings) -> Footprint:
    """The engine, both codecs, and the queue on each side of the engine. It is held while the camera runs."""
    pixels = info.width * info.height
    frame_bytes = int(pixels * (PLANES_BYTES_PER_PIXEL if suits_planes(settings) else RGB_BYTES_PER_PIXEL))
    engine = footprint((info.width, info.height), frame_bytes, settings, in_stream=True)
    queues = max_queued_frames(info.decoded_pixels) * int(info.decoded_pixels * PLANES_BYTES_PER_PIXEL + frame_bytes)
    return engine._replace(working=engine.working + queues + video_codec_bytes(info.decoded_pixels, pixels))
