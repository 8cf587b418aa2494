import numpy as np
import pytest

from benchmarks.scenes import lamplit, photograph, record
from dynnorm_engine import Network, Settings, adapt
from dynnorm_engine._trace import trace

MODES = ("natural", "detail", "paper")


@pytest.fixture(scope="module")
def night():
    return record(lamplit(photograph("coffee")[::6, ::6], -3), np.random.default_rng(0))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "more", [{}, {"loops": 3}, {"roi": (0, 0.5, 0.4, 1)}, {"input_range": (5, 90)}, {"linear": True}], ids=str
)
def test_peak_is_the_one_that_adapt_freezes_at(night, mode, more):
    settings = Settings(mode=mode, **more)
    found, metrics = trace(night, settings), adapt(night, settings).metrics
    assert found.step == found.peak_step == metrics.peak_step
    assert found.entropy[found.peak_step - 1] == metrics.entropy_peak
    assert len(found.entropy) >= 2 * found.peak_step or metrics.stopped_by == "limit"


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("steps", "loops"), [(1, 1), (7, 2), (900, 1)])
def test_curve_passes_through_the_step_that_is_asked_for(night, mode, steps, loops):
    settings = Settings(mode=mode, steps=steps, loops=loops)
    found = trace(night, settings)
    assert found.step == steps
    assert found.entropy[steps - 1] == adapt(night, settings).metrics.entropy_peak
    if loops == 1:
        assert found.peak_step == adapt(night, Settings(mode=mode)).metrics.peak_step


@pytest.mark.parametrize("steps", [None, 5])
def test_layers_of_mode_paper_are_those_of_the_network(night, steps):
    found, network = trace(night, Settings(mode="paper", steps=steps)), Network(night.max(axis=2) / 255)
    network.step(found.step)
    np.testing.assert_allclose(found.minimum, network.a, atol=1e-5)
    np.testing.assert_allclose(found.maximum, network.b, atol=1e-5)


@pytest.mark.parametrize("mode", MODES)
def test_layers_spread_to_the_darkest_and_brightest_levels_of_the_frame(mode):
    halves = np.repeat(np.array([[30, 50]], np.uint8), 16, axis=1).repeat(16, axis=0)
    found = trace(halves, Settings(mode=mode, steps=2000, input_range=(0, 255)))
    np.testing.assert_allclose(found.minimum * 255, 30, atol=0.5)
    np.testing.assert_allclose(found.maximum * 255, 50, atol=0.5)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", [(1, 1), (9, 7, 4)])
def test_black_picture_has_a_flat_curve(mode, shape):
    found = trace(np.zeros(shape, np.uint8), Settings(mode=mode))
    assert (found.peak_step, found.maximum.max()) == (1, 0)
    assert max(found.entropy) == pytest.approx(0, abs=1e-6)
