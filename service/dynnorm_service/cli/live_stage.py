"""Adapting the newest frame of a live run, in this process or on a server."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynnorm_client import BusyError, TransportError
from dynnorm_engine import Metrics

from ..live.backoff import Backoff
from ..live.shots import Newest, Shot
from ..media.video.geometry import side_by_side
from .backends import Backend, TimedPixels
from .terminal import say
from .video_options import VideoOptions

WARM_UP_FRAMES = [(np.full((96, 128, 3), 20 + index, np.uint8), index / 30) for index in range(2)]


class AdaptingStage:
    """The stage between source and target. It outlasts a server's restart."""

    def __init__(
        self,
        backend: Backend,
        record: Callable[[int, float, Metrics], None],
        options: VideoOptions,
        stop: threading.Event,
    ) -> None:
        self._backend = backend
        self._record = record
        self._options = options
        self._stop = stop
        self._seq = count()

    def __call__(self, captured: Newest, deliver: Callable[[Shot], None], ready: Callable[[], None]) -> None:
        # Loading the kernels takes seconds, which would otherwise stand as a still at the start of the video.
        with self._backend.stream(WARM_UP_FRAMES) as results:
            deque(results, maxlen=0)
        ready()
        backoff = Backoff("The server", say)
        backoff.works()
        while not self._stop.is_set():
            try:
                for shot in self._adapt(captured):
                    backoff.works()
                    deliver(shot)
                return
            except (TransportError, BusyError) as error:
                self._stop.wait(backoff.failed(str(error).rstrip(".")))

    def _adapt(self, captured: Newest) -> Iterator[Shot]:
        sent: deque[tuple[Shot, NDArray[Any]]] = deque()

        def frames() -> Iterator[TimedPixels]:
            while shot := captured.take():
                pixels = shot.pixels()
                sent.append((shot, pixels))
                yield pixels, shot.time

        with self._backend.stream(frames()) as results:
            for after, metrics in results:
                shot, before = sent.popleft()
                self._record(next(self._seq), shot.time, metrics)
                pixels = side_by_side(before, after) if self._options.compare else after
                rate = min(shot.format.rate, Fraction(self._options.fps or shot.format.rate).limit_denominator(1001))
                described = replace(shot.format, width=pixels.shape[1], rate=rate)
                yield replace(shot, format=described, pixels=partial(np.asarray, pixels))
