"""Mode `paper`: the network as published, at full resolution, whose output is c."""

import math
from functools import partial

import numpy as np

from ._arrays import Array, Plane
from ._compile import kernel
from ._entropy import entropy
from ._equations import C
from ._frame import Channels, Frame
from ._layers import Carried, freeze, pull_back
from ._network import PAPER_DT
from ._peak import Freeze, Search
from ._pixel import ONE, brightest, clamp, read_alpha, read_colour, write_pixel
from ._settings import Settings, stops_to_gain

# Shares of a and b, and of c, that a stream keeps from one frame to the next. Pulling c back as far as the other
# two takes twice the steps, and settles 0.3 to 0.6 bits below a cold start's peak.
KEPT_EXTREMES = np.float32(0.85)
KEPT_OUTPUT = np.float32(0.99)
# The search reads entropy from about this many cells, which costs less than the step that it follows.
MEASURED_CELLS = 256 * 256


class PaperMode:
    def __init__(self) -> None:
        self._carried: list[Carried] = []

    def adapt(self, frame: Frame, interval: float | None, settings: Settings) -> tuple[Frame, list[Freeze]]:
        """`interval` is the time since the last frame, or None for a cold start."""
        s = np.empty((frame.height, frame.width), np.float32)
        _brightest_channel(frame.rows, frame.channels, s)
        measure = partial(entropy, row_stride=max(s.size // MEASURED_CELLS, 1))
        carried, freezes = [], []
        for loop in range(settings.loops):
            start = None
            if interval is not None and loop < len(self._carried):
                keep = np.broadcast_to(KEPT_EXTREMES, s.shape)
                start = pull_back(self._carried[loop].s, self._carried[loop].state, s, keep, KEPT_OUTPUT)
            frozen = freeze(s, start, None, measure, _searches(s), settings.steps)
            carried.append(Carried(s, frozen.state))
            freezes.append(frozen)
            s = frozen.state[C]
        self._carried = carried
        result = frame.blank()
        gain, strength = np.float32(stops_to_gain(settings.brightness)), np.float32(settings.strength)
        _colour(frame.rows, frame.channels, s, gain, strength, result.writable_rows)
        return result, freezes


def _searches(s: Plane) -> tuple[Search, Search]:
    # By this step an extreme has crossed the picture, and c has followed it unless the contrast is very low.
    limit = 8 * (s.shape[0] + s.shape[1]) + 200
    # A dip at step 112 before a peak at 149 is typical of a contrast-tiled picture.
    cold = Search(PAPER_DT, limit, patience_steps=40, patience_share=0.75, margin_bits=1e-4)
    return cold, Search(PAPER_DT, limit, patience_steps=3, margin_bits=1e-4)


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
