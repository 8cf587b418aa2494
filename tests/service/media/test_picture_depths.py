"""The depths and layouts of each format, against the samples that went into the file."""

import io

import imagecodecs
import numpy as np
import pillow_heif
import png
import pytest
import tifffile
from PIL import Image

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.pictures import decode_picture, encode_picture
from tests.service.media.stills import LIGHT, ORIENTATION, RGB, exr, sample, tiff, written

DEEP = np.random.default_rng(0).integers(0, 65536, (70, 37, 4), np.uint16)


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize("depth", [1, 2, 4, 8, 16])
def test_grey_pngs_of_every_depth_come_back_exactly(depth, interlace):
    file, levels = io.BytesIO(), DEEP[..., 0] >> 16 - depth
    png.Writer(37, 70, greyscale=True, bitdepth=depth, interlace=interlace).write(file, levels.tolist())
    _, _, rows, info = png.Reader(bytes=encode_picture(decode_picture(file.getvalue())).data).read()
    assert np.array_equal(np.array(list(rows)) / (2 ** info["bitdepth"] - 1), levels / (2**depth - 1))


@pytest.mark.parametrize("pixels", [(DEEP >> 8).astype(np.uint8), DEEP, (DEEP / 65535).astype(np.float32)])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "options",
    [{"byteorder": ">"}, {"tile": (16, 16), "compression": "lzw"}, {"planarconfig": "separate"}, {"bigtiff": True}],
)
def test_tiff_layouts_come_back_exactly(pixels, channels, options):
    stored = pixels[..., :channels]
    data = tiff(
        (np.moveaxis(stored, 2, 0) if "planarconfig" in options else stored).squeeze(),
        photometric="rgb" if channels > 2 else "minisblack",
        extrasamples=["unassalpha"] if channels in (2, 4) else None,
        **(options if channels > 1 or "planarconfig" not in options else {}),
    )
    result = tifffile.imread(io.BytesIO(encode_picture(decode_picture(data)).data))
    assert result.dtype == pixels.dtype
    assert np.array_equal(result, stored[..., [0, 0, 0, 1]] if channels == 2 else stored.squeeze())


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("1", "group4"), ("P", "packbits"), ("CMYK", None), ("RGB", "jpeg"), ("YCbCr", "jpeg"), ("YCbCr", "tiff_lzw")],
)
def test_tiff_colour_kinds_look_as_pillow_shows_them(mode, compression):
    data = written(Image.fromarray(RGB).convert(mode), "tiff", compression=compression)
    expected = np.asarray(Image.open(io.BytesIO(data)).convert("RGB"), float)
    assert np.abs(np.atleast_3d(decode_picture(data).pixels) - expected).max() <= 2


@pytest.mark.parametrize(
    ("stored", "options", "expected"),
    [
        (np.uint16([[0, 9]]), {"photometric": "miniswhite"}, [[65535, 65526]]),
        (np.uint16([[0, 4095]]), {"bitspersample": 12}, [[0, 65535]]),
        (np.int16([[-5, 300]]), {}, [[0, 305]]),
        (np.uint32([[0, 1 << 20]]), {}, [[0, 1]]),
        (np.uint16([[[1, 2, 3, 0]]]), {"photometric": "separated"}, [[[65534, 65533, 65532]]]),
        (np.uint8([[[10, 20, 30, 51]]]), {"photometric": "rgb", "extrasamples": [1]}, [[[50, 100, 150, 51]]]),
    ],
)
def test_tiff_samples_keep_their_meaning(stored, options, expected):
    assert decode_picture(tiff(stored, **options)).pixels.tolist() == expected


def test_lab_and_turned_ycbcr_tiffs_become_upright_rgb():
    image, exif = Image.fromarray(RGB), Image.Exif()
    assert np.abs(decode_picture(written(image.convert("LAB"), "tiff")).pixels - RGB.astype(int)).mean() < 5
    exif[ORIENTATION] = 6
    turned = decode_picture(written(image.convert("YCbCr"), "tiff", exif=exif, compression="tiff_lzw")).pixels
    assert np.abs(turned - np.rot90(RGB, -1).astype(int)).mean() < 2


def test_a_tiff_s_thumbnail_is_not_a_page():
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(RGB[::4, ::4], subfiletype=1)
        writer.write(RGB)
    assert np.array_equal(decode_picture(file.getvalue()).pixels, RGB)


def test_a_float_tiff_is_linear_only_if_it_goes_well_past_white():
    assert [decode_picture(tiff(pixels, photometric="rgb")).linear for pixels in (LIGHT, RGB / 255)] == [True, False]


@pytest.mark.parametrize("bits", [10, 12])
def test_a_deep_avif_keeps_every_level(bits):
    levels = DEEP >> 16 - bits
    picture = decode_picture(bytes(imagecodecs.avif_encode(levels, 100, bitspersample=bits, speed=10)))
    assert np.array_equal(picture.pixels, np.rint(levels / (2**bits - 1) * 65535))


def test_a_ten_bit_heic_keeps_every_level():
    file, grey = io.BytesIO(), np.arange(1024, dtype=np.uint16).reshape(32, 32) << 6
    pillow_heif.encode("L;16", (32, 32), grey.tobytes(), file, quality=-1)
    assert np.array_equal(decode_picture(file.getvalue()).pixels, np.rint((grey >> 6) / 1023 * 65535))


@pytest.mark.parametrize(("transfer", "white"), [(16, 594), (18, 767)])
def test_pq_and_hlg_become_linear_light_with_white_at_one(transfer, white):
    pixels = np.full((16, 16, 3), white, np.uint16)
    picture = decode_picture(
        bytes(imagecodecs.avif_encode(pixels, 99, bitspersample=10, primaries=9, transfer=transfer))
    )
    assert picture.linear
    assert np.abs(picture.pixels - 1).max() < 0.02


def test_display_p3_code_points_keep_their_meaning():
    red = np.full((16, 16, 3), (200, 80, 60), np.uint8)
    picture = decode_picture(bytes(imagecodecs.avif_encode(red, 99, primaries=12, transfer=13)))
    in_srgb = decode_picture(encode_picture(picture, "bmp").data).pixels
    assert np.abs(in_srgb - np.array([216, 69, 50])).max() <= 3


def test_radiance_rows_may_run_upwards():
    data = sample("hdr")
    assert np.allclose(decode_picture(data).pixels, LIGHT, atol=LIGHT.max() / 100)
    assert np.array_equal(decode_picture(data.replace(b"-Y", b"+Y", 1)).pixels, decode_picture(data).pixels[::-1])


def test_a_half_float_exr_keeps_its_light_and_its_alpha():
    stored = np.dstack((LIGHT / 2, np.full((32, 48), 0.5))).astype(np.float16)
    picture = decode_picture(exr({"RGBA": stored}))
    assert picture.linear
    assert np.array_equal(picture.pixels, stored * np.float32([2, 2, 2, 1]))


def test_an_exr_may_be_grey_but_not_ambiguous():
    assert np.array_equal(decode_picture(exr({"Y": LIGHT[..., 0]})).pixels, LIGHT[..., 0])
    with pytest.raises(MediaError, match="flat RGB"):
        decode_picture(exr({"left.Y": LIGHT[..., 0], "right.Y": LIGHT[..., 1]}))
