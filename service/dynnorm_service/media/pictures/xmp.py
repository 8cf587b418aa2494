"""XMP packets, edited so that what they say stays true of the adapted picture."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from . import attachments
from .picture import Metadata, Size
from .xmp_packet import Packet

GOOGLE, ADOBE = r"http://ns\.google\.com/", r"http://ns\.adobe\.com/"
ORIENTATION = ADOBE + r"tiff/1\.0/Orientation$"
# Of the source file, and not of the picture: its stored size, its thumbnails and its pointers to further data.
OBSOLETE = (
    rf"{ADOBE}(tiff/1\.0/Image(Width|Length)|exif/1\.0/Pixel[XY]Dimension|xap/1\.0/Thumbnails|xmp/note/)"
    rf"|{GOOGLE}photos/1\.0/(container/|camera/(MicroVideo|MotionPhoto))|http://ns\.apple\.com/pixeldatainfo/"
)
ATTACHMENTS = {
    attachments.GAIN_MAP: rf"{ADOBE}hdr-gain-map/|http://ns\.apple\.com/HDRGainMap/",
    attachments.DEPTH_MAP: rf"{GOOGLE}photos/(1\.0/depthmap|dd/1\.0)",
    "the second view or unblurred picture": rf"{GOOGLE}photos/1\.0/image/",
    "the sound recording": rf"{GOOGLE}photos/1\.0/audio/",
}
HAS_CLIP = rf"{GOOGLE}photos/1\.0/camera/(MicroVideo|MotionPhoto)$"
PANORAMA = rf"{GOOGLE}photos/1\.0/panorama/"
PANORAMA_LENGTHS = (PANORAMA + r"\w+(Width|Left)Pixels$", PANORAMA + r"\w+(Height|Top)Pixels$")
PROJECTION = {"the 360 and stereo tags": rf"{PANORAMA}|{GOOGLE}videos/1\.0/spherical/"}
REGIONS = {"the face regions": r"http://(www\.metadataworkinggroup\.com/schemas/regions|ns\.microsoft\.com/photo/1\.2)"}


def cleaned(metadata: Metadata) -> Metadata:
    """Marked upright, and with no pointer to data that the result will lack."""

    def edit(packet: Packet) -> list[str]:
        clip = [attachments.CLIP] if "1" in packet.values(HAS_CLIP) else []
        packet.remove(OBSOLETE)
        packet.change(ORIENTATION, lambda _: "1")
        return clip + _remove_each(packet, ATTACHMENTS)

    return _edited(metadata, edit)


def scaled(metadata: Metadata, old: Size, new: Size) -> Metadata:
    """With a panorama's lengths in the pixels of the new size."""

    def edit(packet: Packet) -> list[str]:
        for pattern, before, after in zip(PANORAMA_LENGTHS, old, new, strict=True):
            packet.change(pattern, partial(_scale_length, factor=after / before))
        return []

    return _edited(metadata, edit)


def _scale_length(length: str, factor: float) -> str:
    try:
        return str(round(float(length) * factor))
    except (ValueError, OverflowError):
        return length


def without(metadata: Metadata, groups: dict[str, str]) -> Metadata:
    """`groups` has a name for the user and a pattern for each group of properties that is left out."""
    return _edited(metadata, lambda packet: _remove_each(packet, groups))


def _remove_each(packet: Packet, groups: dict[str, str]) -> list[str]:
    return [name for name, pattern in groups.items() if packet.remove(pattern)]


def _edited(metadata: Metadata, edit: Callable[[Packet], list[str]]) -> Metadata:
    """`edit` changes the packet, and returns the names of what it has left out."""
    if not metadata.xmp:
        return metadata
    try:
        packet = Packet(metadata.xmp)
        left_out = edit(packet)
        return replace(metadata, xmp=packet.to_bytes()).lacking(*left_out)
    except (ValueError, RecursionError):
        return replace(metadata, xmp=None).lacking("XMP that cannot be read")
