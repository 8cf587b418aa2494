"""Kernels beside their plain NumPy twins."""

import numpy as np
from numpy.testing import assert_allclose

from dynnorm_engine._frames.pixels import Pixels
from dynnorm_engine._scene.grid import grid_shape, sample_grid
from tests.engine.plain import RNG


def test_grid_holds_the_mean_of_each_cell():
    frame = RNG.integers(1, 256, (8, 192), dtype=np.uint8)
    grid, _ = sample_grid(Pixels.of(frame), grid_shape(Pixels.of(frame), 48))
    assert_allclose(grid.level, frame.reshape(2, 4, 48, 4).mean((1, 3)) / 255, rtol=1e-5)
