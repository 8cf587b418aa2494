"""A picture in memory, decoded or encoded."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..errors import MediaError


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright pixels and what must survive with them. Swap the pixels with `dataclasses.replace`."""

    pixels: NDArray[Any]
    """(H, W) grey, (H, W, 3) RGB or (H, W, 4) RGBA, of uint8 or uint16."""
    format: str
    icc_profile: bytes | None = None
    exif: bytes | None = None
    """A TIFF structure, without JPEG's prefix. Its orientation is upright, as the pixels are."""
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()
    """The kind and content of the chunks by which a PNG describes its colours without a profile."""
    linear: bool = False
    """Whether the file holds scene-linear light."""

    @property
    def has_grey_profile(self) -> bool:
        return self.icc_profile is not None and self.icc_profile[16:20] == b"GRAY"


@dataclass(frozen=True)
class EncodedPicture:
    data: bytes
    media_type: str


def check_size(width: int, height: int, max_pixels: int | None) -> None:
    if max_pixels is not None and width * height > max_pixels:
        raise MediaError(
            "too_large",
            f"The picture is {width} by {height} pixels, and the limit is {max_pixels:,} pixels. Scale it down.",
        )


def damaged(format_name: str, cause: object) -> MediaError:
    return MediaError(
        "damaged_picture", f"The {format_name} is damaged or cut short ({cause}). Copy or export it again."
    )
