"""Progress and messages on standard error, which take turns so that neither breaks the other."""

import logging
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from tqdm import tqdm

from ..pipeline.addresses import redact

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")

# Its default lock is shared between processes, for which Python 3.14 starts a helper process.
tqdm.set_lock(threading.RLock())


def printable(text: str) -> str:
    """A file's name may hold line breaks and escape sequences, which could forge a message or drive the terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(message: str) -> None:
    # With nobody left to read it, as after `2>&1 | head`, a message is no reason to stop the work.
    with suppress(OSError):
        tqdm.write(f"dynnorm: {printable(redact(message))}", file=sys.stderr)


def progress_bar(label: str, total: int | None, unit: str, *, wanted: bool = True) -> "tqdm[NoReturn]":
    """A bar that is drawn only on a terminal."""
    hidden = not (wanted and sys.stderr.isatty())
    return tqdm(
        desc=printable(label), total=total, unit=unit, disable=hidden, leave=None, dynamic_ncols=True, file=sys.stderr
    )


class _SayHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def engine_messages() -> Iterator[None]:
    """Show what the engine has to say, such as that it is compiling."""
    logger, handler = logging.getLogger("dynnorm_engine"), _SayHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
