"""From the sources as typed to the pictures and videos that they hold."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..media.errors import MediaError
from ..media.pictures import recognize_picture
from ..media.video import containers
from ..media.video.pipes import head_of
from .errors import JobError, UsageError
from .pipes import PIPE, StandardInput
from .recognition import HEAD_BYTES, is_named_as_media, recognize
from .targets import PARTIAL_PREFIX, identity

# These look like media and are not sources: macOS's AppleDouble files, and our own partial results.
_IGNORED_PREFIXES = ("._", PARTIAL_PREFIX)


@dataclass(frozen=True)
class Source:
    content: Path | StandardInput
    format: str
    place: Path
    """Where it belongs within a target folder."""

    @property
    def name(self) -> str:
        return str(self.content) if isinstance(self.content, Path) else PIPE

    @property
    def is_video(self) -> bool:
        return self.format in containers.CONTAINERS

    @property
    def picture_format(self) -> str | None:
        """Also for an animation or a stack, which counts as a video."""
        content = self.content
        return recognize_picture(head_of(content, HEAD_BYTES) if isinstance(content, Path) else content.head)

    def read(self) -> bytes:
        return self.content.read_bytes() if isinstance(self.content, Path) else self.content.readall()


@dataclass
class SourceScan:
    sources: list[Source] = field(default_factory=list)
    refused: list[tuple[str, Exception]] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    links: list[Path] = field(default_factory=list)
    """Links to folders. None is followed, since it may lead in a circle, out of the source or into the target."""


def find_sources(names: Sequence[str], targets: Sequence[Path]) -> SourceScan:
    """Recognize each source by its content. Folders are searched, but for the folders of `targets`."""
    found, avoided = SourceScan(), set(map(identity, targets))
    for name in names:
        path = Path(name)
        try:
            if name == PIPE:
                pipe = StandardInput(HEAD_BYTES)
                found.sources.append(Source(pipe, recognize(pipe), path))
            elif path.is_dir():
                # Beside other sources a folder keeps its name, as with cp.
                _search(path, Path(path.resolve().name if len(names) > 1 else ""), avoided, found)
            else:
                found.sources.append(Source(path, recognize(path), Path(path.name)))
        except (OSError, JobError, MediaError) as error:
            found.refused.append((name, error))
    return found


def natural_order(name: str) -> tuple[list[list[str | int]], str]:
    """A key by which frame9 comes before frame10."""
    folded = (re.split(r"([0-9]+)", part.casefold()) for part in Path(name).parts)
    return [[int(run) if index % 2 else run for index, run in enumerate(runs)] for runs in folded], name


def _search(folder: Path, place: Path, avoided: set[object], found: SourceScan) -> None:
    if identity(folder) in avoided:
        raise UsageError(
            f"{folder} is a source, so it cannot be the target. Name another folder, inside it if you like."
        )
    before = len(found.sources), len(found.refused)
    for path in _files_under(folder, avoided, found):
        if path.name.startswith(_IGNORED_PREFIXES):
            found.skipped.append(path)
            continue
        try:
            found.sources.append(Source(path, recognize(path), place / path.relative_to(folder)))
        except (OSError, JobError, MediaError) as error:
            # An empty or garbled photo.jpg is a loss that must be reported; notes.txt is not.
            if is_named_as_media(path) or isinstance(error, PermissionError):
                found.refused.append((str(path), error))
            else:
                found.skipped.append(path)
    if before == (len(found.sources), len(found.refused)):
        raise JobError("There is no picture or video in this folder.")


def _files_under(folder: Path, avoided: set[object], found: SourceScan) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder, onerror=lambda error: found.refused.append((error.filename, error))):
        searched = [name for name in folders if identity(Path(parent, name)) not in avoided]
        folders[:] = sorted(searched, key=natural_order)
        found.links += [Path(parent, name) for name in folders if Path(parent, name).is_symlink()]
        yield from (Path(parent, name) for name in sorted(files, key=natural_order))
