"""Writing a file so that it appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError


@contextmanager
def whole_file(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path beside `target`, which takes its name if the block ends well and is removed if not."""
    final = target.resolve()
    partial = final.with_name(f".dynnorm-{secrets.token_hex(6)}.part")
    with writing(target):
        final.parent.mkdir(parents=True, exist_ok=True)
        partial.touch(exist_ok=False)
    try:
        yield partial
        with writing(target):
            # Otherwise a power cut could leave the name in place and the content not.
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            if final.exists():
                if not overwrite:
                    raise InputError(f"{target} has appeared since the start. Add --overwrite to replace it.")
                with suppress(OSError):  # Some file systems have no permissions to keep.
                    shutil.copymode(final, partial)
            partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Blame a failure of the system on `target`, and not on the source or the temporary name."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
