"""Gives each request and stream an id, counts errors, and writes the access log."""

import logging
import re
import time
from urllib.parse import quote
from uuid import uuid4

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dynnorm_service.monitoring.log import request_id
from dynnorm_service.monitoring.meters import Meters

from ..problems import ERROR_CODE

logger = logging.getLogger(__name__)

REQUEST_ID_HEADER = "X-Request-ID"
# Health checks are neither logged nor counted: they come every few seconds, and their 503 is not an error.
PROBE_PATHS = ("/healthz", "/readyz")
# Characters; far more than any route has.
MAX_LOGGED_PATH = 200
_GIVEN_ID = re.compile(r"[A-Za-z0-9_.:=/+-]{1,128}")
_RESPONSE_STARTS = {"http.response.start", "websocket.http.response.start", "websocket.accept"}


class Tracing:
    def __init__(self, app: ASGIApp, meters: Meters, *, access_log: bool) -> None:
        self._app = app
        self._meters = meters
        self._access_log = access_log

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        given = Headers(scope=scope).get(REQUEST_ID_HEADER, "")
        name = given if _GIVEN_ID.fullmatch(given) else uuid4().hex
        # Never reset: the task is this request's own, and uvicorn logs its failure after we return.
        request_id.set(name)
        started = time.monotonic()
        outcome: dict[str, int] = {}

        async def send_traced(message: Message) -> None:
            if message["type"] in _RESPONSE_STARTS:
                outcome["status"] = message.get("status", 101)
                header = (REQUEST_ID_HEADER.lower().encode(), name.encode())
                message = {**message, "headers": [*message.get("headers", ()), header]}
            elif message["type"] == "websocket.close":
                outcome["close_code"] = message.get("code", 1000)
            await send(message)

        try:
            await self._app(scope, receive, send_traced)
        finally:
            if scope["path"] not in PROBE_PATHS:
                self._record(scope, outcome, time.monotonic() - started)

    def _record(self, scope: Scope, outcome: dict[str, int], seconds: float) -> None:
        code = scope.get("state", {}).get(ERROR_CODE)
        if code:
            self._meters.count_error(code)
        if code or (self._access_log and scope["path"] != "/metrics"):
            # The query and the headers are left out, since they may hold a key.
            fields = {
                "method": scope.get("method", "GET"),
                "path": scope["path"][:MAX_LOGGED_PATH],
                **outcome,
                "code": code,
                "ms": round(seconds * 1000, 1),
                "client": quote(scope["client"][0], safe=":") if scope.get("client") else None,
            }
            logger.info("Refused" if code else "Served", extra={"fields": fields})
