"""Kernels beside their plain NumPy twins."""

import numpy as np
from numpy.testing import assert_allclose

from dynnorm_engine import Network
from dynnorm_engine._model.closing import spread_minimum
from dynnorm_engine._model.equations import EAST, NORTH, SOUTH, WEST
from dynnorm_engine._model.gates import LOG_FLOOR, gated_input
from tests.engine.plain import PLANE


def test_half_a_unit_of_retreat_is_one_step_of_the_minimum_layer():
    network = Network(PLANE)
    network.step()
    assert_allclose(spread_minimum(PLANE, 0.5), network.a, rtol=1e-5)


def test_gates_close_with_the_fourth_power_of_the_difference_in_stops():
    s, gates = gated_input(PLANE, 0.8, 1.25)
    logs = np.log(np.minimum(PLANE / 0.8, 1) + LOG_FLOOR)
    down, across = (np.exp(-((np.diff(logs, axis=axis) / 1.25) ** 4)) for axis in (0, 1))
    assert_allclose(s, np.minimum(PLANE / 0.8, 1), rtol=1e-6)
    assert_allclose([gates[SOUTH, :-1], gates[NORTH, 1:]], [down, down], atol=1e-5)
    assert_allclose([gates[EAST, :, :-1], gates[WEST, :, 1:]], [across, across], atol=1e-5)
