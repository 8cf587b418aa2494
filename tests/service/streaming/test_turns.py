import threading
import time

import pytest

from dynnorm_service.streaming import turns
from dynnorm_service.streaming.turns import FIRST_SLICE_SECONDS, Turn, Turns
from tests.programs import wait_until


def compute(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


@pytest.mark.parametrize(("spend", "gives_way"), [(compute, True), (time.sleep, False)])
def test_slice_is_used_up_by_work_and_not_by_being_kept_off_the_processor(monkeypatch, spend, gives_way):
    monkeypatch.setattr(turns, "OVERRUN_SECONDS", 60)
    queue, served = Turns(1), threading.Event()
    first, second = Turn(queue), Turn(queue)

    def follow():
        second.take()
        served.set()
        second.give_back()

    first.take()
    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    wait_until(lambda: queue.waiting, "the second job to queue")
    spend(1.2 * FIRST_SLICE_SECONDS)
    first.share()
    assert served.is_set() == gives_way
    first.give_back()
    follower.join(10)
    assert served.is_set()
