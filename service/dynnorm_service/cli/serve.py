"""`dynnorm serve`."""

import argparse
import signal
import threading

from ..options import ServerOptions
from .errors import DONE, UsageError
from .flags import add_flags, read_flags

SUMMARY = "run the REST and websocket service, and the cameras of a file"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Each option is also an environment variable: --max-pixels is DYNNORM_MAX_PIXELS. A flag wins."
    add_flags(parser, ServerOptions, "server options")
    # Caught here because argparse quotes the words that it cannot place, and these may be keys.
    parser.add_argument("--api-key", help=argparse.SUPPRESS)
    parser.add_argument("stray", nargs="*", help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> int:
    if arguments.api_key is not None:
        raise UsageError("a server takes --api-keys, or better DYNNORM_API_KEYS; --api-key is for its clients")
    if arguments.stray:
        raise UsageError("serve takes only the options in --help; write a list with commas and no spaces")
    options = read_flags(arguments, ServerOptions, environment=True)
    if options.config and hasattr(signal, "SIGHUP") and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGHUP, lambda *_: None)  # It asks for a reload, and must not end a server that starts.

    from ..server import OptionsError, serve

    try:
        serve(options)
    except OptionsError as error:
        raise UsageError(str(error)) from error
    return DONE
