"""Keeps other sites' pages from showing a camera. For an image, a video or a frame, a browser sends no `Origin`."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dynnorm_service.errors import ServiceError
from dynnorm_service.options import ServerOptions

from ..problems import error_response

CAMERAS_PATH = "/v1/cameras"
_REFUSAL = "Pages from this origin may not show a camera. Start the server with the origin in --allowed-origins."


def is_camera_request(scope: Scope) -> bool:
    return scope["type"] == "http" and f"{scope['path']}/".startswith(f"{CAMERAS_PATH}/")


class EmbeddingCheck:
    """It applies with a key too, since a browser remembers a Basic password and sends it for any site.

    Browsers say who asks only to HTTPS and to localhost. Elsewhere, the reply's headers make them refuse it.
    """

    def __init__(self, app: ASGIApp, options: ServerOptions) -> None:
        self._app = app
        self._origins = options.allowed_origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not is_camera_request(scope):
            await self._app(scope, receive, send)
            return
        asked = Headers(scope=scope)
        referer = asked.get("referer", "").lower()
        is_allowed = any(origin == "*" or referer.startswith(f"{origin}/") for origin in self._origins)
        # A request with an origin has passed the origin check, and a link opens the camera as a document of its own.
        is_embedded = "origin" not in asked and asked.get("sec-fetch-dest") != "document"
        is_foreign = asked.get("sec-fetch-site") in ("cross-site", "same-site")

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Cross-Origin-Resource-Policy"] = "cross-origin" if is_allowed else "same-origin"
                headers["Content-Security-Policy"] = " ".join(["frame-ancestors 'self'", *self._origins])
                headers["X-Content-Type-Options"] = "nosniff"
                headers["Cache-Control"] = "no-store"
            await send(message)

        if is_foreign and is_embedded and not is_allowed:
            await error_response(scope, ServiceError("forbidden_origin", _REFUSAL))(scope, receive, send_guarded)
        else:
            await self._app(scope, receive, send_guarded)
