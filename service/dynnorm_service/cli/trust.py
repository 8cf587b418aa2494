"""`--ca-file`, `--fingerprint` and `--insecure`."""

import argparse
import ssl
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..pipeline.addresses import HTTP, uses_tls
from ..pipeline.tls import Trust
from .errors import UsageError


def add_trust_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--ca-file", type=Path, metavar="FILE", help="Trust only these PEM certificates for a camera, target or server."
    )
    group.add_argument("--insecure", action="store_true", help="Accept any TLS certificate of a camera or target.")
    parser.add_argument(
        "--fingerprint",
        action="append",
        default=[],
        metavar="SHA256",
        help="Accept the TLS certificate that has this fingerprint, and no other. Repeat it for a target or server.",
    )


def read_trust(arguments: argparse.Namespace, addresses: list[str]) -> Trust:
    """`addresses` are the sources and targets."""
    trust = Trust(arguments.ca_file, arguments.insecure, _read_fingerprints(arguments, addresses))
    has_tls = any(uses_tls(address) or HTTP.match(address) for address in addresses)  # HTTP may redirect to HTTPS.
    if trust.insecure and not has_tls:
        server = " The certificate of --server is always verified: name it with --ca-file." if arguments.server else ""
        raise UsageError(f"--insecure is for a source or target at rtsps://, https:// or rtmps://.{server}")
    if trust.ca_file:
        if not (has_tls or uses_tls(arguments.server or "")):
            raise UsageError("--ca-file is for a source, target or server at rtsps://, https:// or rtmps://.")
        try:
            Trust(trust.ca_file).context()
        except OSError as error:
            cause = "It holds no certificate in PEM format" if isinstance(error, ssl.SSLError) else error.strerror
            raise UsageError(f"--ca-file {trust.ca_file}: {cause}.") from error
    return trust


def trust_after(earlier: Iterable[str], trust: Trust) -> Trust:
    """Of the source, the targets and the server, the first to use TLS must have a pinned certificate. The rest may."""
    return replace(trust, or_verified=any(map(uses_tls, earlier)))


def _read_fingerprints(arguments: argparse.Namespace, addresses: list[str]) -> frozenset[str]:
    if not arguments.fingerprint:
        return frozenset()

    from dynnorm_client._pinning import read_fingerprint

    try:
        fingerprints = frozenset(map(read_fingerprint, arguments.fingerprint))
    except ValueError as error:
        raise UsageError(f"--fingerprint: {error}.") from error
    if arguments.insecure:
        raise UsageError("--insecure accepts any certificate, and --fingerprint only one. Leave out --insecure.")
    if len(fingerprints) > sum(map(uses_tls, [*addresses, arguments.server or ""])):
        raise UsageError("Each --fingerprint is for a source, target or server at rtsps://, https:// or rtmps://.")
    return fingerprints
