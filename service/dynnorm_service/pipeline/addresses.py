"""Which names are live sources and targets, and how to show them with no secret."""

import re
from urllib.parse import quote, urlsplit

RTSP = re.compile(r"rtsps?://", re.IGNORECASE)
HTTP = re.compile(r"https?://", re.IGNORECASE)
RTMP = re.compile(r"rtmps?://", re.IGNORECASE)
UDP = re.compile(r"udp://", re.IGNORECASE)
WEBCAM = re.compile(r"camera:(.+)|(/dev/video\d+|/dev/v4l/.+)")
DEFAULT_PORTS = {"rtsp": 554, "rtsps": 322, "http": 80, "https": 443, "rtmp": 1935, "rtmps": 443}
# These hosts are not looked up, and are no user's name.
LITERAL_HOST = re.compile(r"(\d+\.){3}\d+|.*:.*|localhost")
# Such a parameter may hold an "@", as in ?user=me@example.com.
LOGIN_PARAMETER = re.compile(r"(?:user|name|mail|login|pass|pwd)\w*=[^&#]*", re.IGNORECASE)

# An address in a sentence. People type passwords unescaped, with spaces in them, so it reaches to the last "@". After
# a path, it takes in the words that look like more of it.
IN_TEXT = re.compile(
    r"""[a-z][a-z0-9+]{1,15}://(?:[^\s:/]*:(?:(?!\w+://).)*@)?[^\s/?]*(?:[/?]\S*(?: +(?!\S*://)\S*[=&?/]\S*)*)?""",
    re.IGNORECASE,
)
HOST = re.compile(r"(\[[\w:.%]+\]|[\w.-]*)(:\d+)?")
# An address that was taken for a path has lost a slash.
AS_PATH = re.compile(r"\b((?:rtsp|rtmp|http|ws)s?|[a-z]{2,}(?=:[/\\][^\s:/]*:.*@)):[/\\](?!/)", re.IGNORECASE)
HIDDEN = "***"
# A scheme, a login, a query or a host. Taken for a path, such a name would bring its password into a message.
LIKE_ADDRESS = re.compile(
    r"://|:.*@|\?.*=|password=|^(rtsp|rtmp|http)s?(:|//)|^(\d+\.){3}\d+(:|/|$)|^[\w.-]+:\d+(/|$)", re.IGNORECASE
)
# Python takes these for part of a host: an IPv6 address's brackets, and full-width signs.
UNSAFE_IN_LOGIN = r"[\[\]\u2047-\u2049\u2100-\u2106\ufe10-\ufe6f\uff00-\uff5e]"
INVISIBLE = "\xa0\xad\u200b\u200e\u200f\u202a\u202c\u202f\u2060\ufeff"
GO2RTC_OPTION = re.compile(r"#(?:video|audio|media|timeout|transport|input|raw|rotate|width|height)=|#hardware\b")


def is_live_source(name: str) -> bool:
    return any(kind.match(name) for kind in (RTSP, HTTP, RTMP, UDP)) or bool(WEBCAM.fullmatch(name))


def is_live_target(name: str) -> bool:
    return bool(RTSP.match(name))


def uses_tls(address: str) -> bool:
    return address.lower().startswith(("rtsps://", "https://", "rtmps://"))


def is_like_address(name: str) -> bool:
    return bool(LIKE_ADDRESS.search(name) or AS_PATH.match(name))


def as_meant(address: str) -> str:
    """With the characters of its login escaped that can be nothing else, and without go2rtc's `#backchannel`."""
    escaped = re.sub(
        r"^(\w+://)([^/?#]*)@", lambda found: f"{found[1]}{re.sub(UNSAFE_IN_LOGIN, _escape, found[2])}@", address
    )
    return re.sub(r"#backchannel=\w+(?=#|$)", "", escaped)


def _escape(found: re.Match[str]) -> str:
    return quote(found[0], errors="surrogateescape")


def address_fault(address: str) -> str | None:
    """Why an address must not be used. With a raw / ? or # in a password, part of it would be looked up as the host."""
    escape = "In a user name or password, write / ? # as %2F %3F %23"
    if set(address) & set(INVISIBLE):
        return "holds a no-break space or an invisible character, as if pasted from a web page. Type it again"
    if GO2RTC_OPTION.search(address) and not HTTP.match(address):
        return "ends in options of go2rtc, which the camera would take for its path. Remove all from the # on"
    try:
        parts = urlsplit(address)
        host, port = parts.hostname, parts.port
    except ValueError:
        return f"has no valid host and port. {escape}"
    if UDP.match(address):  # With no host, it listens on every interface.
        return None if port else "needs a port, as in udp://239.0.0.1:1234"
    if not host or port == 0:
        return f"has no valid host and port. {escape}"
    after_host = address.partition("://")[2][len(parts.netloc) :]
    may_hold_password = ":" in (parts.netloc + after_host).rpartition("@")[0]
    # As in u:p@camera.local/live@1: a whole host stands before the path, and none after its @.
    is_in_path = (
        "@" in parts.netloc and ("." in host or port) and not re.match(r"[^/]*[.:]", address.rpartition("@")[2])
    )
    if (
        may_hold_password
        and "@" in LOGIN_PARAMETER.sub("", after_host)
        and not (is_in_path or LITERAL_HOST.fullmatch(host))
    ):
        return f"has an @ after its host. {escape}; after the host, write @ as %40"
    return None


def host_and_port(address: str) -> tuple[str, int]:
    parts = urlsplit(address)
    return parts.hostname or "", parts.port or DEFAULT_PORTS[parts.scheme]


def without_credentials(address: str) -> str:
    parts = urlsplit(address)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def public_name(name: str) -> str:
    """An address cut down to its scheme, host and port, since any other part may be a secret. Other names stay."""
    scheme, mark, rest = name.partition("://")
    if not rest:
        return name
    host = None if address_fault(name) else HOST.fullmatch(urlsplit(name).netloc.rpartition("@")[2])
    return f"{scheme}{mark}{host[0] if host else HIDDEN}"


def redact(text: str) -> str:
    """`text` with the `public_name` of each address in it. Where an address is known, that function is surer."""

    def cut(found: re.Match[str]) -> str:
        address = found[0].rstrip(".,:;'\")")
        return public_name(address) + found[0][len(address) :]

    return IN_TEXT.sub(cut, AS_PATH.sub(r"\1://", text))
