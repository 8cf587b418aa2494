import numpy as np

from dynnorm_engine import Settings
from dynnorm_service.media.pictures import Picture, decode_picture, default_format
from dynnorm_service.stills.levels import range_hint, settings_for
from tests.service.media.stills import RGB, sample


def test_linear_is_implied_unless_it_is_set():
    picture = decode_picture(sample("hdr"))
    assert settings_for(picture, Settings(strength=0.5)) == Settings(strength=0.5, linear=True)
    assert not settings_for(picture, Settings(linear=False)).linear
    assert not settings_for(decode_picture(sample("png")), Settings()).linear
    assert [default_format(name) for name in ("hdr", "exr", "heic")] == ["png", "png", "heic"]


def test_a_narrow_band_gets_a_hint_despite_stuck_pixels():
    band = np.random.default_rng(0).integers(7000, 7400, (64, 64), np.uint16)
    band[0, :2] = 0, 65535
    assert "input_range" in range_hint(Picture(band, "tiff"))
    assert range_hint(Picture(RGB * np.uint16(257), "png")) is None
    assert range_hint(Picture(RGB // 16, "png")) is None
