import numpy as np
import pytest

from dynnorm_engine import Adapter, adapt
from dynnorm_engine._runtime import time_unit

FRAME = np.random.default_rng(0).integers(4, 30, (36, 48, 3), np.uint8)


def warnings_for(timestamps, caplog, **settings):
    adapter = Adapter(**settings)
    results = [adapter.process(FRAME, timestamp) for timestamp in timestamps]
    return [record.message for record in caplog.records if record.levelname == "WARNING"], results


@pytest.mark.parametrize("fps", [10, 25, 30, 60])
@pytest.mark.parametrize(("unit", "ticks"), time_unit.UNITS.items())
def test_another_unit_is_named_once_and_changes_no_picture(unit, ticks, fps, caplog):
    [warning], results = warnings_for([round((1.7e9 + index / fps) * ticks) for index in range(12)], caplog)
    assert unit in warning
    assert all(np.array_equal(result.image, adapt(FRAME).image) for result in results)


@pytest.mark.parametrize("step", [1 / 30, 2, 10, 15, 30, 60, 300, 3600, 86400])
def test_video_and_a_usual_time_lapse_are_not_warned_of(step, caplog):
    assert warnings_for([index * step for index in range(8)], caplog)[0] == []


def test_pauses_and_a_response_time_that_spans_the_step_are_not_warned_of(caplog):
    assert warnings_for([0, 40, 40.1, 80, 120, 120.1, 160], caplog)[0] == []
    assert warnings_for(range(0, 400, 40), caplog, response_time=30)[0] == []


def test_a_slow_live_camera_is_not_warned_of(monkeypatch):
    check = time_unit.TimeUnitCheck()
    for seconds in range(0, 400, 40):
        with monkeypatch.context() as patch:
            patch.setattr(time_unit.time, "monotonic", lambda now=seconds: now)
            assert check.check(seconds, 0.5) is None
