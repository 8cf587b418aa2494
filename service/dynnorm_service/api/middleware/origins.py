"""Keeps other sites' pages from using the server through a visitor's browser."""

from ipaddress import ip_address

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from dynnorm_service.errors import ServiceError
from dynnorm_service.options import ServerOptions

from ..problems import error_response
from .embedding import is_camera_request
from .tracing import PROBE_PATHS

# No public DNS server answers for these, so no site can point one at the server.
LAN_SUFFIXES = (".local", ".lan", ".internal", ".home.arpa")


class OriginCheck:
    """Refuses a foreign `Origin`, and with no key a foreign `Host` too.

    A site that points its own name at the server (DNS rebinding) has the same origin, and shows only in `Host`.
    """

    def __init__(self, app: ASGIApp, options: ServerOptions) -> None:
        self._app = app
        self._options = options
        origins = (origin.partition("://")[2] for origin in options.allowed_origins)
        self._names = {"localhost", options.host.lower(), *options.allowed_hosts, *map(_name_in, origins)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan" and (reason := self._reason_to_refuse(scope)):
            await error_response(scope, ServiceError("forbidden_origin", reason))(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _reason_to_refuse(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        origin = headers.get("origin")
        # A page can set X-Forwarded-Host only on its own origin, whose name is then in Host. So both are checked.
        given = (headers.get("host", ""), headers.get("x-forwarded-host", "").partition(",")[0])
        hosts = [host.strip().lower() for host in given if host]
        # A browser names its origin on every POST and websocket; programs on an open network may use any name.
        # It names none on a GET from the same origin, which is all that it takes to watch a camera.
        is_open = self._options.allow_anonymous and not is_camera_request(scope)
        is_exempt = origin is None and (is_open or scope["path"] in PROBE_PATHS)
        if not self._options.api_keys and not is_exempt and not all(self._is_ours(_name_in(host)) for host in hosts):
            return (
                "This server has no key, and does not answer to the name in the Host header. "
                "Use its address, or start it with that name in --allowed-hosts, or with a key."
            )
        if origin is not None and not self._is_allowed(origin.lower(), hosts):
            return "Pages from this origin may not use this server. Start it with the origin in --allowed-origins."
        return None

    def _is_ours(self, name: str) -> bool:
        if name in self._names or "*" in self._names or name.endswith(".localhost"):
            return True
        try:
            ip_address(name.strip("[]"))
        except ValueError:
            return self._options.allow_anonymous and ("." not in name or name.endswith(LAN_SUFFIXES))
        return True

    def _is_allowed(self, origin: str, hosts: list[str]) -> bool:
        if {origin, "*"} & set(self._options.allowed_origins):
            return True
        # The scheme is not compared, because a proxy may have terminated TLS.
        scheme, _, authority = origin.partition("://")
        default_port = {"http": ":80", "https": ":443"}.get(scheme)
        return default_port is not None and any(authority == host.removesuffix(default_port) for host in hosts)


def _name_in(host: str) -> str:
    name, colon, port = host.rpartition(":")
    return (name if colon and port.isdigit() else host).removesuffix(".")
