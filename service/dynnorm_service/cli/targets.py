"""Writing a file so that it appears whole or not at all."""

import os
import secrets
import shutil
import threading
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import JobError, UsageError

PARTIAL_PREFIX = ".dynnorm-"

_partial_files: set[Path] = set()
_creating = threading.Lock()


@contextmanager
def atomic_write(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path beside `target`, which takes its name if the block ends well and is removed if not."""
    final = Path(os.path.realpath(target))
    partial = final.with_name(f"{PARTIAL_PREFIX}{secrets.token_hex(6)}.part")
    try:
        with writing(target), _creating:
            final.parent.mkdir(parents=True, exist_ok=True)
            _partial_files.add(partial)
            # While it is written, it is no more open to others than the file that it replaces.
            partial.touch(final.stat().st_mode & 0o666 | 0o600 if final.exists() else 0o666, exist_ok=False)
        yield partial
        with writing(target):
            # Otherwise a power cut could leave the name in place and the content not.
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            if final.exists():
                if not overwrite:
                    raise JobError(f"{target} has appeared since the start. Add --overwrite to replace it.")
                with suppress(OSError):  # Some file systems have no permissions to keep.
                    shutil.copymode(final, partial)
            partial.replace(final)
    finally:
        with suppress(OSError):
            partial.unlink()
        _partial_files.discard(partial)


def discard_partial_files() -> None:
    """For a process that is about to exit without unwinding. No further file can be begun."""
    _creating.acquire()
    for partial in list(_partial_files):
        with suppress(OSError):
            partial.unlink()


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Report an OSError under the name of `target`, and not that of the source or the temporary file."""
    try:
        yield
    except OSError as error:
        raise JobError(f"Cannot write {target}: {error.strerror or error}.") from error


def identity(path: Path) -> object:
    """Equal for two names of one file, through links too."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def check_not_source(target: Path, sources: Container[object]) -> None:
    if identity(target) in sources:
        raise UsageError(f"{target} is a source, and a source is never written over. Choose another name.")


def check_targets(targets: Iterable[Path], sources: Container[object], *, overwrite: bool) -> None:
    """Refuse a target that would destroy a file. `sources` holds the identity of each source."""
    written = set()
    for target in targets:
        check_not_source(target, sources)
        known_as = identity(target)
        if known_as in written:
            raise UsageError(f"Two results would both be written to {target}. Give them different names.")
        written.add(known_as)
        if target.exists() and not target.is_file():
            raise UsageError(f"{target} is not an ordinary file. Choose another name.")
        if target.exists() and not overwrite:
            raise UsageError(f"{target} exists. Add --overwrite to replace it.")
