"""The middleware stack. It wraps the whole application, so that a 500 has its request id and CORS headers too."""

from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from dynnorm_client._wire import METRICS_HEADER, WARNINGS_HEADER
from dynnorm_service.monitoring.meters import Meters
from dynnorm_service.options import ServerOptions

from .embedding import EmbeddingCheck
from .keys import KeyCheck
from .origins import OriginCheck
from .prefix import StripPrefix
from .tracing import REQUEST_ID_HEADER, Tracing


def with_middleware(app: ASGIApp, options: ServerOptions, meters: Meters) -> ASGIApp:
    """From the inside out. CORS is outside the key check, because a preflight request carries no key."""
    if options.api_keys:
        app = KeyCheck(app, options)
    if options.allowed_origins:
        app = CORSMiddleware(
            app,
            allow_origins=options.allowed_origins,
            allow_methods=("GET", "POST", "PATCH"),
            allow_headers=("Authorization", REQUEST_ID_HEADER),
            allow_private_network=True,
            expose_headers=(METRICS_HEADER, WARNINGS_HEADER, REQUEST_ID_HEADER, "Retry-After"),
        )
    app = Tracing(OriginCheck(EmbeddingCheck(app, options), options), meters, access_log=options.access_log)
    return StripPrefix(app, options.root_path) if options.root_path else app
