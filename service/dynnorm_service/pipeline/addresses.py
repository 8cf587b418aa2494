"""Which names are live sources and targets, and how to show them without their passwords."""

import re

RTSP = re.compile(r"rtsps?://", re.IGNORECASE)
HTTP = re.compile(r"https?://", re.IGNORECASE)
WEBCAM = re.compile(r"camera:(.+)|(/dev/video\d+|/dev/v4l/.+)")

# People type passwords unescaped, with "@", "/", "#" or spaces in them, so all up to the last "@" goes.
CREDENTIALS = re.compile(r"(://[^\s:/]*:)(?:(?!\w+://).)*@|(://)[^\s/]*@")
# Some cameras take the password in the query or the path, as in /user=admin&password=secret&channel=1.
PARAMETER = re.compile(r"((?:pass\w*|pwd|pw|loginpas|token|secret|key|auth\w*|jwt)=)[^\s&]*[^\s&:'\"]", re.IGNORECASE)
# An address that was taken for a path has lost a slash.
AS_PATH = re.compile(r"\b((?:rtsp|rtmp|http|ws)s?):[/\\](?!/)", re.IGNORECASE)
HIDDEN = "***"


def is_live_source(name: str) -> bool:
    return bool(RTSP.match(name) or HTTP.match(name) or WEBCAM.fullmatch(name))


def is_live_target(name: str) -> bool:
    return bool(RTSP.match(name))


def redact(text: str) -> str:
    """`text` with the password of each address in it replaced by stars."""
    before, mark, rest = AS_PATH.sub(r"\1://", text).partition("://")
    addresses = CREDENTIALS.sub(lambda found: f"{found[1] or found[2]}{HIDDEN}@", mark + rest)
    return before + PARAMETER.sub(rf"\1{HIDDEN}", addresses)
