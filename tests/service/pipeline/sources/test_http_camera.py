import base64
import hashlib
import time
from urllib.request import parse_http_list, parse_keqv_list

import numpy as np
import pytest
import simplejpeg

from dynnorm_service.cli import main
from dynnorm_service.pipeline import retry
from dynnorm_service.pipeline.errors import PipelineError
from dynnorm_service.pipeline.sources import http_camera
from dynnorm_service.pipeline.sources.pace import Pace
from tests.service.pipeline.rig import PASSWORD, dark_jpeg, http_server, probe, reply, send_mjpeg, take_frames


def test_an_address_that_gives_one_jpeg_is_polled(tmp_path, capfd):
    target, picture, times = tmp_path / "night.mkv", dark_jpeg((720, 1280)), []

    def answer(request):
        times.append(time.monotonic())
        reply(request, picture)

    with http_server(answer) as address:
        assert main(["adapt", f"{address}/snap.jpg", "-o", str(target), "--duration", "1.5", "--max-size", "160"]) == 0
    assert "Trying again" not in capfd.readouterr().err
    assert 3 <= int(probe(target)["video"]["nb_read_frames"]) <= len(times) <= 2 + 5 * (times[-1] - times[0])


def test_a_polled_picture_that_is_cut_short_is_left_out():
    picture, cuts = dark_jpeg(), [True]

    def answer(request):
        head = b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n" % len(picture)
        request.wfile.write(head + (picture[: len(picture) // 2] if cuts and cuts.pop() else picture))

    with http_server(answer) as address:
        [frame], said = take_frames(address)
    assert "Trying again" in said
    assert frame.pixels()[-8:].mean() == pytest.approx(frame.pixels()[:8].mean(), abs=2)


def test_slow_mjpeg_is_read_as_it_comes_on_one_connection(monkeypatch):
    """The picture is smaller than what FFmpeg reads to probe a format. Only the headers have a fixed timeout."""
    monkeypatch.setattr(http_camera, "HEADERS_TIMEOUT_SECONDS", 2.5)
    picture, requests = simplejpeg.encode_jpeg(np.full((48, 64, 3), 24, np.uint8)), []
    with http_server(lambda request: (requests.append(request), send_mjpeg(request, picture, 3))) as address:
        frames, said = take_frames(address, 2)
    assert (said, len(requests)) == ("", 1)
    assert [frame.timestamp for frame in frames] == pytest.approx([0, 3], abs=1.5)


def test_mjpeg_with_malformed_headers_is_read():
    def answer(request):
        request.wfile.write(b"HTTP/1.0 200 OK\r\nServer : old\r\nPragma no-cache\r\n\r\n")
        request.wfile.write(b"--frame\r\nContent-Type: image/jpeg\r\n\r\n%b\r\n" % dark_jpeg() * 5)

    with http_server(answer) as address:
        assert take_frames(address, 3)[1] == ""


@pytest.mark.parametrize(
    ("arrivals", "timeout"),
    [([0], 120), ([0, 0.01], 120), ([0, 0.1, 0.2], 5), ([0, 0.01, 20], 60), ([0, 60, 120], 120)],
)
def test_a_slow_camera_gets_longer_before_it_counts_as_stalled(arrivals, timeout):
    pace = Pace()
    for arrival in arrivals:
        pace.record_frame(arrival)
    assert pace.deadline - arrivals[-1] == pytest.approx(timeout, abs=0.1)


def is_authorized(header, algorithm):
    if algorithm is None:
        return header == "Basic " + base64.b64encode(f"admin:{PASSWORD}/#".encode()).decode()
    if not header.startswith("Digest "):
        assert not header, "The password was sent in the clear."
        return False

    def digest(*parts):
        return hashlib.new(algorithm.replace("-", ""), ":".join(parts).encode()).hexdigest()

    given = parse_keqv_list(parse_http_list(header.removeprefix("Digest ")))
    secret, request = digest("admin", "camera", f"{PASSWORD}/#"), digest("GET", given["uri"])
    return given["response"] == digest(secret, "1", given["nc"], given["cnonce"], "auth", request)


@pytest.mark.parametrize("algorithm", [None, "MD5", "SHA-256"])
def test_the_password_is_given_as_the_camera_asks(algorithm):
    challenge = f'Digest realm="camera", nonce="1", qop="auth", algorithm={algorithm}' if algorithm else "Basic"

    def answer(request):
        if is_authorized(request.headers.get("Authorization", ""), algorithm):
            reply(request, dark_jpeg())
        else:
            request.wfile.write(f"HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: {challenge}\r\n\r\n".encode())

    with http_server(answer) as address:
        assert take_frames(address.replace("@", "%2F%23@"), 2)[1] == ""
        with pytest.raises(PipelineError, match="password is missing or wrong"):
            take_frames(address)


@pytest.mark.parametrize(
    ("media_type", "playlist"),
    [
        (
            "application/vnd.apple.mpegurl",
            "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}/other.ts\n#EXT-X-ENDLIST\n",
        ),
        ("image/jpeg", "ffconcat version 1.0\nfile other.jpg\n"),
    ],
    ids=["hls", "concat"],
)
def test_what_a_playlist_names_is_not_opened(media_type, playlist, monkeypatch):
    monkeypatch.setattr(retry, "FIRST_CONNECTION_SECONDS", 0)
    paths = []

    def answer(request):
        paths.append(request.path)
        reply(request, playlist.format(address).encode(), media_type)

    with http_server(answer) as address, pytest.raises(PipelineError, match="no video of a known kind"):
        take_frames(f"{address}/list.m3u8")
    assert paths == ["/list.m3u8"]
