"""`${NAME}`, `${NAME:-default}` and `$$` in a value of the cameras' file, and Frigate's `{FRIGATE_NAME}`."""

import re
from collections.abc import Mapping
from urllib.parse import quote

from .mistakes import InvalidValueError

_REFERENCE = re.compile(
    r"\$\$|\$\{(?:(?P<name>[A-Za-z_]\w*)(?::-(?P<default>(?:\$\$|(?!\$\{)[^}])*+))?\})?|\{(?P<frigate>FRIGATE_\w+)\}",
    re.ASCII,
)
# As other programs write a variable: $NAME, $(NAME), {NAME} or {{ NAME }}, and %NAME%.
_FOREIGN = re.compile(r"\$\(?([A-Za-z]\w*)|(?<!\0)\{ *([A-Za-z]\w*) *\}|%(?=([A-Za-z]\w{2,})%)", re.ASCII)
_LIKE_NAME = re.compile(r"[A-Z]+(_[A-Z0-9]+)+|HOME|USER|USERNAME|PASS|PASSWORD")
_LOGIN = re.compile(r"[^/]*://([^/?#]*)@")
_BARE_PERCENT = re.compile(r"%(?![0-9A-Fa-f]{2})")


def substitute(text: str, environ: Mapping[str, str], *, is_address: bool = False) -> str:
    """In an address, a variable that stands in the user name or password is percent-escaped."""
    # References are blanked out, so that only what was typed around them decides where the login is.
    typed = _REFERENCE.sub(lambda found: "\0" * len(found[0]), text)
    login = _LOGIN.match(typed) if is_address else None
    if any(_is_variable(found, environ) for found in _FOREIGN.finditer(typed)):
        # It is not named, since it may be a password after all.
        raise InvalidValueError(
            "a variable is written as for another program. Write ${NAME}. If it is meant as it stands, "
            "write $$ for a dollar sign, and in an address %7B for a brace and %25 for a percent sign"
        )

    def expand(reference: re.Match[str]) -> str:
        if reference[0] == "$$":
            return "$"
        value = _look_up(reference["name"] or reference["frigate"], reference["default"], environ)
        value = value.rstrip("\r\n")  # A secret that was made from a file often ends in a line break.
        if not (login and login.start(1) <= reference.start() < login.end(1)):
            return value
        # With no colon typed, as in rtsp://${LOGIN}@host, the variable holds user:password.
        return ":".join(map(_escape, [value] if ":" in login[1] else value.split(":", 1)))

    return _REFERENCE.sub(expand, text)


def _is_variable(found: re.Match[str], environ: Mapping[str, str]) -> bool:
    """Passwords such as pa$word, and patterns such as %H%M, are none."""
    name, before = found[1] or found[2] or found[3], found.string[: found.start()]
    if name in environ and (len(name) > 2 or not before[-1:].isalnum()):
        return True
    if found[3]:
        return not before and name.isupper() and len(name) > 5
    if found[2]:
        return bool(_LIKE_NAME.fullmatch(name.upper()) or (not before and name.isupper()))
    return not before[-1:].isalnum() and bool(_LIKE_NAME.fullmatch(name) or (before[-1:] in "/" and name.isupper()))


def _look_up(name: str | None, default: str | None, environ: Mapping[str, str]) -> str:
    if name is None:
        raise InvalidValueError(
            "a ${ starts no variable. Write ${NAME} or ${NAME:-default}, not nested, or $$ for a dollar sign"
        )
    if default is not None:
        return environ.get(name) or default.replace("$$", "$")
    if name not in environ:
        raise InvalidValueError(
            f"the variable {name} is not set. Set it in Dynnorm's environment, or write ${{{name}:-default}}"
        )
    return environ[name]


def _escape(text: str) -> str:
    return _BARE_PERCENT.sub("%25", quote(text, safe="%", errors="surrogateescape"))
