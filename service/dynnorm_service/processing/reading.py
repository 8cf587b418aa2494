"""A stream's raw or decoded frame as an image for the engine, shrunk to `max_size` within the budget."""

from dynnorm_client._raw_pixels import unpack_pixels, unpack_planes
from dynnorm_client._wire import Shape
from dynnorm_engine import YuvFrame

from ..capacity.adapter import BudgetedAdapter
from ..media.pictures import Picture, check_proportions, shrunk
from ..media.video.colour import Colour
from ..media.video.geometry import ToUpright, shrunk_planes
from ..media.yuv import Image, suits_planes
from .requests import FrameRequest


class FrameReader:
    def __init__(self, adapter: BudgetedAdapter) -> None:
        self._adapter = adapter
        # The kind of the last decoded frame, and its conversion.
        self._to_upright: tuple[object, ToUpright] | None = None

    def read_raw(self, frame: FrameRequest, shape: Shape, max_size: int | None) -> Image:
        if planes := frame.planes:
            array = unpack_planes(frame.data, shape, planes.pixel_format)
        else:
            array = unpack_pixels(frame.data, shape, frame.dtype or "uint8")
        check_proportions(shape[1], shape[0])
        if max_size and max_size < max(shape[:2]):
            self._adapter.reserve_for_converting(shape[0] * shape[1], len(frame.data))
        if planes:
            image = YuvFrame.from_packed(array, planes.pixel_format, matrix=planes.matrix, full_range=planes.full_range)
            return shrunk_planes(image, max_size)
        small = shrunk(Picture(array, "png"), max_size).pixels
        return small.reshape(*small.shape[:2], *shape[2:])

    def read_decoded(self, frame: FrameRequest, max_size: int | None) -> tuple[Image, Colour]:
        decoded, in_planes = frame.decoded, suits_planes(frame.settings)
        assert decoded is not None
        self._adapter.reserve_for_converting(decoded.width * decoded.height, len(frame.data) + frame.decoder_bytes)
        tags = decoded.colorspace, decoded.color_range, decoded.color_primaries, decoded.color_trc
        kind = decoded.width, decoded.height, decoded.format.name, tags, max_size, in_planes
        if self._to_upright is None or self._to_upright[0] != kind:
            self._to_upright = kind, ToUpright(decoded, max_size, planes=in_planes)
        return self._to_upright[1](decoded), self._to_upright[1].colour
