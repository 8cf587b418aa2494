"""Each kernel of the grid and the renderer beside a plain NumPy twin."""

import cv2
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine import Network, _cells, _light, _pixel, _render, _rescale
from dynnorm_engine._equations import EAST, NORTH, SOUTH, WEST, spread_minimum
from dynnorm_engine._frame import Frame
from dynnorm_engine._grid import sample_grid
from dynnorm_engine._motion import find_shift
from dynnorm_engine._recycle import Recycler

RNG = np.random.default_rng(0)
PLANE = RNG.uniform(0.05, 1, (13, 22)).astype(np.float32)
COLOURS = RNG.uniform(0, 1, (13, 22, 3)).astype(np.float32)


def squares(plane, radius):
    return np.lib.stride_tricks.sliding_window_view(np.pad(plane, radius, "edge"), (2 * radius + 1,) * 2)


def test_log_and_exp_are_the_librarys_to_six_digits():
    both = numba.njit(lambda x: (_pixel.log(x), _pixel.exp(_pixel.log(x))))
    values = np.geomspace(1e-20, 1e20, 301, dtype=np.float32)
    logs, again = np.array([both(value) for value in values]).T
    assert_allclose(logs, np.log(values), rtol=1e-6, atol=1e-6)
    assert_allclose(again, values, rtol=2e-5)


@pytest.mark.parametrize("plane", [PLANE, PLANE[:1].copy(), PLANE[:, :1].copy()])
@pytest.mark.parametrize("radius", [1, 3])
def test_windows_take_the_mean_the_lowest_and_the_highest(plane, radius):
    for how, twin in enumerate((np.mean, np.min, np.max)):
        assert_allclose(_cells._window(plane, radius, how), twin(squares(plane, radius), (2, 3)), rtol=1e-5)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.94])
def test_statistics_are_weighted(share):
    weight = (COLOURS[..., 0] * (COLOURS[..., 1] > 0.3)).astype(np.float32)
    expected = np.quantile(PLANE, share, weights=weight, method="inverted_cdf")
    assert _cells.quantile(PLANE, weight, share) == pytest.approx(expected, abs=1e-5)
    assert _cells.mean(PLANE, weight) == pytest.approx(np.average(PLANE, weights=weight), rel=1e-5)


def test_grid_holds_the_mean_of_each_cell():
    frame = RNG.integers(1, 256, (8, 192), dtype=np.uint8)
    assert_allclose(sample_grid(Frame.of(frame)).level, frame.reshape(2, 4, 48, 4).mean((1, 3)) / 255, rtol=1e-5)


def test_half_a_unit_of_retreat_is_one_step_of_the_minimum_layer():
    network = Network(PLANE)
    network.step()
    assert_allclose(spread_minimum(PLANE, 0.5), network.a, rtol=1e-5)


def test_gates_close_with_the_fourth_power_of_the_difference_in_stops():
    s, gates = _light.gated_input(PLANE, 0.8, 1.25)
    logs = np.log(np.minimum(PLANE / 0.8, 1) + _light.LOG_FLOOR)
    down, across = (np.exp(-((np.diff(logs, axis=axis) / 1.25) ** 4)) for axis in (0, 1))
    assert_allclose(s, np.minimum(PLANE / 0.8, 1), rtol=1e-6)
    assert_allclose([gates[SOUTH, :-1], gates[NORTH, 1:]], [down, down], atol=1e-5)
    assert_allclose([gates[EAST, :, :-1], gates[WEST, :, 1:]], [across, across], atol=1e-5)


def test_white_is_the_guided_filter_of_the_light():
    def mean(plane):
        return squares(plane, _light.SMOOTHING_CELLS).mean((2, 3))

    logs = np.log(PLANE + _light.LOG_FLOOR)
    variance = mean(logs**2) - mean(logs) ** 2
    slope = variance / (variance + 0.1)
    expected = np.exp(mean(slope) * logs + mean((1 - slope) * mean(logs)))
    assert_allclose(_light._white(PLANE, PLANE, 1.0, 0.2, 0.1), expected, rtol=1e-4)


@pytest.mark.parametrize("shift", [(0.0, 0.0), (0.4, -1.3), (-1.0, 0.5)])
def test_shift_of_a_picture_is_found(shift):
    old = cv2.GaussianBlur(np.random.default_rng(1).random((48, 64), np.float32), (0, 0), 2.5)
    new = cv2.warpAffine(old, np.array([[1, 0, shift[1]], [0, 1, shift[0]]]), (64, 48), borderMode=cv2.BORDER_REPLICATE)
    assert find_shift(old, new, 0.0, 0.0) == pytest.approx(shift, abs=0.1)


def test_lift_adds_the_soft_minimum_of_gain_and_headroom():
    curve = _render.Lift(*np.float32([1, 1, 0, 0.6, 0.9, 0.02, 0.1, 2, 5]))
    maps = np.stack([PLANE / 4, np.sqrt(PLANE), 2 * PLANE])
    out = Frame(np.empty_like(COLOURS))
    _render.render(Frame(COLOURS), maps, curve, out, (0, len(COLOURS)), None)

    level, weakest, luma = COLOURS.max(2), COLOURS.min(2), COLOURS @ np.float32([0.25, 0.5, 0.25])
    black = np.minimum(0.02, 0.85 * weakest)
    gain = 1 / np.clip(0.6 * maps[0] + maps[2] * level, maps[0], maps[1]) - 1
    headroom = 0.9 * (1 - level)
    added = gain * headroom / np.hypot(gain * (level - black), headroom)
    colour = np.minimum(0.1 + 2 * level + 5 * (level - weakest) ** 2, 1)[..., None]
    expected = COLOURS + added[..., None] * (colour * COLOURS + (1 - colour) * luma[..., None] - black[..., None])
    assert_allclose(out.pixels, expected, atol=1e-4)


def test_stretch_is_an_s_curve_through_middle_grey():
    level, inverse, middle = COLOURS[..., :1].copy(), PLANE / 2, PLANE[::-1]
    out, curve = Frame(np.empty_like(level)), _render.Stretch(*np.float32([0, 1, 0, 1, 14]))
    _render.render(Frame(level), np.stack([inverse, middle, middle]), curve, out, (0, len(level)), None)
    offset = 2 * (level[..., 0] - middle)
    assert_allclose(
        out.pixels[..., 0], np.minimum(0.5 + 0.5 * offset / np.hypot(offset, inverse), 14 * level[..., 0]), atol=1e-4
    )


def test_linear_light_is_bent_and_encoded():
    light = 20 * COLOURS**4
    level = light.max(2, keepdims=True)
    bent = light / level / (1 + 1 / (0.5 * level * (_rescale.FILM_TOE + np.sqrt(0.5 * level))))
    expected = np.where(bent <= 0.0031308, 12.92 * bent, 1.055 * bent ** (1 / 2.4) - 0.055)
    out = _rescale.encode(Frame(light), 0, 0.5, Frame(np.empty_like(light)), bend=True)
    assert_allclose(out.pixels, expected, atol=1e-5)


def test_memory_is_recycled_only_when_no_view_of_it_is_left():
    recycler, frame = Recycler(), Frame(COLOURS)
    corner = recycler.blank_like(frame).pixels[:2, :2]
    address = corner.ctypes.data
    second = recycler.blank_like(frame)
    assert not np.shares_memory(second.pixels, corner)
    del corner
    assert recycler.blank_like(frame).pixels.ctypes.data == address
