"""A picture in memory, decoded or encoded."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..errors import MediaError

Size = tuple[int, int]  # Width and height in pixels, before EXIF orientation is applied.


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright pixels and what must survive with them. Swap the pixels with `dataclasses.replace`."""

    pixels: NDArray[Any]  # (H, W) grey, (H, W, 3) RGB or (H, W, 4) RGBA, of uint8, uint16 or float32.
    format: str
    icc_profile: bytes | None = None
    exif: bytes | None = None  # A TIFF structure, without JPEG's prefix. Its orientation is upright.
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()  # The type and data of a PNG's gAMA, cHRM, sRGB and cICP.
    linear: bool = False  # Whether the file holds scene-linear light.
    lossless: bool = False  # Whether the file was lossless, so that a format which can be either stays so.

    @property
    def has_grey_profile(self) -> bool:
        return self.icc_profile is not None and self.icc_profile[16:20] == b"GRAY"


@dataclass(frozen=True)
class EncodedPicture:
    data: bytes
    media_type: str


def check_single(title: str, count: int, unit: str) -> None:
    if count > 1:
        what, cure = (
            ("is an animation of", "Convert it to an MP4, or export") if unit == "frames" else ("has", "Export")
        )
        raise MediaError(
            "unsupported_format",
            f"This {title} {what} {count} {unit}, and all but the first would be lost. {cure} each as a file.",
        )
