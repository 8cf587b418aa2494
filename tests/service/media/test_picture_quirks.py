"""A picture whose pixels are all there is read, whatever else is wrong with it. One that lacks pixels is not."""

import io
import itertools
import re
import struct
import zlib

import cv2
import numpy as np
import OpenEXR
import pytest
from PIL import Image, ImageCms

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.pictures import WRITABLE, decode_picture, encode_picture, in_srgb
from tests.service.media.stills import MAKE, ORIENTATION, RGB, tiff, with_segment, written, xmp

PIXELS = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def saved(pixels, format, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def opened(data):
    return np.asarray(Image.open(io.BytesIO(data)))


def with_zeros_in_the_scan_header(data):
    at = data.index(b"\xff\xda") + 2
    end = at + int.from_bytes(data[at : at + 2])
    return data[: end - 3] + bytes(3) + data[end:]


def with_two_profiles(data):
    for _ in range(2):
        data = with_segment(data, 0xFFE2, b"ICC_PROFILE\0\1\1" + PROFILE)
    return data


JPEG_QUIRKS = {
    "zeros in the scan header": with_zeros_in_the_scan_header,
    "padding before the end": lambda data: data[:-2] + bytes(64) + data[-2:],
    "no end": lambda data: data[:-2],
    "two profiles": with_two_profiles,
    "an unknown version": lambda data: data[:11] + b"\7" + data[12:],
    "bytes between segments": lambda data: data[:20] + b"\0\1\2" + data[20:],
    "a profile's header cut short": lambda data: with_segment(data, 0xFFE2, b"ICC_PROFILE\0"),
}


@pytest.mark.parametrize("pixels", [PIXELS, PIXELS[..., 0]], ids=["colour", "grey"])
@pytest.mark.parametrize("quirk", JPEG_QUIRKS)
def test_a_jpeg_with_a_quirk_is_read_as_it_is_without(quirk, pixels):
    data = saved(pixels, "JPEG", subsampling=0)
    np.testing.assert_array_equal(decode_picture(JPEG_QUIRKS[quirk](data)).pixels, opened(data))


@pytest.mark.parametrize("quirk", JPEG_QUIRKS)
def test_a_quirk_does_not_hide_missing_pixels(quirk):
    data = saved(PIXELS, "JPEG")
    with pytest.raises(MediaError, match="damaged"):
        decode_picture(JPEG_QUIRKS[quirk](data[:-500] + data[-2:]))


def test_a_progressive_jpeg_that_ends_between_scans_is_damaged():
    data = saved(PIXELS, "JPEG", progressive=True)
    with pytest.raises(MediaError, match="damaged"):
        decode_picture(data[: data.rindex(b"\xff\xc4")])


def with_chunk(data, kind, content, crc=None):
    chunk = struct.pack(">I", len(content)) + kind + content + struct.pack(">I", crc or zlib.crc32(kind + content))
    return data[:33] + chunk + data[33:]


PNG_QUIRKS = {
    "a wrong checksum of text": lambda data: with_chunk(data, b"tEXt", b"a\0b", crc=1),
    "very much text": lambda data: with_chunk(data, b"zTXt", b"a\0\0" + zlib.compress(bytes(5 << 20))),
    "a profile that does not unpack": lambda data: with_chunk(data, b"iCCP", b"a\0\0nonsense"),
    "a huge profile": lambda data: with_chunk(data, b"iCCP", b"a\0\0" + zlib.compress(bytes(17 << 20))),
    "no end": lambda data: data[:-12],
}


@pytest.mark.parametrize("quirk", PNG_QUIRKS)
def test_faulty_metadata_does_not_cost_a_png(quirk):
    picture = decode_picture(PNG_QUIRKS[quirk](saved(PIXELS, "PNG")))
    np.testing.assert_array_equal(picture.pixels, PIXELS)
    assert picture.icc_profile is None


@pytest.mark.parametrize(("gamma", "shown"), [(100_000, 128), (45_455, 55), (0, 55)])
def test_a_pngs_gamma_stays_in_a_png_and_is_applied_for_other_formats(gamma, shown):
    data = with_chunk(saved(np.full((16, 16, 4), 55, np.uint8), "PNG"), b"gAMA", struct.pack(">I", gamma))
    picture = decode_picture(data)
    assert in_srgb(picture).pixels[0, 0].tolist() == [shown, shown, shown, 55]
    assert opened(encode_picture(picture, "tiff").data)[0, 0].tolist() == [shown, shown, shown, 55]
    again = Image.open(io.BytesIO(encode_picture(picture, "png").data))
    assert (again.getpixel((0, 0)), again.info["gamma"]) == ((55,) * 4, gamma / 100_000)


@pytest.mark.parametrize("quirk", JPEG_QUIRKS)
def test_a_quirk_does_not_cost_a_jpeg_its_orientation(quirk):
    exif = Image.Exif()
    exif[ORIENTATION] = 6
    assert decode_picture(JPEG_QUIRKS[quirk](saved(PIXELS, "JPEG", exif=exif))).pixels.shape == (64, 48, 3)


@pytest.mark.parametrize(("mode", "progressive"), [("RGB", True), ("CMYK", False)])
def test_rarer_jpegs_may_lack_their_end_marker_but_no_pixels(mode, progressive):
    data = written(Image.fromarray(PIXELS).convert(mode), "jpeg", progressive=progressive)
    np.testing.assert_array_equal(decode_picture(data[:-2]).pixels, decode_picture(data).pixels)
    with pytest.raises(MediaError, match="damaged"):
        decode_picture(data[:-200] + data[-2:])


# pytest sets aside the filter that the product installs.
@pytest.mark.filterwarnings("ignore:::PIL")
@pytest.mark.parametrize("format", ["jpeg", "png", "webp", "avif", "heic"])
@pytest.mark.parametrize("spoilt", [b"\xff" * 8, b"MM\0*\x7f\xff\xff\xff"], ids=["no TIFF", "no directory"])
def test_faulty_exif_costs_no_picture_whatever_the_target(format, spoilt):
    exif = Image.Exif()
    exif[MAKE] = "Night camera"
    data = written(PIXELS, format, exif=exif.tobytes())
    picture = decode_picture(data.replace(exif.tobytes()[6:14], spoilt))
    np.testing.assert_array_equal(picture.pixels, decode_picture(data).pixels)
    for target in WRITABLE:
        assert decode_picture(encode_picture(picture, target).data).pixels.shape == PIXELS.shape


def test_a_webp_that_is_cut_within_its_metadata_is_read():
    picture = decode_picture(saved(PIXELS, "WEBP", lossless=True, xmp=xmp())[:-50])
    np.testing.assert_array_equal(picture.pixels, PIXELS)
    assert picture.metadata.left_out == ("EXIF or XMP that cannot be read",)


def test_faulty_tags_and_a_page_that_links_to_itself_do_not_cost_a_tiff():
    tags = [(34675, "H", 2, (1, 2)), (700, "s", 0, "<x")]
    data = bytearray(tiff(PIXELS, description="ImageJ=1\nimages=many", metadata=None, extratags=tags))
    struct.pack_into("<I", data, 10 + 12 * data[8], 8)
    np.testing.assert_array_equal(opened(encode_picture(decode_picture(bytes(data)), "bmp").data), PIXELS)


def padded_before_restarts(data, padding):
    """`padding` gives the bytes for each marker, by its number."""
    numbers, start = itertools.count(), data.index(b"\xff\xda")
    return data[:start] + re.sub(rb"\xff[\xd0-\xd7]", lambda found: padding(next(numbers)) + found[0], data[start:])


@pytest.mark.parametrize(
    "padding",
    [lambda _: bytes(12), lambda number: bytes(number * 7 % 40), lambda number: b"\x55" * 20 * (number == 1)],
    ids=["zeros", "of any length", "another byte, once"],
)
@pytest.mark.parametrize(
    "options",
    [{"restart_marker_rows": 1}, {"restart_marker_blocks": 5, "optimize": True, "subsampling": 1}],
    ids=["rows", "blocks"],
)
@pytest.mark.parametrize(
    "pixels", [np.tile(RGB, (2, 2, 1))[:61, :91], np.zeros((64, 96), np.uint8)], ids=["rgb", "flat"]
)
def test_padding_before_restart_markers_changes_no_pixel(pixels, options, padding):
    clean = written(pixels, "jpeg", **options)
    assert np.array_equal(decode_picture(padded_before_restarts(clean, padding)).pixels, decode_picture(clean).pixels)


def test_padding_before_restart_markers_is_read_in_a_progressive_jpeg_and_hides_no_damage():
    noise = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
    clean, progressive = (written(noise, "jpeg", restart_marker_rows=1, progressive=flag) for flag in (False, True))
    padded = padded_before_restarts(progressive, lambda _: bytes(12))
    assert np.array_equal(decode_picture(padded).pixels, decode_picture(progressive).pixels)
    padded = padded_before_restarts(clean, lambda _: bytes(12))
    at = padded.index(b"\xff\xd1")
    for damaged in (
        padded[:-300],
        padded[: at - 300] + padded[at:],
        padded[: at - 12] + bytes(range(40)) + padded[at:],
    ):
        with pytest.raises(MediaError, match="damaged"):
            decode_picture(damaged)


def test_scene_linear_primaries_that_a_file_states_are_converted():
    light, bt2020 = (
        np.full((8, 8, 3), (0.627, 0.069, 0.016), np.float32),
        (0.708, 0.292, 0.17, 0.797, 0.131, 0.046, 0.3127, 0.329),
    )
    OpenEXR.File({"chromaticities": bt2020}, {"RGB": light}).write(exr := io.BytesIO())
    line = f"\nPRIMARIES= {' '.join(map(str, bt2020))}\nFORMAT".encode()
    for data in (exr.getvalue(), cv2.imencode(".hdr", light[..., ::-1])[1].tobytes().replace(b"\nFORMAT", line)):
        assert decode_picture(data).pixels[4, 4] == pytest.approx((1, 0, 0), abs=0.02)
