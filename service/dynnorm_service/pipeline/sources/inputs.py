"""How each kind of live source is opened."""

import sys
from dataclasses import dataclass

import av
from av.container import InputContainer

from ...media.video.opening import open_input
from ..addresses import RTSP, WEBCAM
from ..errors import PipelineError

OPEN_TIMEOUT_SECONDS = 5.0
# RTSP gives up after twice this. It must outlast the pause between two frames of a slow camera.
READ_TIMEOUT_SECONDS = 2.5
# Probing delays the first frames, and the first frame has all the parameters that are needed.
SHORT_PROBE = {"analyzeduration": "200000"}


@dataclass(frozen=True)
class InputSpec:
    name: str
    demuxer: str | None
    options: dict[str, str]
    has_timestamps: bool = True

    def open(self) -> InputContainer:
        timeout = OPEN_TIMEOUT_SECONDS, READ_TIMEOUT_SECONDS
        return open_input(self.name, SHORT_PROBE | self.options, demuxer=self.demuxer, timeout=timeout)


def find_input(source: str, platform: str = sys.platform) -> InputSpec:
    if webcam := WEBCAM.fullmatch(source):
        return _webcam(webcam[1] or webcam[2], platform)
    scheme, _, rest = source.partition(":")
    address = f"{scheme.lower()}:{rest}"
    if RTSP.match(source):
        return InputSpec(address, "rtsp", {"rtsp_transport": "tcp"})
    # Other demuxers, such as playlists, open whatever files and addresses the content names.
    allowed = {"format_whitelist": "mpjpeg,mjpeg,jpeg_pipe", "protocol_whitelist": "http,https,httpproxy,tcp,tls"}
    return InputSpec(address, None, allowed | {"probesize": "32768"}, has_timestamps=False)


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
