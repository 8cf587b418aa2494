import numpy as np
import pytest

from dynnorm_service.figures import grating


@pytest.fixture(scope="module")
def peaks():
    return grating.responses(rows=32)


def test_it_is_a_high_pass_early(peaks):
    assert grating.high_pass_early(peaks).holds
    assert not grating.high_pass_early(peaks[::-1]).holds
    assert not grating.high_pass_early(np.ones_like(peaks)).holds


def test_it_is_flat_at_convergence(peaks):
    assert grating.flat_at_convergence(peaks).holds
    assert grating.flat_when_the_paper_says(peaks, peaks).holds


def test_a_network_that_froze_early_would_not_be_flat(peaks):
    frozen = np.minimum(peaks, peaks[:, [16]])
    assert not grating.flat_at_convergence(frozen).holds
    assert not grating.flat_when_the_paper_says(frozen, frozen).holds
