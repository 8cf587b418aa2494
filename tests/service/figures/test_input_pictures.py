import numpy as np
import pytest

from dynnorm_service.figures.history import tiles
from dynnorm_service.figures.pictures import TILE_MAXIMA, UnusablePictureError, coffee, prepared, tiled


@pytest.mark.parametrize(
    ("shape", "dtype"), [((5, 7), np.uint8), ((300, 200, 3), np.uint16), ((128, 500, 4), np.float32)]
)
def test_any_picture_becomes_a_grey_square_from_0_to_1(shape, dtype):
    picture = prepared(np.random.default_rng(0).uniform(3, 200, shape).astype(dtype))
    assert (picture.shape, picture.dtype, picture.min(), picture.max()) == ((128, 128), np.float64, 0, 1)


def test_the_central_square_is_used():
    np.testing.assert_allclose(prepared(np.pad(coffee(), ((0, 0), (40, 40)))), coffee(), atol=1e-6)


@pytest.mark.parametrize(
    ("pixels", "cause"),
    [
        (np.full((333, 217, 3), 77, np.uint8), "flat"),
        (np.zeros((1, 1), np.uint8), "flat"),
        (np.eye(128), "flat"),
        (np.full((8, 8), np.nan), "NaN"),
    ],
)
def test_a_picture_with_nothing_to_measure_is_refused(pixels, cause):
    with pytest.raises(UnusablePictureError, match=cause):
        prepared(pixels)


def test_each_tile_peaks_at_the_papers_value():
    assert [tile.max() for tile in tiles(tiled(coffee()))] == pytest.approx(TILE_MAXIMA)
