"""A JPEG's profile, EXIF, XMP, IPTC and comments, out of its segments and into those of the result."""

import hashlib
import struct
from contextlib import suppress
from typing import NamedTuple

from . import attachments, iptc, xmp
from .exif import PREFIX as EXIF_PREFIX
from .jpeg_segments import APP1, APP2, APP3, APP11, APP13, COMMENT, MAX_CONTENT_BYTES, Layout, Segment
from .jpeg_trailer import check_trailer
from .picture import Metadata
from .xmp_packet import EMPTY, Packet

ICC_PREFIX = b"ICC_PROFILE\0"
XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
# Each part of an extended packet begins with the packet's MD5 in hex, its length, and the part's offset.
EXTENSION_PREFIX, EXTENSION_HEADER = b"http://ns.adobe.com/xmp/extension/\0", struct.Struct(">32sII")
PHOTOSHOP_PREFIX = b"Photoshop 3.0\0"
MAX_EXIF_BYTES = MAX_CONTENT_BYTES - len(EXIF_PREFIX)
# Few programs read extended XMP, so titles, keywords, rating, rights and projection stay in the first packet.
FIRST_PACKET = rf"http://purl\.org/dc/|{xmp.ADOBE}xap/1\.0/(rights/)?\w+$|{xmp.PANORAMA}"
# FFmpeg turns a picture with one of these comments upside down.
FLIPPING_COMMENTS = (b"Intel(R) JPEG Library", b"Metasoft MJPEG Codec")
# These describe the source's encoding, and would mislead about the result's.
ENCODER_COMMENTS = (*FLIPPING_COMMENTS, b"Lavc", b"CS=ITU601", b"AVID", b"CREATOR: gd-jpeg")
ATTACHMENTS = (
    (APP1, b"FLIR\0", attachments.RADIOMETRIC),
    (APP2, b"urn:iso:std:iso:ts:21496", attachments.GAIN_MAP),
    (APP3, b"_JPSJPS_", attachments.STEREO_LAYOUT),
    (APP11, b"JP", attachments.CREDENTIALS),
)


class JpegTags(NamedTuple):
    icc_profile: bytes | None
    exif: bytes | None
    metadata: Metadata


def read(data: bytes, layout: Layout) -> JpegTags:
    """Each kind is read by itself, so that a fault in one costs no other. Raises if there are several pictures."""
    exif = b"".join(layout.contents(APP1, EXIF_PREFIX)).removeprefix(EXIF_PREFIX)
    comments = (text.rstrip(b"\0") for text in layout.contents(COMMENT) if not text.startswith(ENCODER_COMMENTS))
    records = iptc.from_resources(b"".join(layout.contents(APP13, PHOTOSHOP_PREFIX)))
    packet, left_out = _read_xmp(layout)
    metadata = xmp.cleaned(Metadata(packet, records, b"\n".join(comments) or None))
    left_out += check_trailer(data, layout, metadata.left_out if metadata.xmp else ())
    left_out += tuple(name for marker, prefix, name in ATTACHMENTS if layout.contents(marker, prefix))
    # DJI and InfiRay put the sensor's values in APP3, with no prefix.
    if layout.contents(APP3) and (b"DJI" in exif or any(part[4:9] == b"IJPEG" for part in layout.contents(APP2))):
        left_out += (attachments.RADIOMETRIC,)
    parts = sorted(set(layout.contents(APP2, ICC_PREFIX)))
    if [tuple(part[:2]) for part in parts] != [(number + 1, len(parts)) for number in range(len(parts))]:
        parts, left_out = [], (*left_out, "a colour profile that cannot be read")
    return JpegTags(b"".join(part[2:] for part in parts) or None, exif or None, metadata.lacking(*left_out))


def _read_xmp(layout: Layout) -> tuple[bytes | None, tuple[str, ...]]:
    """All packets as one, and the name of what cannot be joined to the first."""
    packets = layout.contents(APP1, XMP_PREFIX)
    if parts := sorted(layout.contents(APP1, EXTENSION_PREFIX), key=lambda part: part[: EXTENSION_HEADER.size]):
        packets.append(b"".join(part[EXTENSION_HEADER.size :] for part in parts))
    if len(packets) < 2:
        return b"".join(packets) or None, ()
    with suppress(ValueError, RecursionError):
        return Packet(*packets).to_bytes(), ()
    return packets[0], ("extended XMP that cannot be read",)


def insert(data: bytes, tags: JpegTags) -> bytes:
    """Put the metadata after the JFIF segment of an encoder's JPEG."""
    segments, metadata = [], tags.metadata
    if tags.exif:
        if len(tags.exif) > MAX_EXIF_BYTES:
            raise ValueError("its EXIF does not fit in a segment")
        segments.append(Segment(APP1, EXIF_PREFIX + tags.exif))
    if metadata.xmp:
        segments += _xmp_segments(metadata.xmp)
    parts = _cut(tags.icc_profile or b"", len(ICC_PREFIX) + 2).values()
    segments += [Segment(APP2, ICC_PREFIX + bytes((n, len(parts))) + part) for n, part in enumerate(parts, 1)]
    if metadata.iptc:
        parts = _cut(iptc.as_resources(metadata.iptc), len(PHOTOSHOP_PREFIX)).values()
        segments += [Segment(APP13, PHOTOSHOP_PREFIX + part) for part in parts]
    segments += [Segment(COMMENT, part) for part in _cut(metadata.comment or b"", 0).values()]
    if not segments:
        return data
    after_jfif = 4 + int.from_bytes(data[4:6])
    return b"".join((data[:after_jfif], *map(Segment.to_bytes, segments), memoryview(data)[after_jfif:]))


def _xmp_segments(whole: bytes) -> list[Segment]:
    """A packet that outgrows one segment is split as part 3 of the XMP specification says."""
    if len(XMP_PREFIX + whole) <= MAX_CONTENT_BYTES:
        return [Segment(APP1, XMP_PREFIX + whole)]
    first, rest = Packet(whole), Packet(whole)
    first.remove(f"(?!{FIRST_PACKET})")
    if len(first.to_bytes()) < MAX_CONTENT_BYTES // 2:
        rest.remove(FIRST_PACKET)
    else:
        first = Packet(EMPTY)
    extension = rest.to_bytes()
    digest = hashlib.md5(extension, usedforsecurity=False).hexdigest().upper()
    first.add("http://ns.adobe.com/xmp/note/", "xmpNote:HasExtendedXMP", digest)
    return [Segment(APP1, XMP_PREFIX + first.to_bytes())] + [
        Segment(APP1, EXTENSION_PREFIX + EXTENSION_HEADER.pack(digest.encode(), len(extension), offset) + part)
        for offset, part in _cut(extension, len(EXTENSION_PREFIX) + EXTENSION_HEADER.size).items()
    ]


def _cut(content: bytes, prefix_bytes: int) -> dict[int, bytes]:
    """Parts that fit in a segment after a prefix, by their offsets."""
    room = MAX_CONTENT_BYTES - prefix_bytes
    return {offset: content[offset : offset + room] for offset in range(0, len(content), room)}
