"""A recording from each kind of network stream."""

import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import pytest

from dynnorm_service.cli import main
from tests.programs import free_port, is_listening, wait_until
from tests.service.pipeline.rig import (
    DARK,
    PASSWORD,
    http_server,
    level,
    probe,
    read,
    rtsp_address,
    rtsp_camera,
    rtsp_server,
    sender,
)


def free_udp_ports():
    """An even port and the next, as RTP needs."""
    while True:
        port = free_port() // 2 * 2
        with suppress(OSError), ExitStack() as stack:
            for number in (port, port + 1):
                stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", number))
            return port


@contextmanager
def rtsp_over_udp_only(folder):
    port, rtp = free_port(), free_udp_ports()
    listeners = {"rtpAddress": f"127.0.0.1:{rtp}", "rtcpAddress": f"127.0.0.1:{rtp + 1}"}
    address = rtsp_address(port, "camera")
    with rtsp_server(folder, port, rtspTransports=["udp"], **listeners), rtsp_camera(address, transport="udp"):
        yield address


@contextmanager
def rtmp(folder):
    port, rtmp_port = free_port(), free_port()
    address = f"rtmp://127.0.0.1:{rtmp_port}/camera?user=admin&pass={PASSWORD}"
    with rtsp_server(folder, port, rtmp=True, rtmpAddress=f"127.0.0.1:{rtmp_port}"):
        wait_until(lambda: is_listening(rtmp_port), "RTMP")
        with sender("-f", "flv", address):
            yield address


@contextmanager
def http_flv(_):
    def answer(request):
        request.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: video/x-flv\r\n\r\n")
        with sender("-f", "flv", "-", stdout=subprocess.PIPE, bufsize=0) as ffmpeg:
            shutil.copyfileobj(ffmpeg.stdout, request.wfile)

    with http_server(answer) as address:
        yield f"{address}/live.flv"


@contextmanager
def mpegts_over_udp(_):
    address = f"udp://127.0.0.1:{free_udp_ports()}"
    with sender("-f", "mpegts", "-muxdelay", "0.1", f"{address}?pkt_size=1316&localaddr=127.0.0.1"):
        yield address


@pytest.mark.parametrize("camera", [rtsp_over_udp_only, rtmp, http_flv, mpegts_over_udp])
def test_a_stream_is_recorded_with_its_sound(camera, tmp_path, capfd):
    target = tmp_path / "night.mkv"
    with camera(tmp_path) as source:
        assert main(["adapt", source, "-o", str(target), "--duration", "1.5"]) == 0
    assert PASSWORD not in capfd.readouterr().err
    tracks = probe(target)
    assert (tracks["video"]["width"], tracks["video"]["height"]) == (160, 120)
    assert int(tracks["video"]["nb_read_frames"]) >= 5
    pictures, sounds = read(target)
    assert level(pictures[-1]) > 1.5 * DARK
    assert max(abs(sound.to_ndarray()).max() for sound in sounds) > 0.3
