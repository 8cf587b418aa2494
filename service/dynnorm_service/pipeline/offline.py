"""An offline run: every frame reaches every sink, and decoding and encoding overlap the adapter on a thread each."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

from .adapt import OnFrame, adapt_frames
from .backends import Backend
from .frame import TimedFrame
from .sinks import Sink

# The length of the queue on each side of the adapter, which evens out slow frames. A 4K frame takes 25 MB as RGB.
QUEUED_FRAMES = 3


def run_offline(
    frames: Iterator[TimedFrame],
    backend: Backend,
    sinks: Sequence[Sink],
    on_frame: OnFrame,
    *,
    compare: bool = False,
    prefetch: bool = True,
) -> None:
    """Run to the end of `frames`, and close the sinks. Without `prefetch`, no thread is started to read the source."""
    with ExitStack() as stack:
        for sink in sinks:
            stack.push(partial(_close, sink))
        decoding, encoding = ThreadPoolExecutor(1, "dynnorm-decode"), ThreadPoolExecutor(1, "dynnorm-encode")
        stack.callback(decoding.shutdown, cancel_futures=True)
        stack.callback(encoding.shutdown, cancel_futures=True)
        results = adapt_frames(_prefetch(frames, decoding) if prefetch else frames, backend, compare=compare)
        writes: deque[Future[bool]] = deque()
        for seq, (frame, metrics) in enumerate(stack.enter_context(closing(results))):
            writes.extend(encoding.submit(sink.write, frame) for sink in sinks)
            while len(writes) > QUEUED_FRAMES * len(sinks):
                writes.popleft().result()
            on_frame(seq, frame, metrics)
        for write in writes:
            write.result()


def _prefetch(frames: Iterator[TimedFrame], thread: Executor) -> Iterator[TimedFrame]:
    """An error of the source is raised after the frames that precede it."""
    reads = deque(thread.submit(next, frames, None) for _ in range(QUEUED_FRAMES))
    while frame := reads.popleft().result():
        reads.append(thread.submit(next, frames, None))
        yield frame


def _close(sink: Sink, failure: type[BaseException] | None, *_: object) -> None:
    sink.close(interrupted=failure is not None)
