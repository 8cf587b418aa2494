"""What differs between Linux, macOS and Windows in pipes and child processes."""

import errno
import sys
from io import FileIO
from typing import Any

# subprocess.CREATE_NEW_PROCESS_GROUP, which Python defines only on Windows.
_NEW_PROCESS_GROUP = 0x200


def is_closed_pipe(error: OSError, platform: str = sys.platform) -> bool:
    """Whether a write failed because the pipe's reader has gone. Windows reports that as EINVAL."""
    return isinstance(error, BrokenPipeError) or (platform == "win32" and error.errno == errno.EINVAL)


def own_process_group(platform: str = sys.platform) -> dict[str, Any]:
    """Arguments of `subprocess.Popen` that keep the terminal's Ctrl-C from reaching the child."""
    return {"creationflags": _NEW_PROCESS_GROUP} if platform == "win32" else {"start_new_session": True}


def try_lock(file: FileIO, *, exclusive: bool) -> bool:
    """Lock a file until it is closed, unless another has. Windows needs none, since it deletes no file that is open."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_NB | (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH))
        except BlockingIOError:
            return False
    return True
