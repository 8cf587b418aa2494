import pytest

from dynnorm_service.pipeline.addresses import address_fault, is_live_source, redact


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("rtsp://admin:secret@camera:554/a", "rtsp://camera:554"),
        ("no 'rtsp://admin:se@c/r#e t@camera/a'", "no 'rtsp://***'"),
        ("no 'rtsp://admin:se t@camera/a'.", "no 'rtsp://camera'."),
        ("rtsp://a:x@one/a to rtsp://b:y@two/b", "rtsp://one to rtsp://two"),
        ("rtsp://me@home:se/cret@camera/a", "rtsp://***"),
        ("http://camera/video?u=a&p=secret&size=2: it is gone", "http://camera: it is gone"),
        ("http://camera?psw=se@cret", "http://camera"),
        ("http://camera:81/?psw=se@cret", "http://***"),
        ("http://camera/front door.jpg?p=secret is gone", "http://camera is gone"),
        ("rtsps://[::1]:7441/secret?enableSrtp", "rtsps://[::1]:7441"),
        ("rtsp://camera;token=secret", "rtsp://***"),
        ("udp://@239.0.0.1:1234", "udp://239.0.0.1:1234"),
        ("udp://:1234", "udp://:1234"),
        ("ftp:/admin:secret@camera/a.jpg", "ftp://camera"),
        ("Begin with rtsp://, or rtsps://.", "Begin with rtsp://, or rtsps://."),
        ("pass=1.mp4", "pass=1.mp4"),
    ],
)
def test_no_more_of_an_address_is_shown_than_its_host(text, shown):
    assert redact(text) == redact(shown) == shown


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
