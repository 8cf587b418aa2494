"""The table of picture formats. A new format is a module with `probe`, `decode` and `encode`, and a row here."""

import io
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import BinaryIO, NamedTuple, Protocol

import cv2
from PIL import Image

from ..errors import MediaError
from . import avif, bmp, exr, fits, gif, heic, jpeg, jxl, pillow, png, pnm, radiance, raw, tiff, tiff_writer, webp
from .alpha import standard_channels
from .colour import in_srgb, without_png_gamma
from .exif import descriptive_tags, turn_upright
from .losses import fitted, warnings_for
from .picture import EncodedPicture, Picture, Size, TimedPicture, check_proportions

# Keep the libraries' warnings off standard error. What matters reaches the caller as a MediaError.
for _library in ("tifffile", "imagecodecs"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)
warnings.filterwarnings("ignore", module=r"(PIL|tifffile)\.")
cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)

# A decoder's error may quote the file at any length.
MAX_REASON_CHARACTERS = 200


class FormatReader(Protocol):
    """A format's module. `probe` reads only the header. Any error but a `MediaError` means that the file is damaged."""

    def probe(self, data: bytes) -> Size: ...
    def decode(self, data: bytes) -> Picture: ...


class FrameReader(Protocol):
    """A format's module, for files of several frames. They are given at their start."""

    def count_frames(self, file: BinaryIO) -> int: ...
    def frames(self, file: BinaryIO) -> Iterator[TimedPicture]: ...


class PictureFormat(NamedTuple):
    title: str
    media_type: str
    suffixes: str
    signature: bytes  # A regular expression for the file's first bytes.
    reader: FormatReader
    # The most bytes that a pixel takes as it is stored or decoded, or a function that tells from the header.
    pixel_bytes: int | Callable[[bytes], int]
    encode: Callable[[Picture, int | None], bytes] | None = None
    holds: str = ""  # The kinds of metadata that `encode` writes, as `losses.KINDS` names them.


_RAW_SUFFIXES = ".dng .cr2 .cr3 .crw .nef .nrw .arw .sr2 .srf .raf .orf .rw2 .rwl .pef .srw .mrw .3fr .iiq .erf .x3f"
# Most raw files begin as any TIFF does, and only their whole content tells them apart.
_RAW_SIGNATURE = rb"II\*\0.{4}(CR|IIII)|.{4}ftypcrx |II.{4}HEAPCCDR|FUJIFILMCCD-RAW|IIR[OS]|MMOR|IIU\0|\0MRM|FOVb"
_PNM_SIGNATURE = rb"P[1-6](\s|#[^\r\n]*+)++(\d+[\s#]|\Z)|P7\s+(#|WIDTH|HEIGHT|DEPTH|MAXVAL|TUPLTYPE)"

# fmt: off
FORMATS = {
    "jpeg": PictureFormat("JPEG", "image/jpeg", ".jpg .jpeg .jfif .mpo", rb"\xff\xd8\xff",
                          jpeg, 4, jpeg.encode, "exif xmp iptc comment"),
    "png": PictureFormat("PNG", "image/png", ".png", rb"\x89PNG",
                         png, png.pixel_bytes, png.encode, "exif xmp iptc comment png_text"),
    "webp": PictureFormat("WebP", "image/webp", ".webp", rb"RIFF.{4}WEBP", webp, 4, webp.encode, "exif xmp"),
    "tiff": PictureFormat("TIFF", "image/tiff", ".tif .tiff", rb"(?!II\*\0.{4}(CR|IIII))(II[*+]\0|MM\0[*+])",
                          tiff, tiff.pixel_bytes, tiff_writer.encode, "exif xmp iptc"),
    "bmp": PictureFormat("BMP", "image/bmp", ".bmp", rb"BM.{12}[\x0c-\x7c]\0\0\0", bmp, 4, bmp.encode),
    "gif": PictureFormat("GIF", "image/gif", ".gif", rb"GIF8[79]a", gif, 4, gif.encode, "xmp comment"),
    "avif": PictureFormat("AVIF", "image/avif", ".avif", rb".{4}ftyp(m[is]f1(.{4}){1,6})?avi[fs]",
                          avif, avif.pixel_bytes, avif.encode, "exif xmp"),
    "heic": PictureFormat("HEIC", "image/heic", ".heic .heif .hif", rb".{4}ftyp(he[iv][cxms]|m[is]f1)",
                          heic, heic.pixel_bytes, heic.encode, "exif xmp"),
    "jxl": PictureFormat("JPEG XL", "image/jxl", ".jxl", rb"\xff\x0a|\0\0\0\x0cJXL ",
                         jxl, jxl.pixel_bytes, jxl.encode, "exif xmp"),
    "hdr": PictureFormat("Radiance picture", "image/vnd.radiance", ".hdr", rb"#\?(RADIANCE|RGBE)", radiance, 12),
    "exr": PictureFormat("EXR", "image/x-exr", ".exr", rb"v/1\x01", exr, 16),
    "pnm": PictureFormat("PNM", "image/x-portable-anymap", ".pnm .pbm .pgm .ppm .pam", _PNM_SIGNATURE,
                         pnm, pnm.pixel_bytes),
    "fits": PictureFormat("FITS", "image/fits", ".fits .fit .fts", rb"SIMPLE  =", fits, fits.pixel_bytes),
    "raw": PictureFormat("raw file", "image/x-dcraw", _RAW_SUFFIXES, _RAW_SIGNATURE, raw, 6),
}
# fmt: on
# The formats that may hold an animation or a stack, which is read as a video.
FRAME_READERS: dict[str, FrameReader] = {
    "gif": gif,
    "png": png,
    "webp": pillow,
    "avif": pillow,
    "tiff": tiff,
    "fits": fits,
}
READABLE = tuple(FORMATS)
WRITABLE = tuple(name for name, row in FORMATS.items() if row.encode)
MAX_SIDE_PIXELS = {"jpeg": 65_500, "webp": 16_383, "gif": 65_535, "avif": 32_768, "heic": 16_384}
SUFFIXES = {suffix: name for name, row in FORMATS.items() for suffix in row.suffixes.split()}


