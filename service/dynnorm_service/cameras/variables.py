"""`${NAME}`, `${NAME:-default}` and `$$` in a value of the cameras' file."""

import re
from collections.abc import Mapping
from urllib.parse import quote

from .mistakes import InvalidValueError

_REFERENCE = re.compile(r"\$\$|\$\{(?:(?P<name>[A-Za-z_]\w*)(?::-(?P<default>(?:\$\$|(?!\$\{)[^}])*+))?\})?", re.ASCII)
_LOGIN = re.compile(r"[^/]*://([^/?#]*)@")
_BARE_PASSWORD = re.compile(r"[^/]*://[^/:]*:\$(\w+)@")
_BARE_PERCENT = re.compile(r"%(?![0-9A-Fa-f]{2})")


def substitute(text: str, environ: Mapping[str, str], *, is_address: bool = False) -> str:
    """In an address, a variable that stands in the user name or password is percent-escaped."""
    # References are blanked out, so that only what was typed around them decides where the login is.
    login = _LOGIN.match(_REFERENCE.sub(lambda found: "x" * len(found[0]), text)) if is_address else None
    if is_address and (bare := _BARE_PASSWORD.match(text)) and bare[1] in environ:
        raise InvalidValueError(
            "the password is a variable's name with no braces. Write ${NAME}, or $$ for a dollar sign"
        )

    def expand(reference: re.Match[str]) -> str:
        if reference[0] == "$$":
            return "$"
        value = _look_up(reference["name"], reference["default"], environ)
        value = value.rstrip("\r\n")  # A secret that was made from a file often ends in a line break.
        if not (login and login.start(1) <= reference.start() < login.end(1)):
            return value
        # With no colon typed, as in rtsp://${LOGIN}@host, the variable holds user:password.
        return ":".join(map(_escape, [value] if ":" in login[1] else value.split(":", 1)))

    return _REFERENCE.sub(expand, text)


def _look_up(name: str | None, default: str | None, environ: Mapping[str, str]) -> str:
    if name is None:
        raise InvalidValueError(
            "a ${ starts no variable. Write ${NAME} or ${NAME:-default}, not nested, or $$ for a dollar sign"
        )
    if default is not None:
        return environ.get(name) or default.replace("$$", "$")
    if name not in environ:
        raise InvalidValueError(
            f"the variable {name} is not set. Set it in the server's environment, or write ${{{name}:-default}}"
        )
    return environ[name]


def _escape(text: str) -> str:
    return _BARE_PERCENT.sub("%25", quote(text, safe="%", errors="surrogateescape"))
