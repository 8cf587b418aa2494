"""The addresses and paths of a camera. Each check returns the value to use, or raises `InvalidValueError`."""

import os
import re
import ssl
from pathlib import Path
from urllib.parse import urlsplit

from ..pipeline.addresses import (
    RTSP,
    WEBCAM,
    address_fault,
    as_meant,
    host_and_port,
    is_like_address,
    is_live_source,
    is_live_target,
)
from ..pipeline.sinks.recording import MUXERS
from ..pipeline.tls import Trust
from .mistakes import InvalidValueError

_WEBCAM_NUMBER = re.compile(r"(?:(?:web)?cam(?:era)?:|video)?(\d{1,2})", re.IGNORECASE)


def check_source(text: str, folder: Path) -> str:
    if WEBCAM.fullmatch(text):
        return text
    if is_live_source(text):
        return _check_address(text)
    if (webcam := _WEBCAM_NUMBER.fullmatch(text)) and not (folder / text).exists():
        raise InvalidValueError(f"there is no such file. For a webcam, write camera:{webcam[1]}")
    if text.lower().startswith("rtspx://"):
        raise InvalidValueError("rtspx:// is go2rtc's own. Write rtsps://, and give the camera's fingerprint")
    if re.match(r".+?\b(rtsp|rtmp|http)s?://", text):
        raise InvalidValueError("something stands before the address, such as go2rtc's ffmpeg:. Give the address alone")
    if is_like_address(text):
        raise InvalidValueError(
            "this is no address that can be read. Start it with rtsp://, rtsps://, http://, https://, rtmp://, "
            "rtmps:// or udp://, or name a video file"
        )
    return str(Path(*_split_path(text, folder)))


def check_publish(text: str, folder: Path) -> str:
    if not is_live_target(text):
        raise InvalidValueError("only RTSP can be published. Start the address with rtsp:// or rtsps://")
    return _check_address(text)


def check_record(text: str, folder: Path) -> str:
    """The result is a pattern for strftime, in which only what the user typed may be a directive."""
    base, pattern = _split_path(text, folder)
    if Path(pattern).suffix.lower() not in MUXERS or pattern.endswith("/"):
        raise InvalidValueError(f"this names no kind of recording. End the file's name with {', '.join(MUXERS)}")
    return str(Path(base.replace("%", "%%"), pattern))


def check_ca_file(text: str, folder: Path) -> str:
    path = Path(*_split_path(text, folder))
    try:
        if not path.is_file():
            raise InvalidValueError("there is no such file. A relative path starts at the folder of the cameras' file")
        Trust(path).context()
    except ssl.SSLError:
        raise InvalidValueError("it holds no certificate. Name a file in PEM format") from None
    except OSError as error:
        raise InvalidValueError(f"it cannot be read ({error.strerror}). Let the server's user read it") from None
    return str(path)


def identity(location: str | Path) -> object:
    """Equal for two spellings of one file or one RTSP stream, whatever the login."""
    if isinstance(location, str) and RTSP.match(location):
        parts = urlsplit(location)
        return host_and_port(location), parts.path.rstrip("/"), parts.query
    return os.path.normpath(location)


def _check_address(address: str) -> str:
    if fault := address_fault(address := as_meant(address)):
        raise InvalidValueError(f"the address {fault}")
    return address


def _split_path(text: str, folder: Path) -> tuple[str, str]:
    """The folder that a path starts from, and the rest as typed."""
    if is_like_address(text):
        raise InvalidValueError("this is an address. Name a file")
    if not text.startswith("~"):
        return str(folder), text
    home, _, rest = text.partition("/")
    try:
        return str(Path(home).expanduser()), rest.lstrip("/")
    except RuntimeError:
        raise InvalidValueError("the home folder that ~ stands for is unknown. Write the whole path") from None