def recognize_picture(data: bytes) -> str | None:
    """The name of the format that `data` begins as, if it is one that can be read."""
    return next((name for name, row in FORMATS.items() if re.match(row.signature, data, re.DOTALL)), None)


def default_format(source_format: str) -> str:
    """The format that a result is written in when none is named."""
    if source_format == "raw":
        return "tiff"  # As for the raw files that `recognize_picture` takes for TIFFs.
    return source_format if source_format in WRITABLE else "png"


def probe_size(data: bytes) -> Size:
    """The picture's size from its header. No pixel is decoded."""
    with _reading(data) as name:
        width, height = FORMATS[name].reader.probe(data)
        if width < 1 or height < 1:
            raise ValueError(f"its size is {width} by {height}")
    check_proportions(width, height)
    return width, height


def probe_storage(data: bytes) -> tuple[str, int]:
    """The picture's format, and the most bytes that one of its pixels takes. No pixel is decoded."""
    with _reading(data) as name:
        pixel_bytes = FORMATS[name].pixel_bytes
        return name, pixel_bytes if isinstance(pixel_bytes, int) else pixel_bytes(data)


def decode_picture(data: bytes, check_size: Callable[[int, int], None] | None = None) -> Picture:
    """Decode by content. `check_size` gets the probed width and height first, and raises to refuse the picture."""
    size = probe_size(data)
    if check_size:
        check_size(*size)
    with _reading(data) as name:
        return turn_upright(FORMATS[name].reader.decode(data))


def has_frames(file: BinaryIO, format: str) -> bool:
    """Whether a picture is an animation or a stack. One that cannot be read is not, and fails as a picture."""
    if reader := FRAME_READERS.get(format):
        with suppress(Exception):
            return reader.count_frames(file) > 1
    return False


def decode_frames(file: BinaryIO, format: str) -> Iterator[TimedPicture]:
    """Those of a picture that `has_frames`. Damage raises `MediaError`, after the frames before it."""
    file.seek(0)
    with _explaining(FORMATS[format]):
        for picture, seconds in FRAME_READERS[format].frames(file):
            check_proportions(*picture.pixels.shape[:2])
            yield turn_upright(picture), seconds


@contextmanager
def _reading(data: bytes) -> Iterator[str]:
    """Yield the name of the format of `data`, and turn its reader's failures into `MediaError`."""
    if not data:
        raise MediaError("damaged_picture", "The picture is empty (0 bytes). Send the bytes of a picture file.")
    name = recognize_picture(data)
    if name is None:
        raise MediaError(
            "unsupported_format", f"This is not a picture in a known format. Use one of: {', '.join(READABLE)}."
        )
    if name == "tiff" and raw.is_raw_tiff(io.BytesIO(data)):
        name = "raw"
    with _explaining(FORMATS[name]):
        yield name


@contextmanager
def _explaining(row: PictureFormat) -> Iterator[None]:
    try:
        yield
    except MediaError:
        raise
    except (MemoryError, Image.DecompressionBombError) as error:
        raise MediaError("too_large", f"The {row.title} is too large to decode. Scale it down.") from error
    except Exception as error:  # Decoders raise errors of any type on corrupt input.
        reason = " ".join(str(error).split())[:MAX_REASON_CHARACTERS] or "it cannot be unpacked"
        detail = f"The {row.title} is damaged or cut short ({reason}). Copy or export it again."
        raise MediaError("damaged_picture", detail) from error


def encode_picture(picture: Picture, format: str | None = None, quality: int | None = None) -> EncodedPicture:
    """Encode in `format`, by default the nearest to the picture's own. `quality` is 1 to 100, for lossy formats."""
    name = format or default_format(picture.format)
    row = FORMATS.get(name)
    if row is None or row.encode is None:
        raise MediaError("unsupported_format", f"Cannot write {name!r}. Use one of: {', '.join(WRITABLE)}.")
    if (max_side := MAX_SIDE_PIXELS.get(name)) and max(picture.pixels.shape[:2]) > max_side:
        raise MediaError("too_large", f"{row.title} holds at most {max_side:,} pixels a side. Write a PNG.")
    if name != "png":
        picture = without_png_gamma(picture)
    picture, lost = fitted(replace(picture, pixels=standard_channels(picture.pixels)), row.title, row.holds.split())
    reason = ""
    for attempt in _with_less_and_less(picture):
        try:
            return EncodedPicture(row.encode(attempt, quality), row.media_type, lost + warnings_for(attempt.metadata))
        except (MediaError, MemoryError):
            raise
        except Exception as error:  # Encoders raise errors of any type on faulty metadata.
            reason = str(error).strip()
    raise MediaError("unsupported_format", f"This picture cannot be written as {row.title} ({reason}). Write a PNG.")


def _with_less_and_less(picture: Picture) -> Iterator[Picture]:
    """The picture, and then without the metadata that an encoder may find faulty or too large."""
    yield picture
    if picture.exif:
        if exif := descriptive_tags(picture.exif, maker_note=False):
            yield replace(picture, exif=exif, metadata=picture.metadata.lacking("part of the EXIF"))
        yield (picture := replace(picture, exif=None, metadata=picture.metadata.lacking("EXIF")))
    if picture.icc_profile:
        yield replace(in_srgb(picture), metadata=picture.metadata.lacking("the colour profile"))
