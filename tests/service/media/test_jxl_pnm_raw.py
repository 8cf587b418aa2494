"""JPEG XL, PNM and camera raw files."""

import io
import struct
import subprocess

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.pictures import decode_picture, encode_picture, in_srgb, probe_size
from tests.programs import program
from tests.service.media.stills import MAKE, ORIENTATION, RGB, RGBA, adobe_rgb, dng, pnm, shown, tiff, written, xmp


def refusal(data):
    with pytest.raises(MediaError) as caught:
        decode_picture(data)
    return caught.value


@pytest.mark.parametrize("size", [(1, 1), (64, 64), (48, 32), (320, 180), (513, 9), (3, 8200)])
@pytest.mark.parametrize("container", [False, True])
def test_a_jpeg_xl_tells_its_size(size, container):
    data = imagecodecs.jpegxl_encode(np.zeros(size[::-1], np.uint8), effort=1, usecontainer=container)
    assert probe_size(bytes(data)) == size


@pytest.mark.parametrize("bits", [8, 10, 16])
@pytest.mark.parametrize("channels", [[0], [0, 0, 0, 3], [0, 1, 2], [0, 1, 2, 3]], ids=["L", "LA", "RGB", "RGBA"])
def test_jpeg_xl_samples_fill_their_type(bits, channels):
    stored = np.rint(RGBA[..., sorted(set(channels))] * ((2**bits - 1) / 255)).astype("u1" if bits == 8 else "u2")
    data = bytes(imagecodecs.jpegxl_encode(stored.squeeze(), lossless=True, effort=1, bitspersample=bits))
    pixels = decode_picture(data).pixels
    assert np.array_equal(np.rint(pixels * (255 / np.iinfo(pixels.dtype).max)), RGBA[..., channels].squeeze())


def test_a_jpeg_xl_of_linear_light_is_shown_so():
    flat = np.full((8, 8, 3), 0.216, np.float32)
    assert decode_picture(bytes(imagecodecs.jpegxl_encode(flat))).linear
    integers = decode_picture(bytes(imagecodecs.jpegxl_encode((flat * 65535).astype(np.uint16))))
    assert round(in_srgb(integers).pixels[0, 0, 0] / 257) == 128


def test_a_jpeg_xl_made_from_a_jpeg_keeps_its_profile_and_is_turned_once():
    exif = Image.Exif()
    exif[ORIENTATION], exif[MAKE] = 6, "Night camera"
    jpeg = written(RGB, "jpeg", exif=exif, icc_profile=adobe_rgb(), xmp=xmp('xmp:Rating="5"'))
    result = shown(encode_picture(decode_picture(bytes(imagecodecs.jpegxl_encode_jpeg(jpeg))), "png").data)
    assert np.abs(np.asarray(result, int) - shown(jpeg)).mean() < 2
    assert (result.info["icc_profile"], result.getexif()[MAKE]) == (shown(jpeg).info["icc_profile"], "Night camera")
    assert b'Rating="5"' in result.info["xmp"]


@pytest.mark.parametrize(("packed", "left_out"), [(None, ()), (b"\xff" * 9, ("XMP that cannot be read",))])
def test_a_jpeg_xls_compressed_xmp_is_read_or_named(packed, left_out):
    box = b"brobxml " + (packed or imagecodecs.brotli_encode(xmp('xmp:Rating="5"')))
    data = bytes(imagecodecs.jpegxl_encode(RGB, usecontainer=True)) + struct.pack(">I", 4 + len(box)) + box
    metadata = decode_picture(data).metadata
    assert (metadata.left_out, b"Rating" in (metadata.xmp or b"")) == (left_out, not packed)


def test_an_animated_jpeg_xl_is_refused():
    assert "animation" in str(refusal(bytes(imagecodecs.jpegxl_encode(np.stack([RGB, RGB]), effort=1))))


def test_ffmpeg_reads_our_jpeg_xl(tmp_path):
    (path := tmp_path / "our.jxl").write_bytes(encode_picture(decode_picture(written(RGBA, "png")), "jxl").data)
    command = [program("ffmpeg"), "-v", "error", "-i", path, "-f", "rawvideo", "-pix_fmt", "rgba", "-"]
    assert subprocess.check_output(command) == RGBA.tobytes()


PNM = {
    "P1": b"P1\n# a comment\n3 2\n010\n1 1 0",
    "P2": b"P2 3 2 # white\n15\n0 5 15\n# more\n1 2 3\n",
    "P3": b"P3\n1 2\n255\n1 2 3\n250 251 252\n",
    "P4": b"P4\n10 2\n\xa5\x40\x0f\xc0",
    "P5": pnm(RGB[..., 0] + 10),  # Its first sample is a newline.
    "P5 of 16 bits": pnm(RGB[..., 0] * np.uint16(251), 65535),
    "P5 of 12 bits": pnm(RGB[..., 0] * np.uint16(16), 4095),
    "P6": pnm(RGB),
}


@pytest.mark.parametrize("kind", PNM)
def test_a_pnm_is_read_as_pillow_reads_it_unless_it_is_cut_short(kind):
    expected = Image.open(io.BytesIO(PNM[kind]))
    assert np.array_equal(decode_picture(PNM[kind]).pixels, expected.convert("L") if expected.mode == "1" else expected)
    assert refusal(PNM[kind][: -5 if kind == "P3" else -2]).code == "damaged_picture"


@pytest.mark.parametrize("pixels", [RGB, RGBA])
def test_a_ppm_and_a_pam_keep_sixteen_bits(pixels):
    deep = pixels * np.uint16(251)
    assert np.array_equal(decode_picture(pnm(deep, 65535)).pixels, deep)


def test_several_pnms_in_one_file_are_refused_with_their_count():
    assert " 3 pictures" in str(refusal(pnm(RGB) * 3))


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (6, -1)])
def test_a_dng_is_developed_to_linear_light_and_turned_once(orientation, turns):
    light = RGB / 512 + 0.05
    picture = decode_picture(dng(light, (ORIENTATION, "H", 1, orientation)))
    assert (picture.format, picture.linear) == ("raw", True)
    assert np.abs(picture.pixels / 65535 - np.rot90(light, turns))[4:-4, 4:-4].max() < 0.005
    assert shown(encode_picture(picture, "jpeg").data).size == picture.pixels.shape[1::-1]


def test_a_raw_file_with_no_dng_tag_is_not_taken_for_its_thumbnail():
    data = dng(RGB / 255).replace(struct.pack("<HH", 50706, 1), struct.pack("<HH", 50705, 1))
    not_marked_small = data.replace(struct.pack("<HHII", 254, 4, 1, 1), struct.pack("<HHII", 254, 4, 1, 0))
    for each in data, not_marked_small:
        assert decode_picture(each).pixels.shape == RGB.shape


def test_a_thermal_cameras_tiff_is_not_taken_for_a_raw_file():
    levels = RGB[..., 0] * np.uint16(9)
    assert np.array_equal(decode_picture(tiff(levels, extratags=[(MAKE, "s", 0, "FLIR")])).pixels, levels)
