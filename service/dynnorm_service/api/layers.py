"""What a request passes on its way to the routes.

These wrap the whole application, so that the answer to a crash has its id and CORS headers too.
"""

from starlette.middleware.cors import CORSMiddleware
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from dynnorm_client._wire import METRICS_HEADER
from dynnorm_service.monitoring.meters import Meters
from dynnorm_service.options import ServerOptions

from .keys import KeyCheck
from .origins import OriginCheck
from .tracing import REQUEST_ID_HEADER, Tracing


def with_layers(app: ASGIApp, options: ServerOptions, meters: Meters) -> ASGIApp:
    """From the inside out. CORS is outside the keys, because a preflight carries none."""
    if options.api_keys:
        app = KeyCheck(app, options)
    if options.allowed_origins:
        app = CORSMiddleware(
            app,
            allow_origins=options.allowed_origins,
            allow_methods=("GET", "POST"),
            allow_headers=("Authorization", REQUEST_ID_HEADER),
            allow_private_network=True,
            expose_headers=(METRICS_HEADER, REQUEST_ID_HEADER, "Retry-After"),
        )
    app = Tracing(OriginCheck(app, options), meters, access_log=options.access_log)
    return _WithoutPrefix(app, options.root_path) if options.root_path else app


class _WithoutPrefix:
    """Strips a proxy's prefix where the proxy has not. The server's links are relative, so nothing else needs it."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("path", "")
        if path == self._prefix and scope["type"] == "http":
            await RedirectResponse(f"{path.rpartition('/')[2]}/")(scope, receive, send)
            return
        if path.startswith(f"{self._prefix}/"):
            scope["path"] = path.removeprefix(self._prefix)
        await self._app(scope, receive, send)
