"""Puts the routes together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from ..cameras.disks import tending
from ..cameras.roster import Roster
from ..capacity import Capacity
from ..capacity.warm_up import warm_up_runs
from ..studio.routes import add_studio
from .problems import answer_errors_with_problems
from .routes import cameras, pictures, status, stream
from .routes.reference import add_reference

DESCRIPTION = """\
Makes dark, backlit and high-contrast pictures and video watchable.

Video goes through the websocket `/v1/stream`, which OpenAPI cannot describe. It takes the settings, `format`,
`quality`, `bitrate`, `max_size`, `delivery` (`latest` or `every`) and `fps`. After the server's `ready` message, send
each frame as a binary message, and get back a JSON message with the metrics and then the adapted frame. A frame is a
picture's file, raw pixels, or an access unit of H.264 or HEVC.
"""


def create_app(capacity: Capacity, roster: Roster) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        disks = tending(lambda: [(camera.config.source, camera.health.disk) for camera in roster.cameras.values()])
        async with capacity.pool.running(warm_up_runs()), roster.running(), disks:
            yield

    app = FastAPI(
        title="Dynnorm",
        version=version("dynnorm"),
        description=DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        # Starlette's redirects are absolute, and would lose a proxy's prefix and scheme.
        redirect_slashes=False,
        lifespan=lifespan,
    )
    app.state.capacity, app.state.roster = capacity, roster
    answer_errors_with_problems(app)
    for routes in (pictures, stream, cameras, status):
        app.include_router(routes.router)
    add_reference(app, needs_key=bool(capacity.options.api_keys))
    add_studio(app, prefix=capacity.options.root_path)
    return app
