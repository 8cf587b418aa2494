"""Arrays to encoded pictures and back, with Pillow."""

import io
import struct
import sys
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFile, ImageOps

from ._errors import InputError

# Above the usual 75 to 90, since the engine amplifies the compression artefacts in the shadows.
DEFAULT_QUALITY = 95
# Formats that a server may send and Pillow does not know.
_OTHER_MEDIA_TYPES = {
    ".heic": ("image/heic", "image/heif"),
    ".heif": ("image/heic", "image/heif"),
    ".jxl": ("image/jxl",),
    ".hdr": ("image/vnd.radiance",),
    ".exr": ("image/x-exr",),
}
_WRITABLE = ("JPEG", "PNG", "WEBP", "TIFF", "BMP", "GIF", "AVIF")
_PNG_COLOUR_TYPES = {3: 2, 4: 6}
# Pillow keeps only the high byte of 16-bit colour. Told that the byte order is the other one, it keeps the low byte.
_OTHER_ORDER = {"B": "L", "L": "B", "N": "B" if sys.byteorder == "little" else "L"}
_LOW_BYTE_MODES = {
    f"{mode};16{order}": f"{mode};16{other}" for mode in ("RGB", "RGBA") for order, other in _OTHER_ORDER.items()
}


def matches_media_type(path: Path, media_type: str) -> bool:
    """Whether the path's extension stands for that media type."""
    suffix = path.suffix.lower()
    known = Image.MIME.get(Image.registered_extensions().get(suffix, ""))
    return media_type == known or media_type in _OTHER_MEDIA_TYPES.get(suffix, ())


def format_for(path: Path) -> str:
    """Pillow's name for the format that the path's extension stands for."""
    name = Image.registered_extensions().get(path.suffix.lower())
    if name is None or name not in _WRITABLE:
        detail = f"Cannot save {path}: its name must end in .jpg, .png, .webp, .tif, .bmp, .gif or .avif."
        raise InputError(detail, code="unsupported_format")
    return name


def swap_red_and_blue(pixels: NDArray[Any]) -> NDArray[Any]:
    if pixels.ndim == 2 or pixels.shape[2] == 1:
        return pixels
    return np.take(pixels, [2, 1, 0, 3][: pixels.shape[2]], axis=2)


def decode(data: bytes) -> tuple[NDArray[Any], dict[str, Any]]:
    """The upright pixels, grey, RGB or RGBA, and the colour profile and EXIF that belong with them."""
    try:
        if data[4:10] == b"ftyphe":
            return _decode_heic(data)
        with Image.open(io.BytesIO(data)) as opened:
            low_byte_mode = _LOW_BYTE_MODES.get(_raw_mode(opened)) if opened.format in ("PNG", "TIFF") else None
            picture = ImageOps.exif_transpose(opened)
        tags = {key: picture.info[key] for key in ("icc_profile", "exif") if picture.info.get(key)}
        if picture.mode not in ("L", "RGB", "RGBA", "I;16", "I;16B", "F"):
            if picture.mode != "P":
                # The ICC profile describes the colour space before this conversion.
                tags.pop("icc_profile", None)
            picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
        pixels = np.array(picture)
        if low_byte_mode:
            pixels = pixels.astype(np.uint16) << 8 | _decode_as(data, low_byte_mode)
    except (OSError, ValueError, SyntaxError, EOFError, RuntimeError, Image.DecompressionBombError) as error:
        detail = f"Pillow cannot decode the result ({error}). Use result.data, or ask for format='png'."
        raise InputError(detail, code="unsupported_format") from error
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False), tags


def _decode_heic(data: bytes) -> tuple[NDArray[Any], dict[str, Any]]:
    try:
        import pillow_heif
    except ImportError:
        detail = "Decoding a HEIC result needs pillow-heif. Install it, save as .heic, or ask for format='jpeg'."
        raise InputError(detail, code="unsupported_format") from None
    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False)
    return np.array(file), {key: file.info[key] for key in ("icc_profile", "exif") if file.info.get(key)}


def _raw_mode(opened: ImageFile.ImageFile) -> str:
    """Pillow's raw mode, such as RGB;16B. For a TIFF it is the first of the decoder's arguments."""
    arguments = opened.tile[0].args
    return str(arguments[0] if isinstance(arguments, tuple) else arguments)


def _decode_as(data: bytes, raw_mode: str) -> NDArray[Any]:
    with Image.open(io.BytesIO(data)) as opened:
        opened.tile = [
            tile._replace(args=(raw_mode, *tile.args[1:]) if isinstance(tile.args, tuple) else raw_mode)
            for tile in opened.tile
        ]
        return np.asarray(ImageOps.exif_transpose(opened))


def encode(pixels: NDArray[Any], format: str, quality: int | None = None, **tags: Any) -> bytes:
    """Encode grey, RGB or RGBA pixels. PNG and TIFF keep their depth; the other formats hold 8 bits."""
    if quality is not None and not (isinstance(quality, int | np.integer) and 1 <= quality <= 100):
        raise InputError(f"quality must be a whole number from 1 to 100; got {quality!r}.", code="invalid_settings")
    pixels = _convert_for(pixels, format)
    if pixels.ndim == 3 and pixels.dtype != np.uint8:
        if format == "PNG":
            return _deep_colour_png(pixels)
        detail = f"A colour {format} can be saved with 8 bits only, and this is {pixels.dtype}. Save it as .png."
        raise InputError(detail, code="unsupported_format")
    if format in ("JPEG", "WEBP", "AVIF"):
        tags["quality"] = int(quality or DEFAULT_QUALITY)
    buffer = io.BytesIO()
    try:
        Image.fromarray(pixels).save(buffer, format, **tags)
    except (OSError, ValueError, KeyError, RuntimeError, struct.error) as error:
        raise InputError(f"Cannot encode the picture as {format}: {error}.", code="unsupported_format") from error
    return buffer.getvalue()


def _convert_for(pixels: NDArray[Any], format: str) -> NDArray[Any]:
    """Convert pixels to the channels and sample type that the format holds."""
    if pixels.ndim == 3:
        pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels[..., : 3 if format == "JPEG" else 4]
    if pixels.dtype == np.uint8 or format == "TIFF":
        return pixels
    target = np.uint16 if format == "PNG" else np.uint8
    white = 1 if pixels.dtype.kind == "f" else 65535
    fractions = np.nan_to_num(pixels.astype(np.float32) / white).clip(0, 1)
    fitted: NDArray[Any] = np.rint(fractions * np.iinfo(target).max).astype(target)
    return fitted


def _deep_colour_png(pixels: NDArray[Any]) -> bytes:
    """A 16-bit colour PNG, for which Pillow has no mode: unfiltered rows in one compressed chunk."""
    height, width, channels = pixels.shape
    rows = np.ascontiguousarray(pixels, ">u2").reshape(height, -1).view(np.uint8)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 16, _PNG_COLOUR_TYPES[channels], 0, 0, 0),
        b"IDAT" + zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes()),
        b"IEND",
    )
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
