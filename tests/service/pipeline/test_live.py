import threading
from types import SimpleNamespace

from dynnorm_service.pipeline.latest import MAX_QUEUED_AUDIO_PACKETS, LatestFrame
from dynnorm_service.pipeline.live import LiveRun
from dynnorm_service.pipeline.options import VideoOptions
from tests.service.pipeline.fakes import Unchanged, frame_at


def test_only_the_newest_frame_waits_and_its_sound_is_bounded():
    queue = LatestFrame()
    for time in range(1000):
        queue.put(frame_at(time))
    queue.close()
    taken = queue.take()
    assert taken.timestamp == 999
    assert [packet.offset for packet in taken.audio] == list(range(1000 - MAX_QUEUED_AUDIO_PACKETS, 1000))
    assert queue.take() is None


def test_a_sink_that_is_blocked_or_has_ended_holds_up_no_other():
    received, progress, finished = [], threading.Semaphore(0), threading.Event()

    def source():
        for time in range(5):
            yield frame_at(time)
            assert progress.acquire(timeout=30)
        finished.set()

    def keep(frame):
        received.append(frame.timestamp)
        progress.release()
        return True

    closed = []
    writes = [lambda _: False, lambda _: finished.wait(30), keep]
    sinks = [SimpleNamespace(write=write, close=lambda interrupted: closed.append(interrupted)) for write in writes]
    LiveRun(Unchanged(), VideoOptions(), lambda *_: None, print).run(source(), sinks)
    assert (received, closed) == ([0, 1, 2, 3, 4], [False] * 3)
