"""The Prometheus metrics of one server."""

from typing import Literal, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from dynnorm_client._wire import HTTP_STATUS

Transport = Literal["rest", "stream"]
Stage = Literal["queue", "decode", "adapt", "encode"]

ERROR_CODES = (*HTTP_STATUS, "not_found", "method_not_allowed", "other")
# From decoding a thumbnail to the default deadline of a frame.
BUCKET_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.6, 1.2, 2.5, 5, 10, 30)


class Meters:
    """Safe to call from any thread. Every series exists from the start, so no client can add one."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._streams = Gauge("dynnorm_streams", "Streams that are open.", registry=registry)
        self._opened = Counter("dynnorm_streams_opened", "Streams opened.", registry=registry)
        self._dropped = Counter("dynnorm_frames_dropped", "Frames that gave way to a newer one.", registry=registry)
        self._pixels = Gauge("dynnorm_pixels_in_flight", "Pixels held for all clients.", registry=registry)
        frames = Counter("dynnorm_frames", "Frames and pictures adapted.", ["transport"], registry=registry)
        errors = Counter("dynnorm_errors", "Refusals and failures.", ["code"], registry=registry)
        stages = Histogram(
            "dynnorm_stage_seconds",
            "A frame's time in each stage.",
            ["stage"],
            buckets=BUCKET_SECONDS,
            registry=registry,
        )
        self._frames = {transport: frames.labels(transport) for transport in get_args(Transport)}
        self._errors = {code: errors.labels(code) for code in ERROR_CODES}
        self._stages = {stage: stages.labels(stage) for stage in get_args(Stage)}

    def stream_opened(self) -> None:
        self._opened.inc()
        self._streams.inc()

    def stream_closed(self) -> None:
        self._streams.dec()

    def frame_done(self, transport: Transport) -> None:
        self._frames[transport].inc()

    def frame_dropped(self) -> None:
        self._dropped.inc()

    def error(self, code: str) -> None:
        self._errors.get(code, self._errors["other"]).inc()

    def observe(self, stage: Stage, seconds: float) -> None:
        self._stages[stage].observe(seconds)

    def set_pixels_in_flight(self, pixels: int) -> None:
        self._pixels.set(pixels)
