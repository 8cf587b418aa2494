"""Names what a file carries beside its picture. None of it matches the adapted pixels, so it is left out."""

import re

CLIP = "the motion photo's video clip"
GAIN_MAP = "the HDR gain map"
DEPTH_MAP = "the depth map"
RADIOMETRIC = "the radiometric data (temperatures)"
CREDENTIALS = "the content credentials (C2PA)"
STEREO_LAYOUT = "the stereo layout"

# Each pattern begins with a literal, which makes a search through megabytes quick.
_IN_TRAILER = {
    CLIP: (rb"ftyp(mp4[12]|iso[m2-6]|qt  |avc1|3gp)", rb"MotionPhoto_Data"),
    GAIN_MAP: (rb"hdr-gain-map", rb"hdrgainmap", rb"HDRGainMap", rb"urn:iso:std:iso:ts:21496"),
    DEPTH_MAP: (rb"ns\.apple\.com/depthData", rb"DepthMap", rb"depthmap"),
}
_IN_HEIF = {
    CLIP: (rb"mpvd.{4,12}ftyp", rb"MotionPhoto_Data"),
    GAIN_MAP: (rb"aux:hdrgainmap", rb"infe.{8,10}tmap"),
    DEPTH_MAP: (rb"urn:mpeg:hevc:2015:auxid:2", rb"systems:auxiliary:depth"),
    "the portrait mattes": (rb"aux:(portraiteffects|semantic\w+)matte",),
}


def in_jpeg_trailer(trailer: bytes) -> tuple[str, ...]:
    """What the bytes after a JPEG's end marker hold."""
    return _search(trailer, _IN_TRAILER) if trailer else ()


def in_heif(data: bytes) -> tuple[str, ...]:
    """What a HEIC or an AVIF holds."""
    return _search(data, _IN_HEIF)


def _search(data: bytes, table: dict[str, tuple[bytes, ...]]) -> tuple[str, ...]:
    return tuple(name for name, patterns in table.items() if any(re.search(p, data, re.DOTALL) for p in patterns))
