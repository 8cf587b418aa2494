"""`dynnorm serve`."""

import argparse

from ..options import ServerOptions
from .errors import DONE, UsageError
from .flags import add_flags, read_flags

SUMMARY = "run the REST and websocket service"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Each option is also an environment variable: --max-pixels is DYNNORM_MAX_PIXELS. A flag wins."
    add_flags(parser, ServerOptions, "server options")


def run(arguments: argparse.Namespace) -> int:
    options = read_flags(arguments, ServerOptions, environment=True)

    from ..server import OptionsError, serve

    try:
        serve(options)
    except OptionsError as error:
        raise UsageError(str(error)) from error
    return DONE
