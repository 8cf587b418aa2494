"""The grid's filters and statistics beside their plain NumPy twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine._simd import fields
from dynnorm_engine._simd.elementary import exp, log
from dynnorm_engine._simd.fields import Field
from dynnorm_engine._simd.tracing import traced
from dynnorm_engine._simd.vectors import Vector
from tests.engine.plain import COLOURS, PLANE, squares


@traced
def windows(plane, out, *, radius):
    for index, window in enumerate((fields.blurred, fields.lowest, fields.highest)):
        window(Field.of(plane), radius).write(out[index])


@traced
def statistics(plane, weights, share) -> tuple[Vector, Vector]:
    values, weight = Field.of(plane), Field.of(weights, is_weight=True)
    return fields.quantile(values, weight, share), fields.mean(values, weight)


@traced
def log_and_back(value) -> tuple[Vector, Vector]:
    return log(value), exp(log(value))


@pytest.mark.parametrize("plane", [PLANE, PLANE[:1].copy(), PLANE[:, :1].copy(), PLANE[:, :16].copy()])
@pytest.mark.parametrize("radius", [1, 3])
def test_windows_take_the_mean_the_lowest_and_the_highest(plane, radius):
    out = np.empty((3, *plane.shape), np.float32)
    windows(plane, out, radius=radius)
    assert_allclose(out, [twin(squares(plane, radius), (2, 3)) for twin in (np.mean, np.min, np.max)], rtol=1e-5)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.94])
def test_statistics_are_weighted(share):
    weight = (COLOURS[..., 0] * (COLOURS[..., 1] > 0.3)).astype(np.float32)
    expected = np.quantile(PLANE, share, weights=weight, method="inverted_cdf"), np.average(PLANE, weights=weight)
    assert_allclose(statistics(PLANE, weight, share), expected, atol=1e-5)


def test_log_and_exp_are_the_librarys_to_six_digits():
    values = np.geomspace(1e-20, 1e20, 301, dtype=np.float32)
    logs, again = np.array([log_and_back(value) for value in values]).T
    assert_allclose(logs, np.log(values), rtol=1e-6, atol=1e-6)
    assert_allclose(again, values, rtol=2e-5)
