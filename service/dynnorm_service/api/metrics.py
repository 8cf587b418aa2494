"""GET /metrics."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from dynnorm_service.monitoring.meters import Meters

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def metrics_router(meters: Meters) -> APIRouter:
    router = APIRouter(tags=["Server"])

    @router.get("/metrics", summary="Prometheus metrics", operation_id="metrics", response_class=PlainTextResponse)
    async def metrics() -> Response:
        """Streams, frames, drops, errors and the time of each stage, since this process started."""
        return Response(generate_latest(meters.registry), media_type=MEDIA_TYPE)

    return router
