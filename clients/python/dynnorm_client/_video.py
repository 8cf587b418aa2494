"""The encoder of a connection's frames and the decoder of its replies. It needs PyAV, and is imported on first use."""

from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from numpy.typing import NDArray

from ._errors import InputError, transient
from ._h264 import DEFAULT_QUALITY, H264Encoder
from ._packing import PackedFrame
from ._raw_pixels import YuvImage, unpack_planes
from ._wire import FrameHeader, FrameReply, Matrix, Shape

# ITU-T H.273's matrix coefficients.
MATRIX_CODES: dict[Matrix | None, int] = {"bt709": 1, "bt601": 6, "bt2020": 9}
# These tools save bits where the eye does not look. But the engine looks first, and amplifies dark and flat areas.
X264_PARAMS = "aq-mode=0:psy=0"
# Frames go in at this much more `quality` than replies have, since the engine amplifies their artefacts.
QUALITY_MARGIN = 25
# The default conversion to RGB is darker by up to two levels, and has blocky chroma.
EXACT_CONVERSION = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


class FrameEncoder:
    def __init__(self, fps: float) -> None:
        self._encoder = H264Encoder(fps=fps, x264_params=X264_PARAMS)
        self._seq: int | None = None

    def encode(self, frame: PackedFrame, seconds: float, bitrate: int | None, quality: int | None) -> PackedFrame:
        """A frame's planes as an access unit. `seconds` is its time, and tells the rate control the frame rate."""
        header, encoder = frame.header, self._encoder
        assert header.shape is not None
        assert header.pixel_format is not None
        encoder.bitrate = bitrate
        if self._seq is not None and header.seq is not None:
            encoder.dropped = max(header.seq - self._seq - 1, 0)
        self._seq = header.seq
        encoder.quality = None if bitrate and not quality else min((quality or DEFAULT_QUALITY) + QUALITY_MARGIN, 100)
        if frame.is_keyframe:
            encoder.request_keyframe()
        planes = unpack_planes(frame.data, header.shape, header.pixel_format)
        try:
            picture = av.VideoFrame.from_ndarray(
                _as_i420(planes) if header.pixel_format == "nv12" else planes, "yuv420p"
            )
            picture.colorspace = MATRIX_CODES[header.matrix]
            picture.color_range = ColorRange.JPEG if header.full_range else ColorRange.MPEG
            unit = encoder.encode(picture, seconds)
        except (av.FFmpegError, ValueError) as error:
            detail = (
                f"Cannot encode a frame of shape {header.shape} as H.264: {error}. Leave format out to send it raw."
            )
            raise InputError(detail, code="unsupported_format", seq=header.seq) from error
        return PackedFrame(FrameHeader(seq=header.seq, timestamp=header.timestamp, codec="h264"), unit.data)


class ReplyDecoder:
    def __init__(self, *, bgr: bool) -> None:
        self._decoder = av.CodecContext.create("h264", "r")
        self._decoder.thread_count = 1
        self._reformatter = VideoReformatter()
        self._colour_format = "bgr24" if bgr else "rgb24"

    def decode(self, data: bytes, reply: FrameReply, sent: PackedFrame | None) -> NDArray[Any] | YuvImage:
        """The reply's picture, of the kind that the caller gave: planes, a grey array, or else a colour one."""
        try:
            [picture] = self._decoder.decode(av.Packet(data))
        except (av.FFmpegError, ValueError) as error:
            raise transient(f"The reply to frame {reply.seq} cannot be decoded: {error}.") from error
        assert isinstance(picture, av.VideoFrame)
        if sent and sent.header.pixel_format and not sent.array_shape:
            return _planes_like(sent.header, picture)
        given: Shape = (sent and sent.array_shape) or (0, 0, 3)
        height, width = (reply.shape or (picture.height, picture.width))[:2]
        if sent and sent.array_shape and sent.header.shape == (height, width):
            height, width = given[:2]
        format = self._colour_format if given[2:] == (3,) else "gray"
        converted = self._reformatter.reformat(picture, format=format, interpolation=EXACT_CONVERSION, threads=1)
        return converted.to_ndarray()[:height, :width].reshape(height, width, *given[2:])


def _as_i420(nv12: NDArray[Any]) -> NDArray[Any]:
    luma, chroma = np.split(nv12.ravel(), [nv12.size * 2 // 3])
    return np.concatenate([luma, chroma[0::2], chroma[1::2]]).reshape(nv12.shape)


def _planes_like(sent: FrameHeader, picture: av.VideoFrame) -> YuvImage:
    planes: Any = picture.planes
    y, u, v = (np.frombuffer(each, np.uint8).reshape(each.height, -1)[:, : each.width] for each in planes)
    chroma = np.stack([u, v], axis=2 if sent.pixel_format == "nv12" else 0)
    array = np.vstack([y, chroma.reshape(-1, picture.width)])
    array.flags.writeable = False
    matrix = next((name for name, code in MATRIX_CODES.items() if code == picture.colorspace), None) or "bt601"
    return YuvImage(
        array, sent.pixel_format or "i420", matrix=matrix, full_range=picture.color_range == ColorRange.JPEG
    )
