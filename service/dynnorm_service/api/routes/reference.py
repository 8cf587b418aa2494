"""/docs, from bundled files. Every link is relative, so that it holds under a proxy's path prefix."""

from importlib.resources import files
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from ..middleware.embedding import CAMERAS_PATH
from ..middleware.keys import KEYED_PREFIX
from .schema import ACCESS_CODES, problem_responses

ASSETS = "docs-assets"


def add_reference(app: FastAPI, *, needs_key: bool) -> None:
    app.mount(f"/{ASSETS}", StaticFiles(directory=str(files("fastapi_offline") / "static")))

    @app.get("/docs", include_in_schema=False)
    async def reference() -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="Dynnorm API",
            swagger_js_url=f"{ASSETS}/swagger-ui-bundle.js",
            swagger_css_url=f"{ASSETS}/swagger-ui.css",
            swagger_favicon_url=f"{ASSETS}/favicon.png",
            swagger_ui_parameters={"validatorUrl": None},
        )

    describe_routes = app.openapi
    app.openapi = lambda: _with_access(describe_routes(), needs_key)  # type: ignore[method-assign]


def _with_access(schema: dict[str, Any], needs_key: bool) -> dict[str, Any]:
    """Add the middleware's security scheme and its 401 and 403 responses."""
    schema["servers"] = [{"url": "."}]
    schema["components"]["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer"},
        "basic": {"type": "http", "scheme": "basic", "description": "For cameras: any user name, and a key."},
    }
    errors = {str(status): reply for status, reply in problem_responses(*ACCESS_CODES).items()}
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            operation["responses"]["403"] = errors["403"]
            if path.startswith(KEYED_PREFIX):
                operation["responses"]["401"] = errors["401"]
                operation["security"] = [{"key": []}] if needs_key else [{}, {"key": []}]
                operation["security"] += [{"basic": []}] * path.startswith(CAMERAS_PATH)
    return schema
