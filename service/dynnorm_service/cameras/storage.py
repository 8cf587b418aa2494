"""Reads the bytes of the cameras' file, and replaces them whole or not at all. Failures are `OSError`."""

import errno
import os
import stat
import sys
import tempfile
from contextlib import suppress
from io import FileIO
from pathlib import Path

MAX_BYTES = 256 * 1024
# A file that is mounted alone, a folder that cannot be written, or an owner that a new file cannot be given.
_CANNOT_RENAME = {errno.EBUSY, errno.EXDEV, errno.EACCES, errno.EPERM, errno.EROFS, errno.EINVAL, errno.ENOTSUP}
_PREFIX, _SUFFIX = ".dynnorm-", ".tmp"
_ACL = "system.posix_acl_access"


def read(path: Path) -> bytes:
    if not stat.S_ISREG(path.stat().st_mode):  # To open a pipe would block.
        raise OSError(errno.EINVAL, "It is a folder, a pipe or a device")
    with path.open("rb") as file:
        return _bounded(file.read(MAX_BYTES + 1))


def replace(path: Path, old: bytes, new: bytes) -> bool:
    """False, with nothing written, if the file no longer holds `old`."""
    _bounded(new)
    real = path.resolve()
    # A rename ignores the file's own permissions, so it is opened for writing in any case.
    with real.open("r+b", buffering=0) as file:
        status = os.fstat(file.fileno())
    if not status.st_mode & 0o222:  # Root may open even such a file.
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    if status.st_nlink == 0 and real.stat().st_nlink == 0:
        raise OSError(errno.ESTALE, "It is mounted alone, and was replaced outside the container")
    if status.st_nlink == 1:  # A rename would part it from its other hard links.
        try:
            return _rename_over(path, real, status, old, new)
        except OSError as error:
            if error.errno not in _CANNOT_RENAME:
                raise
    return _write_in_place(path, old, new)


def remove_leftovers(path: Path) -> None:
    """A kill during a save leaves a copy of the file, with whatever passwords that holds."""
    for leftover in Path(os.path.realpath(path)).parent.glob(f"{_PREFIX}*{_SUFFIX}"):
        with suppress(OSError):
            leftover.unlink()


def _bounded(content: bytes) -> bytes:
    if len(content) > MAX_BYTES:
        raise OSError(errno.EFBIG, f"The limit is {MAX_BYTES // 1024} KiB")
    return content


def _rename_over(path: Path, real: Path, status: os.stat_result, old: bytes, new: bytes) -> bool:
    descriptor, name = tempfile.mkstemp(prefix=_PREFIX, suffix=_SUFFIX, dir=real.parent)
    temporary = Path(name)
    try:
        with FileIO(descriptor, "w") as file:
            _copy_permissions(real, status, descriptor)
            _write(file, new)
        if path.resolve() != real or read(real) != old:
            return False
        temporary.replace(real)
    finally:
        temporary.unlink(missing_ok=True)
    with suppress(OSError):  # The file is saved by now, and some file systems cannot sync a folder.
        folder = os.open(real.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    return True


def _copy_permissions(original: Path, status: os.stat_result, descriptor: int) -> None:
    if sys.platform == "win32":
        raise OSError(errno.ENOTSUP, "A new file would not have the permissions of the old")
    os.fchown(descriptor, status.st_uid, status.st_gid)
    if sys.platform == "linux":
        if _ACL in os.listxattr(descriptor):  # It comes from the folder, and may admit more readers.
            os.removexattr(descriptor, _ACL)
        for name in os.listxattr(original):
            os.setxattr(descriptor, name, os.getxattr(original, name))
    os.fchmod(descriptor, stat.S_IMODE(status.st_mode))


def _write_in_place(path: Path, old: bytes, new: bytes) -> bool:
    with FileIO(path, "r+") as file:
        if file.readall() != old:
            return False
        try:
            _write(file, new)
        except OSError:
            _write(file, old)
            raise
    return True


def _write(file: FileIO, content: bytes) -> None:
    """The file is cut last, so that on a full disk it still has the room for its old content."""
    file.seek(0)
    while file.tell() < len(content):
        file.write(content[file.tell() :])
    file.truncate()
    os.fsync(file.fileno())
