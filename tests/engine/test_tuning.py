import numpy as np
import pytest

from benchmarks.tuning import changed, constants, tuned
from dynnorm_engine._tuning import Tuning
from tests.engine.scenes import gap, shoot, small, still


def test_every_constant_has_a_unit_and_lies_in_its_range():
    for name, default, limits in constants():
        assert limits.unit, name
        assert changed(Tuning(), name, np.ravel(default)) == Tuning()


def test_a_changed_constant_changes_the_picture_during_the_block_only():
    frame = shoot(small())
    before = still(frame)
    with tuned(changed(Tuning(), "exposure.target", [0.4])):
        assert gap(still(frame), before) > 1
    np.testing.assert_array_equal(still(frame), before)


@pytest.mark.parametrize(("name", "values"), [("scene.colour", [1]), ("scene.cells", [1]), ("scene.cells", [64, 64])])
def test_a_wrong_change_is_named(name, values):
    with pytest.raises(ValueError, match=name):
        changed(Tuning(), name, values)
