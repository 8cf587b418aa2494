"""The tags of 360-degree and stereo video, from a decoded frame to the containers that can be given them."""

import struct
from typing import NamedTuple

import av
from av.sidedata.sidedata import Type as SideData

# By AVStereo3DType: the name in Matroska, that with the eyes swapped, and the name in Spherical Video V1.
PACKINGS = {1: ("left_right", "right_left", "left-right"), 2: ("top_bottom", "bottom_top", "top-bottom")}
EQUIRECTANGULAR, RECTILINEAR = 0, 4


class Spatial(NamedTuple):
    is_spherical: bool = False
    is_stereo: bool = False
    matroska_stereo_mode: str | None = None
    spherical_xml: bytes | None = None
    """Spherical Video V1, which has the packing too. None for what that cannot express."""

    def rearranged(self) -> "Spatial":
        """For frames that were rotated or put beside others, to which no tag applies."""
        return Spatial(self.is_spherical, self.is_stereo)


def read_spatial(frame: av.VideoFrame) -> Spatial:
    stereo, sphere = (frame.side_data.get(kind) for kind in (SideData.STEREO3D, SideData.SPHERICAL))
    packing, flags = struct.unpack_from("=2i", bytes(stereo)) if stereo is not None else (0, 0)
    projection, *pose = struct.unpack_from("=4i", bytes(sphere)) if sphere is not None else (RECTILINEAR,)
    names, is_swapped = PACKINGS.get(packing), flags & 1
    xml = None
    if projection == EQUIRECTANGULAR and not any(pose) and (not packing or (names and not is_swapped)):
        xml = _spherical_xml(names[2] if names else "mono")
    return Spatial(projection != RECTILINEAR, bool(packing), names[is_swapped] if names else None, xml)


def _spherical_xml(stereo_mode: str) -> bytes:
    tags = {"Spherical": "true", "Stitched": "true", "StitchingSoftware": "Dynnorm"}
    tags |= {"ProjectionType": "equirectangular", "StereoMode": stereo_mode}
    return (
        '<?xml version="1.0"?><rdf:SphericalVideo xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
        'xmlns:GSpherical="http://ns.google.com/videos/1.0/spherical/">'
        + "".join(f"<GSpherical:{name}>{value}</GSpherical:{name}>" for name, value in tags.items())
        + "</rdf:SphericalVideo>"
    ).encode()
