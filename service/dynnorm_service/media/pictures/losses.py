"""Takes from a picture the metadata that a format cannot hold, and tells the user what the result lacks."""

from collections.abc import Collection
from dataclasses import replace

from .picture import Metadata, Picture

# The fields of `Picture` and `Metadata` that only some formats hold, by the user's names for them.
KINDS = {"exif": "EXIF", "xmp": "XMP", "iptc": "IPTC", "comment": "the comment", "png_text": "the PNG text"}


def fitted(picture: Picture, title: str, holds: Collection[str]) -> tuple[Picture, tuple[str, ...]]:
    """The picture with only the `KINDS` that the format `title` holds, and the warnings."""
    metadata = picture.metadata
    lost = [kind for kind in KINDS if kind not in holds and getattr(picture if kind == "exif" else metadata, kind)]
    if "exif" in lost:
        picture = replace(picture, exif=None)
    kept = Metadata(**{kind: getattr(metadata, kind) for kind in KINDS if kind != "exif" and kind in holds})
    unheld = (f"Left out, since {title} cannot hold it: {', '.join(KINDS[kind] for kind in lost)}.",) if lost else ()
    return replace(picture, metadata=kept), (*warnings_for(metadata), *unheld)


def warnings_for(metadata: Metadata) -> tuple[str, ...]:
    """For what is left out whatever the format."""
    return (f"Left out: {', '.join(metadata.left_out)}.",) if metadata.left_out else ()
