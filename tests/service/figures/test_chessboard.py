import numpy as np
import pytest

from dynnorm_engine import Network
from dynnorm_service.figures import chessboard


@pytest.fixture(scope="module")
def found():
    return chessboard.measure(side=64, cycles=(2, 4, 16))


@pytest.mark.parametrize("claim", [chessboard.time_goes_as_one_over_contrast, chessboard.contrast_outweighs_frequency])
def test_the_claim_holds_and_would_not_if_contrast_had_no_effect(claim, found):
    assert claim(found).holds
    assert not claim({cycles: [row[-1]] * len(row) for cycles, row in found.items()}).holds


@pytest.mark.parametrize("claim", [chessboard.readout_ignores_contrast, chessboard.readout_depends_less_on_frequency])
def test_the_claim_holds_of_the_readout_and_would_not_of_c(claim, found):
    assert claim(found).holds
    as_c = {k: [each._replace(readout_steps=each.steps_to(0.25)) for each in row] for k, row in found.items()}
    assert not claim(as_c).holds


def test_the_mean_rises_between_plateaus(found):
    assert chessboard.rises_between_plateaus(found[4]).holds


def test_the_extrapolated_trajectory_is_the_one_that_stepping_gives():
    s = 1e-3 * chessboard.board(2, side=16)
    trajectory, network, means = chessboard.simulate(s), Network(s, integrator="rk4"), [0.0]
    for _ in range(2000):
        network.step()
        means.append(network.c.mean())
    assert len(trajectory.means) < trajectory.steps_to(0.25) == np.argmax(np.array(means) >= 0.25)
    np.testing.assert_allclose(trajectory.at(np.arange(len(means))), means, atol=1e-6)
