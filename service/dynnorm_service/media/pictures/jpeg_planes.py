"""An ordinary camera's JPEG to planes and back, with no RGB in between."""

from typing import NamedTuple

import av
import numpy as np
import simplejpeg
from PIL.JpegImagePlugin import JpegImageFile

from dynnorm_engine import YuvFrame

from ..video.matrices import BT601
from ..video.planes import is_full_range, view_planes
from . import jpeg, jpeg_metadata
from .exif import is_upright, marked_upright
from .jpeg_metadata import FLIPPING_COMMENTS, MAX_EXIF_BYTES, JpegTags
from .jpeg_segments import split

# JFIF's components Y, Cb and Cr at 4:2:0: the number of each, and its sampling across and down.
YCBCR_420 = [(1, 2, 2), (2, 1, 1), (3, 1, 1)]

# FFmpeg's default inverse DCT leaves flat chroma up to a level below libjpeg's, which the gain would make a green cast.
DECODER_OPTIONS = {"idct": "xvid", "err_detect": "explode"}


class JpegPlanes(NamedTuple):
    image: YuvFrame
    tags: JpegTags


def decode(data: bytes, header: JpegImageFile) -> JpegPlanes | None:
    """None if it is not upright, or the two decoders do not both take it. `decode_picture` then has the last word."""
    try:
        tags = jpeg_metadata.read(data, layout := split(data))
        if tags.exif and not (is_upright(tags.exif) and len(tags.exif) <= MAX_EXIF_BYTES):
            return None
        # FFmpeg conceals damage that libjpeg reports. At an eighth of the size, libjpeg only reads the bitstream.
        _, data = jpeg.decode_strictly(data, layout, colorspace="GRAY", min_height=1, min_width=1, min_factor=8)
        decoder = av.CodecContext.create("mjpeg", "r")
        decoder.thread_count, decoder.options = 1, dict(DECODER_OPTIONS)
        [frame] = decoder.decode(av.Packet(data))
    except (ValueError, av.FFmpegError):
        return None
    is_as_stated = (frame.width, frame.height) == header.size and frame.format.name in ("yuvj420p", "yuv420p")
    if not (is_as_stated and is_full_range(frame)):
        return None
    return JpegPlanes(view_planes(frame, BT601), tags._replace(exif=tags.exif and marked_upright(tags.exif)))


def ordinary_header(data: bytes) -> JpegImageFile | None:
    """The header of a JPEG that has been probed, if it is a baseline picture in 4:2:0 with even sides."""
    header = jpeg.read_header(data)
    is_ordinary = (
        [tuple(layer[:3]) for layer in header.layer] == YCBCR_420
        and not any(side % 2 for side in header.size)
        and not {"progressive", "adobe"} & header.info.keys()
        and not any(name == "COM" and text.startswith(FLIPPING_COMMENTS) for name, text in header.applist)
    )
    return header if is_ordinary else None


def can_encode(quality: int | None) -> bool:
    """Whether a JPEG of this quality is 4:2:0."""
    return (quality or jpeg.DEFAULT_QUALITY) < jpeg.FULL_CHROMA_QUALITY


def encode(picture: JpegPlanes, quality: int | None) -> bytes:
    y, u, v = map(np.ascontiguousarray, (picture.image.y, picture.image.u, picture.image.v))
    data = simplejpeg.encode_jpeg_yuv_planes(y, u, v, quality or jpeg.DEFAULT_QUALITY, fastdct=False)
    return jpeg_metadata.insert(data, picture.tags)
