import numpy as np
import pytest

from dynnorm_engine import Network
from dynnorm_engine._model.equations import SENSITIVITY, C, cold_state, euler_step
from tests.engine import plain
from tests.engine.scenes import tiled


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (37, 5), (20, 70)])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-5)])
def test_layers_follow_the_equations(shape, dtype, tolerance):
    s = np.random.default_rng(0).random(shape).astype(dtype)
    network, expected = Network(s), plain.states(s.astype(np.float64))
    for _ in range(60):
        network.step()
        np.testing.assert_allclose([network.a, network.b, network.c], next(expected), atol=tolerance, rtol=0)


def test_gates_weigh_each_neighbour():
    rng = np.random.default_rng(1)
    s, gates = rng.random((11, 40), np.float32), rng.random((4, 11, 40), np.float32)
    state, expected = cold_state(s, 4), plain.states(s, 1, gates)
    for _ in range(20):
        euler_step(s, state.copy(), gates, np.float32(1), state)
        np.testing.assert_allclose(state[:3], next(expected), atol=1e-5)


def test_sensitivity_is_the_response_of_c_to_its_input():
    s = tiled(16).astype(np.float32)
    state, nudged = cold_state(s, 4), cold_state(s, 4)
    for _ in range(30):
        euler_step(s, state.copy(), None, np.float32(0.5), state)
        euler_step(s + np.float32(0.01), nudged.copy(), None, np.float32(0.5), nudged)
    np.testing.assert_allclose(nudged[C] - state[C], 0.01 * state[SENSITIVITY], atol=1e-5)


def test_converges_to_the_global_rescaling():
    s = 0.2 + 0.5 * tiled(32)
    network = Network(s)
    network.step(1000)
    np.testing.assert_allclose(network.c, (s - 0.2) / 0.5, atol=1e-9)


def test_a_layer_that_was_read_does_not_change_later():
    network = Network(tiled(16))
    first = network.c
    network.step(2)
    assert not first.any()
    assert network.c.any()


@pytest.mark.parametrize(
    ("s", "cause"),
    [(np.zeros((2, 2, 2)), "2-D"), (np.zeros((0, 3)), "one value"), ([[0, np.nan]], "NaN"), ([[0, 255]], "spans 255")],
)
def test_an_input_that_cannot_be_run_is_refused_with_the_cause(s, cause):
    with pytest.raises(ValueError, match=cause):
        Network(s)
