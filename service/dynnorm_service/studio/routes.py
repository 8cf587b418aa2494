"""GET / and /studio/NAME."""

import os
from functools import lru_cache
from hashlib import sha256
from html import escape
from pathlib import Path
from urllib.parse import quote

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import Headers
from starlette.staticfiles import NotModifiedResponse
from starlette.types import Scope

STATIC = Path(__file__).with_name("static")
# 'self' covers the websocket of the same host and port.
POLICY = (
    "default-src 'self'; img-src 'self' blob:; media-src 'self' blob:; connect-src 'self'; "
    "object-src 'none'; base-uri 'self'; form-action 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # The browser revalidates on every load, so that it never mixes the modules of two versions.
    "Cache-Control": "no-cache",
}
# The system's MIME table may serve a script as text/plain, which a browser refuses to run.
MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".mp4": "video/mp4",
    ".svg": "image/svg+xml",
    ".webm": "video/webm",
}


def add_studio(app: FastAPI, *, prefix: str) -> None:
    app.mount("/studio", _Files(directory=STATIC))

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    def page() -> HTMLResponse:
        html = (STATIC / "index.html").read_text("utf-8")
        if prefix:
            # A proxy may strip the prefix whether or not its last slash was typed, and relative links need that slash.
            html = html.replace("<head>", f'<head><base href="{escape(quote(prefix))}/">', 1)
        return HTMLResponse(html, headers=HEADERS)


class _Files(StaticFiles):
    """Revalidates by ETag only. File dates may be the same in every container image, or go back with a rollback."""

    def file_response(
        self, full_path: str | os.PathLike[str], stat_result: os.stat_result, scope: Scope, status_code: int = 200
    ) -> Response:
        path = Path(full_path)
        headers = {**HEADERS, "ETag": _etag(path, stat_result.st_ctime_ns)}
        response = FileResponse(path, status_code, headers, MEDIA_TYPES.get(path.suffix), stat_result=stat_result)
        request_headers = Headers(scope=scope)
        if "if-none-match" in request_headers and self.is_not_modified(response.headers, request_headers):
            return NotModifiedResponse(response.headers)
        return response


@lru_cache
def _etag(path: Path, changed_at: int) -> str:
    return f'"{sha256(path.read_bytes()).hexdigest()[:32]}"'
