"""What the user has asked of `dynnorm adapt`, and the faults in it that show without opening a file."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from ..pipeline.addresses import (
    AS_PATH,
    address_fault,
    host_and_port,
    is_like_address,
    is_live_source,
    is_live_target,
    public_name,
)
from ..pipeline.options import VideoOptions
from ..pipeline.tls import Trust
from .errors import UsageError
from .pipes import PIPE
from .targets import identity

# A segment starts at a keyframe, and live video has one each second.
MIN_SEGMENT_SECONDS = 1


@dataclass(frozen=True)
class AdaptRequest:
    sources: list[str]
    targets: list[str]
    options: VideoOptions
    format: str | None = None
    sequence: bool = False
    overwrite: bool = False
    skip_existing: bool = False
    segment: float | None = None
    metrics: Path | None = None
    trust: Trust = field(default_factory=Trust)

    @property
    def is_live(self) -> bool:
        return any(map(is_live_source, self.sources)) or any(map(is_live_target, self.targets))

    def __post_init__(self) -> None:
        self._check_names()
        self._check_distinct_targets()
        self._check_flags()

    def _check_names(self) -> None:
        if "" in (*self.sources, *self.targets):
            raise UsageError("A source or a target has an empty name.")
        # No address is repeated here, since one of an unknown kind may hold a password in an unknown place.
        if any(is_like_address(name) and not (is_live_source(name) or os.path.lexists(name)) for name in self.sources):
            raise UsageError(
                "An address as a source must begin with rtsp://, http://, rtmp://, udp://, "
                "or for TLS rtsps://, https:// or rtmps://. If a file is meant, there is none of that name."
            )
        if any(("://" in name or AS_PATH.match(name)) and not is_live_target(name) for name in self.targets):
            raise UsageError("An address as the target must begin with rtsp:// or rtsps://.")
        for role, names in (("source", self.sources), ("target", self.targets)):
            for name in names:
                if "://" in name and (fault := address_fault(name)):
                    raise UsageError(f"The {role}'s address {fault}.")

    def _check_distinct_targets(self) -> None:
        cameras = {_destination(name) for name in self.sources if is_live_target(name)}
        seen = set()
        for name in self.targets:
            destination = _destination(name)
            if destination in cameras:
                raise UsageError("The source and the target are the same. Give the target another name.")
            if destination in seen:
                what = "Standard output (-)" if name == PIPE else public_name(name)
                raise UsageError(f"{what} is a target twice. Name each target once.")
            seen.add(destination)

    def _check_flags(self) -> None:
        if self.metrics and str(self.metrics) == PIPE:
            raise UsageError("--metrics needs the name of a file.")
        if self.metrics and AS_PATH.match(str(self.metrics)):
            raise UsageError("--metrics needs the name of a file, and not an address.")
        if PIPE in self.sources and (len(self.sources) > 1 or self.sequence):
            raise UsageError("Standard input (-) must be the only source, and holds one picture or one video.")
        if self.skip_existing and (self.is_live or self.sequence or PIPE in self.targets):
            raise UsageError(
                "--skip-existing is for files that are adapted one by one, not for a sequence, a pipe or live video."
            )
        if self.segment is not None:
            if not MIN_SEGMENT_SECONDS <= self.segment < math.inf:
                raise UsageError(f"--segment: must be a number of seconds, at least {MIN_SEGMENT_SECONDS}.")
            if not self.is_live:
                raise UsageError("--segment is for a live recording. Take part of a file with --start and --duration.")
        if self.is_live:
            if len(self.sources) > 1:
                raise UsageError("A live source or target takes one source. Run a command for each.")
            if self.sequence or self.format:
                raise UsageError(f"--{'sequence' if self.sequence else 'format'} is for pictures, not for live video.")


def _destination(name: str) -> object:
    """Equal for two spellings of one target."""
    if is_live_target(name):
        parts = urlsplit(name)
        return *host_and_port(name), parts.path.rstrip("/"), parts.query
    return name if name == PIPE else identity(Path(name))
