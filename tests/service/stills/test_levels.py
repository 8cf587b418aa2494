from dynnorm_engine import Settings
from dynnorm_service.media.pictures import decode_picture, default_format
from dynnorm_service.stills.levels import settings_for
from tests.service.media.stills import sample


def test_linear_is_implied_unless_it_is_set():
    picture = decode_picture(sample("hdr"))
    assert settings_for(picture, Settings(strength=0.5)) == Settings(strength=0.5, linear=True)
    assert not settings_for(picture, Settings(linear=False)).linear
    assert not settings_for(decode_picture(sample("png")), Settings()).linear
    assert [default_format(name) for name in ("hdr", "exr", "heic")] == ["png", "png", "heic"]
