"""`dynnorm figures`."""

import argparse
import os
from pathlib import Path

from .errors import DONE, JobError, UsageError, describe
from .targets import atomic_write, check_targets, identity, writing
from .terminal import engine_messages, say

SUMMARY = "redraw the paper's figures, and set each of its claims beside our measurement"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FOLDER", help="where index.html, claims.md and the PNGs go"
    )
    parser.add_argument(
        "--picture",
        type=Path,
        metavar="FILE",
        help="your own picture in place of the paper's Peppers; its central square is used, in grey, at 128 by 128",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the files of an earlier run")


def run(arguments: argparse.Namespace) -> int:
    from ..figures import experiments, page, pictures
    from ..figures.finding import Finding
    from ..media.errors import MediaError
    from ..media.pictures import decode_picture

    folder, source = arguments.output, arguments.picture
    sources = {identity(source)} if source else set()
    _check_folder(folder)
    check_targets([folder / name for name in page.FILE_NAMES], sources, overwrite=arguments.overwrite)
    try:
        picture = pictures.prepared(decode_picture(source.read_bytes()).pixels) if source else pictures.coffee()
    except (OSError, MediaError, pictures.UnusablePictureError) as error:
        raise JobError(f"{source}: {describe(error)}") from error

    findings: list[Finding] = []
    with engine_messages():
        for place, name in enumerate(experiments.EXPERIMENTS, 1):
            say(f"experiment {place} of {len(experiments.EXPERIMENTS)}: {name.replace('_', ' ')}")
            findings.extend(experiments.experiment(name)(picture))

    say(f"drawing {len(findings)} figures")
    # Nothing is written before all is drawn, so that a run that is stopped leaves an earlier one whole.
    files = page.files(findings, picture, source.name if source else None)
    for name, content in files.items():
        with atomic_write(folder / name, overwrite=arguments.overwrite) as partial, writing(folder / name):
            partial.write_bytes(content)
    say(f"{page.tally(findings)}. Open {folder / page.PAGE_NAME}")
    return DONE


def _check_folder(folder: Path) -> None:
    """Refuse now what would fail only after all the experiments."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise UsageError(f"{nearest} is not a folder. Choose another name.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise UsageError(f"You may not write in {nearest}. Choose another folder.")
