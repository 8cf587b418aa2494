"""Deleting a camera's oldest recordings. Where there is any doubt that a file is one, it stays."""

import math
import os
import re
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from io import FileIO
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ...platforms import try_lock

FIELD = re.compile(r"(%[-_^0#]?\d*[EO]?.)")
COMPOSITE_FIELDS = {
    "%F": "%Y-%m-%d",
    **dict.fromkeys(("%T", "%X"), "%H:%M:%S"),
    **dict.fromkeys(("%D", "%x"), "%m/%d/%y"),
    "%R": "%H:%M",
    "%r": "%I:%M:%S %p",
    "%c": "%a %b %e %H:%M:%S %Y",
}
OPEN_FIELDS = {"%s": "[0-9]{10}", "%z": "[-+][01][0-9][0-5][05]", "%Z": "(?:[A-Z]{3,5}|[-+][0-9]{2,4})"}
# What a name that was taken has been given: 002 and up.
NUMBER = "(?:_(?!00[01])(?:[0-9]{3}|[1-9][0-9]{3,5}))?"
# A file that was written less than this long ago may not be locked yet, or be on a file system without locks.
SETTLED_SECONDS = 2.0


@dataclass(frozen=True)
class Keep:
    seconds: float | None = None
    bytes: int | None = None


class Recorded(NamedTuple):
    finished_at: float
    size: int
    path: Path
    inode: int


class Pattern:
    """The files that a `strftime` pattern of `Recording` can have named."""

    def __init__(self, pattern: Path) -> None:
        self.count = 0
        """Of the recordings, when they were last listed."""
        self._pattern = pattern
        *folders, name = _expand(str(pattern.absolute())).parts
        fixed = list(takewhile(lambda folder: "%" not in folder.replace("%%", ""), folders))
        self.folder = Path(*fixed[:1], *(folder.replace("%%", "%") for folder in fixed[1:]))
        """The last that does not depend on the time. It is the user's own choice, and so may be reached by a link."""
        numbered = _as_regex(Path(name).stem) + NUMBER + re.escape(Path(name).suffix)
        self._parts = [re.compile(part) for part in (*map(_as_regex, folders[len(fixed) :]), numbered)]

    def matches(self, path: Path) -> bool:
        """`path` is resolved. Only its end is compared for most, which is quick."""
        depth = len(self._parts)
        ends_alike = len(path.parts) > depth and all(map(re.Pattern.fullmatch, self._parts, path.parts[-depth:]))
        return ends_alike and path.parents[depth - 1] == Path(os.path.realpath(self.folder))

    def recordings(self) -> list[Recorded]:
        """Oldest first. No link is followed, and no file counts that has a second name."""
        folders, found = [Path(os.path.realpath(self.folder))], []
        for part in self._parts[:-1]:
            folders = [Path(entry) for entry in _entries(folders, part) if entry.is_dir(follow_symlinks=False)]
        for path in map(Path, _entries(folders, self._parts[-1])):
            with suppress(FileNotFoundError):
                if stat.S_ISREG((status := path.lstat()).st_mode) and status.st_nlink == 1:
                    found.append(Recorded(status.st_mtime, status.st_size, path, status.st_ino))
        self.count = len(found)
        return sorted(found)

    def prune(self, keep: Keep, is_foreign: Callable[[Path], bool]) -> int:
        """Delete the oldest finished recordings that are beyond `keep`. Returns the bytes that remain.

        If one cannot be deleted, no newer one goes in its place, and its `OSError` is raised at the end.
        """
        recordings = [each for each in self.recordings() if not is_foreign(each.path)]
        now, failure = time.time(), None
        # After the clock has been set back, the newest recordings would seem the oldest, and go in place of these.
        recordings = [each for each in recordings if each.finished_at < now + SETTLED_SECONDS]
        held = total = sum(each.size for each in recordings)
        for recording in recordings:
            age = now - recording.finished_at
            if age < SETTLED_SECONDS or (age <= (keep.seconds or math.inf) and total <= (keep.bytes or math.inf)):
                break
            total -= recording.size
            try:
                held -= recording.size * self._delete(recording)
            except FileNotFoundError:
                held -= recording.size
            except OSError as error:
                failure = failure or error
        if failure:
            raise failure
        return held

    def _delete(self, recording: Recorded) -> bool:
        path = recording.path
        with FileIO(path) as file:
            status = os.fstat(file.fileno())
            is_unchanged = (status.st_mtime, status.st_size, path.resolve(), status.st_ino) == recording
            if not (is_unchanged and try_lock(file, exclusive=False)):
                return False
        path.unlink()
        # Its dated folders go once they are empty, unless the next recording is about to need them.
        needed = Path(time.strftime(str(self._pattern))).resolve().parents
        with suppress(OSError):
            for folder in takewhile(lambda folder: folder not in needed, path.parents[: len(self._parts) - 1]):
                folder.rmdir()
        return True


def _entries(folders: Iterable[Path], name: re.Pattern[str]) -> Iterator[os.DirEntry[str]]:
    for folder in folders:
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
            yield from (entry for entry in entries if name.fullmatch(entry.name))


def _expand(pattern: str) -> Path:
    return Path(FIELD.sub(lambda field: COMPOSITE_FIELDS.get(field[0], field[0]), pattern))


def _as_regex(pattern: str) -> str:
    return "".join(
        _values_of(part) if index % 2 else re.escape(part) for index, part in enumerate(FIELD.split(pattern))
    )


@cache
def _values_of(field: str) -> str:
    """All that `strftime` can make of a field, found by running each part of the time through its range."""
    if field in OPEN_FIELDS:
        return OPEN_FIELDS[field]
    times = (
        (1970 + n % 131, 1 + n % 12, 1 + n % 31, n % 24, n % 60, n % 60, n % 7, 1 + n % 366, 0) for n in range(7 * 366)
    )
    return f"(?:{'|'.join(sorted({re.escape(time.strftime(field, each)) for each in times}))})"
