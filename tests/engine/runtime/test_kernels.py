"""Kernels beside their plain NumPy twins."""

import cv2
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine._runtime import filters, scalar
from dynnorm_engine._runtime.motion import find_shift
from tests.engine.plain import COLOURS, PLANE, squares


def test_log_and_exp_are_the_librarys_to_six_digits():
    both = numba.njit(lambda x: (scalar.log(x), scalar.exp(scalar.log(x))))
    values = np.geomspace(1e-20, 1e20, 301, dtype=np.float32)
    logs, again = np.array([both(value) for value in values]).T
    assert_allclose(logs, np.log(values), rtol=1e-6, atol=1e-6)
    assert_allclose(again, values, rtol=2e-5)


@pytest.mark.parametrize("plane", [PLANE, PLANE[:1].copy(), PLANE[:, :1].copy()])
@pytest.mark.parametrize("radius", [1, 3])
def test_windows_take_the_mean_the_lowest_and_the_highest(plane, radius):
    for how, twin in enumerate((np.mean, np.min, np.max)):
        assert_allclose(filters._window(plane, radius, how), twin(squares(plane, radius), (2, 3)), rtol=1e-5)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.94])
def test_statistics_are_weighted(share):
    weight = (COLOURS[..., 0] * (COLOURS[..., 1] > 0.3)).astype(np.float32)
    expected = np.quantile(PLANE, share, weights=weight, method="inverted_cdf")
    assert filters.quantile(PLANE, weight, share) == pytest.approx(expected, abs=1e-5)
    assert filters.mean(PLANE, weight) == pytest.approx(np.average(PLANE, weights=weight), rel=1e-5)


@pytest.mark.parametrize("shift", [(0.0, 0.0), (0.4, -1.3), (-1.0, 0.5)])
def test_shift_of_a_picture_is_found(shift):
    old = cv2.GaussianBlur(np.random.default_rng(1).random((48, 64), np.float32), (0, 0), 2.5)
    new = cv2.warpAffine(old, np.array([[1, 0, shift[1]], [0, 1, shift[0]]]), (64, 48), borderMode=cv2.BORDER_REPLICATE)
    assert find_shift(old, new, 0.0, 0.0) == pytest.approx(shift, abs=0.1)
