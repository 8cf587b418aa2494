"""The names that results take in a folder."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from .recognition import MEDIA_SUFFIXES, SUFFIXES


def plain_name(place: Path, format: str) -> Path:
    """The source's own name, with the extension of `format` if it has another."""
    if SUFFIXES.get(place.suffix.lower()) == format:
        return place
    suffix = next(suffix for suffix, name in SUFFIXES.items() if name == format)
    # In scan.0001 the ending is no extension, and tells the file from its neighbours.
    is_extension = place.suffix.lower() in MEDIA_SUFFIXES
    return place.with_suffix(suffix) if is_extension else place.with_name(place.name + suffix)


def distinct_names(places: Sequence[Path], formats: Sequence[str]) -> list[Path]:
    """A name for each result, no two alike. Beside a.png, the result of a.hdr is a.hdr.png."""
    plain = list(map(plain_name, places, formats))
    taken = {_folded(parent) for place in places for parent in place.parents}
    wanted = Counter([*map(_folded, plain), *taken])
    names = [
        name if name == place or wanted[_folded(name)] == 1 else place.with_name(place.name + name.suffix)
        for place, name in zip(places, plain, strict=True)
    ]
    # Those that keep their source's name choose first.
    for index in sorted(range(len(names)), key=lambda index: names[index] != places[index]):
        first, numbers = names[index], count(2)
        while _folded(names[index]) in taken:
            names[index] = first.with_stem(f"{first.stem}-{next(numbers)}")
        taken.add(_folded(names[index]))
    return names


def _folded(name: Path) -> str:
    """Equal for names that are one on a memory card, on macOS or on Windows."""
    return unicodedata.normalize("NFC", str(name)).casefold()
