"""POST /v1/adapt."""

from base64 import b64encode

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from dynnorm_client._wire import METRICS_HEADER
from dynnorm_engine import Metrics, Settings
from dynnorm_service.streaming.parameters import ReplyOptions, parse_query
from dynnorm_service.streaming.pipeline import Frame, Pipeline

from .schema import BINARY, PICTURE_BODY, problem_responses, query_parameters
from .state import State
from .upload import read_upload

router = APIRouter(tags=["Pictures"])


class AdaptedPicture(BaseModel):
    """The reply under `Accept: application/json`."""

    image: str = Field(description="The picture's file, in base64.")
    media_type: str
    metrics: Metrics


@router.post(
    "/v1/adapt",
    summary="Adapt a picture",
    operation_id="adapt",
    response_model=AdaptedPicture,
    responses={
        200: {
            "description": "The adapted picture.",
            "content": {"image/*": {"schema": BINARY}},
            "headers": {METRICS_HEADER: {"description": "The metrics, as JSON.", "schema": {"type": "string"}}},
        },
        **problem_responses(
            "damaged_picture", "invalid_message", "too_large", "unsupported_format", "invalid_settings", "internal"
        ),
    },
    openapi_extra={"parameters": query_parameters(Settings, ReplyOptions), "requestBody": PICTURE_BODY},
)
async def adapt(request: Request, state: State) -> Response:
    """Adapts one picture from a cold start. The reply is the picture, or JSON with `Accept: application/json`."""
    query = parse_query(request.query_params.multi_items(), ReplyOptions)
    frame = Frame(await read_upload(request, state.limits.max_upload_bytes), query.settings)
    pipeline = Pipeline(query.options, state.limits.max_pixels)
    return await state.pool.run(_reply, pipeline, frame, _prefers_json(request.headers.get("accept", "")))


def _reply(pipeline: Pipeline, frame: Frame, as_json: bool) -> Response:
    adapted = pipeline.process(frame)
    headers = {METRICS_HEADER: adapted.metrics.model_dump_json(), "Vary": "Accept"}
    if not as_json:
        return Response(adapted.data, headers=headers, media_type=adapted.media_type)
    body = AdaptedPicture(image=b64encode(adapted.data), media_type=adapted.media_type, metrics=adapted.metrics)
    return Response(body.model_dump_json(), headers=headers, media_type="application/json")


def _prefers_json(accept: str) -> bool:
    """Whether JSON is asked for by name, with more weight than any kind of picture."""
    json_weight = picture_weight = 0.0
    for choice in accept.lower().replace(" ", "").split(","):
        try:
            weight = float(choice.partition(";q=")[2] or 1)
        except ValueError:
            continue
        if choice.partition(";")[0] == "application/json":
            json_weight = weight
        elif choice.startswith("image/"):
            picture_weight = max(picture_weight, weight)
    return json_weight > picture_weight
