"""The luma curves of a tone map. `tone_map.py` explains their parameters.

A curve takes samples from 0 to white, its maps, and the highest result that leaves room for the quad's colour. It
gives the result before any dimming.
"""

import math

from .._frames.layout import RESULT_WHITE, WHITE
from .._simd.elementary import exp, log
from .._simd.vectors import (
    Operand,
    Vector,
    above,
    as_fixed,
    as_float,
    clamp,
    floor,
    least,
    least_unsigned,
    mean_unsigned,
    most,
    most_unsigned,
    mul_unsigned,
    shift_up,
    sqrt,
)
from .._tone.tone_map import EDGE_FALL, TOE_SLOPE, Lift, Stretch
from .maps import Scaling


class LiftCurve:
    def __init__(self, lift: Lift, deep: bool) -> None:
        self._lift, self._deep = lift, deep
        # The roll-off is h - (c - u) ** 2, where h = c ** 2 is the headroom. It starts with a slope of 2 c.
        root = sqrt(most(lift.headroom * lift.strength, 1e-6))
        rate = root / (2 * lift.headroom)
        # u is counted in steps of this power of two, so that the highest gain fits. A high gain thus costs low bits,
        # which the input, amplified as much, does not have anyway.
        bits = floor(log(most(rate * lift.highest_gain, 0.75)) * (1 / math.log(2)) + 1.01)
        self._step = floor(4 * exp(bits * math.log(2)) + 0.5)
        self._root = self._fixed(65536 * root / self._step if deep else floor(65535 * root / self._step))
        to_steps = 65536 * rate / self._step
        self._fall = self._fixed(65536 / RESULT_WHITE * to_steps * EDGE_FALL)
        # In the order of the planes. Within the limits of `lift.py`, no two values of one differ by 32768.
        self.scalings: tuple[Scaling, ...] = (
            lambda detail: 16384 * (1 + detail),
            lambda offset: WHITE * offset,
            lambda edge_gain: 65536 / RESULT_WHITE * to_steps * edge_gain,
            lambda edge_lift: to_steps * edge_lift,
            lambda gain: 65536 / RESULT_WHITE * to_steps * gain,
        )

    def __call__(self, given: Vector, maps: list[Vector], ceiling: Operand) -> Vector:
        lift, (slope, offset, edge_gain, edge_lift, gain) = self._lift, maps
        # Local contrast never crushes a level to black, and moves it at most half of the way to white.
        level = most_unsigned(above(mul_unsigned(given << 2, slope), offset), given >> 3)
        level = least_unsigned(level, mean_unsigned(given, WHITE)) << 1
        toe = least_unsigned(level, self._fixed(RESULT_WHITE / TOE_SLOPE * lift.toe)) * TOE_SLOPE
        light = above(level + toe, self._fixed(RESULT_WHITE * lift.veil))
        on_dark_side = least_unsigned(mul_unsigned(light, edge_gain), above(edge_lift, mul_unsigned(level, self._fall)))
        steps = most_unsigned(mul_unsigned(light, gain), on_dark_side)
        rolled_off = self._squared(self._root) - self._squared(above(self._root, steps))
        return level + mul_unsigned(above(ceiling, level), rolled_off)

    def _squared(self, steps: Vector) -> Vector:
        share = shift_up(steps, self._step)
        return mul_unsigned(share, share)

    def _fixed(self, value: Operand) -> Vector:
        return as_fixed(value, self._deep, unsigned=True)


class StretchCurve:
    """An S-curve through middle grey, which nears black and white and never clips."""

    def __init__(self, stretch: Stretch, deep: bool) -> None:
        self._stretch, self._deep = stretch, deep
        self.scalings: tuple[Scaling, ...] = (lambda inverse: WHITE / 2 * inverse, lambda middle: WHITE * middle)

    def __call__(self, given: Vector, maps: list[Vector], ceiling: Operand) -> Vector:
        stretch, level, (inverse, middle) = self._stretch, as_float(given), map(as_float, maps)
        offset, brightness = level - middle, stretch.brightness
        shown = 0.5 + 0.5 * offset / sqrt(offset * offset + (inverse * inverse + 1e-6))
        shown *= WHITE * brightness / sqrt(1 + (brightness * brightness - 1) * shown * shown)
        if isinstance(ceiling, Vector):  # A saturated colour is raised less, so that no channel of it clips.
            taken = as_float(RESULT_WHITE - ceiling) * (WHITE / RESULT_WHITE)
            shown -= above(shown, level) * least(taken / (WHITE + 1 - level), 1)
        mixed = level + stretch.weight * (least(shown, stretch.toe_slope * level) - level)
        return as_fixed(clamp(mixed, WHITE) * (RESULT_WHITE / WHITE), self._deep)
