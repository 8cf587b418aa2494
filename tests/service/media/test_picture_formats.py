"""What every format keeps, and how every format refuses."""

import io
import pickle
import struct
from dataclasses import replace

import numpy as np
import pytest
import simplejpeg
from PIL import Image, ImageCms

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.pictures import (
    READABLE,
    WRITABLE,
    Picture,
    decode_picture,
    encode_picture,
    probe_size,
    recognize_picture,
)
from tests.service.media import stills
from tests.service.media.stills import RGB, RGBA, at_most, sample, shown, written

WITH_METADATA = ["jpeg", "png", "webp", "tiff", "avif", "heic"]


def distance(first, second):
    return np.abs(np.asarray(first, float) - np.asarray(second)).mean()


@pytest.mark.parametrize("format", READABLE)
def test_the_header_gives_the_format_the_size_and_the_refusal(format):
    data = sample(format)
    assert (recognize_picture(data), probe_size(data)) == ("tiff" if format == "raw" else format, (48, 32))
    assert decode_picture(data, at_most(48 * 32)).pixels.shape == RGB.shape
    with pytest.raises(MediaError, match="48 by 32") as caught:
        decode_picture(data, at_most(48 * 32 - 1))
    assert pickle.loads(pickle.dumps(caught.value)).code == "too_large"


