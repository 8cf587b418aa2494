"""A PNG's text chunks, which also carry its XMP, its IPTC, and the EXIF of older programs."""

import zlib
from contextlib import suppress

from . import iptc
from .picture import Chunk, Metadata

TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
XMP_KEY, COMMENT_KEY = b"XML:com.adobe.xmp", b"Comment"
# ImageMagick's convention, which ExifTool and Exiv2 follow: a name, a length, and the bytes in hex.
RAW_PROFILE = b"Raw profile type "
FIELDS = {
    XMP_KEY: "xmp",
    COMMENT_KEY: "comment",
    RAW_PROFILE + b"iptc": "iptc",
    **{RAW_PROFILE + name: "exif" for name in (b"exif", b"APP1")},
    RAW_PROFILE + b"xmp": "xmp",
}
# Pillow refuses a whole PNG for text that unpacks to more than this, so such text is not passed on.
MAX_UNPACKED_BYTES = 1 << 20
MAX_TOTAL_BYTES = 16 << 20
HEX_BYTES_PER_LINE = 36


def read(chunks: list[Chunk]) -> tuple[Metadata, bytes | None]:
    """The metadata, and any EXIF."""
    found: dict[str, bytes] = {}
    left_out: tuple[str, ...] = ()
    copied, room = [], MAX_TOTAL_BYTES
    for kind, content in (chunk for chunk in chunks if chunk[0] in TEXT_CHUNKS):
        key, _, rest = content.partition(b"\0")
        field, text = FIELDS.get(key), _unpack(kind, key, rest) if len(rest) < room else None
        room -= MAX_UNPACKED_BYTES if text is None else len(text)
        if text is None:
            left_out = ("PNG text that is faulty or too large",)
        elif field and field not in found:
            found[field] = text
        elif field in (None, "comment"):
            copied.append((kind, content))
    if (records := found.get("iptc")) and records.startswith(b"8BIM"):
        records = iptc.from_resources(records)
    return Metadata(found.get("xmp"), records, found.get("comment"), tuple(copied), left_out), found.get("exif")


def _unpack(kind: bytes, key: bytes, text: bytes) -> bytes | None:
    """The text in UTF-8, or the bytes of a raw profile."""
    with suppress(ValueError, IndexError):
        if kind == b"iTXt":  # A flag for compression and its method, a language, and a translated key.
            is_packed, text = bool(text[0]), text[2:].split(b"\0", 2)[2]
        else:
            is_packed, text = kind == b"zTXt", text[kind == b"zTXt" :]
        if (plain := inflate(text, MAX_UNPACKED_BYTES) if is_packed else text) is None:
            return None
        if key.startswith(RAW_PROFILE):
            return bytes.fromhex(plain.lstrip(b"\n").split(b"\n", 2)[2].decode())
        return plain if kind == b"iTXt" or key == XMP_KEY else plain.decode("latin-1").encode()
    return None


def inflate(packed: bytes, max_bytes: int) -> bytes | None:
    """None if the zlib stream is faulty, or holds more than `max_bytes`."""
    unpacker = zlib.decompressobj()
    with suppress(zlib.error):
        content = unpacker.decompress(packed, max_bytes)
        return content if unpacker.eof else None
    return None


def as_chunks(metadata: Metadata) -> list[Chunk]:
    comment = metadata.comment and metadata.comment.decode(errors="replace").encode()
    texts = ((XMP_KEY, metadata.xmp), (COMMENT_KEY, comment))
    chunks = [(b"iTXt", key + bytes(5) + text) for key, text in texts if text]
    if metadata.iptc:
        resources = iptc.as_resources(metadata.iptc)
        profile = f"\nIPTC profile\n{len(resources):8}\n{resources.hex(chr(10), -HEX_BYTES_PER_LINE)}\n"
        chunks.append((b"zTXt", RAW_PROFILE + b"iptc\0\0" + zlib.compress(profile.encode())))
    return [*chunks, *metadata.png_text]
