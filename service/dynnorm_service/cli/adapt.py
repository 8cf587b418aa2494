"""`dynnorm adapt`."""

import argparse
import signal
from contextlib import ExitStack
from pathlib import Path

from dynnorm_engine import Settings

from .errors import DONE, FAILED, UsageError
from .flags import add_flags, read_flags

SUMMARY = "adapt pictures and video files"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 done, 1 some input failed, 2 wrong usage."
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help="A JPEG, PNG or MP4 file.")
    parser.add_argument(
        "-o", "--output", required=True, metavar="TARGET", help="The file to write, or a folder for several sources."
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace files that exist, but never a source.")
    parser.add_argument("--metrics", type=Path, metavar="FILE.jsonl", help="Write a line of JSON for each frame.")
    parser.add_argument("--server", metavar="URL", help="Adapt on this server, and not in this process.")
    parser.add_argument("--api-key", metavar="KEY", help="The server's key. Default: DYNNORM_API_KEY.")
    add_flags(parser, Settings, "settings")


def run(arguments: argparse.Namespace) -> int:
    settings = read_flags(arguments, Settings)
    _check_server(arguments.server, arguments.api_key)

    from .backends import Backend, LocalBackend, ServerBackend
    from .jobs import Runner
    from .metrics_log import open_metrics_log
    from .plan import make_plan
    from .terminal import engine_messages

    overwrite = arguments.overwrite
    plan = make_plan(arguments.sources, arguments.output, arguments.metrics, overwrite=overwrite)
    backend: Backend = (
        ServerBackend(settings, arguments.server, arguments.api_key) if arguments.server else LocalBackend(settings)
    )
    with ExitStack() as stack:
        # SIGTERM unwinds as Ctrl-C does, so that no partial file is left.
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        stack.enter_context(engine_messages())
        log = (
            stack.enter_context(open_metrics_log(arguments.metrics, overwrite=overwrite)) if arguments.metrics else None
        )
        failures = Runner(backend, log, overwrite).run(plan)
    return FAILED if failures else DONE


def _check_server(url: str | None, api_key: str | None) -> None:
    if url is None:
        if api_key is not None:
            raise UsageError("--api-key is for a server. Name one with --server.")
        return

    import dynnorm_client

    try:
        dynnorm_client.Client(url, api_key).close()
    except dynnorm_client.InputError as error:
        raise UsageError(f"--server: {error}") from error