@pytest.mark.parametrize(
    ("format", "stored", "forged"),
    [
        ("bmp", struct.pack("<ii", 48, 32), struct.pack("<ii", 9_000, 9_000)),
        ("gif", struct.pack("<HH", 48, 32), struct.pack("<HH", 9_000, 9_000)),
        ("webp", struct.pack("<HH", 48, 32), struct.pack("<HH", 9_000, 9_000)),
        ("tiff", struct.pack("<HII", 4, 1, 48), struct.pack("<HII", 4, 1, 9_000)),
        ("avif", struct.pack(">II", 48, 32), struct.pack(">II", 9_000, 9_000)),
        ("hdr", b"-Y 32 +X 48", b"-Y 9000 +X 9000"),
        ("exr", struct.pack("<ii", 47, 31), struct.pack("<ii", 8_999, 31)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_huge_header_is_refused_before_its_missing_pixels_are_noticed(format, stored, forged):
    with pytest.raises(MediaError, match="is 9000 by") as caught:
        decode_picture(sample(format).replace(stored, forged), at_most(100_000))
    assert caught.value.code == "too_large"


def test_a_gif_is_probed_as_large_as_a_frame_that_overflows_its_canvas():
    data = written(RGB, "gif", comment="a,b!" * 100, duration=40)
    data = data[:6] + struct.pack("<HH", 1, 1) + data[10:]
    assert probe_size(data) == (48, 32)
    assert decode_picture(data).pixels.shape == RGB.shape


def test_a_tiff_is_probed_as_large_as_an_oversized_tile():
    data = stills.tiff(RGB, tile=(80, 80)).replace(struct.pack("<II", 1, 80), struct.pack("<II", 1, 9_008))
    assert probe_size(data) == (9_008, 9_008)


def test_an_exr_is_not_decoded_at_another_size_than_the_probed_one(monkeypatch):
    monkeypatch.setattr("dynnorm_service.media.pictures.exr.probe", lambda _: (32, 48))
    with pytest.raises(MediaError, match="damaged"):
        decode_picture(sample("exr"))


# pytest sets aside the filter that the product installs.
@pytest.mark.filterwarnings("ignore:::PIL.TiffImagePlugin")
@pytest.mark.parametrize("format", READABLE)
def test_damage_is_a_media_error_and_prints_nothing(format, capfd):
    data, random = sample(format), np.random.default_rng(0)
    capfd.readouterr()
    for length in (20, len(data) // 2, len(data) - 20):
        with pytest.raises(MediaError) as caught:
            decode_picture(data[:length])
        assert caught.value.code == "damaged_picture"
    for _ in range(2 if format in ("exr", "raw") else 100):
        spoilt = bytearray(data)
        spoilt[random.integers(min(len(data), 600))] ^= random.integers(1, 256)
        try:
            pixels = decode_picture(bytes(spoilt), at_most(100_000)).pixels
        except MediaError:
            continue
        assert pixels.size > 0
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("format", WRITABLE)
@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
@pytest.mark.parametrize("pixels", [RGB[..., 0], RGB, RGBA, RGB[:1, :1], RGB[:7, :13]], ids=lambda p: str(p.shape))
def test_any_pixels_can_be_written_in_any_format(format, dtype, white, pixels):
    result = decode_picture(encode_picture(Picture((pixels * (white / 255)).astype(dtype), "png"), format).data).pixels
    assert (result.dtype != np.uint8) == (dtype != np.uint8 and format in ("png", "tiff", "avif", "heic"))
    scale = 255 / (1 if result.dtype.kind == "f" else np.iinfo(result.dtype).max)
    if pixels is not RGBA or format not in ("jpeg", "gif"):
        assert distance(np.atleast_3d(result) * scale, np.atleast_3d(pixels)) < 4


@pytest.mark.parametrize("format", ["png", "webp", "tiff", "bmp", "gif"])
@pytest.mark.parametrize("alpha", [False, True])
def test_a_lossless_file_comes_back_exactly(format, alpha):
    image = Image.fromarray(np.random.default_rng(0).integers(0, 256, (32, 48, 3), np.uint8)).quantize(256)
    if alpha:
        image.info["transparency"] = 3
    if format != "gif":
        image = image.convert("RGBA" if alpha else "RGB")
    data = written(image, format, lossless=True, exact=True)
    result = encode_picture(decode_picture(data)).data
    assert np.array_equal(shown(result).convert("RGBA"), shown(data).convert("RGBA"))


@pytest.mark.parametrize("format", ["webp", "tiff", "avif", "heic"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_no_orientation_is_turned_twice(format, orientation):
    exif = Image.Exif()
    exif[stills.ORIENTATION] = orientation
    upright = shown(written(RGB, "png", exif=exif))
    picture = decode_picture(written(RGB, format, exif=exif.tobytes()))
    assert distance(picture.pixels, upright) < 4
    for target in (format, "jpeg"):
        assert distance(shown(encode_picture(picture, target).data), upright) < 4


@pytest.mark.parametrize("format", WITH_METADATA)
@pytest.mark.parametrize("deep", [False, True])
def test_profile_and_exif_go_into_and_out_of_a_format(format, deep):
    exif, profile = Image.Exif(), stills.adobe_rgb()
    exif[stills.MAKE], exif[stills.EXIF_DIRECTORY] = "Night camera", {stills.TAKEN: "2020:01:02 03:04:05"}
    picture = decode_picture(written(RGB, "png", exif=exif, icc_profile=profile))
    if deep:
        picture = replace(picture, pixels=picture.pixels * np.uint16(257))
    result = shown(encode_picture(decode_picture(encode_picture(picture, format).data), "jpeg").data)
    assert (result.info["icc_profile"], result.getexif()[stills.MAKE]) == (profile, "Night camera")
    assert result.getexif().get_ifd(stills.EXIF_DIRECTORY)[stills.TAKEN] == "2020:01:02 03:04:05"


@pytest.mark.parametrize(("format", "grey"), [("bmp", False), ("gif", False), ("bmp", True), ("webp", True)])
def test_a_profile_that_cannot_be_kept_is_applied(format, grey):
    pixels, profile = (RGB[..., 0], stills.grey_profile()) if grey else (RGB[::3, ::3], stills.adobe_rgb())
    srgb = ImageCms.createProfile("sRGB")
    expected = ImageCms.profileToProfile(Image.fromarray(pixels), io.BytesIO(profile), srgb, outputMode="RGB")
    assert distance(shown(encode_picture(Picture(pixels, "png", profile), format).data).convert("RGB"), expected) < 1.5


@pytest.mark.parametrize("format", ["jpeg", "tiff"])
def test_inks_go_through_their_profile(format):
    inks, profile = Image.fromarray(RGB).convert("CMYK"), stills.press_profile()
    expected = ImageCms.profileToProfile(inks, io.BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB")
    picture = decode_picture(written(inks, format, icc_profile=profile))
    assert distance(picture.pixels, expected) < 2 < distance(RGB, expected)
    assert picture.icc_profile is None


@pytest.mark.parametrize("format", ["png", "webp", "tiff", "gif", "avif", "heic"])
def test_several_pages_or_frames_are_refused_with_the_reason(format):
    with pytest.raises(MediaError, match=r" 2 \w+, and all but the first would be lost") as caught:
        decode_picture(written(RGB, format, save_all=True, append_images=[Image.fromarray(255 - RGB)]))
    assert caught.value.code == "unsupported_format"


def test_a_phone_s_extra_pictures_are_not_pages():
    gain_map = Image.fromarray(RGB[::2, ::2, 0])
    mpo = written(RGB, "mpo", save_all=True, append_images=[gain_map])
    for data in mpo, written(RGB, "heic", thumbnails=[16]):
        assert distance(decode_picture(data).pixels, RGB) < 4


def test_a_large_jpeg_s_pixels_are_handed_on_as_the_decoder_made_them(monkeypatch):
    made = []
    decode = simplejpeg.decode_jpeg
    monkeypatch.setattr(simplejpeg, "decode_jpeg", lambda *a, **k: made.append(decode(*a, **k)) or made[0])
    assert np.shares_memory(decode_picture(written(np.zeros((4000, 6000, 3), np.uint8), "jpeg")).pixels, made[0])
