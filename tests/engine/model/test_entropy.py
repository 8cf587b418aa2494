import numpy as np
import pytest

from dynnorm_engine import adapt
from dynnorm_engine._model.entropy import entropy, soft_entropy
from tests.engine import plain
from tests.engine.scenes import photograph, shoot

VALUES = np.random.default_rng(0).random((30, 50), np.float32) ** 3


def test_entropy_is_shannons_over_256_bins():
    assert entropy(VALUES) == pytest.approx(plain.entropy(VALUES), abs=1e-5)


def test_soft_entropy_shares_each_value_between_two_bins():
    weights = np.random.default_rng(1).random(VALUES.shape, np.float32)
    counts = (np.maximum(1 - np.abs(255 * VALUES[..., None] - np.arange(256)), 0) * weights[..., None]).sum((0, 1))
    assert soft_entropy(VALUES, weights) == pytest.approx(plain.bits(counts), abs=1e-4)


@pytest.mark.parametrize("size", [(40, 30), (640, 480), (3, 9000), (9000, 3)])
def test_sampled_metrics_agree_with_the_whole_frame(size):
    frame = shoot(photograph(size=size))
    result = adapt(frame)
    before, after = (image @ np.array([1, 2, 1]) / 4 / 255 for image in (frame, result.image))
    assert result.metrics.entropy_in == pytest.approx(plain.entropy(before), abs=0.1)
    assert result.metrics.entropy_out == pytest.approx(plain.entropy(after), abs=0.1)
    assert result.metrics.mean_gain == pytest.approx(after.mean() / before.mean(), rel=0.03)
