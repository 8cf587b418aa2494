"""Kernels beside their plain NumPy twins."""

import numpy as np
from numpy.testing import assert_allclose

from dynnorm_engine._model.gates import LOG_FLOOR
from dynnorm_engine._tone import illumination
from dynnorm_engine._tuning import IlluminationTuning
from tests.engine.plain import PLANE, squares


def test_white_is_the_guided_filter_of_the_light():
    def mean(plane):
        return squares(plane, illumination.SMOOTHING_CELLS).mean((2, 3))

    logs, tuning = np.log(PLANE + LOG_FLOOR), IlluminationTuning(edge_variance=0.1)
    variance = mean(logs**2) - mean(logs) ** 2
    slope = variance / (variance + 0.1)
    expected = np.exp(mean(slope) * logs + mean((1 - slope) * mean(logs)))
    white = np.empty_like(PLANE)
    illumination._find_white(PLANE, PLANE, 1, tuning, white)
    assert_allclose(white, expected - LOG_FLOOR, rtol=1e-4)
