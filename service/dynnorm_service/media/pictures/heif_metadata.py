"""What HEIC and AVIF share: metadata in items beside the picture."""

import re

from . import attachments, xmp
from .picture import Metadata

# An entry in the list of items, with the type of EXIF or XMP.
_METADATA_ITEM = re.compile(rb"(infe(?:\x02.{7}|\x03.{9}))(?:Exif|mime)", re.DOTALL)
UNREADABLE = "EXIF or XMP that cannot be read"


def read(data: bytes, packet: bytes | None) -> Metadata:
    return xmp.cleaned(Metadata(packet or None)).lacking(*attachments.in_heif(data))


def hidden(data: bytes) -> bytes:
    """The file with its metadata items of an unknown type, which a decoder skips."""
    return _METADATA_ITEM.sub(rb"\1skip", data)
