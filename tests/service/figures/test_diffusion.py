import pytest

from dynnorm_service.figures import bump, diffusion
from dynnorm_service.figures.layers import EXTREMES, diffuse
from dynnorm_service.figures.pictures import coffee

PICTURE = 0.2 + 0.7 * coffee()


@pytest.fixture(scope="module")
def layers():
    return diffuse(PICTURE)


@pytest.fixture(scope="module")
def only_heat(layers):
    """What a model would give whose operator ignored lambda."""
    return dict.fromkeys(layers, layers["heat"])


def test_heat_alone_keeps_the_mean(layers):
    assert diffusion.heat_keeps_the_mean(layers["heat"]).holds
    assert not diffusion.heat_keeps_the_mean(layers["maximum"]).holds


def test_heat_does_not_keep_the_plain_sum_exactly(layers):
    assert not diffusion.heat_keeps_the_sum_exactly(layers["heat"]).holds


def test_the_extremes_are_reached(layers, only_heat):
    assert diffusion.extremes_are_reached(PICTURE, layers).holds
    assert not diffusion.extremes_are_reached(PICTURE, only_heat).holds


@pytest.mark.parametrize("claim", [diffusion.extremes_come_sooner, diffusion.islands_merge, bump.both_have_a_bump])
def test_heat_does_not_pass_for_the_extremes(claim, only_heat):
    assert not claim(only_heat).holds


def test_the_extremes_come_sooner_than_heat_but_later_than_a_cell_a_step(layers):
    assert diffusion.extremes_come_sooner(layers).holds
    assert diffusion.slower_than_a_cell_a_step(PICTURE, layers).holds


def test_the_maximum_has_a_bump_and_heat_has_none(layers):
    assert diffusion.maximum_has_a_bump(layers["maximum"]).holds
    assert not diffusion.maximum_has_a_bump(layers["heat"]).holds


def test_islands_merge(layers):
    assert diffusion.islands_merge(layers).holds


def test_edges_are_faster():
    assert diffusion.edges_are_faster().holds


def test_three_levels_make_a_bump_in_any_order():
    layouts = {name: diffuse(bump.framed(levels, 64), EXTREMES) for name, levels in bump.LAYOUTS.items()}
    assert bump.both_have_a_bump(layouts["grey-black-white"]).holds
    assert bump.other_layouts_have_a_bump(layouts).holds
