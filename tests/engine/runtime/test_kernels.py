"""Kernels beside their plain NumPy twins."""

import cv2
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine._runtime import scalar
from dynnorm_engine._runtime.motion import find_shift


def test_log_and_exp_are_the_librarys_to_six_digits():
    both = numba.njit(lambda x: (scalar.log(x), scalar.exp(scalar.log(x))))
    values = np.geomspace(1e-20, 1e20, 301, dtype=np.float32)
    logs, again = np.array([both(value) for value in values]).T
    assert_allclose(logs, np.log(values), rtol=1e-6, atol=1e-6)
    assert_allclose(again, values, rtol=2e-5)


@pytest.mark.parametrize("shift", [(0.0, 0.0), (0.4, -1.3), (-1.0, 0.5)])
def test_shift_of_a_picture_is_found(shift):
    old = cv2.GaussianBlur(np.random.default_rng(1).random((48, 64), np.float32), (0, 0), 2.5)
    new = cv2.warpAffine(old, np.array([[1, 0, shift[1]], [0, 1, shift[0]]]), (64, 48), borderMode=cv2.BORDER_REPLICATE)
    assert find_shift(old, new, 0.0, 0.0) == pytest.approx(shift, abs=0.1)
