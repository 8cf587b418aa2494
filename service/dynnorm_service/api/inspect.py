"""POST /v1/inspect."""

from base64 import b64encode
from typing import Any

import numpy as np
from fastapi import APIRouter, Request, Response
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from dynnorm_engine import Settings
from dynnorm_engine._interrupt import checkpoint
from dynnorm_service.media.pictures import Picture, encode_picture
from dynnorm_service.streaming.parameters import PictureOptions, SizeOptions, parse_query
from dynnorm_service.streaming.pipeline import Frame, Pipeline

from .adapt import PICTURE_PROBLEMS, answer_upload
from .schema import PICTURE_BODY, query_parameters
from .state import State

router = APIRouter(tags=["Pictures"])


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
    hint: str | None = Field(description="Advice for a 16-bit picture that uses little of its range.")


@router.post(
    "/v1/inspect",
    summary="See the network at work on a picture",
    operation_id="inspect",
    response_model=Inspection,
    responses=PICTURE_PROBLEMS,
    openapi_extra={"parameters": query_parameters(Settings, SizeOptions), "requestBody": PICTURE_BODY},
)
async def inspect(request: Request, state: State) -> Response:
    """The entropy curve, and the minimum and maximum layers, of the run that `/v1/adapt` makes with these settings."""
    query = parse_query(request.query_params.multi_items(), SizeOptions)
    return await answer_upload(request, state, query.settings, PictureOptions(max_size=query.options.max_size), _reply)


def _reply(pipeline: Pipeline, frame: Frame) -> Response:
    found = pipeline.inspect(frame)
    depth = np.uint8 if found.dtype == np.uint8 else np.uint16
    body = Inspection(
        entropy=found.trace.entropy,
        peak_step=found.trace.peak_step,
        step=found.trace.step,
        minimum=_as_png(found.trace.minimum, depth),
        maximum=_as_png(found.trace.maximum, depth),
        width=found.width,
        height=found.height,
        linear=found.linear,
        hint=found.hint,
    )
    return Response(body.model_dump_json(), media_type="application/json")


def _as_png(layer: NDArray[Any], depth: type[np.unsignedinteger[Any]]) -> str:
    checkpoint()
    pixels = np.rint(layer.clip(0, 1) * np.iinfo(depth).max).astype(depth)
    return b64encode(encode_picture(Picture(pixels, "png")).data).decode()
