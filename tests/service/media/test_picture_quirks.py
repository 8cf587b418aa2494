"""A picture whose pixels are all there is read, whatever else is wrong with it. One that lacks pixels is not."""

import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageCms

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.pictures import decode_picture, encode_picture, in_srgb

PIXELS = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def saved(pixels, format, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def opened(data):
    return np.asarray(Image.open(io.BytesIO(data)))


def with_segment(data, marker, content):
    return data[:20] + struct.pack(">HH", marker, len(content) + 2) + content + data[20:]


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
