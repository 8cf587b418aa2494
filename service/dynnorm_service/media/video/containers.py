"""The containers that are read and written. A new one is a row here."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Container:
    suffixes: tuple[str, ...]
    signature: re.Pattern[bytes]
    demuxer: str
    muxer: str


# HEIF and AVIF pictures share MP4's boxes, and its demuxer would offer their tiles as video.
MP4_SIGNATURE = re.compile(rb"....(ftyp(?!hei[cxms]|mif[12]|avif)|moov|mdat|wide|free)", re.DOTALL)

CONTAINERS = {"mp4": Container((".mp4", ".m4v"), MP4_SIGNATURE, demuxer="mov", muxer="mp4")}
SUFFIXES = {suffix: name for name, row in CONTAINERS.items() for suffix in row.suffixes}


def recognize_video(data: bytes) -> str | None:
    """The name of the container that `data` begins as, if it is one that can be read."""
    return next((name for name, row in CONTAINERS.items() if row.signature.match(data)), None)
