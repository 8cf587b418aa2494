"""Encodes one stream's replies as H.264, within the budget. This blocks, so it only runs on a worker."""

from dynnorm_client._h264 import H264Encoder
from dynnorm_engine import Metrics, YuvFrame

from ..capacity.budget import Reservation
from ..capacity.footprint import unit_encoder_bytes
from ..errors import ServiceError
from ..media.video.colour import Colour, ToYuv
from ..media.video.matrices import BT601, BT709, MATRIX_TAGS
from ..media.yuv import Image, size_of
from .requests import FrameResult

# The most that the levels of H.264 allow.
MAX_SIDE = 8192
SRGB_TRANSFER = 13
# A client that ignores the tags takes the matrix for BT.601, and so is right too.
RGB_COLOUR = Colour(BT601, BT709, SRGB_TRANSFER)


class CodedReplies:
    def __init__(self, reservation: Reservation, fps: float) -> None:
        self.reservation = reservation
        self.encoder = H264Encoder(fps=fps)

    def reserve(self, image: Image) -> None:
        """Called before the frame is adapted, so that a refusal leaves the engine and the encoder as they were."""
        width, height = size_of(image)
        if max(width, height) > MAX_SIDE:
            detail = f"H.264 holds at most {MAX_SIDE} pixels a side, and this frame has {width} by {height}."
            raise ServiceError("too_large", f"{detail} Give max_size, or another format.")
        self.reservation.resize(unit_encoder_bytes(width, height))

    def encode(self, image: Image, colour: Colour | None, timestamp: float, metrics: Metrics) -> FrameResult:
        """`colour` has the tags of a coded frame."""
        if colour is None:
            colour = (
                Colour(MATRIX_TAGS[image.matrix], BT709, SRGB_TRANSFER) if isinstance(image, YuvFrame) else RGB_COLOUR
            )
        frame, (width, height) = ToYuv(colour)(image), size_of(image)
        frame.colorspace = colour.matrix_tag(width, height)
        frame.color_primaries, frame.color_trc = colour.primaries, colour.transfer
        data, is_keyframe = self.encoder.encode(frame, timestamp)
        shape = (height, width) if width % 2 or height % 2 else None
        return FrameResult(data, metrics, shape=shape, codec="h264", keyframe=is_keyframe)
