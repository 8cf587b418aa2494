import pytest

from dynnorm_service.pipeline.addresses import address_fault, is_live_source, redact


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("rtsp://admin:secret@camera:554/a", "rtsp://admin:***@camera:554/a"),
        ("no 'rtsp://admin:se@c/r#e t@camera/a'", "no 'rtsp://admin:***@camera/a'"),
        ("rtsp://a:x@one/a to rtsp://b:y@two/b", "rtsp://a:***@one/a to rtsp://b:***@two/b"),
        ("rtsp://me@home:se/cret@camera/a", "rtsp://me@home:***@camera/a"),
        ("http://camera/video?user=a&pwd=secret&size=2", "http://camera/video?user=a&pwd=***&size=2"),
        ("rtsp://camera:554/a", "rtsp://camera:554/a"),
        ("udp://@239.0.0.1:1234", "udp://@239.0.0.1:1234"),
        ("ftp:/admin:secret@camera/a.jpg", "ftp://admin:***@camera/a.jpg"),
        ("pass=1.mp4", "pass=1.mp4"),
    ],
)
def test_passwords_are_hidden(text, shown):
    assert redact(text) == shown


def test_live_sources_are_told_from_files():
    assert all(map(is_live_source, ["camera:0", "/dev/video2", "RTSP://a/b", "https://a/b", "rtmps://a/b", "udp://:1"]))
    assert not any(map(is_live_source, ["camera.mp4", "-", "/dev/video.mp4", "rtsp/a.mp4"]))


@pytest.mark.parametrize("scheme", ["rtsp", "https", "rtmp"])
@pytest.mark.parametrize(
    "password",
    ["se#cret", "se/cret", "se?cret", "#secret", "/secret", "123#abc", "123/abc", "p@ss/word", "1#a=b", "1/a=b"],
)
def test_a_password_that_would_end_the_host_early_is_refused(scheme, password):
    fault = address_fault(f"{scheme}://admin:{password}@camera.invalid/stream")
    assert "%2F %3F %23" in fault
    assert password not in fault


@pytest.mark.parametrize(
    "address",
    [
        "rtsp://admin:se%23c%2Fret@camera.invalid/stream",
        "rtsp://admin:p@ss@camera.invalid:554/stream",
        "http://camera.invalid:8080/video?user=me@example.com",
        "http://camera.invalid/me@2x.jpg",
        "rtsp://127.0.0.1:554/main@1",
        "rtsp://[::1]:554/main@1",
        "udp://@:1234",
    ],
)
def test_an_address_whose_host_is_certain_is_accepted(address):
    assert address_fault(address) is None


def test_an_at_sign_in_the_path_of_a_whole_host_is_no_fault():
    assert address_fault("rtsp://u:p@camera.example/live@1") is None
