"""The entry point: picks the subcommand, and turns whatever ends it into a message and an exit status."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from . import adapt, serve
from .errors import FAILED, WRONG_USAGE, UsageError, describe

COMMANDS = {"serve": serve, "adapt": adapt}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        status: int = COMMANDS[arguments.command].run(arguments)
    except KeyboardInterrupt:
        print("dynnorm: stopped", file=sys.stderr)
        return FAILED
    except Exception as error:
        print(f"dynnorm: {describe(error)}", file=sys.stderr)
        return WRONG_USAGE if isinstance(error, UsageError) else FAILED
    return status


def _parser() -> argparse.ArgumentParser:
    # Abbreviations are off: one that works today would turn ambiguous with the next flag.
    parser = argparse.ArgumentParser(
        prog="dynnorm", description="Make dark, backlit and high-contrast video watchable.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"dynnorm {version('dynnorm')}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        command.add_arguments(
            subparsers.add_parser(name, help=command.SUMMARY, description=command.SUMMARY, allow_abbrev=False)
        )
    return parser
