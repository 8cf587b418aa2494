"""Authenticates /v1/* by API key, before a body or a frame is read."""

import asyncio
import hmac
from base64 import b64decode
from contextlib import suppress
from hashlib import sha256

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dynnorm_client._wire import Auth, AuthRequired, CloseCode, InvalidMessageError, parse_client_message
from dynnorm_service.errors import ServiceError
from dynnorm_service.options import ServerOptions

from ..problems import ERROR_CODE, error_response
from ..transport.preauth import MAX_AUTH_BYTES, UNAUTHENTICATED
from .embedding import is_camera_request

KEYED_PREFIX = "/v1/"
# The timeout for a websocket's `auth` message. A page sends it at once, so this only allows for a poor link.
AUTH_SECONDS = 10.0
# With more unauthenticated sockets the oldest is closed, so that silent ones cannot lock out a page with a key.
MAX_WAITING = 128

_WRONG_KEY = "The key is not one of this server's. Ask its operator for one."
_HOW_TO_SEND = 'Send {"type": "auth", "key": KEY} first, or the header Authorization: Bearer KEY.'


class KeyCheck:
    def __init__(self, app: ASGIApp, options: ServerOptions) -> None:
        self._app = app
        self._digests = [_digest(key.get_secret_value()) for key in options.api_keys]
        self._seconds = min(AUTH_SECONDS, options.slow_timeout)
        self._waiting: list[asyncio.Timeout] = []

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or not scope["path"].startswith(KEYED_PREFIX):
            await self._app(scope, receive, send)
            return
        # Another scheme may be a proxy's own login, which a browser adds to a websocket too.
        headers = Headers(scope=scope)
        scheme, _, given = headers.get("authorization", "").partition(" ")
        key = given.strip() if scheme.lower() == "bearer" else ""
        # Recorders know only Basic.
        takes_basic = is_camera_request(scope) and not key
        if takes_basic and scheme.lower() == "basic":
            key = _password_in(given.strip())
        if self._is_known(key):
            await self._app(scope, receive, send)
        elif scope["type"] == "http":
            detail = _WRONG_KEY if key else "This server needs a key. Send the header Authorization: Bearer KEY."
            detail += " A camera also takes the key as the password of any user name." * takes_basic
            response = error_response(scope, ServiceError("unauthorized", detail))
            # A page asks for the key itself. This challenge would make the browser hold the request for its own prompt.
            if takes_basic and headers.get("x-requested-with") != "XMLHttpRequest":
                response.headers["WWW-Authenticate"] = 'Basic realm="Dynnorm"'
                if not scheme:  # Many clients send a password only after this answer, so it is no error.
                    del scope["state"][ERROR_CODE]
            await response(scope, receive, send)
        elif await self._authenticate(scope, receive, send, gave_wrong_key=bool(key)):
            socket = _AcceptedSocket(receive, send)
            await self._app(scope, socket.receive, socket.send)

    def _is_known(self, key: str) -> bool:
        # Constant time: the digests have one length, and all are compared.
        digest = _digest(key)
        return sum(hmac.compare_digest(digest, known) for known in self._digests) > 0

    async def _authenticate(self, scope: Scope, receive: Receive, send: Send, *, gave_wrong_key: bool) -> bool:
        """Accept the socket, since a refused handshake cannot tell a browser why, and get a key or close it."""
        scope["state"][UNAUTHENTICATED] = True
        await receive()
        # uvicorn raises one of these once the client has gone.
        with suppress(OSError, RuntimeError):
            await send({"type": "websocket.accept"})
            try:
                if gave_wrong_key:
                    raise ServiceError("unauthorized", _WRONG_KEY)
                await send({"type": "websocket.send", "text": AuthRequired().to_json()})
                event = await self._first_event(receive)
                if event["type"] == "websocket.disconnect":
                    return False
                if not self._is_known(_key_in(event.get("text") or "")):
                    raise ServiceError("unauthorized", _WRONG_KEY)
            except ServiceError as error:
                scope["state"][ERROR_CODE] = error.code
                await send({"type": "websocket.send", "text": error.to_reply().to_json()})
                code = CloseCode.FULL if error.code == "busy" else CloseCode.REFUSED
                await send({"type": "websocket.close", "code": int(code)})
            else:
                scope["state"][UNAUTHENTICATED] = False
                return True
        return False

    async def _first_event(self, receive: Receive) -> Message:
        if len(self._waiting) >= MAX_WAITING and not (oldest := self._waiting.pop(0)).expired():
            oldest.reschedule(0)
        try:
            async with asyncio.timeout(self._seconds) as wait:
                self._waiting.append(wait)
                return await receive()
        except TimeoutError:
            if wait not in self._waiting:
                raise ServiceError("busy", "Too many sockets have yet to send a key. Connect again.") from None
            raise ServiceError("unauthorized", f"No key came within {self._seconds:g} s. {_HOW_TO_SEND}") from None
        finally:
            with suppress(ValueError):
                self._waiting.remove(wait)


class _AcceptedSocket:
    """Replays the handshake of a socket that is already accepted, so that the route can call `accept` as usual."""

    def __init__(self, receive: Receive, send: Send) -> None:
        self._receive = receive
        self._send = send
        self._has_connected = False

    async def receive(self) -> Message:
        if self._has_connected:
            return await self._receive()
        self._has_connected = True
        return {"type": "websocket.connect"}

    async def send(self, message: Message) -> None:
        if message["type"] == "websocket.http.response.start":
            await self._send({"type": "websocket.close", "code": int(CloseCode.REFUSED)})
        elif message["type"] in ("websocket.send", "websocket.close"):
            await self._send(message)


def _key_in(text: str) -> str:
    with suppress(InvalidMessageError):
        if len(text) <= MAX_AUTH_BYTES and isinstance(message := parse_client_message(text), Auth):
            return message.key
    raise ServiceError("unauthorized", f"This server needs a key. {_HOW_TO_SEND}")


def _password_in(credentials: str) -> str:
    try:
        return b64decode(credentials).partition(b":")[2].decode()
    except ValueError:
        return ""


def _digest(key: str) -> bytes:
    return sha256(key.encode(errors="surrogatepass")).digest()
