"""Mode `paper`: the network as published, at full resolution, whose output is c."""

import math

import numpy as np

from ._arrays import Array, Plane
from ._compile import kernel
from ._entropy import entropy
from ._equations import C
from ._frame import Channels, Frame
from ._network import PAPER_DT
from ._peak import Freeze, Problem, Search
from ._pixel import ONE, brightest, clamp, read_alpha, read_colour, write_pixel
from ._roi import window
from ._scene import View
from ._settings import Settings, stops_to_gain
from ._warm import Layers, Moment, WarmNetwork, follow, keep_networks

# The search reads entropy from about this many cells, which costs less than the step that it follows.
MEASURED_CELLS = 256 * 256


class PaperMode:
    """The layers of one stream, and their use on its frames."""

    def __init__(self) -> None:
        self.networks: list[WarmNetwork] = []
        self._layers: list[Layers] = []

    def adapt(self, frame: Frame, view: View, settings: Settings, out: Frame, *, hold: bool) -> list[Freeze]:
        """Write the result to `out`. With `hold` the last mapping is used again, and the network does not run."""
        s = _input(frame)
        freezes = [] if hold else self._run(s, view, settings)
        for layers in self._layers:
            s = follow(layers, s) if hold else layers.state[C]
        gain, strength = np.float32(stops_to_gain(settings.brightness)), np.float32(settings.strength)
        _colour(frame.rows, frame.channels, s, gain, strength, out.writable_rows)
        return freezes

    def judge(self, frame: Frame, view: View, settings: Settings) -> list[Freeze]:
        """Run the networks, and make no picture."""
        return self._run(_input(frame), view, settings)

    def _run(self, s: Plane, view: View, settings: Settings) -> list[Freeze]:
        judged = window(settings.roi, s.shape)
        row_stride = max(s[judged].size // MEASURED_CELLS, 1)

        def measure(c: Plane) -> float:
            return entropy(np.ascontiguousarray(c[judged][::row_stride]))

        # By the limit an extreme has crossed the picture, and c has followed it unless the contrast is very low.
        # A dip at step 112 before a peak at 149 is typical of a contrast-tiled picture.
        search = Search(limit=8 * sum(s.shape) + 200, patience_steps=40, patience_share=0.75)
        (down, right), (rows, columns) = view.moment.position, view.grid.level.shape
        moment = Moment(view.moment.elapsed, (down * s.shape[0] / rows, right * s.shape[1] / columns))
        keep_networks(self.networks, settings.loops)
        self._layers, freezes = [], []
        for network in self.networks:
            layers, frozen = network.freeze(Problem(s, None, measure, PAPER_DT), settings.steps or search, moment)
            self._layers.append(layers)
            freezes.append(frozen)
            s = layers.state[C]
        return freezes


def _input(frame: Frame) -> Plane:
    s = np.empty((frame.height, frame.width), np.float32)
    _brightest_channel(frame.rows, frame.channels, s)
    return s


@kernel
def _brightest_channel(rows: Array, channels: Channels, out: Plane) -> None:
    for y in range(len(rows)):
        row = rows[y]
        for x in range(out.shape[1]):
            red, green, blue = read_colour(row, x, channels)
            out[y, x] = brightest(red, green, blue)


@kernel
def _colour(rows: Array, channels: Channels, c: Plane, gain: np.float32, strength: np.float32, out: Array) -> None:
    """Give each pixel's brightest channel the value of c, and the others their old ratio to it."""
    for y in range(len(rows)):
        row, target = rows[y], out[y]
        for x in range(c.shape[1]):
            red, green, blue = read_colour(row, x, channels)
            before, after = brightest(red, green, blue), clamp(c[y, x])
            if gain < ONE:
                after *= gain
            elif gain > ONE:  # Bent toward white, so that nothing clips.
                after *= gain / math.sqrt(ONE + (gain * gain - ONE) * after * after)
            after = before + strength * (after - before)
            alpha = read_alpha(row, x, channels)
            if len(channels) == 1 or before < np.float32(1e-30):
                write_pixel(target, x, channels, after, after, after, alpha)
            else:
                ratio = after / before
                write_pixel(target, x, channels, red * ratio, green * ratio, blue * ratio, alpha)
