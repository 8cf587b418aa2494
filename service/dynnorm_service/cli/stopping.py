"""Stopping at a signal. A run on files ends within a second, whatever it is doing, and leaves no partial file."""

import atexit
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from .errors import FAILED
from .targets import discard_partial_files

NAMES = ("SIGINT", "SIGTERM", "SIGHUP")
# A codec cannot be interrupted. If the run has not unwound by then, the process ends without waiting for it.
UNWIND_SECONDS = 0.5


@contextmanager
def on_first_signal(stop: Callable[[], None]) -> Iterator[set[int]]:
    """Later signals do nothing, up to the exit: one could close a file under a thread that still writes it."""
    numbers = {getattr(signal, name) for name in NAMES if hasattr(signal, name)}
    numbers = {number for number in numbers if signal.getsignal(number) != signal.SIG_IGN}  # As under nohup.
    is_stopping = False

    def handle(*_: object) -> None:
        nonlocal is_stopping
        if not is_stopping:
            is_stopping = True
            stop()

    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield numbers
    finally:
        for number, handler in before.items():
            if is_stopping:
                atexit.register(signal.signal, number, signal.SIG_IGN)  # Python removes its handlers as it exits.
            else:
                signal.signal(number, handler)


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """The first signal raises KeyboardInterrupt, and ends the process if the block is slow to unwind."""
    # Python's handlers wait for the main thread to leave native code. The wakeup socket does not.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    unwound = threading.Event()
    with ExitStack() as stack:
        stack.enter_context(writer)
        stack.callback(unwound.set)
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
        numbers = stack.enter_context(on_first_signal(_interrupt))
        threading.Thread(target=_watch, args=(reader, numbers, unwound), name="dynnorm-signals", daemon=True).start()
        yield


def _interrupt() -> None:
    raise KeyboardInterrupt


def _watch(reader: socket.socket, numbers: set[int], unwound: threading.Event) -> None:
    with reader:
        while received := reader.recv(1):
            if received[0] in numbers and not unwound.wait(UNWIND_SECONDS):
                discard_partial_files()
                # Not through `say`, whose lock the main thread may hold.
                with suppress(OSError):
                    os.write(sys.stderr.fileno(), b"\n" * sys.stderr.isatty() + b"dynnorm: stopped\n")
                os._exit(FAILED)
