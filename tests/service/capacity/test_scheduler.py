import threading
import time

import pytest

from dynnorm_service.capacity import scheduler
from dynnorm_service.capacity.scheduler import FIRST_SLICE_SECONDS, ScheduledJob, Scheduler
from tests.programs import wait_until


def compute(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


@pytest.mark.parametrize(("spend", "gives_way"), [(compute, True), (time.sleep, False)])
def test_slice_is_used_up_by_work_and_not_by_being_kept_off_the_processor(monkeypatch, spend, gives_way):
    monkeypatch.setattr(scheduler, "OVERRUN_SECONDS", 60)
    queue, served = Scheduler(1), threading.Event()
    first, second = ScheduledJob(queue), ScheduledJob(queue)

    def follow():
        second.acquire()
        served.set()
        second.release()

    first.acquire()
    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    wait_until(lambda: queue.waiting, "the second job to queue")
    spend(1.2 * FIRST_SLICE_SECONDS)
    first.yield_if_due()
    assert served.is_set() == gives_way
    first.release()
    follower.join(10)
    assert served.is_set()
