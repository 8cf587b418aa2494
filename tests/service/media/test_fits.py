import cv2
import numpy as np
import pytest

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.pictures import decode_picture
from tests.service.media.stills import RGB, fits

COUNTS = RGB[..., 0] * np.uint16(300) + RGB[..., 1]
SIGNED = (COUNTS - 32768.0).astype(np.int16)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (fits(RGB[::-1, :, 0]), RGB[..., 0]),
        (fits(np.moveaxis(RGB[::-1], 2, 0)), RGB),
        (fits(SIGNED[::-1], BZERO=32768), COUNTS),
        (fits(SIGNED, BZERO=32768.0, ROWORDER="TOP-DOWN"), COUNTS),
        (fits(COUNTS[None, ::-1].astype(np.int32)), COUNTS),
        (fits(COUNTS[::-1] / np.float32(65535)), COUNTS / np.float32(65535)),
        (fits(COUNTS[::-1] * 3.0), np.float32(COUNTS / COUNTS.max())),
        (fits(np.zeros(0, np.uint8)) + fits(SIGNED[::-1], "XTENSION= 'IMAGE   '", BZERO=32768), COUNTS),
    ],
    ids=["8 bits", "colour", "16 bits", "top down", "32 bits", "floats", "counts as floats", "extension"],
)
def test_the_values_are_read_upright(data, expected):
    pixels = decode_picture(data).pixels
    assert pixels.dtype == expected.dtype
    np.testing.assert_allclose(pixels, expected, atol=1e-6)


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_a_stated_mosaic_gets_its_colours(pattern):
    cell = np.array([{"R": 200, "G": 90, "B": 10}[name] for name in pattern], np.uint8).reshape(2, 2)
    picture = decode_picture(fits(np.tile(cell, (8, 8)), BAYERPAT=pattern))
    assert cv2.mean(picture.pixels)[:3] == (200, 90, 10)
    assert picture.metadata.left_out == ("the FITS header",)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (fits(np.zeros(9, np.uint8)), "holds no picture"),
        (fits(RGB[..., 0], ZIMAGE="T"), "funpack"),
        (fits(np.zeros((2, 8, 8), np.uint8)), "Adapt it as a video"),
    ],
)
def test_one_that_is_no_single_picture_is_refused_with_the_cure(data, cause):
    with pytest.raises(MediaError, match=cause):
        decode_picture(data)
