"""Kernels beside their plain NumPy twins."""

import numpy as np
from numpy.testing import assert_allclose

from dynnorm_engine._model.gates import LOG_FLOOR
from dynnorm_engine._tone import illumination
from tests.engine.plain import PLANE, squares


def test_white_is_the_guided_filter_of_the_light():
    def mean(plane):
        return squares(plane, illumination.SMOOTHING_CELLS).mean((2, 3))

    logs = np.log(PLANE + LOG_FLOOR)
    variance = mean(logs**2) - mean(logs) ** 2
    slope = variance / (variance + 0.1)
    expected = np.exp(mean(slope) * logs + mean((1 - slope) * mean(logs)))
    assert_allclose(illumination._white(PLANE, PLANE, 1.0, 0.2, 0.1), expected, rtol=1e-4)
