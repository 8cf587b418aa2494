"""The work of `/v1/inspect`: the network's entropy curve and layers on one picture."""

from base64 import b64encode
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from dynnorm_engine._runtime.interrupt import checkpoint

from ..media.pictures import SUFFIXES, Picture, decode_picture, default_format, encode_picture, shrunk
from ..stills.levels import settings_for
from .processor import FrameProcessor
from .requests import FrameRequest

FOURTEEN_BIT_WHITE = 16383


class Inspection(BaseModel):
    """The network's run on a picture; with several loops, the last."""

    entropy: list[float] = Field(description="Bits in layer c after step 1, 2 and so on, to well past the peak.")
    peak_step: int
    step: int = Field(description="The step that the layers are from: the setting `steps`, or else the peak.")
    minimum: str = Field(description="Layer a as a grey PNG in base64, with one pixel for each cell of the network.")
    maximum: str = Field(description="Layer b, likewise.")
    width: int = Field(description="Of the upright picture, before `max_size`.")
    height: int
    linear: bool = Field(description="Whether the picture was taken as scene-linear light.")
    hint: str | None = Field(description="Advice for a 16-bit picture that may come from a sensor of 14 bits.")
    suffix: str = Field(description="The file extension of the reply of /v1/adapt when no format is named.")


def inspect_picture(processor: FrameProcessor, frame: FrameRequest) -> Inspection:
    from dynnorm_engine._trace import trace

    picture = decode_picture(frame.data, partial(processor.reserve_for_decoding, frame))
    height, width = picture.pixels.shape[:2]
    picture, settings = shrunk(picture, processor.options.max_size), settings_for(picture, frame.settings)
    processor.reserve_for_adapting(frame, picture.pixels)
    run = trace(picture.pixels, settings)
    depth = np.uint8 if picture.pixels.dtype == np.uint8 else np.uint16
    return Inspection(
        entropy=run.entropy,
        peak_step=run.peak_step,
        step=run.step,
        minimum=_as_png(run.minimum, depth),
        maximum=_as_png(run.maximum, depth),
        width=width,
        height=height,
        linear=settings.linear,
        hint=None if run.input_range or settings.linear else _range_hint(picture.pixels),
        suffix=next(suffix for suffix, name in SUFFIXES.items() if name == default_format(picture.format)),
    )


def _range_hint(pixels: NDArray[Any]) -> str | None:
    """Nothing tells such a picture from a dark one."""
    if pixels.dtype != np.uint16 or not 0 < np.atleast_3d(pixels)[..., :3].max() <= FOURTEEN_BIT_WHITE:
        return None
    return f"This picture is taken as a dark one. If its sensor has 14 bits, set input_range to 0,{FOURTEEN_BIT_WHITE}."


def _as_png(layer: NDArray[Any], depth: type[np.unsignedinteger[Any]]) -> str:
    checkpoint()
    pixels = np.rint(layer.clip(0, 1) * np.iinfo(depth).max).astype(depth)
    return b64encode(encode_picture(Picture(pixels, "png")).data).decode()
