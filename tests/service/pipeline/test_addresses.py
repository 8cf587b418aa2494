import pytest

from dynnorm_service.pipeline.addresses import is_live_source, redact


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("rtsp://admin:secret@camera:554/a", "rtsp://admin:***@camera:554/a"),
        ("no 'rtsp://admin:se@c/r#e t@camera/a'", "no 'rtsp://admin:***@camera/a'"),
        ("rtsp://a:x@one/a to rtsp://b:y@two/b", "rtsp://a:***@one/a to rtsp://b:***@two/b"),
        ("rtsp://me@home:se/cret@camera/a", "rtsp://me@home:***@camera/a"),
        ("http://camera/video?user=a&pwd=secret&size=2", "http://camera/video?user=a&pwd=***&size=2"),
        ("rtsp://camera:554/a", "rtsp://camera:554/a"),
        ("pass=1.mp4", "pass=1.mp4"),
    ],
)
def test_passwords_are_hidden(text, shown):
    assert redact(text) == shown


def test_live_sources_are_told_from_files():
    assert all(map(is_live_source, ["camera:0", "/dev/video2", "RTSP://a/b", "https://a/b"]))
    assert not any(map(is_live_source, ["camera.mp4", "-", "/dev/video.mp4", "rtsp/a.mp4"]))
