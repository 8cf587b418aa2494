"""The live sources that FFmpeg opens by itself."""

import ipaddress
import re
import sys
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import cast
from urllib.parse import urlsplit

import av

from ...media.video.opening import open_input
from ..addresses import RTMP, RTSP, WEBCAM, host_and_port, uses_tls
from ..errors import PipelineError
from ..tls import Trust
from ..tunnel import Tunnel
from .connection import CameraError, Connection
from .pace import Pace

OPEN_TIMEOUT_SECONDS = 5.0
# Probing delays the first frames, and the first frame has all the parameters that are needed.
SHORT_PROBE = {"analyzeduration": "200000"}
# A keyframe arrives as one burst of datagrams. The system may grant less.
UDP_BUFFER = {"buffer_size": str(4 << 20)}
# What FFmpeg takes for the application in an RTMP path: its first part, or its first two if more follow.
RTMP_APPLICATION = re.compile(r"[^/]*(?:/[^/:]*(?=/))?")


@dataclass(frozen=True)
class InputSpec:
    """The demuxer is named or restricted, since others, such as playlists, open whatever the content names."""

    name: str
    demuxer: str | None
    options: dict[str, str]
    trust: Trust | None = None
    """For an address under TLS."""

    def connections(self) -> Generator[Connection, None, None]:
        if self.trust:
            with closing(Tunnel(self.name, self.trust)) as tunnel:
                try:
                    yield from replace(self, name=tunnel.address, trust=None).connections()
                except av.FFmpegError:
                    if tunnel.failure is None:
                        raise
                    raise CameraError(tunnel.failure[0], refused=tunnel.failure[1]) from None
            return
        pace = Pace()
        timeout = OPEN_TIMEOUT_SECONDS, cast(float, pace)
        with open_input(self.name, SHORT_PROBE | self.options, demuxer=self.demuxer, timeout=timeout) as container:
            yield Connection(container, pace=pace)


def find_input(source: str, trust: Trust, platform: str = sys.platform) -> InputSpec:
    if webcam := WEBCAM.fullmatch(source):
        return _webcam(webcam[1] or webcam[2], platform)
    scheme, _, rest = source.partition(":")
    address = f"{scheme.lower()}:{rest}"
    if RTSP.match(source):
        if uses_tls(source):
            return InputSpec(address, "rtsp", {"rtsp_transport": "tcp"}, trust=trust)
        transport = {"rtsp_transport": "tcp+udp", "rtsp_flags": "prefer_tcp"}
        return InputSpec(address, "rtsp", transport | UDP_BUFFER | trust.ffmpeg_options())
    if RTMP.match(source):
        if uses_tls(source):
            return InputSpec(address, "flv", {"rtmp_tcurl": _rtmp_application(address)}, trust=trust)
        return InputSpec(address, "flv", {})
    return _udp(address)


def _rtmp_application(address: str) -> str:
    """The URL by which a server tells its sites apart. FFmpeg would give the tunnel's."""
    (host, port), path = host_and_port(address), "".join(address.split("/", 3)[3:])
    return f"rtmps://{f'[{host}]' if ':' in host else host}:{port}/{RTMP_APPLICATION.findall(path)[0]}"


def _udp(address: str) -> InputSpec:
    """Without `localaddr`, FFmpeg listens on every interface, whatever the host. A multicast group binds itself."""
    address = re.sub(r"(?i)^(udp://@?)localhost:", r"\g<1>127.0.0.1:", address)
    host = urlsplit(address).hostname
    with suppress(ValueError):
        host = None if ipaddress.ip_address(host or "").is_multicast else host
    return InputSpec(address, "mpegts", {"overrun_nonfatal": "1"} | UDP_BUFFER | ({"localaddr": host} if host else {}))


def _webcam(device: str, platform: str) -> InputSpec:
    if platform == "darwin":
        # AVFoundation's default of 29.97 is refused by the cameras built into Macs.
        return InputSpec(f"{device}:none", "avfoundation", {"framerate": "30"})
    if platform == "win32":
        return InputSpec(f"video={_directshow_name(device)}", "dshow", {})
    return InputSpec(f"/dev/video{device}" if device.isdecimal() else device, "v4l2", {})


def _directshow_name(device: str) -> str:
    if not device.isdecimal():
        return device
    cameras = [found.name for found in av.enumerate_input_devices("dshow") if "video" in found.media_types]
    if int(device) >= len(cameras):
        raise PipelineError(f"There is no camera:{device}. Cameras found: {len(cameras)}, counted from 0.")
    return cameras[int(device)]
