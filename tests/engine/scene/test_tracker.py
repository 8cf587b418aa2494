"""A stream in time: cuts, flashes, dusk, clocks, `response_time` and `lock`."""

import numpy as np
import pytest

from dynnorm_engine import Adapter, Settings
from tests.engine.scenes import (
    DARK,
    clip,
    distance,
    falloff,
    lighting,
    luma,
    photograph,
    play,
    shoot,
    small,
    still,
    take,
)

MODES = ["natural", "detail", "paper"]
each_kind = pytest.mark.parametrize(
    "settings", [{}, {"mode": "detail"}, {"mode": "paper"}, {"linear": True}, {"input_range": "auto"}], ids=str
)


def timed(frames, timestamps, **settings):
    adapter = Adapter(Settings(**settings))
    return [adapter.process(frame, timestamp) for frame, timestamp in zip(frames, timestamps, strict=True)]


def fade(stops):
    rng = np.random.default_rng(3)
    return [shoot(small(), 2.0**stop, rng) for stop in stops]


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [("astronaut", 1, DARK), ("astronaut", DARK, DARK), ("coffee", DARK, 1 / 2), ("coffee", 1 / 2, DARK)],
    ids=["day to night", "night to night", "light on", "light off"],
)
@each_kind
def test_a_cut_is_followed_at_once(settings, name, before, after):
    second = take(small(), 3, after)
    results = play(take(small(name), 5, before) + second, **settings)
    assert distance(results[-1].image, clip(second, **settings)[-1]) < 4
    assert not any(result.metrics.scene_cut for result in results[:5] + results[6:])


def test_a_cut_is_reported():
    metrics = play(take(small("astronaut"), 3) + take(small(), 1))[-1].metrics
    assert metrics.scene_cut
    assert not metrics.warm


@pytest.mark.parametrize("part", [np.s_[:], np.s_[:35]], ids=["whole frame", "rolling shutter"])
@each_kind
def test_a_flash_leaves_no_trace_after_half_a_second(settings, part):
    frames = take(small(), 19)
    calm = clip(frames, **settings)
    frames[3][part] = np.minimum(small()[part], 135) + 120
    assert distance(clip(frames, **settings)[-1], calm[-1]) < 3


@pytest.mark.parametrize("direction", [1, -1], ids=["dusk", "dawn"])
def test_dusk_and_dawn_pass_with_no_jump(direction):
    results = play(fade(np.linspace(0, -8, 160)[::direction]), fps=5)
    light = np.array([lighting(result.image) for result in results])
    assert not any(result.metrics.scene_cut for result in results)
    assert np.abs(np.diff(light, axis=0)).mean(axis=(1, 2)).max() < 3.5


@pytest.mark.parametrize("name", ["coffee", "astronaut", "chelsea"])
def test_dusk_does_not_come_out_much_darker_than_both_day_and_night(name):
    day, *dusk, night = (luma(still(shoot(small(name), 2.0**-stops))).mean() for stops in np.linspace(0, 6, 13))
    # One stop under still counts as daylight and is left alone, at 0.73 of the level.
    assert min(dusk) > 0.7 * min(day, night)


