"""EXIF: the time taken, and the orientation, which is applied and then cleared so that no viewer applies it again."""

import io
import re
import struct
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import islice
from pathlib import Path

from PIL import ExifTags, Image

from ..orientation import Turn
from . import xmp
from .picture import Picture

PREFIX = b"Exif\0\0"
ENTRY_BYTES = 12
INTEGER_TYPES = {3: "H", 4: "I"}
# The tags of a TIFF's first directory that describe the picture, and not how its pixels are stored.
DESCRIPTIVE_NAMES = (
    "ImageDescription Make Model Orientation XResolution YResolution ResolutionUnit Software DateTime Artist Copyright"
)
DESCRIPTIVE_TAGS = [ExifTags.Base[name] for name in DESCRIPTIVE_NAMES.split()]

# Every format holds its EXIF as a TIFF structure. Olympus and Panasonic change the magic number of theirs.
TIFF_START = re.compile(rb"II\*\0|MM\0\*|\AII(R[OS]|U\0)")
# Pixels may look like such a start, and a CR3 has several.
MAX_STRUCTURES = 8
TIME_TAGS = (ExifTags.Base.DateTimeOriginal, ExifTags.Base.SubsecTimeOriginal, ExifTags.Base.OffsetTimeOriginal)

TURNS = {
    2: Turn(False, 1, -1),
    3: Turn(False, -1, -1),
    4: Turn(False, -1, 1),
    5: Turn(True, 1, 1),
    6: Turn(True, 1, -1),
    7: Turn(True, -1, -1),
    8: Turn(True, -1, 1),
}


def turn_upright(picture: Picture) -> Picture:
    if not picture.exif:
        return picture
    exif, orientation = _take_orientation(picture.exif)
    if orientation not in TURNS:
        return replace(picture, exif=exif)
    # Regions are given in the stored picture's coordinates.
    metadata = xmp.without(picture.metadata, xmp.REGIONS)
    return replace(picture, pixels=TURNS[orientation].apply(picture.pixels), exif=exif, metadata=metadata)


def is_upright(exif: bytes) -> bool:
    return _take_orientation(exif)[1] not in TURNS


def marked_upright(exif: bytes) -> bytes | None:
    """The EXIF block with its orientation cleared, for pixels that the decoder has already rotated."""
    return _take_orientation(exif)[0] or None


def descriptive_tags(tiff: bytes, *, upright: bool = False, maker_note: bool = True) -> bytes | None:
    """An EXIF block of what a TIFF structure says about the camera, the time, the place and the orientation."""
    source, kept = Image.Exif(), Image.Exif()
    # The Interop tag is an offset into the old block.
    skipped = (ExifTags.IFD.Interop, *(() if maker_note else (ExifTags.IFD.MakerNote,)))
    # Pillow raises errors of any type for a faulty tag. Only that tag is left out.
    with suppress(Exception):
        source.load_from_fp(io.BytesIO(tiff))
    for tag in (*DESCRIPTIVE_TAGS, ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
        if tag not in source or (upright and tag == ExifTags.Base.Orientation):
            continue
        try:
            if tag in DESCRIPTIVE_TAGS:
                kept[tag] = source[tag]
            else:  # A directory.
                kept[tag] = {key: value for key, value in source.get_ifd(tag).items() if key not in skipped}
            kept.tobytes()
        except Exception:
            kept.pop(tag, None)
    return kept.tobytes().removeprefix(PREFIX) if kept else None


def time_taken(path: Path) -> datetime | None:
    """Of a picture in any format, without decoding it. A time with no zone counts as UTC."""
    with suppress(OSError):
        data = path.read_bytes()
        for found in islice(TIFF_START.finditer(data), MAX_STRUCTURES):
            with suppress(Exception):  # Pillow raises errors of any type for what is no TIFF structure.
                exif = Image.Exif()
                exif.load(b"II*\0" + data[4:] if found[1] else data[found.start() :])
                tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
                when, fraction, zone = (str(tags.get(tag, "")).strip("\0 ") for tag in TIME_TAGS)
                zone = zone if re.fullmatch(r"[-+]\d\d:\d\d", zone) else "Z"
                return datetime.fromisoformat(f"{when.replace(':', '-', 2)}.{fraction or 0}{zone}")
    return None


def _take_orientation(exif: bytes) -> tuple[bytes, int]:
    """Return the block marked upright and unlinked from its thumbnail, and the orientation that it had.

    The block is edited in place, since a MakerNote holds absolute offsets that rewriting the block would break.
    The thumbnail would show the picture still dark, and on its side.
    """
    block, orientation = bytearray(exif), 1
    order = "<" if exif.startswith(b"II") else ">"
    # Faulty EXIF is common, and no reason to refuse good pixels.
    with suppress(struct.error):
        (directory,) = struct.unpack_from(order + "I", block, 4)
        (count,) = struct.unpack_from(order + "H", block, directory)
        end = directory + 2 + count * ENTRY_BYTES
        for entry in range(directory + 2, end, ENTRY_BYTES):
            tag, kind = struct.unpack_from(order + "HH", block, entry)
            if tag == ExifTags.Base.Orientation and kind in INTEGER_TYPES:
                (orientation,) = struct.unpack_from(order + INTEGER_TYPES[kind], block, entry + 8)
                struct.pack_into(order + INTEGER_TYPES[kind], block, entry + 8, 1)
        struct.pack_into(order + "I", block, end, 0)
    return bytes(block), orientation
