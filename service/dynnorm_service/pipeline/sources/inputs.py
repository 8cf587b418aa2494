"""The live sources that FFmpeg opens by itself."""

import sys
from collections.abc import Generator
from dataclasses import dataclass
from urllib.parse import urlsplit

import av

from ...media.video.opening import open_input
from ..addresses import HTTP, RTMP, RTSP, WEBCAM, uses_tls
from ..errors import PipelineError
from ..tls import Trust
from .connection import Connection

OPEN_TIMEOUT_SECONDS = 5.0
# It must outlast the pause between two frames of a slow camera.
READ_TIMEOUT_SECONDS = 5.0
# Probing delays the first frames, and the first frame has all the parameters that are needed.
SHORT_PROBE = {"analyzeduration": "200000"}
# A keyframe arrives as one burst of datagrams. The system may grant less.
UDP_BUFFER = {"buffer_size": str(4 << 20)}


@dataclass(frozen=True)
class InputSpec:
    """The demuxer is named or restricted, since others, such as playlists, open whatever the content names."""

    name: str
    demuxer: str | None
    options: dict[str, str]
    has_timestamps: bool = True

    def connections(self) -> Generator[Connection, None, None]:
        # RTSP waits twice as long as it is told to.
        timeout = OPEN_TIMEOUT_SECONDS, READ_TIMEOUT_SECONDS / (2 if self.demuxer == "rtsp" else 1)
        with open_input(self.name, SHORT_PROBE | self.options, demuxer=self.demuxer, timeout=timeout) as container:
            yield Connection(container, self.has_timestamps)


def find_input(source: str, trust: Trust, platform: str = sys.platform) -> InputSpec:
    if webcam := WEBCAM.fullmatch(source):
        return _webcam(webcam[1] or webcam[2], platform)
    scheme, _, rest = source.partition(":")
    address, tls = f"{scheme.lower()}:{rest}", trust.ffmpeg_options() if uses_tls(source) else {}
    if RTSP.match(source):
        return InputSpec(address, "rtsp", {"rtsp_transport": "tcp+udp", "rtsp_flags": "prefer_tcp"} | UDP_BUFFER | tls)
    if RTMP.match(source):
        return InputSpec(address, "flv", tls)
    if HTTP.match(source):
        allowed = {"format_whitelist": "mpjpeg,mjpeg,jpeg_pipe", "protocol_whitelist": "http,https,httpproxy,tcp,tls"}
        return InputSpec(address, None, allowed | tls | {"probesize": "32768"}, has_timestamps=False)
    # FFmpeg would listen on every interface, whatever the host.
    local = {"localaddr": "127.0.0.1"} if urlsplit(address).hostname in ("127.0.0.1", "localhost") else {}
    return InputSpec(address, "mpegts", {"overrun_nonfatal": "1"} | UDP_BUFFER | local)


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
