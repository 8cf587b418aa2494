"""The Prometheus metrics of one server."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from dynnorm_client._wire import HTTP_STATUS

ERROR_CODES = (*HTTP_STATUS, "method_not_allowed", "other")
# Seconds, from decoding a thumbnail to the default deadline of a frame.
BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.6, 1.2, 2.5, 5, 10, 30)


class Meters:
    """Thread-safe. Every series is created here, so no client can raise the cardinality."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.streams = Gauge("dynnorm_streams", "Streams that are open.", registry=registry)
        self.streams_opened = Counter("dynnorm_streams_opened", "Streams opened.", registry=registry)
        self.dropped = Counter("dynnorm_frames_dropped", "Frames that gave way to a newer one.", registry=registry)
        self.pixels_in_flight = Gauge("dynnorm_pixels_in_flight", "Pixels held for all clients.", registry=registry)
        frames = Counter("dynnorm_frames", "Frames and pictures adapted.", ["transport"], registry=registry)
        errors = Counter("dynnorm_errors", "Refusals and failures.", ["code"], registry=registry)
        stages = Histogram(
            "dynnorm_stage_seconds", "A frame's time in each stage.", ["stage"], buckets=BUCKETS, registry=registry
        )
        self.frames = {transport: frames.labels(transport) for transport in ("rest", "stream", "camera")}
        self.stages = {stage: stages.labels(stage) for stage in ("queue", "decode", "adapt", "encode")}
        self._errors = {code: errors.labels(code) for code in ERROR_CODES}

    def count_error(self, code: str) -> None:
        self._errors.get(code, self._errors["other"]).inc()

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Unlike `Histogram.time`, this records nothing if the block fails."""
        started = time.monotonic()
        yield
        self.stages[stage].observe(time.monotonic() - started)