@pytest.mark.parametrize("mode", MODES)
def test_5_and_60_frames_a_second_settle_in_the_same_time(mode):
    def at(fps):
        frames = fade(np.interp(np.arange(2 * fps + 1) / fps, (0.2, 1.2), (-3, -5)))
        return clip(frames, fps, mode=mode)[:: fps // 5]

    assert max(map(distance, at(5), at(60))) < 5


@pytest.mark.parametrize("mode", MODES)
def test_dropped_frames_do_not_change_the_course(mode):
    frames, kept = fade(np.linspace(-3, -4.5, 40)), [0, 1, 2, 9, 10, 14, 22, 23, 24, 33, 39]
    every = clip(frames, mode=mode)
    some = timed([frames[index] for index in kept], [index / 30 for index in kept], mode=mode)
    assert max(distance(result.image, every[index]) for index, result in zip(kept, some, strict=True)) < 4


CLOCKS = {
    "stuck": np.zeros(45),
    "in pairs": np.arange(45) // 2 / 15,
    "backwards": -np.arange(45) / 30,
    "out of order": (np.arange(45) ^ 1) / 30,
    "jumps ahead": np.arange(45) / 30 + 3600 * (np.arange(45) > 8),
    "starts again": np.arange(45) / 30 + 3600 * (np.arange(45) < 8),
    "since 1970": np.arange(45) / 30 + 1.8e9,
    "stuck after a burst": np.minimum(np.arange(45), 1) * 1e-5,
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_light_is_followed_whatever_the_clock_does(clock):
    frames = fade(np.interp(np.arange(45), (3, 12), (-3, -5)))
    assert distance(timed(frames, CLOCKS[clock])[-1].image, clip(frames)[-1]) < 3


@each_kind
def test_the_past_is_forgotten(settings):
    rng = np.random.default_rng(4)
    # The light wanders slowly, so that no cut wipes the state.
    shares = (1 - np.cos(np.linspace(0, 2 * np.pi, 30))) / 2
    past = [shoot(small(), DARK * falloff(small(), -share, 4 * share), rng) for share in shares]
    # The black level is followed most slowly, and takes up to ten seconds.
    recent = take(small(), 50)
    results = play(past + recent, fps=5, **settings)
    assert not any(result.metrics.scene_cut for result in results)
    # Mode paper shows the noise of single frames, so two streams of one scene differ by a few levels.
    margin = 5 if settings.get("mode") == "paper" else 2
    assert distance(results[-1].image, clip(recent, fps=5, **settings)[-1]) < margin


@pytest.mark.parametrize("mode", MODES)
def test_a_new_size_starts_cold_and_the_stream_goes_on(mode):
    larger = take(photograph(size=(131, 97)), 2)
    results = play(take(small(), 2) + larger, mode=mode)
    assert [result.metrics.warm for result in results] == [False, True, False, True]
    np.testing.assert_array_equal(results[2].image, still(larger[0], mode=mode))


def test_a_pan_into_the_dark_does_not_lag():
    wide, rng = photograph(size=(480, 312)), np.random.default_rng(5)
    light = falloff(wide, -6, -1)
    frames = [shoot(wide[80:240, x : x + 240], light[80:240, x : x + 240], rng) for x in range(240, -1, -4)]
    results = play(frames)
    assert not any(result.metrics.scene_cut for result in results)
    assert distance(results[-1].image, still(frames[-1])) < 8


@each_kind
def test_response_time_is_how_long_a_change_of_light_takes(settings):
    frames = [shoot(small(), 1 / 16, noise=0)] * 2 + [shoot(small(), falloff(small(), -4.9, -4.3), noise=0)] * 20

    def left(response_time):
        results = clip(frames, fps=10, response_time=response_time, denoise=0, **settings)[2:]
        return np.array([distance(result, settled) for result in results])

    settled = clip(frames, fps=10, response_time=0, denoise=0, **settings)[-1]
    quick, middle, slow = (left(seconds) for seconds in (0.25, 1, 4))
    assert quick.sum() < middle.sum() < slow.sum()
    assert middle[1] > 0.4 * middle[0]
    assert middle[11:].max() < 0.15 * middle[0] + 0.5


@each_kind
def test_lock_holds_the_mapping_exactly_through_cuts_and_gaps(settings):
    frames = take(small(), 3)
    adapter = Adapter(Settings(denoise=0, **settings))
    for index, frame in enumerate(frames):
        last = adapter.process(frame, index / 30)
    adapter.settings = Settings(denoise=0, lock=True, **settings)
    before = adapter.process(frames[-1], 0.1)
    day = adapter.process(small("astronaut"), 0.2)
    after = adapter.process(frames[-1], 900)
    np.testing.assert_allclose(before.image, last.image, atol=1)
    np.testing.assert_array_equal(after.image, before.image)
    for metrics in (before.metrics, day.metrics, after.metrics):
        assert (metrics.stopped_by, metrics.peak_step, metrics.warm, metrics.scene_cut) == ("lock", 0, True, False)


@each_kind
def test_lock_takes_the_first_frames_mapping_and_shows_a_change_of_light(settings):
    frames = take(small(), 1) + take(small(), 3, DARK / 4)
    results = play(frames, lock=True, **settings)
    assert [result.metrics.warm for result in results] == [False, True, True, True]
    assert results[-1].image.mean() < 0.8 * results[0].image.mean()


@each_kind
def test_a_stream_catches_up_when_the_lock_is_lifted(settings):
    adapter, later = Adapter(Settings(lock=True, **settings)), take(small("astronaut"), 25, 1 / 8)
    for index, frame in enumerate(take(small(), 2) + later):
        adapter.settings = Settings(lock=index < 6, **settings)
        result = adapter.process(frame, index / 10)
    assert distance(result.image, clip(later, fps=10, **settings)[-1]) < 3


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("pause", ["gap", "cut"])
def test_layers_stay_in_place_through_a_locked_gap_or_cut_after_a_pan(mode, pause):
    wide, free = photograph(size=(400, 104)), Settings(mode=mode, denoise=0)
    frames = [shoot(wide[:, left : left + 160]) for left in [*range(0, 100, 4), *[100] * 10]]
    adapter = Adapter(free)
    for index, frame in enumerate(frames):
        adapter.process(frame, index / 10)
    adapter.settings, now = free.model_copy(update={"lock": True}), 900 if pause == "gap" else 3.6
    if pause == "cut":
        adapter.process(small("astronaut"), 3.5)
    locked = adapter.process(frames[-1], now)
    adapter.settings = free
    assert distance(adapter.process(frames[-1], now + 1 / 30).image, locked.image) < 1
