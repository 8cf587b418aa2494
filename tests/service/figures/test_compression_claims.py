"""The claims of figures 9 to 15 and of gating that hold, and wrong models on which their checks fail."""

from dataclasses import replace

import numpy as np
import pytest

from dynnorm_service.figures import compression, entropy_curves, feedback_loops, four_squares, gating
from dynnorm_service.figures.history import record
from dynnorm_service.figures.pictures import coffee, tiled
from tests.service.figures.manual import documented


@pytest.fixture(scope="module")
def connected():
    return record(tiled(coffee()))


@pytest.fixture(scope="module")
def walled(connected):
    return compression.disconnected(connected.s)


def rescaled_globally(history):
    """A wrong model, which knows the global extremes from the start."""
    return replace(history, layers=history.s * (1 - np.exp(-history.steps / 2))[:, None, None])


@pytest.mark.parametrize(
    "check",
    [
        pytest.param(compression.compression_claim, id="compression near 100 steps"),
        pytest.param(compression.curves_claim, id="the curves meet and part"),
        pytest.param(lambda history: entropy_curves.entropy_claims(history)[0], id="entropy peaks above the input"),
        pytest.param(lambda history: entropy_curves.entropy_claims(history)[1], id="entropy returns near 1000"),
        pytest.param(lambda history: entropy_curves.histogram_claims(history)[0], id="the histogram fills"),
    ],
)
def test_holds_for_the_network_and_not_for_global_rescaling(check, connected):
    assert documented(check(connected)) == [True]
    assert not check(rescaled_globally(connected)).holds


def test_the_values_end_in_fewer_stripes_than_tiles(connected):
    assert documented(entropy_curves.histogram_claims(connected)[1]) == [False]


def test_compression_comes_too_late_with_slow_diffusion(connected):
    assert not compression.compression_claim(record(connected.s, 400, diffusion=0.2)).holds


def test_only_connected_tiles_have_a_dark_zone(connected, walled):
    assert documented(compression.shadow_claim(connected, walled)) == [True]
    assert not compression.shadow_claim(walled, walled).holds


def test_only_disconnected_tiles_are_normalized_separately(connected, walled):
    assert documented(compression.separation_claim(walled)) == [True]
    assert not compression.separation_claim(connected).holds


def test_entropy_levels_off_at_14_bits_unless_the_picture_has_8():
    assert documented(*entropy_curves.scan_claims(tiled(coffee()))) == [True, True]
    assert not entropy_curves.scan_claims(tiled(np.rint(coffee() * 255) / 255))[1].holds


def test_compression_lasts_longer_the_further_apart_the_squares_are():
    histories = four_squares.measure()
    assert documented(*four_squares.claims(*histories)) == [True, True]
    assert not any(claim.holds for claim in four_squares.claims(*map(rescaled_globally, histories)))


def test_feedback_raises_then_lowers_entropy_and_leaves_contours():
    results = feedback_loops.measure(coffee(), entropy_curves.FINE_BINS)
    documented(*feedback_loops.entropy_claims(results), feedback_loops.contour_claim(results["original"]))
    idle = {name: replace(loops, pictures=loops.pictures[:1] * 21) for name, loops in results.items()}
    for model, expected in ((results, True), (idle, False)):
        assert feedback_loops.entropy_claims(model)[1].holds == expected
        assert feedback_loops.contour_claim(model["original"]).holds == expected


def test_a_gate_removes_the_dark_zone_and_imitates_walls(walled):
    outcomes = gating.measure(walled)
    assert documented(*gating.claims(outcomes))[1:] == [True, True]
    assert not any(claim.holds for claim in gating.claims(dict.fromkeys(outcomes, outcomes[None])))


def test_black_rows_have_no_dark_zone():
    black = record(np.zeros((32, 32)), 100)
    assert compression.shadow(black, black) == 1
