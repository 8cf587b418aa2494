"""The cameras' Prometheus metrics. They are read at each scrape, so a camera that is removed leaves no series."""

from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from .camera import Camera, State
from .roster import Roster

GAUGES: dict[str, tuple[str, Callable[[Camera], float]]] = {
    "up": ("1 while the camera is live.", lambda camera: camera.state == "live"),
    "viewers": ("Open MJPEG and MP4 streams.", lambda camera: camera.viewers),
    "delay_seconds": (
        "The last frame's time from its decoder to the outputs.",
        lambda camera: camera.health.delay_seconds if camera.state == "live" else 0,
    ),
}
COUNTERS: dict[str, tuple[str, Callable[[Camera], float]]] = {
    "frames_in": ("Frames decoded.", lambda camera: camera.health.frames_in),
    "frames_out": ("Frames adapted and passed to the outputs.", lambda camera: camera.health.frames_out),
    "frames_dropped": ("Frames dropped under overload; not those that fps skips.", lambda c: c.health.dropped),
    "reconnections": (
        "Times that the camera came back after it was lost.",
        lambda camera: camera.health.source.reconnections + camera.health.run.reconnections,
    ),
}


class CameraMetrics(Collector):
    def __init__(self, roster: Roster) -> None:
        self._roster = roster

    def collect(self) -> Iterator[Metric]:
        cameras = self._roster.cameras.values()
        for kind, table in ((GaugeMetricFamily, GAUGES), (CounterMetricFamily, COUNTERS)):
            for name, (description, read) in table.items():
                family = kind(f"dynnorm_camera_{name}", description, labels=["camera"])
                for camera in cameras:
                    family.add_metric([camera.name], float(read(camera)))
                yield family
        states = GaugeMetricFamily("dynnorm_camera_state", "1 for the present state.", labels=["camera", "state"])
        outputs = GaugeMetricFamily(
            "dynnorm_camera_output_failing", "1 while record or publish fails.", labels=["camera", "output"]
        )
        disks = GaugeMetricFamily(
            "dynnorm_camera_disk_seconds_left", "Until recordings fill the camera's disk.", labels=["camera"]
        )
        for camera in cameras:
            if camera.health.disk and (left := camera.health.disk.seconds_left) is not None:
                disks.add_metric([camera.name], left)
            for state in get_args(State):
                states.add_metric([camera.name, state], float(camera.state == state))
            for key, output in camera.health.outputs.items():
                outputs.add_metric([camera.name, key], float(output.reason is not None))
        yield from (states, outputs, disks)
        yield GaugeMetricFamily(
            "dynnorm_config_valid", "0 while the cameras' file has a mistake.", float(self._roster.mistake is None)
        )
