import pytest

from dynnorm_service.figures import normalization
from dynnorm_service.figures.pictures import coffee, stretched

PICTURE = 0.2 + 0.5 * coffee()[::2, ::2]


@pytest.fixture(scope="module")
def layers():
    return normalization.normalize(PICTURE)


@pytest.mark.parametrize("claim", [normalization.begins_as_a_high_pass, normalization.fills_in])
def test_the_claim_holds_and_would_not_of_a_global_rescaling(claim, layers):
    assert claim(PICTURE, layers).holds
    assert not claim(PICTURE, [stretched(PICTURE)] * len(layers)).holds


def test_it_ends_rescaled(layers):
    assert normalization.ends_rescaled(PICTURE, layers).holds
    assert not normalization.ends_rescaled(PICTURE, [PICTURE]).holds
