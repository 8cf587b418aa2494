import pytest

from dynnorm_service.pipeline.sources.inputs import find_input
from dynnorm_service.pipeline.tls import Trust


@pytest.mark.parametrize(
    ("source", "platform", "opened"),
    [
        ("camera:1", "linux", ("/dev/video1", "v4l2")),
        ("camera:0", "darwin", ("0:none", "avfoundation")),
        ("camera:USB Camera", "win32", ("video=USB Camera", "dshow")),
    ],
)
def test_webcam_is_named_as_each_system_expects(source, platform, opened):
    found = find_input(source, Trust(), platform)
    assert (found.name, found.demuxer) == opened


@pytest.mark.parametrize(
    ("host", "listens_on"),
    [
        ("192.168.1.5", "192.168.1.5"),
        ("@[::1]", "::1"),
        ("LocalHost", "127.0.0.1"),
        ("server.example", "server.example"),
        ("", None),
        ("239.0.0.1", None),
    ],
)
def test_udp_listens_only_on_its_address(host, listens_on):
    assert find_input(f"udp://{host}:1234", Trust()).options.get("localaddr") == listens_on
