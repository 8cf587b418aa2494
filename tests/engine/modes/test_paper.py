from itertools import islice

import numpy as np
import pytest

from dynnorm_engine import Settings, adapt
from tests.engine import plain
from tests.engine.scenes import distance, photograph, play, shoot, still, take, tiled

TILED = tiled().astype(np.float32)


def test_result_is_c_at_its_entropy_peak():
    history = [c for _, _, c in islice(plain.states(TILED.astype(np.float64)), 500)]
    result = adapt(TILED, Settings(mode="paper"))
    assert result.metrics.stopped_by == "peak"
    assert result.metrics.entropy_peak == pytest.approx(max(map(plain.entropy, history)), abs=0.003)
    np.testing.assert_allclose(result.image, history[result.metrics.peak_step - 1], atol=1e-5)


def test_steps_freezes_where_it_is_told():
    result = adapt(TILED, Settings(mode="paper", steps=7))
    assert (result.metrics.steps, result.metrics.peak_step, result.metrics.stopped_by) == (7, 7, "steps")
    np.testing.assert_allclose(result.image, next(islice(plain.states(TILED), 6, None))[2], atol=1e-6)


def test_a_second_loop_takes_the_first_result_as_its_input():
    twice = still(still(TILED, mode="paper"), mode="paper")
    np.testing.assert_allclose(still(TILED, mode="paper", loops=2), twice, atol=1e-6)


def test_colour_runs_on_the_brightest_channel_and_keeps_its_ratios():
    frame = shoot(photograph(size=(80, 60))).astype(np.float32) / 255 + 0.01
    level = frame.max(2, keepdims=True)
    np.testing.assert_allclose(still(frame, mode="paper"), frame / level * still(level, mode="paper"), atol=1e-5)


def test_a_stream_stays_near_the_peak_in_a_fraction_of_the_steps():
    results = play(take(photograph(size=(96, 64)), 40, light=1 / 8), mode="paper")
    cold, last = results[0], results[-1]
    assert all(result.metrics.warm for result in results[1:])
    assert np.mean([result.metrics.steps for result in results[1:]]) < cold.metrics.steps / 3
    assert last.metrics.entropy_peak > cold.metrics.entropy_peak - 0.1
    assert distance(last.image, cold.image) < 20


def test_a_pan_has_the_values_of_the_first_release():
    wide = photograph(size=(160, 60))
    results = play([wide[:, left : left + 90] // 4 for left in range(0, 48, 3)], mode="paper")
    means = [result.image.mean() for result in results[::3]]
    assert means == pytest.approx([73.5, 78.12, 77.61, 73.03, 71.63, 66.7], abs=0.1)
