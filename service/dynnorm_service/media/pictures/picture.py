"""A picture in memory, decoded or encoded."""

from dataclasses import dataclass, replace
from typing import Any, Self

from numpy.typing import NDArray

from ..errors import MediaError

Size = tuple[int, int]  # Width and height in pixels, before EXIF orientation is applied.
Chunk = tuple[bytes, bytes]  # The type and the data of a PNG's chunk.

# The engine and the codecs take hundreds of bytes for each row and column, which would dwarf a thin picture's pixels.
MAX_THIN_LENGTH, MIN_THICKNESS = 65_535, 64


@dataclass(frozen=True)
class Metadata:
    """What a file says about its picture, beyond EXIF and colours."""

    xmp: bytes | None = None
    iptc: bytes | None = None  # IIM records.
    comment: bytes | None = None
    png_text: tuple[Chunk, ...] = ()
    left_out: tuple[str, ...] = ()  # The user's names for what the file had, and no result will have.

    def lacking(self, *names: str) -> Self:
        return replace(self, left_out=tuple(dict.fromkeys((*self.left_out, *names))))


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright pixels and what must survive with them. Swap the pixels with `dataclasses.replace`."""

    pixels: NDArray[Any]  # (H, W) grey, (H, W, 3) RGB or (H, W, 4) RGBA, of uint8, uint16 or float32.
    format: str
    icc_profile: bytes | None = None
    exif: bytes | None = None  # A TIFF structure, without JPEG's prefix. Its orientation is upright.
    png_chunks: tuple[Chunk, ...] = ()  # A PNG's gAMA, cHRM, sRGB and cICP.
    linear: bool = False  # Whether the file holds scene-linear light.
    lossless: bool = False  # Whether the file was lossless, so that a format which can be either stays so.
    metadata: Metadata = Metadata()

    @property
    def has_grey_profile(self) -> bool:
        return self.icc_profile is not None and self.icc_profile[16:20] == b"GRAY"


# A frame of an animation or a stack, and the seconds for which it shows if the file says.
TimedPicture = tuple[Picture, float | None]


@dataclass(frozen=True)
class EncodedPicture:
    data: bytes
    media_type: str
    warnings: tuple[str, ...] = ()  # Sentences that name what the source had and this file lacks.


def check_proportions(width: int, height: int) -> None:
    if max(width, height) > MAX_THIN_LENGTH and min(width, height) < MIN_THICKNESS:
        raise MediaError(
            "too_large",
            f"{width} by {height} pixels is too thin: where one side is under {MIN_THICKNESS} pixels, the other may "
            f"have at most {MAX_THIN_LENGTH:,}. Cut it into parts.",
        )


def check_single(title: str, count: int, unit: str, *, is_video: bool = False) -> None:
    """`is_video` says that such a file can be read as one."""
    if count > 1:
        what = "is an animation of" if unit == "frames" else "has"
        cure = "Adapt it as a video: dynnorm adapt FILE -o result.mp4" if is_video else "Export each as a file"
        raise MediaError(
            "unsupported_format", f"This {title} {what} {count} {unit}, and all but the first would be lost. {cure}."
        )
