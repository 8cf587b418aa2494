"""What is known of how a camera and its outputs are doing. Its threads write here, and the event loop reads."""

import logging
from collections import deque

from ..media.video.info import VideoInfo
from ..pipeline.retry import ReconnectPolicy
from .config import CameraConfig
from .disks import CameraDisk

logger = logging.getLogger(__name__)

# The frame rate is measured over this many frames.
RATE_FRAMES = 30


class Health:
    """Messages name the camera and never its addresses, any part of which may be a secret."""

    def __init__(self, name: str, config: CameraConfig) -> None:
        def policy(subject: str) -> ReconnectPolicy:
            return ReconnectPolicy(subject, logger.warning, gives_up=False)

        self.source = policy(f"Camera {name}")
        self.run = policy(f"Camera {name}")
        """For a failure that ends the whole live run, such as a file that is missing or a budget that is full."""
        self.outputs = {key: policy(f"Camera {name}, {key}") for key in ("record", "publish") if getattr(config, key)}
        self.disk = CameraDisk(name, config.record, config.keep, self.outputs["record"]) if config.record else None
        self.mp4 = policy(f"Camera {name}, stream.mp4")
        self.info: VideoInfo | None = None
        self.frames_in = self.frames_out = self.dropped = 0
        self.delay_seconds = 0.0
        self.timestamps: deque[float] = deque(maxlen=RATE_FRAMES)

    @property
    def is_lost(self) -> bool:
        return bool(self.run.reason or self.source.reason)

    @property
    def error(self) -> str | None:
        failed = (f"{key}: {reason}" for key, output in self.outputs.items() if (reason := output.reason))
        return self.run.reason or self.source.reason or "; ".join(failed) or None

    @property
    def fps(self) -> float | None:
        """Of the last adapted frames, by the camera's clock."""
        times = self.timestamps.copy()
        if len(times) > 1 and times[-1] > times[0]:
            return round((len(times) - 1) / (times[-1] - times[0]), 3)
        return round(float(self.info.rate), 3) if self.info else None

    def count_drop(self) -> None:
        self.dropped += 1
