"""Puts the routes together."""

from importlib.metadata import version

from fastapi import FastAPI

from dynnorm_client._wire import Limits
from dynnorm_service.options import ServerOptions
from dynnorm_service.streaming.warm_up import warm_up_runs
from dynnorm_service.streaming.workers import WorkerPool

from . import adapt, status, stream
from .problems import answer_errors_with_problems
from .state import ServerState

DESCRIPTION = """\
Makes dark, backlit and high-contrast pictures and video watchable.

Video goes through the websocket `/v1/stream`, which OpenAPI cannot describe. It takes the query parameters of
`/v1/adapt`, and `delivery` (`latest` or `every`) and `fps`. After the server's `ready` message, send each picture as a
binary message, and get back a JSON message with the metrics and then the adapted picture.
"""


def create_app(options: ServerOptions) -> FastAPI:
    pool = WorkerPool(options.workers)
    app = FastAPI(
        title="Dynnorm",
        version=version("dynnorm"),
        description=DESCRIPTION,
        redoc_url=None,
        lifespan=lambda _: pool.running(warm_up_runs()),
    )
    app.state.server = ServerState(Limits.model_validate(options, from_attributes=True), pool)
    answer_errors_with_problems(app)
    for routes in (adapt, stream, status):
        app.include_router(routes.router)
    return app
