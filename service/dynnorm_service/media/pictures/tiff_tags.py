"""A TIFF's pages, and the XMP and IPTC in their tags."""

from tifffile import TiffFile, TiffPage

from . import iptc, xmp
from .picture import Metadata

XMP_TAG, IPTC_TAG, PHOTOSHOP_TAG, PROFILE_TAG = 700, 33723, 34377, 34675
LEFT_OUT = {34735: "the GeoTIFF coordinates", 37724: "the Photoshop layers"}


def pages_of(file: TiffFile) -> list[TiffPage]:
    """Each page once, though a faulty file may link them in a circle."""
    pages: dict[int, TiffPage] = {}
    for page in file.pages:
        if page.offset in pages:
            break
        pages[page.offset] = page.aspage()
    return list(pages.values())


def read(page: TiffPage, data: bytes) -> Metadata:
    records = tag_bytes(page, data, IPTC_TAG) or iptc.from_resources(tag_bytes(page, data, PHOTOSHOP_TAG) or b"")
    metadata = xmp.cleaned(Metadata(tag_bytes(page, data, XMP_TAG), records))
    return metadata.lacking(*(name for code, name in LEFT_OUT.items() if code in page.tags))


def tag_bytes(page: TiffPage, data: bytes, code: int) -> bytes | None:
    """As they are stored, since programs give these tags any type."""
    tag = page.tags.get(code)
    return None if tag is None else data[tag.valueoffset : tag.valueoffset + tag.valuebytecount] or None
