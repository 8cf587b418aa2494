"""Adapting pictures and streams."""

import math
import time

import numpy as np

from ._arrays import Array
from ._entropy import brightness_statistics
from ._frame import Frame
from ._grid import Grid, sample_grid
from ._natural import NaturalMode
from ._paper import PaperMode
from ._result import Metrics, Result
from ._settings import Settings

# A frame that comes later than this, or before the last one, starts cold.
LONGEST_GAP_SECONDS = 5
# The median cell changes by this difference of logarithms at a cut.
CUT_CHANGE = 0.35


class Adapter:
    """Adapts the frames of one stream, each from the layers of the one before. Use it from one thread at a time."""

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = Settings() if settings is None else settings
        self.reset()

    @property
    def settings(self) -> Settings:
        """Assign to change the settings from the next frame on."""
        return self._settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        if not isinstance(settings, Settings):
            raise TypeError(f"settings must be a Settings, not {type(settings).__name__}")
        self._settings = settings

    def reset(self) -> None:
        """Forget the stream: the next frame starts cold."""
        self._natural, self._paper = NaturalMode(), PaperMode()
        self._last: tuple[object, float, Grid] | None = None

    def process(self, frame: Array, timestamp: float | None = None) -> Result:
        """Adapt the next frame. `timestamp` is in seconds; left out, the clock is used."""
        started = time.perf_counter()
        timestamp = time.monotonic() if timestamp is None else timestamp
        if not math.isfinite(timestamp):
            raise ValueError(f"timestamp must be a finite number of seconds, not {timestamp}")
        settings, source = self._settings, Frame.of(frame)
        grid, kind = sample_grid(source), (source.pixels.shape, settings.mode, settings.steps)
        interval, cut = None, False
        if self._last and self._last[0] == kind and 0 <= timestamp - self._last[1] <= LONGEST_GAP_SECONDS:
            cut = bool(np.median(np.abs(np.log((grid.level + 0.01) / (self._last[2].level + 0.01)))) > CUT_CHANGE)
            interval = None if cut or settings.steps else timestamp - self._last[1]
        if settings.mode == "paper":
            result, runs = self._paper.adapt(source, interval, settings)
        else:
            result, runs = self._natural.adapt(source, grid, interval, settings)
        self._last = kind, timestamp, grid
        (entropy_in, mean_in), (entropy_out, mean_out) = brightness_statistics(source), brightness_statistics(result)
        metrics = Metrics(
            steps=sum(run.steps for run in runs),
            peak_step=runs[-1].peak_step,
            stopped_by=runs[-1].stopped_by,
            entropy_peak=runs[-1].entropy,
            entropy_in=entropy_in,
            entropy_out=entropy_out,
            warm=interval is not None,
            scene_cut=cut,
            mean_gain=mean_out / mean_in if mean_in else 1,
            engine_ms=1e3 * (time.perf_counter() - started),
        )
        return Result(result.pixels.reshape(frame.shape), metrics)


def adapt(image: Array, settings: Settings | None = None) -> Result:
    """Adapt one picture, from a cold start."""
    return Adapter(settings).process(image)
