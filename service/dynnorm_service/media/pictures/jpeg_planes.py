"""An ordinary camera's JPEG to planes and back, with no RGB in between."""

from typing import NamedTuple

import av
import numpy as np
import simplejpeg
from PIL.JpegImagePlugin import JpegImageFile

from dynnorm_engine import YuvFrame

from ..video.matrices import BT601
from ..video.planes import is_full_range, view_planes
from . import jpeg
from .exif import PREFIX as EXIF_PREFIX
from .exif import is_upright, marked_upright

# JFIF's components Y, Cb and Cr at 4:2:0: the number of each, and its sampling across and down.
YCBCR_420 = [(1, 2, 2), (2, 1, 1), (3, 1, 1)]
# FFmpeg turns a picture with one of these comments upside down.
FLIPPING_COMMENTS = (b"Intel(R) JPEG Library", b"Metasoft MJPEG Codec")

# FFmpeg's default inverse DCT leaves flat chroma up to a level below libjpeg's, which the gain would make a green cast.
DECODER_OPTIONS = {"idct": "xvid", "err_detect": "explode"}


class JpegPlanes(NamedTuple):
    image: YuvFrame
    icc_profile: bytes | None
    exif: bytes | None


def decode(data: bytes, header: JpegImageFile) -> JpegPlanes | None:
    """None if the two decoders do not both take it. `decode_picture` then decodes it, or names the damage."""
    try:
        # FFmpeg conceals damage that libjpeg reports. At an eighth of the size, libjpeg only reads the bitstream.
        simplejpeg.decode_jpeg(data, "GRAY", min_height=1, min_width=1, min_factor=8, strict=True)
        decoder = av.CodecContext.create("mjpeg", "r")
        decoder.thread_count, decoder.options = 1, dict(DECODER_OPTIONS)
        [frame] = decoder.decode(av.Packet(data))
    except (ValueError, av.FFmpegError):
        return None
    is_as_stated = (frame.width, frame.height) == header.size and frame.format.name in ("yuvj420p", "yuv420p")
    if not (is_as_stated and is_full_range(frame)):
        return None
    return JpegPlanes(view_planes(frame, BT601), header.info.get("icc_profile"), marked_upright(_exif(header)))


def _exif(header: JpegImageFile) -> bytes:
    return bytes(header.info.get("exif", b"")).removeprefix(EXIF_PREFIX)


def ordinary_header(data: bytes) -> JpegImageFile | None:
    """The header of a JPEG that has been probed, if it is one upright baseline picture in 4:2:0 with even sides."""
    header = jpeg.read_header(data)
    is_ordinary = (
        [tuple(layer[:3]) for layer in header.layer] == YCBCR_420
        and not any(side % 2 for side in header.size)
        and not {"progressive", "adobe"} & header.info.keys()
        and not any(name == "COM" and text.startswith(FLIPPING_COMMENTS) for name, text in header.applist)
        and jpeg.count_views(header) == 1
        and is_upright(_exif(header))
    )
    return header if is_ordinary else None


def can_encode(quality: int | None) -> bool:
    """Whether a JPEG of this quality is 4:2:0."""
    return (quality or jpeg.DEFAULT_QUALITY) < jpeg.FULL_CHROMA_QUALITY


def encode(picture: JpegPlanes, quality: int | None) -> bytes:
    y, u, v = map(np.ascontiguousarray, (picture.image.y, picture.image.u, picture.image.v))
    data = simplejpeg.encode_jpeg_yuv_planes(y, u, v, quality or jpeg.DEFAULT_QUALITY, fastdct=False)
    return jpeg.with_metadata(data, picture.exif, picture.icc_profile)
