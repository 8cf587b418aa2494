"""From the sources and the targets as typed to a list of jobs, with every clash found before anything is written."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import takewhile
from pathlib import Path
from typing import cast

from ..media import pictures
from ..media.pictures.exif import time_taken
from ..media.pictures.formats import FRAME_READERS
from ..media.video import containers
from .errors import UsageError
from .naming import distinct_names, plain_name
from .pipes import PIPE, StandardOutput, check_redirection, identity_of
from .recognition import SUFFIXES
from .request import AdaptRequest
from .sources import Source, SourceScan, find_sources, natural_order
from .targets import check_targets, identity

PIPED_VIDEO = "y4m"


@dataclass(frozen=True)
class Target:
    file: Path | StandardOutput
    format: str
    """The picture format or the container to write."""
    is_renamed: bool = False
    """Whether another result in its folder has taken its plain name."""

    @property
    def is_video(self) -> bool:
        return self.format in containers.CONTAINERS

    @property
    def exists(self) -> bool:
        return isinstance(self.file, Path) and self.file.exists()


@dataclass(frozen=True)
class Job:
    source: Source
    targets: list[Target]

    @property
    def formats(self) -> list[str]:
        return [*dict.fromkeys(target.format for target in self.targets)]

    @property
    def videos(self) -> list[Target]:
        return [target for target in self.targets if target.is_video]

    @property
    def pictures(self) -> list[Target]:
        return [target for target in self.targets if not target.is_video]


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    """Those of a sequence that becomes video all have the same targets."""
    found: SourceScan
    existing: list[Job]
    """The targets that `--skip-existing` has left out, with their sources."""


def make_plan(request: AdaptRequest) -> Plan:
    folders = [name for name in request.targets if _is_folder(name, request)]
    if request.sequence and 0 < len(folders) < len(request.targets):
        raise UsageError("A sequence goes either to folders or to videos. Run a command for each kind.")
    files = {name: StandardOutput() if name == PIPE else Path(name) for name in request.targets if name not in folders}
    found = find_sources(request.sources, [*map(Path, folders)])
    if request.sources == [PIPE] and any(Path(name).suffix.lower() in containers.SUFFIXES for name in files):
        # That more JPEGs follow the first does not show in the head of a pipe.
        found.sources = [replace(each, format="mp4") if each.format == "jpeg" else each for each in found.sources]
    if request.sequence:
        _order_sequence(found, request)
    columns = [
        [Target(files[name], _format_for(source, name, request)) for source in found.sources]
        if name in files
        else _targets_in_folder(found.sources, Path(name), request)
        for name in request.targets
    ]
    jobs = [Job(source, targets) for source, *targets in zip(found.sources, *columns, strict=True)]
    _check_targets(jobs if folders else jobs[:1], found, request)
    if not request.skip_existing:
        return Plan(jobs, found, [])
    return Plan(_narrowed(jobs, lambda each: not each.exists), found, _narrowed(jobs, lambda each: each.exists))


def _narrowed(jobs: Sequence[Job], keep: Callable[[Target], bool]) -> list[Job]:
    return [Job(job.source, targets) for job in jobs if (targets := [*filter(keep, job.targets)])]


def _is_folder(target: str, request: AdaptRequest) -> bool:
    path = Path(target)
    several = len(request.sources) > 1 or (request.sources[0] != PIPE and Path(request.sources[0]).is_dir())
    if target != PIPE and (path.is_dir() or target.endswith(("/", os.sep))):
        is_folder = True
    elif target == PIPE or path.suffix.lower() in SUFFIXES:
        if several and not request.sequence:
            raise UsageError(
                f"Several files cannot go into {'a pipe' if target == PIPE else f'the one file {target}'}. "
                "Name a folder with -o, or add --sequence to make a video of pictures."
            )
        is_folder = False
    elif several:
        is_folder = True
    else:
        raise UsageError(f"Cannot write {target}. End its name in {', '.join(SUFFIXES)}, or in / for a folder.")
    if is_folder and path.exists() and not path.is_dir():
        raise UsageError(f"{target} is a file. Name a folder with -o.")
    if is_folder and PIPE in request.sources:
        raise UsageError("Standard input has no name to take in a folder. Name a file, or -, with -o.")
    return is_folder


def _order_sequence(found: SourceScan, request: AdaptRequest) -> None:
    """Leave only the pictures, in the order in which they were taken if all say, and else in that of their numbers."""
    named = set(map(Path, request.sources))
    for source in found.sources:
        if source.is_video and source.content in named:
            raise UsageError(f"{source.name} is a video, and --sequence takes pictures.")
    stills = [source for source in found.sources if not source.is_video]
    if found.sources and not stills:
        raise UsageError("--sequence takes pictures, and there are only videos here.")
    found.skipped += [Path(source.name) for source in found.sources if source.is_video]
    stills.sort(key=lambda source: natural_order(source.name))
    taken = (time_taken(source.content) if isinstance(source.content, Path) else None for source in stills)
    if len(times := cast(list[datetime], [*takewhile(bool, taken)])) == len(stills):
        # Pictures of the same second keep the order of their numbers, counted from where the counter has rolled over.
        steps_back = [index for index in range(1, len(times)) if times[index] < times[index - 1]]
        first = steps_back[0] if len(steps_back) == 1 else 0
        order = sorted(range(len(times)), key=lambda index: (times[index], index < first))
        stills = [stills[index] for index in order]
    found.sources = stills


def _format_for(source: Source, target: str, request: AdaptRequest) -> str:
    """The format of a target that is one file or a pipe."""
    is_video = source.is_video or request.sequence
    if target == PIPE:
        if request.format and not request.sequence:
            return request.format
        return PIPED_VIDEO if is_video else pictures.default_format(source.format)
    format = SUFFIXES[Path(target).suffix.lower()]
    if (
        source.is_video
        and format in FRAME_READERS
        and format == source.picture_format
        and "start" not in request.options.model_fields_set
    ):
        raise UsageError(
            f"{source.name} has several frames, and {target} would have only the first. "
            "Name a video, such as result.mp4 or result.mkv, or choose a frame with --start."
        )
    if not source.is_video and is_video != (format in containers.CONTAINERS):
        kind, suffixes = ("video", containers.SUFFIXES) if is_video else ("picture", pictures.SUFFIXES)
        what = "A sequence goes to a folder or is" if request.sequence else f"{source.name} is"
        raise UsageError(f"{what} a {kind}, so the target's name must end in one of {', '.join(suffixes)}.")
    return format


def _targets_in_folder(sources: Sequence[Source], folder: Path, request: AdaptRequest) -> list[Target]:
    places = [source.place for source in sources]
    for place, times in Counter(places).items():
        if times > 1:
            raise UsageError(f"Two results would both be written to {folder / place}. Adapt them to different folders.")
    formats = [
        _container_for(source.format, request.options.codec)
        if source.is_video
        else request.format or pictures.default_format(source.format)
        for source in sources
    ]
    return [
        Target(folder / name, format, is_renamed=name != plain_name(place, format))
        for place, name, format in zip(places, distinct_names(places, formats), formats, strict=True)
    ]


def _container_for(found: str, codec: str | None) -> str:
    """The container for a result in a folder: one that browsers and phones play, if it holds `codec`."""
    choices = (found, *containers.CONTAINERS)
    return next(name for name in choices if codec is None or codec in containers.CONTAINERS[name].codecs)


def _check_targets(jobs: Sequence[Job], found: SourceScan, request: AdaptRequest) -> None:
    names = [source.name for source in found.sources] + [name for name, _ in found.refused]
    read = {identity_of(sys.stdin) if name == PIPE else identity(Path(name)) for name in names}
    targets = [target.file for job in jobs for target in job.targets if isinstance(target.file, Path)]
    if request.metrics:
        check_targets([request.metrics], read, overwrite=request.overwrite)
        targets.append(request.metrics)
    if PIPE in request.targets:
        check_redirection(targets, read)
    check_targets(targets, read, overwrite=request.overwrite or request.skip_existing)
