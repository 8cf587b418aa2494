"""Mode `paper`: the network as published, at full resolution, whose output is c."""

import numpy as np

from .._frames.frame import Frame
from .._frames.one_pixel import brightest, read_rgb
from .._frames.pixels import Channels, Pixels
from .._frames.roi import window
from .._model.equations import C
from .._model.network import PAPER_DT
from .._model.peak import Freeze, NetworkInput, SearchLimits
from .._model.warm import FeedbackLoops, Layers, Progress, locked_response
from .._runtime.arrays import Array, Plane
from .._runtime.compile import kernel
from .._scene.tracker import Scene
from .._settings import Settings, stops_to_gain
from .._tone.tone_map import PaperMap
from .._tuning import Tuning
from .analysis import Analysis

# The search reads entropy from about this many cells, which costs less than the step that it follows.
MEASURED_CELLS = 256 * 256


class PaperMode:
    def __init__(self, tuning: Tuning) -> None:
        self._refresh_time = tuning.warm_start.refresh_time
        self._loops = FeedbackLoops(tuning.warm_start)
        self._runs: list[tuple[Layers, Freeze]] = []

    def analyse(self, frame: Frame, scene: Scene, noise: float, settings: Settings, *, locked: bool) -> Analysis:
        assert isinstance(frame, Pixels)
        s = np.empty((frame.height, frame.width), np.float32)
        _brightest_channel(frame.rows, frame.channels, s)
        if not locked:
            self._run_networks(s, scene, settings)
        for layers, _ in self._runs:
            s = locked_response(layers, s) if locked else layers.state[C]
        gain, strength = np.float32(stops_to_gain(settings.brightness)), np.float32(settings.strength)
        return Analysis(PaperMap(s, gain, strength), [frozen for _, frozen in self._runs])

    def _run_networks(self, s: Plane, scene: Scene, settings: Settings) -> None:
        rows, columns = window(settings.roi, s.shape)
        measured = slice(rows.start, rows.stop, max(s[rows, columns].size // MEASURED_CELLS, 1)), columns
        # By the last step an extreme has crossed the picture, and c has followed it unless the contrast is very low.
        # The lookahead covers a dip at step 112 before a peak at 149, which is typical of the paper's tiled picture.
        limits = SearchLimits(max_steps=8 * sum(s.shape) + 200, lookahead_steps=40, lookahead_share=0.75)
        (down, right), (height, width) = scene.progress.position, scene.grid.level.shape
        progress = Progress(scene.progress.elapsed, (down * s.shape[0] / height, right * s.shape[1] / width))
        self._runs = []
        for network in self._loops.take(settings.loops):
            given = NetworkInput(s, None, measured, PAPER_DT, limits, self._refresh_time)
            self._runs.append(network.freeze(given, settings.steps, progress))
            s = self._runs[-1][0].state[C]


@kernel
def _brightest_channel(rows: Array, channels: Channels, out: Plane) -> None:
    for y in range(len(rows)):
        row = rows[y]
        for x in range(out.shape[1]):
            red, green, blue = read_rgb(row, x, channels)
            out[y, x] = brightest(red, green, blue)
