"""Stopping a run on files within a second of a signal, whatever it is doing, with no partial file left."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from .errors import FAILED
from .targets import discard_partial_files

NAMES = ("SIGINT", "SIGTERM", "SIGHUP")
# A codec cannot be interrupted. If the run has not unwound by then, the process ends without waiting for it.
UNWIND_SECONDS = 0.5


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Another would close a file under a thread that still writes it."""
    numbers = {getattr(signal, name) for name in NAMES if hasattr(signal, name)}
    numbers = {number for number in numbers if signal.getsignal(number) != signal.SIG_IGN}  # As under nohup.
    has_raised = False

    def raise_once(*_: object) -> None:
        nonlocal has_raised
        if not has_raised:
            has_raised = True
            raise KeyboardInterrupt

    # Python's handlers wait for the main thread to leave native code. The wakeup socket does not.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    unwound = threading.Event()
    threading.Thread(target=_watch, args=(reader, numbers, unwound), name="dynnorm-signals", daemon=True).start()
    with ExitStack() as stack:
        stack.enter_context(writer)
        stack.callback(unwound.set)
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
        for number in numbers:
            stack.callback(signal.signal, number, signal.signal(number, raise_once))
        yield


def _watch(reader: socket.socket, numbers: set[int], unwound: threading.Event) -> None:
    with reader:
        while received := reader.recv(1):
            if received[0] in numbers and not unwound.wait(UNWIND_SECONDS):
                discard_partial_files()
                # Not through `say`, whose lock the main thread may hold.
                with suppress(OSError):
                    os.write(sys.stderr.fileno(), b"\n" * sys.stderr.isatty() + b"dynnorm: stopped\n")
                os._exit(FAILED)
