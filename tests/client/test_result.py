import os

import cv2
import numpy as np
import pytest
from PIL import Image, ImageCms

from dynnorm_client import Client, InputError
from tests.client.frames import dark_frame, encoded


@pytest.mark.parametrize(
    "picture", [dark_frame(shape=(36, 48, 4)), encoded(dark_frame(), "JPEG"), encoded(dark_frame())], ids="123"
)
def test_the_extension_decides_the_format(client, tmp_path, picture):
    result = client.adapt(picture)
    for suffix, format in {"JPG": "JPEG", "png": "PNG", "webp": "WEBP", "tif": "TIFF", "bmp": "BMP"}.items():
        result.save(tmp_path / f"out.{suffix}")
        with Image.open(tmp_path / f"out.{suffix}") as saved:
            assert saved.format == format


def test_a_picture_in_the_right_format_is_not_encoded_again(client, tmp_path):
    result = client.adapt(encoded(dark_frame(), "JPEG"))
    result.save(tmp_path / "out.jpeg")
    assert (tmp_path / "out.jpeg").read_bytes() == result.data


def test_a_change_of_format_keeps_the_colour_profile(client, tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    client.adapt(encoded(dark_frame(), "JPEG", icc_profile=profile)).save(tmp_path / "out.png")
    with Image.open(tmp_path / "out.png") as saved:
        assert saved.info["icc_profile"] == profile


@pytest.mark.parametrize("shape", [(36, 48), (36, 48, 3), (36, 48, 4)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_opencv_reads_back_exactly_what_a_bgr_client_saved(server_url, tmp_path, shape, dtype):
    with Client(server_url, bgr=True) as client:
        result = client.adapt(dark_frame(shape=shape, dtype=dtype))
    result.save(tmp_path / "out.png")
    np.testing.assert_array_equal(cv2.imread(tmp_path / "out.png", cv2.IMREAD_UNCHANGED), result.image, strict=True)


def test_floats_are_saved_with_one_as_white(client, tmp_path):
    result = client.adapt(dark_frame(dtype=np.float32))
    result.save(tmp_path / "out.png")
    saved = cv2.imread(tmp_path / "out.png", cv2.IMREAD_UNCHANGED)[..., ::-1]
    np.testing.assert_allclose(saved / 65535, result.image, atol=1 / 65535)


@pytest.mark.parametrize("name", ["out", "out.mp4", "missing/out.png", "deep.tif"])
def test_a_name_that_cannot_be_written_leaves_nothing(client, tmp_path, name):
    with pytest.raises(InputError, match=r"[Ss]ave"):
        client.adapt(dark_frame(dtype=np.uint16)).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_old_file(client, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "out.png").write_bytes(b"old")
    result = client.adapt(dark_frame())
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        result.save(path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == {path: b"old"}
