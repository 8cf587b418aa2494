"""A camera while it is awake: a live run of the pipeline, from its source to the outputs that the file names."""

import logging
import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Thread

from dynnorm_engine import Metrics, Settings

from ..capacity import Capacity
from ..capacity.budget import Reservation
from ..capacity.scheduler import AbandonedError
from ..pipeline.addresses import is_live_source
from ..pipeline.frame import TimedFrame
from ..pipeline.live import LiveRun
from ..pipeline.options import VideoOptions
from ..pipeline.sinks.encoding import EncodingSink
from ..pipeline.sinks.packets import PacketOutput
from ..pipeline.sinks.recording import Recording
from ..pipeline.sinks.rtsp import RtspPublisher
from ..pipeline.sources.camera import CameraSource
from ..pipeline.sources.playback import play
from ..pipeline.tls import Trust
from .backend import CameraBackend
from .broadcast import Broadcast, BroadcastOutput
from .config import CameraConfig
from .failures import describe
from .health import Health
from .jpegs import AdaptedFrame
from .outputs import OnDemandEncoder, RetriedOutput

logger = logging.getLogger(__name__)

SOURCE_CURE = (
    "Pin it with the camera's fingerprint, name it or its authority with ca_file, or accept any with insecure: true"
)
PUBLISH_CURE = "Name it or its authority with the camera's ca_file, or accept any with insecure: true"


class CameraRun:
    """It runs on `thread` until `stop` is set, it fails, or the camera changes its format.

    The callbacks are called on its threads.
    """

    def __init__(
        self,
        config: CameraConfig,
        health: Health,
        capacity: Capacity,
        settings: Callable[[], Settings],
        broadcast: Callable[[], Broadcast | None],
        on_frame: Callable[[AdaptedFrame], None],
    ) -> None:
        self.failure: str | None = None
        self.reservation = Reservation(capacity.budget)
        self._config, self._health, self._capacity = config, health, capacity
        self._broadcast, self._on_frame = broadcast, on_frame
        self._options = VideoOptions(max_size=config.max_size, fps=config.fps, quality=config.quality)
        pinned = frozenset([config.fingerprint] if config.fingerprint else [])
        self._trust = Trust(config.ca_file, config.insecure, pinned, cure=SOURCE_CURE)
        self._backend = CameraBackend(settings, capacity, self.reservation)
        live = LiveRun(self._backend, self._options, self._adapted, logger.warning, health.count_drop)
        # Only the thread refers to the live run. A reference cycle would keep the engine's state in memory.
        self.stop = self._backend.stop = live.stop
        self.thread = Thread(target=self._run, args=(live,), name="dynnorm-camera", daemon=True)

    def _run(self, live: LiveRun) -> None:
        def is_wanted() -> bool:
            return bool(self._health.outputs or self._broadcast())

        encoder = OnDemandEncoder(self._start_encoder, is_wanted, self._done, self._capacity)
        with self.reservation:
            try:
                live.run(self._frames(), [encoder], encoder if self._health.outputs else None)
            except AbandonedError:  # It was stopped in the middle of a frame.
                pass
            except Exception as error:
                self.failure = describe(error)

    def _frames(self) -> Generator[TimedFrame, None, None]:
        """Each has its time of arrival as `opaque`."""
        source, health, stop = self._config.source, self._health, self.stop
        if is_live_source(source):
            frames = CameraSource(
                source,
                self._options,
                self._trust,
                logger.warning,
                planes=True,
                retry=health.source,
                on_drop=health.count_drop,
                ends_on_change=True,
            ).frames(stop)
        else:
            frames = play(Path(source), self._options, stop, planes=True, loop=True)
        with closing(frames):
            for frame in frames:
                if not self._config.sound:
                    frame = replace(frame, info=replace(frame.info, audio_channels=0), audio=())
                health.frames_in += 1
                yield replace(frame, opaque=time.monotonic())

    def _adapted(self, _: int, frame: TimedFrame, metrics: Metrics) -> None:
        assert self._backend.original is not None
        self._health.info = frame.info
        self._health.timestamps.append(frame.timestamp)
        self._capacity.meters.frames["camera"].inc()
        self._on_frame(AdaptedFrame(frame, self._backend.original, metrics))

    def _done(self, frame: TimedFrame) -> None:
        self._health.run.connected()
        self._health.frames_out += 1
        self._health.delay_seconds = time.monotonic() - frame.opaque

    def _start_encoder(self) -> EncodingSink:
        config, retries = self._config, self._health.outputs
        outputs: list[PacketOutput] = [RetriedOutput(partial(BroadcastOutput, self._broadcast), self._health.mp4)]
        if config.record and (disk := self._health.disk):
            disk.stop = self.stop
            recording = partial(Recording, config.record, segment=config.segment, disk=disk)
            outputs.append(RetriedOutput(recording, retries["record"]))
        if config.publish:
            trust = Trust(config.ca_file, config.insecure, cure=PUBLISH_CURE)
            publisher = partial(RtspPublisher, config.publish, trust, logger.warning, retries["publish"])
            outputs.append(RetriedOutput(publisher, retries["publish"], connects=True))
        return EncodingSink(self._options, outputs, on_drop=self._health.count_drop)
