"""`dynnorm adapt`."""

import argparse
import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path

from dynnorm_engine import Settings

from ..cameras.mistakes import InvalidValueError
from ..cameras.variables import substitute
from ..pipeline.addresses import as_meant, uses_tls
from ..pipeline.backends import LocalBackend, ServerBackend
from ..pipeline.options import VideoOptions
from .encoder import with_codec_of_encoder
from .errors import UsageError
from .flags import add_flags, read_flags
from .request import AdaptRequest
from .stopping import stopping_on_signals
from .terminal import engine_messages
from .trust import add_trust_flags, read_trust, trust_after

SUMMARY = "adapt pictures, folders, video files, pipes and cameras"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 done, 1 some input failed, 2 wrong usage."
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="A picture, a video, a folder, - for standard input, an rtsp, http, rtmp or udp address, or camera:0.",
    )
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        required=True,
        metavar="TARGET",
        help="A file, a folder, - for standard output, or an rtsp:// address. Repeat it for several targets.",
    )
    parser.add_argument(
        "--segment",
        type=float,
        metavar="SECONDS",
        help="Record live video in files of this length, named by a pattern such as yard-%%Y%%m%%d-%%H%%M%%S.mp4.",
    )
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--overwrite", action="store_true", help="Replace files that exist, but never a source.")
    existing.add_argument("--skip-existing", action="store_true", help="Leave out the results that exist.")
    parser.add_argument(
        "--sequence", action="store_true", help="Take numbered pictures as one stream, to a folder or to a video."
    )
    parser.add_argument("--format", help="The format of pictures that go to a folder or a pipe, such as jpeg or png.")
    parser.add_argument("--metrics", type=Path, metavar="FILE.jsonl", help="Write a line of JSON for each frame.")
    parser.add_argument("--server", metavar="URL", help="Adapt on this server, and not in this process.")
    parser.add_argument("--api-key", metavar="KEY", help="The server's key. Default: DYNNORM_API_KEY.")
    add_trust_flags(parser)
    add_flags(parser, VideoOptions, "what to take and how to write it")
    add_flags(parser, Settings, "settings")


def run(arguments: argparse.Namespace) -> int:
    settings, options = read_flags(arguments, Settings), read_flags(arguments, VideoOptions)
    _check_server(arguments.server, arguments.api_key)

    from .unused_options import read_format

    sources, targets = [*map(_read_name, arguments.sources)], [*map(_read_name, arguments.output)]
    request = AdaptRequest(
        sources=sources,
        targets=targets,
        options=with_codec_of_encoder(options),
        format=read_format(arguments.format),
        sequence=arguments.sequence,
        overwrite=arguments.overwrite,
        skip_existing=arguments.skip_existing,
        segment=arguments.segment,
        metrics=arguments.metrics,
        trust=read_trust(arguments, [*sources, *targets]),
    )
    backend = _server_backend(arguments, settings, request) if arguments.server else LocalBackend(settings)
    with ExitStack() as stack:
        stack.enter_context(engine_messages())
        if request.is_live:
            from .live_job import adapt_live

            return adapt_live(request, backend)

        from .jobs import adapt_files

        stack.enter_context(stopping_on_signals())
        return adapt_files(request, backend)


def _read_name(name: str) -> str:
    """An address may take its secrets from the environment, since every user of the machine can read a command line."""
    is_variable = re.fullmatch(r"\$\{\w+\}", name) and not os.path.lexists(name)
    if is_variable or ("://" in name and re.search(r"\$\{\w+(\}|:-)", name)):
        try:
            name = substitute(name, os.environ, is_address=True)
        except InvalidValueError as error:
            raise UsageError(f"In an address, {error}.") from error
    return as_meant(name) if "://" in name else name


def _server_backend(arguments: argparse.Namespace, settings: Settings, request: AdaptRequest) -> ServerBackend:
    fingerprint = None
    if uses_tls(arguments.server):
        with suppress(OSError):  # The SDK reports a server that cannot be reached.
            trust = trust_after([*request.sources, *request.targets], request.trust).of_peer(arguments.server)
            fingerprint = min(trust.fingerprints, default=None)
    return ServerBackend(settings, arguments.server, arguments.api_key, request.is_live, arguments.ca_file, fingerprint)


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
