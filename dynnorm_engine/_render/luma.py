"""The luma curves of a tone map. `tone_map.py` explains their parameters.

A curve takes samples from 0 to white, its maps, and the highest result that leaves room for the quad's colour. It
gives the result before any dimming.
"""

import math

from .._frames.layout import LUMA_RESULT_WHITE, WHITE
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
from .._tone.tone_map import Lift, Stretch
from .maps import Scaling

# The slope of the curve inside the knee at the black level.
_KNEE_SLOPE = 0.4
_ONE = 65535


class LiftCurve:
    def __init__(self, lift: Lift, deep: bool) -> None:
        self._lift, self._deep = lift, deep
        # The roll-off 1 - (1 - u) ** 3 starts with a slope of 3, and reaches the headroom at u = 1.
        slope = 1 / (3 * lift.headroom)
        # A high gain costs low bits of u, which the input, amplified as much, does not have anyway.
        self._bits = floor(log(most(slope * lift.highest_gain, 0.75)) * (1 / math.log(2)) + 1)
        self._power = floor(exp(self._bits * math.log(2)) + 0.5)
        # Each map fills its 15 bits up to the limit that `lift.py` keeps it to.
        self.scalings: tuple[Scaling, ...] = (
            lambda added: 16384 * (1 + added),
            lambda offset: -WHITE * offset,
            lambda edge_gain: 4096 * edge_gain,
            lambda edge_level: WHITE / 4 * lift.edge_headroom * least(edge_level, 1),
            lambda gain: 16383 * slope / self._power * gain,
        )

    def __call__(self, given: Vector, maps: list[Vector], ceiling: Operand) -> Vector:
        lift, fixed, (slope, black, edge_gain, edge_level, gain) = self._lift, self._fixed, maps
        # Black level and local contrast. It moves at most half of the way to white.
        steeper = mul_unsigned(given << 2, slope)
        knee = mul_unsigned(above(steeper, above(black, fixed(1.5 * WHITE * lift.knee))), 65536 * _KNEE_SLOPE)
        toe = mul_unsigned(given, fixed(65536 * lift.toe_slope))
        level = most_unsigned(above(steeper, black), most_unsigned(knee, toe))
        level = least_unsigned(level, mean_unsigned(given, WHITE)) << 2
        # The gain of an edge's dark side.
        to_edge = above(edge_level, mul_unsigned(level, fixed(4096 * lift.edge_headroom)))
        level += least(mul_unsigned(level, edge_gain), to_edge) << 4
        # The gain, rolled off.
        u = least(mul_unsigned(level, gain), fixed(16383 / self._power if self._deep else floor(16383 / self._power)))
        remaining = _ONE - (u * (4 * self._power) if self._deep else shift_up(u, fixed(self._bits + 2)))
        rolled_off = _ONE - mul_unsigned(mul_unsigned(remaining, remaining), remaining)
        room = mul_unsigned(above(ceiling, level), fixed(65536 * lift.headroom * lift.strength))
        return level + mul_unsigned(room, rolled_off)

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
            taken = as_float(LUMA_RESULT_WHITE - ceiling, unsigned=True) * (WHITE / LUMA_RESULT_WHITE)
            shown -= above(shown, level) * least(taken / (WHITE + 1 - level), 1)
        mixed = level + stretch.weight * (least(shown, stretch.toe_slope * level) - level)
        return as_fixed(clamp(mixed, WHITE) * (LUMA_RESULT_WHITE / WHITE), self._deep, unsigned=True)
