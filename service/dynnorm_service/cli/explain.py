"""`dynnorm explain`."""

import argparse
from pathlib import Path

from dynnorm_engine import Settings

from .errors import DONE, JobError, UsageError, describe
from .flags import add_flags, read_flags

SUMMARY = "draw one sheet that shows what the network does with a picture"
SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("picture", type=Path, metavar="PICTURE", help="A picture in any format that adapt reads.")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FIGURE.png", help="The sheet: PNG, JPEG, PDF or SVG."
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace the sheet if it exists.")
    add_flags(parser, Settings, "settings")


def run(arguments: argparse.Namespace) -> int:
    settings, source, target = read_flags(arguments, Settings), arguments.picture, arguments.output
    if target.suffix.lower() not in SUFFIXES:
        raise UsageError(f"Cannot write {target}. End its name in {', '.join(SUFFIXES)}.")

    from ..explain.explanation import explain_picture
    from ..explain.sheet import draw_sheet
    from ..media.errors import MediaError
    from ..media.pictures import decode_picture, in_srgb
    from ..stills.levels import settings_for
    from .targets import atomic_write, check_targets, identity, writing
    from .terminal import engine_messages

    check_targets([target], {identity(source)}, overwrite=arguments.overwrite)
    try:
        picture = decode_picture(source.read_bytes())
    except (OSError, MediaError) as error:
        raise JobError(f"{source}: {describe(error)}") from error
    settings = settings_for(picture, settings)
    with engine_messages():
        explanation = explain_picture((picture if settings.linear else in_srgb(picture)).pixels, settings)
    # A file name with bytes that are not valid UTF-8 cannot be drawn.
    sheet = draw_sheet(explanation, source.name.encode(errors="replace").decode())
    with atomic_write(target, overwrite=arguments.overwrite) as partial, writing(target):
        sheet.savefig(partial, format=target.suffix.lower().removeprefix("."))
    return DONE
