"""Scores dark pictures against well-lit references of the same scenes: `python -m benchmarks.pairs DARK REFERENCE`."""

import argparse
import sys
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import cv2
import numpy as np

from dynnorm_engine import adapt
from dynnorm_service.media.depth import to_eight_bits
from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.pictures import SUFFIXES, decode_picture

from .figures import Table, row
from .quality.measures import luma, psnr, ssim
from .scenes import Picture, clahe

TABLE = Table("Pairs", ("method", "PSNR, dB", "SSIM"))
GAIN_TARGET_LEVEL = 85
SSIM_WINDOW_PIXELS = 11
MOST_NAMED = 5


class PairsError(Exception):
    """The folders cannot be scored. The message says why."""


def plain_gain(picture: Picture) -> Picture:
    """One gain for the whole picture, which raises its mean luma to the target. A brighter picture is left alone."""
    gain = max(GAIN_TARGET_LEVEL / max(float(luma(picture).mean()), 1), 1)
    return np.asarray(cv2.convertScaleAbs(picture, alpha=gain), np.uint8)


METHODS: dict[str, Callable[[Picture], Picture]] = {
    "Untouched": lambda picture: picture,
    "Plain gain": plain_gain,
    "CLAHE": clahe,
    "Dynnorm, default settings": lambda picture: adapt(picture).image,
}


def find_pairs(dark_folder: Path, reference_folder: Path) -> list[tuple[Path, Path]]:
    """Match the pictures by their names without the extension. Every picture must have its partner."""
    dark, references = _pictures_in(dark_folder), _pictures_in(reference_folder)
    faults = [
        f"{folder} has no partner for {_listed([others[stem].name for stem in lacking])}."
        for folder, own, others in ((reference_folder, references, dark), (dark_folder, dark, references))
        if (lacking := others.keys() - own.keys())
    ]
    if faults:
        raise PairsError(f"{' '.join(faults)} Partners have the same name, but for the extension.")
    return [(path, references[stem]) for stem, path in dark.items()]


def score_pair(dark_path: Path, reference_path: Path) -> list[tuple[float, float]]:
    """PSNR and SSIM for each of the methods."""
    dark, reference = read_picture(dark_path), read_picture(reference_path)
    if dark.shape != reference.shape:
        raise PairsError(f"{dark_path} is {_size(dark)}, but {reference_path} is {_size(reference)}.")
    if min(dark.shape[:2]) < SSIM_WINDOW_PIXELS:
        raise PairsError(f"{dark_path} is {_size(dark)}, and SSIM needs {SSIM_WINDOW_PIXELS} on each side.")
    results = (method(dark) for method in METHODS.values())
    return [(psnr(result, reference), ssim(result, reference)) for result in results]


def main(argv: Sequence[str] | None = None) -> int:
    """Print a Markdown table of the means. Nothing is printed if any pair is unusable, since it would change them."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.pairs", description=__doc__)
    parser.add_argument("dark", type=Path, metavar="DARK_FOLDER", help="The pictures to brighten.")
    parser.add_argument("reference", type=Path, metavar="REFERENCE_FOLDER", help="Their references, by the same names.")
    arguments = parser.parse_args(argv)
    try:
        scores = [score_pair(*pair) for pair in find_pairs(arguments.dark, arguments.reference)]
    except PairsError as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 1
    print(f"Pairs: {len(scores)}\n\n{TABLE.head}")
    for name, (decibels, similarity) in zip(METHODS, np.mean(scores, axis=0), strict=True):
        print(row((name, f"{decibels:.1f}", f"{similarity:.2f}")))
    return 0


def _pictures_in(folder: Path) -> dict[str, Path]:
    """By stem. Hidden files, subfolders and files that are not named like pictures are passed over."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise PairsError(f"The folder {folder} cannot be read: {error.strerror}.") from error
    found: dict[str, Path] = {}
    for path in paths:
        if path.name.startswith(".") or path.suffix.lower() not in SUFFIXES or path.is_dir():
            continue
        if path.stem in found:
            raise PairsError(f"{found[path.stem]} and {path} would have the same partner. Remove one.")
        found[path.stem] = path
    if not found:
        raise PairsError(f"{folder} holds no pictures. Its subfolders are not searched.")
    return found


def read_picture(path: Path) -> Picture:
    """As upright 8-bit RGB, which is what the measures and the other methods take."""
    try:
        picture = decode_picture(path.read_bytes())
    except OSError as error:
        raise PairsError(f"{path} cannot be read: {error.strerror}.") from error
    except MediaError as error:
        raise PairsError(f"{path} cannot be read. {error}") from error
    if picture.linear:
        raise PairsError(f"{path} holds scene-linear light. Encode it for display first.")
    if picture.pixels.dtype.kind == "f" and picture.pixels.max() > 1:
        raise PairsError(f"{path} holds measurements. Encode it for display first.")
    pixels = to_eight_bits(picture.pixels)
    return np.ascontiguousarray(np.dstack([pixels] * 3) if pixels.ndim == 2 else pixels[..., :3])


def _size(picture: Picture) -> str:
    return f"{picture.shape[1]} by {picture.shape[0]} pixels"


def _listed(names: Collection[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(sorted(names)[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


if __name__ == "__main__":
    sys.exit(main())
