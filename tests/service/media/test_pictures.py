import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps
from PIL.PngImagePlugin import putchunk

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.pictures import Picture, decode_picture, encode_picture
from tests.service.media.stills import at_most

ORIENTATION, MAKE = 0x0112, 0x010F
RGB = np.dstack([*np.mgrid[0:192:8, 0:160:4], np.full((24, 40), 30)]).astype(np.uint8)
NOISE = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)


def saved(image, format, **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, format, **options)
    return file.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


def png_of(width, height, depth, colour_type, rows, *extra):
    file = io.BytesIO()
    file.write(b"\x89PNG\r\n\x1a\n")
    header = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0)
    content = zlib.compress(b"".join(b"\0" + row for row in rows))
    for chunk in [(b"IHDR", header), *extra, (b"IDAT", content), (b"IEND", b"")]:
        putchunk(file, *chunk)
    return file.getvalue()


def refusal(data, **options):
    with pytest.raises(MediaError) as caught:
        decode_picture(data, **options)
    return caught.value


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize(("colour_type", "channels"), [(0, [0]), (2, [0, 1, 2]), (4, [0, 0, 0, 1]), (6, [0, 1, 2, 3])])
def test_png_samples_are_exact_in_and_out(depth, colour_type, channels):
    stored = np.random.default_rng(1).integers(0, 2**depth, (5, 7, max(channels) + 1)).astype(f">u{depth // 8}")
    picture = decode_picture(png_of(7, 5, depth, colour_type, [row.tobytes() for row in stored]))
    assert picture.pixels.dtype == f"uint{depth}"
    assert np.array_equal(picture.pixels, stored[..., channels].squeeze())
    assert np.array_equal(decode_picture(encode_picture(picture).data).pixels, picture.pixels)


def test_a_palette_keeps_its_transparency():
    data = saved(Image.fromarray(RGB).quantize(8), "png", transparency=bytes(range(0, 240, 30)))
    assert np.array_equal(decode_picture(data).pixels, opened(data).convert("RGBA"))


@pytest.mark.parametrize(("depth", "row"), [(4, b"\x12"), (8, b"\1\2"), (16, b"\0\1\0\2")])
def test_a_transparent_grey_level_becomes_alpha(depth, row):
    pixels = decode_picture(png_of(2, 1, depth, 0, [row], (b"tRNS", b"\0\2"))).pixels
    assert pixels[0, :, 3].tolist() == [np.iinfo(pixels.dtype).max, 0]


@pytest.mark.parametrize("format", ["jpeg", "png"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_once(format, orientation):
    exif = Image.Exif()
    exif[ORIENTATION] = orientation
    data = saved(RGB, format, exif=exif)
    upright = np.asarray(ImageOps.exif_transpose(opened(data)), float)
    picture = decode_picture(data)
    assert np.abs(picture.pixels - upright).max() <= 1
    assert np.abs(ImageOps.exif_transpose(opened(encode_picture(picture).data)) - upright).mean() < 2


@pytest.mark.parametrize("target", ["jpeg", "png"])
@pytest.mark.parametrize("source", ["jpeg", "png"])
def test_profile_and_exif_survive(source, target):
    # Longer than one JPEG segment.
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes() + bytes(70_000)
    exif = Image.Exif()
    exif[MAKE] = "Night camera"
    result = opened(encode_picture(decode_picture(saved(RGB, source, icc_profile=profile, exif=exif)), target).data)
    assert (result.format.lower(), result.info["icc_profile"], result.getexif()[MAKE]) == (target, profile, exif[MAKE])


@pytest.mark.parametrize(("target", "mode"), [("png", "LA"), ("jpeg", "L")])
def test_a_grey_profile_stays_on_grey_pixels(target, mode):
    data = saved(Image.fromarray(RGB).convert("LA"), "png", icc_profile=bytes(16) + b"GRAY" + bytes(108))
    assert opened(encode_picture(decode_picture(data), target).data).mode == mode


def test_png_gamma_survives():
    data = png_of(1, 1, 8, 0, [b"\7"], (b"gAMA", struct.pack(">I", 100_000)))
    assert opened(encode_picture(decode_picture(data)).data).info["gamma"] == 1


def test_faulty_exif_does_not_refuse_good_pixels():
    assert decode_picture(saved(RGB, "png", exif=b"Exif\0\0II*\0\xff\xff\xff\x7f")).pixels.shape == RGB.shape


@pytest.mark.parametrize(("mode", "shown"), [("L", "L"), ("CMYK", "RGB")])
def test_grey_and_cmyk_jpegs_are_read(mode, shown):
    data = saved(Image.fromarray(RGB).convert(mode), "jpeg")
    assert np.array_equal(decode_picture(data).pixels, opened(data).convert(shown))


def test_a_camera_s_padding_before_the_end_marker_is_not_damage():
    data = saved(NOISE, "jpeg")
    assert np.array_equal(decode_picture(data[:-2] + bytes(8) + data[-2:]).pixels, decode_picture(data).pixels)


def test_jpeg_takes_sixteen_bits_and_lays_transparency_on_white():
    pixels = np.full((16, 32, 4), 257 * 100, np.uint16)
    pixels[:, :16, 3], pixels[:, 16:, 3] = 65535, 0
    result = np.asarray(opened(encode_picture(Picture(pixels, "png"), "jpeg").data))
    assert (result[0, 0].tolist(), result[0, -1].tolist()) == ([100] * 3, [255] * 3)


@pytest.mark.parametrize("format", ["jpeg", "png"])
def test_a_cut_anywhere_before_the_end_marker_is_damage(format):
    data = saved(NOISE, format)
    end = len(data) - {"jpeg": 2, "png": 12}[format]
    assert {refusal(data[:length]).code for length in [0, *range(4, end, 37), end - 1]} == {"damaged_picture"}


@pytest.mark.parametrize("format", ["jpeg", "png"])
def test_corruption_raises_nothing_but_media_errors(format):
    random, codes = np.random.default_rng(2), set()
    for _ in range(300):
        data = bytearray(saved(RGB, format))
        data[random.integers(len(data))] ^= random.integers(1, 256)
        try:
            decode_picture(bytes(data), at_most(100_000))
        except MediaError as error:
            codes.add(error.code)
    assert "damaged_picture" in codes


def test_a_png_with_too_few_rows_is_damaged():
    assert refusal(png_of(2, 9, 8, 0, [b"\1\2"])).code == "damaged_picture"


def test_size_is_checked_from_the_header():
    jpeg = bytearray(saved(RGB, "jpeg"))
    struct.pack_into(">HH", jpeg, jpeg.index(b"\xff\xc0") + 5, 60_000, 60_000)
    for data in bytes(jpeg), png_of(60_000, 60_000, 8, 0, [b""]):
        error = refusal(data, check_size=at_most(1000))
        assert (error.code, "60000 by 60000" in str(error)) == ("too_large", True)


def test_an_animated_png_is_refused_with_the_reason():
    error = refusal(saved(RGB, "png", save_all=True, append_images=[Image.fromarray(255 - RGB)]))
    assert (error.code, "animation of 2 frames" in str(error)) == ("unsupported_format", True)


def test_unknown_formats_are_refused_both_ways():
    assert refusal(b"plain text").code == "unsupported_format"
    with pytest.raises(MediaError, match="jpeg, png"):
        encode_picture(Picture(RGB, "png"), "pcx")
