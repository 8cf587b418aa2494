"""From the sources and the target as typed to a list of jobs, with every clash found before anything is written."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..media import pictures
from ..media.video import containers
from .errors import InputError, UsageError

# More than any format's signature.
HEAD_BYTES = 64
SUFFIXES = pictures.SUFFIXES | containers.SUFFIXES


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    format: str
    """The picture format or the container to write."""

    @property
    def is_video(self) -> bool:
        return self.format in containers.CONTAINERS


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    refused: list[tuple[Path, Exception]]


def make_plan(sources: Sequence[str], target: str, metrics: Path | None, *, overwrite: bool) -> Plan:
    for name in (*sources, target):
        if name in ("", "-") or "://" in name:
            # The name is not repeated, since an address may hold a password.
            raise UsageError("Sources and the target must be paths of files: not empty, a pipe (-) or an address.")
    into_folder = _is_folder(target, len(sources))
    plan = Plan([], [])
    for source in map(Path, sources):
        try:
            found = _recognize(source)
        except (OSError, InputError) as error:
            plan.refused.append((source, error))
        else:
            plan.jobs.append((_job_in_folder if into_folder else _job_to_file)(source, found, Path(target)))
    targets = [job.target for job in plan.jobs] + ([metrics] if metrics else [])
    _check_targets([Path(source) for source in sources], targets, overwrite)
    return plan


def _is_folder(target: str, source_count: int) -> bool:
    path = Path(target)
    if path.is_dir():
        return True
    if not target.endswith(("/", os.sep)):
        if source_count == 1:
            if path.suffix.lower() not in SUFFIXES:
                raise UsageError(f"Cannot write {target}. End its name in {', '.join(SUFFIXES)}, or in / for a folder.")
            return False
        if path.suffix.lower() in SUFFIXES:
            raise UsageError(f"{source_count} sources cannot go into the one file {target}. Name a folder with -o.")
    if path.exists():
        raise UsageError(f"{target} is a file. Name a folder with -o.")
    return True


def _recognize(source: Path) -> str:
    if source.is_dir():
        raise InputError(f"This is a folder. Name the files in it, as in {source / '*.jpg'}.")
    if source.exists() and not source.is_file():
        raise InputError("This is a pipe or a device. Save its content to a file first.")
    with source.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise InputError("The file is empty. Copy or export it again.")
    found = pictures.recognize_picture(head) or containers.recognize_video(head)
    if found is None:
        known = ", ".join((*pictures.READABLE, *containers.CONTAINERS))
        raise InputError(f"This is not a picture or a video in a known format. Use one of: {known}.")
    return found


def _job_to_file(source: Path, found: str, target: Path) -> Job:
    job = Job(source, target, SUFFIXES[target.suffix.lower()])
    if job.is_video != (found in containers.CONTAINERS):
        kind, suffixes = ("picture", pictures.SUFFIXES) if job.is_video else ("video", containers.SUFFIXES)
        raise UsageError(f"{source} is a {kind}, so the target's name must end in one of {', '.join(suffixes)}.")
    return job


def _job_in_folder(source: Path, found: str, folder: Path) -> Job:
    target = folder / source.name
    if SUFFIXES.get(target.suffix.lower()) != found:
        target = target.with_suffix(next(suffix for suffix, name in SUFFIXES.items() if name == found))
    return Job(source, target, found)


def _check_targets(sources: Sequence[Path], targets: Sequence[Path], overwrite: bool) -> None:
    read = {_identity(source) for source in sources}
    written = set()
    for target in targets:
        identity = _identity(target)
        if identity in read:
            raise UsageError(f"{target} is a source, and a source is never written over. Choose another name.")
        if identity in written:
            raise UsageError(f"Two results would both be written to {target}. Give them different names.")
        written.add(identity)
        if target.exists() and not target.is_file():
            raise UsageError(f"{target} is not an ordinary file. Choose another name.")
        if target.exists() and not overwrite:
            raise UsageError(f"{target} exists. Add --overwrite to replace it.")


def _identity(path: Path) -> object:
    """Equal for two names of one file, through links too."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino
