"""The entry point: picks the subcommand, and turns whatever ends it into a message and an exit status."""

import argparse
import atexit
import gc
import os
import re
import sys
import threading
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from ..pipeline.addresses import redact
from . import adapt, explain, figures, serve
from .errors import FAILED, WRONG_USAGE, UsageError, describe
from .terminal import printable, say

COMMANDS = {"serve": serve, "adapt": adapt, "explain": explain, "figures": figures}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # It quotes the arguments that it cannot place.
        super().error(printable(redact(message)))


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(_attach_negative_values(sys.argv[1:] if argv is None else argv))
    _trim_start_and_exit()
    status = _run(arguments)
    if argv is None and any(thread.name == "dynnorm-live" for thread in threading.enumerate()):
        # A live run has closed its files and abandoned a thread, which may be in LLVM or FFmpeg. An ordinary exit
        # would run their destructors under it, and crash.
        os._exit(status)
    return status


def _run(arguments: argparse.Namespace) -> int:
    try:
        return int(COMMANDS[arguments.command].run(arguments))
    except KeyboardInterrupt:
        say("stopped")
        return FAILED
    except Exception as error:
        say(describe(error))
        return WRONG_USAGE if isinstance(error, UsageError) else FAILED


def _trim_start_and_exit() -> None:
    # Our matrices are tiny, and OpenBLAS would spin on every core for a while as NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Python would take Numba's objects apart one by one on its way out. Every file is closed by then.
    atexit.register(gc.freeze)


def _attach_negative_values(words: Sequence[str]) -> list[str]:
    """Make `--input-range -20,80` one word. Of values that begin with a minus, argparse knows only plain numbers."""
    joined: list[str] = []
    for word in words:
        follows_flag = joined and re.fullmatch(r"--[\w-]+", joined[-1]) and "--" not in joined
        if follows_flag and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _parser() -> argparse.ArgumentParser:
    # Abbreviations are off: one that works today would turn ambiguous with the next flag.
    parser = _Parser(
        prog="dynnorm", description="Make dark, backlit and high-contrast video watchable.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"dynnorm {version('dynnorm')}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        command.add_arguments(
            subparsers.add_parser(name, help=command.SUMMARY, description=command.SUMMARY, allow_abbrev=False)
        )
    return parser
