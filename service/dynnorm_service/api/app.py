"""Puts the routes together."""

from importlib.metadata import version

from fastapi import FastAPI

from ..capacity import Capacity
from ..capacity.warm_up import warm_up_runs
from ..studio.routes import add_studio
from .problems import answer_errors_with_problems
from .routes import pictures, status, stream
from .routes.reference import add_reference

DESCRIPTION = """\
Makes dark, backlit and high-contrast pictures and video watchable.

Video goes through the websocket `/v1/stream`, which OpenAPI cannot describe. It takes the settings, `format`,
`quality`, `delivery` (`latest` or `every`) and `fps`. After the server's `ready` message, send each picture as a
binary message, and get back a JSON message with the metrics and then the adapted picture.
"""


def create_app(capacity: Capacity) -> FastAPI:
    app = FastAPI(
        title="Dynnorm",
        version=version("dynnorm"),
        description=DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        # Starlette's redirects are absolute, and would lose a proxy's prefix and scheme.
        redirect_slashes=False,
        lifespan=lambda _: capacity.pool.running(warm_up_runs()),
    )
    app.state.capacity = capacity
    answer_errors_with_problems(app)
    for routes in (pictures, stream, status):
        app.include_router(routes.router)
    add_reference(app, needs_key=bool(capacity.options.api_keys))
    add_studio(app, prefix=capacity.options.root_path)
    return app
