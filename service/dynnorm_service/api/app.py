"""Puts the routes together."""

from importlib.metadata import version

from fastapi import FastAPI

from dynnorm_service.monitoring.meters import Meters
from dynnorm_service.options import ServerOptions
from dynnorm_service.studio.routes import add_studio

from . import adapt, inspect, status, stream
from .metrics import metrics_router
from .problems import answer_errors_with_problems
from .reference import add_reference
from .state import ServerState

DESCRIPTION = """\
Makes dark, backlit and high-contrast pictures and video watchable.

Video goes through the websocket `/v1/stream`, which OpenAPI cannot describe. It takes the settings, `format`,
`quality`, `delivery` (`latest` or `every`) and `fps`. After the server's `ready` message, send each picture as a
binary message, and get back a JSON message with the metrics and then the adapted picture.
"""


def create_app(options: ServerOptions) -> FastAPI:
    state = ServerState(options, Meters())
    app = FastAPI(
        title="Dynnorm",
        version=version("dynnorm"),
        description=DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        # Its redirects are absolute, and would lose a proxy's prefix and scheme.
        redirect_slashes=False,
        lifespan=lambda _: state.running(),
    )
    app.state.server = state
    answer_errors_with_problems(app)
    for routes in (adapt, inspect, stream, status):
        app.include_router(routes.router)
    app.include_router(metrics_router(state.meters))
    add_reference(app, needs_key=bool(options.api_keys))
    add_studio(app, prefix=options.root_path)
    return app
