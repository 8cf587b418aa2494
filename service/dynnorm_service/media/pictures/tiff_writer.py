"""Writing TIFF. tifffile cannot write EXIF, nor Pillow deep colour, so Pillow lays out the tags before our strips."""

import zlib
from itertools import accumulate

import imagecodecs
import numpy as np
from PIL import ExifTags, Image

from .exif import PREFIX, descriptive_tags
from .picture import Picture
from .tiff_tags import IPTC_TAG, XMP_TAG

ROWS_PER_STRIP = 64
# Photographs are mostly noise to zlib: higher levels take much longer and save little.
COMPRESSION_LEVEL = 3
DEFLATE, HORIZONTAL_PREDICTOR, UNASSOCIATED_ALPHA = 8, 2, 2


def encode(picture: Picture, quality: int | None) -> bytes:
    pixels = np.atleast_3d(picture.pixels)
    if picture.has_grey_profile and pixels.shape[2] == 4:
        pixels = pixels[..., [0, 3]]  # A grey profile is invalid on RGB pixels.
    height, width, channels = pixels.shape
    floats = pixels.dtype.kind == "f"
    strips = []
    for top in range(0, height, ROWS_PER_STRIP):
        rows = np.ascontiguousarray(pixels[top : top + ROWS_PER_STRIP], pixels.dtype.newbyteorder("<"))
        strips.append(
            zlib.compress((rows if floats else imagecodecs.delta_encode(rows, axis=1)).data, COMPRESSION_LEVEL)
        )

    tags, tag = Image.Exif(), ExifTags.Base
    if picture.exif and (exif := descriptive_tags(picture.exif)):
        tags.load(exif)
    tags.endian = "<"
    tags[tag.ImageWidth], tags[tag.ImageLength], tags[tag.SamplesPerPixel] = width, height, channels
    tags[tag.BitsPerSample] = (8 * pixels.itemsize,) * channels
    tags[tag.SampleFormat] = (3 if floats else 1,) * channels
    tags[tag.PhotometricInterpretation] = 2 if channels >= 3 else 1
    tags[tag.Compression], tags[tag.RowsPerStrip] = DEFLATE, ROWS_PER_STRIP
    # Pillow counts these from the end of the tags.
    tags[tag.StripOffsets] = tuple(accumulate(map(len, strips[:-1]), initial=0))
    tags[tag.StripByteCounts] = tuple(map(len, strips))
    if not floats:
        tags[tag.Predictor] = HORIZONTAL_PREDICTOR
    if channels in (2, 4):
        tags[tag.ExtraSamples] = UNASSOCIATED_ALPHA
    if picture.icc_profile:
        tags[tag.InterColorProfile] = picture.icc_profile
    if picture.metadata.xmp:
        tags[XMP_TAG] = picture.metadata.xmp
    if picture.metadata.iptc:
        tags[IPTC_TAG] = picture.metadata.iptc
    return b"".join((tags.tobytes().removeprefix(PREFIX), *strips))
