import numpy as np
import pytest

from dynnorm_service.figures import two_cells
from dynnorm_service.figures.two_cells import DT, FINE_DT, curves, meeting_points
from tests.service.figures.manual import documented


@pytest.fixture(scope="module")
def usual():
    return curves(DT)


@pytest.mark.parametrize(
    "claim", [two_cells.passes_to_the_maximum, two_cells.gamma_is_a_sigmoid, two_cells.gradient_shifts_gamma]
)
def test_the_claim_holds_and_would_not_if_lambda_had_no_effect(claim, usual):
    assert documented(claim(usual)) == [True]
    assert not claim({gradient: np.full_like(points, 0.5) for gradient, points in usual.items()}).holds


def test_small_steps_agree_and_large_ones_do_not():
    fine, usual, coarse = (meeting_points(np.array([1.5]), 1, dt) for dt in (FINE_DT, DT, 0.5))
    assert two_cells.small_steps_agree(usual, fine).holds
    assert not two_cells.small_steps_agree(coarse, fine).holds


def test_the_surrogate_with_our_gamma_ends_where_the_cells_do():
    point = meeting_points(np.array([2.0]), 1, DT)
    gamma, a, b = two_cells.gamma(point)[0], 1.0, 0.0
    for _ in range(500):
        a, b = a + DT * gamma * (b - a), b + DT * (a - b)
    assert [a, b] == pytest.approx([point[0]] * 2)
