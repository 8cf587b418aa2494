"""Kernels beside their plain NumPy twins."""

import numpy as np
from numpy.testing import assert_allclose

from dynnorm_engine._model.gates import LOG_FLOOR
from dynnorm_engine._tone import black, exposure, illumination
from dynnorm_engine._tuning import BlackTuning, IlluminationTuning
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


def test_the_darkest_cells_are_averaged():
    tuning, weight = BlackTuning(floor_share=0.1, shade_share=0.25), np.ones_like(PLANE)
    expected = [
        np.sort(plane.ravel())[: round(share * PLANE.size)].mean() for plane, share in ((PLANE, 0.1), (PLANE**2, 0.25))
    ]
    assert_allclose(black._measure(PLANE, PLANE**2, weight, tuning), expected, rtol=0.02)


def test_metering_takes_the_mean_luma_to_its_target():
    white, luma, weight = PLANE / 8, PLANE / 10, np.ones_like(PLANE)
    given = exposure._Metering(0.02, 0.004, 0.3, 0, 1e-6, 0.45, 0.85, 0.7, 0.1)
    level, key, _, _ = exposure._meter(white, luma, weight, given)
    span, light = (plane + np.minimum(3 * plane, 0.02) - 0.004 for plane in (white, luma))
    added = (np.exp(level) * span**-0.3 - 1) * light
    assert_allclose((luma + 0.85 * (1 - luma) * (1 - (1 - np.minimum(added / 1.7, 1)) ** 2)).mean(), 0.45, rtol=0.005)
    assert_allclose(key, np.minimum(span, np.quantile(span, 0.9)).mean(), rtol=0.005)
