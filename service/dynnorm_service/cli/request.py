"""What the user has asked of `dynnorm adapt`, and the faults in it that show without opening a file."""

from dataclasses import dataclass, field
from pathlib import Path

from ..pipeline.addresses import address_fault, is_live_source, is_live_target
from ..pipeline.options import VideoOptions
from ..pipeline.tls import Trust
from .errors import UsageError
from .pipes import PIPE


@dataclass(frozen=True)
class AdaptRequest:
    sources: list[str]
    target: str
    options: VideoOptions
    format: str | None = None
    sequence: bool = False
    overwrite: bool = False
    skip_existing: bool = False
    metrics: Path | None = None
    trust: Trust = field(default_factory=Trust)

    @property
    def is_live(self) -> bool:
        return any(map(is_live_source, self.sources)) or is_live_target(self.target)

    def __post_init__(self) -> None:
        if "" in (*self.sources, self.target):
            raise UsageError("A source or the target has an empty name.")
        # No address is repeated here, since one of an unknown kind may hold a password in an unknown place.
        if any("://" in name and not is_live_source(name) for name in self.sources):
            raise UsageError(
                "An address as a source must begin with rtsp://, http://, rtmp://, udp://, "
                "or for TLS rtsps://, https:// or rtmps://."
            )
        if "://" in self.target and not is_live_target(self.target):
            raise UsageError("An address as the target must begin with rtsp:// or rtsps://.")
        for role, name in (*(("source", name) for name in self.sources), ("target", self.target)):
            if "://" in name and (fault := address_fault(name)):
                raise UsageError(f"The {role}'s address {fault}.")
        if self.metrics and str(self.metrics) == PIPE:
            raise UsageError("--metrics needs the name of a file.")
        if PIPE in self.sources and (len(self.sources) > 1 or self.sequence):
            raise UsageError("Standard input (-) must be the only source, and holds one picture or one video.")
        if self.skip_existing and (self.is_live or self.sequence or self.target == PIPE):
            raise UsageError(
                "--skip-existing is for files that are adapted one by one, not for a sequence, a pipe or live video."
            )
        if self.is_live:
            if len(self.sources) > 1:
                raise UsageError("A live source or target takes one source. Run a command for each.")
            if self.sequence or self.format:
                raise UsageError(f"--{'sequence' if self.sequence else 'format'} is for pictures, not for live video.")
