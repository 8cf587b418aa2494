import threading
import time
from types import SimpleNamespace

import pytest

from dynnorm_service.pipeline.live import LiveRun
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.queues import MAX_QUEUED_AUDIO_PACKETS, CatchUp, CodedQueue, FrameQueue
from tests.service.pipeline.fakes import Unchanged, frame_at


def test_only_the_newest_frame_waits_and_its_sound_is_bounded():
    queue = FrameQueue()
    for index in range(7000):
        queue.put(frame_at(index))
    queue.close()
    taken = queue.take()
    assert taken.timestamp == 6999
    assert [packet.offset for packet in taken.audio] == list(range(7000 - MAX_QUEUED_AUDIO_PACKETS, 7000))
    assert queue.take() is None


def test_a_short_burst_loses_no_frame_and_an_overload_keeps_only_the_newest_until_the_reader_has_caught_up():
    drops = []
    queue = FrameQueue(lambda: drops.append(1))

    def after_a_burst_of(count):
        for index in range(count):
            queue.put(frame_at(index))
        return queue.take().timestamp

    assert (after_a_burst_of(2), queue.take().timestamp, len(drops)) == (0, 1, 0)
    assert (after_a_burst_of(20), after_a_burst_of(2), len(drops)) == (19, 1, 20)
    threading.Timer(0.2, queue.put, [frame_at(0)]).start()
    queue.take()
    assert (after_a_burst_of(2), len(drops)) == (0, 20)


def test_coded_video_starts_at_a_keyframe_and_skips_to_one_when_it_is_late(monkeypatch):
    queue, now = CodedQueue(2), 0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    for now in range(3):
        queue.put(now, is_keyframe=now == 1)
    assert queue.take() == 1
    for now in range(3, 9):
        queue.put(now, is_keyframe=now == 7)
    assert (queue.take(), queue.take(), bool(queue)) == (7, 8, False)


def test_a_sink_that_is_blocked_or_has_ended_holds_up_no_other():
    received, progress, finished = [], threading.Semaphore(0), threading.Event()

    def source():
        for index in range(5):
            yield frame_at(index)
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


@pytest.mark.parametrize(("speed", "is_whole"), [(1.5, True), (0.8, False)])
def test_a_backlog_is_kept_only_while_it_shrinks(monkeypatch, speed, is_whole):
    catch_up, now = CatchUp(), 0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    verdicts = []
    for now in range(12):
        verdicts.append(catch_up.is_gaining(speed * now))
    assert (verdicts[:4], verdicts[6:]) == ([True] * 4, [is_whole] * 6)
    catch_up.caught_up()
    assert catch_up.is_gaining(0) == is_whole
    now = 60
    catch_up.caught_up()
    assert catch_up.is_gaining(0)


def test_a_burst_reaches_the_recorder_whole_while_a_slow_viewer_skips_it():
    recorded, viewed, finished = [], [], threading.Event()

    def record(frame):
        recorded.append(frame.timestamp)
        if frame.timestamp == 99:
            finished.set()
        return not time.sleep(0.002)

    def view(frame):
        viewed.append(frame.timestamp)
        return finished.wait(30)

    recorder, viewer = (SimpleNamespace(write=write, close=lambda interrupted: None) for write in (record, view))
    frames = (frame_at(index) for index in range(100))
    LiveRun(Unchanged(), VideoOptions(), lambda *_: None, print).run(frames, [recorder, viewer], recorder)
    assert recorded == list(range(100))
    assert (len(viewed) <= 2, viewed[-1]) == (True, 99)
