import copy
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dynnorm_engine import Adapter, Settings, adapt
from tests.engine.scenes import as_yuv, assert_same, clip, falloff, photograph, play, shoot, small, still, take

FRAME = shoot(photograph())


def test_default_mode_is_frozen_at_the_entropy_peak():
    free = adapt(FRAME)
    peak = free.metrics.peak_step
    early, same, late = (adapt(FRAME, Settings(steps=steps)) for steps in (peak // 3, peak, 3 * peak))
    assert early.metrics.entropy_peak < free.metrics.entropy_peak > late.metrics.entropy_peak
    np.testing.assert_array_equal(same.image, free.image)


def test_the_frozen_layers_drive_the_picture():
    frame = shoot(photograph(), falloff(photograph()))
    assert np.abs(still(frame, steps=1).astype(int) - still(frame)).mean() > 3


def test_warm_frames_take_a_fraction_of_the_steps():
    first, *rest = play(take(photograph(), 20))
    assert not first.metrics.warm
    assert all(result.metrics.warm for result in rest)
    assert np.mean([result.metrics.steps for result in rest]) < first.metrics.steps / 3


def test_reset_forgets_the_stream():
    adapter = Adapter()
    for index, frame in enumerate(take(photograph(), 3, light=1 / 20)):
        adapter.process(frame, index / 30)
    adapter.reset()
    result = adapter.process(FRAME, 0.1)
    assert not result.metrics.warm
    np.testing.assert_array_equal(result.image, adapt(FRAME).image)


def test_new_settings_hold_from_the_next_frame():
    adapter = Adapter()
    adapter.process(FRAME, 0)
    adapter.settings = Settings(strength=0)
    np.testing.assert_array_equal(adapter.process(FRAME, 0.03).image, FRAME)


def test_the_clock_stands_in_for_a_timestamp():
    adapter = Adapter()
    for _ in range(3):  # The first frames may wait for the compiler.
        result = adapter.process(FRAME)
    assert result.metrics.warm


def test_streams_on_many_threads_do_not_affect_each_other():
    clips = [take(photograph(), 5, light=1 / (8 + 4 * index)) for index in range(8)]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(play, clips))
    for frames, results in zip(clips, together, strict=True):
        np.testing.assert_array_equal(results[-1].image, play(frames)[-1].image)


@pytest.mark.parametrize(
    ("frame", "error", "cause"),
    [
        ([[1, 2]], TypeError, "NumPy array, not list"),
        (np.zeros((4, 4), np.int32), TypeError, "not int32"),
        (np.zeros((4, 4, 2), np.uint8), ValueError, r"not \(4, 4, 2\)"),
        (np.zeros((0, 4), np.uint8), ValueError, "one pixel"),
    ],
)
def test_a_bad_frame_is_refused_and_the_stream_goes_on(frame, error, cause):
    adapter = Adapter()
    adapter.process(FRAME, 0)
    with pytest.raises(error, match=cause):
        adapter.process(frame, 0.03)
    assert adapter.process(FRAME, 0.06).metrics.warm


def test_a_timestamp_must_be_finite():
    with pytest.raises(ValueError, match="timestamp"):
        Adapter().process(FRAME, float("nan"))


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    environment = os.environ | {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    program = "from dynnorm_engine import Network; n = Network([[0, 1]]); n.step(); print(n.b[0, 0])"
    output = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert output.stdout == "0.5\n", output.stderr


def test_keywords_are_settings_and_replace_those_given():
    assert_same(adapt(FRAME, brightness=1).image, still(FRAME, brightness=1))
    assert Adapter(Settings(denoise=2, contrast=2), contrast=0).settings == Settings(denoise=2, contrast=0)


@pytest.mark.parametrize("name", ["brightness", "brigthness"])
def test_a_wrong_keyword_is_named(name):
    with pytest.raises(ValueError, match=name):
        adapt(FRAME, **{name: 99})


@pytest.mark.parametrize(
    ("convert", "settings"),
    [
        (np.asarray, {}),
        (as_yuv, {"roi": (0, 0, 0.5, 1), "loops": 2}),
        (np.asarray, {"mode": "detail"}),
        (np.asarray, {"mode": "paper"}),
        (np.asarray, {"linear": True, "lock": True}),
    ],
)
@pytest.mark.parametrize(
    "clone", [copy.copy, lambda adapter: pickle.loads(pickle.dumps(adapter))], ids=["copy", "pickle"]
)
def test_a_copy_made_at_any_point_gives_the_same_results(clone, convert, settings):
    wide = photograph(size=(200, 104))
    pan = [shoot(wide[:, left : left + 160]) for left in (0, 0, 0, 4, 8, 12, 12)]
    frames = [convert(frame) for frame in (*pan, small("astronaut"), *pan[-2:])]
    adapter = Adapter(**settings)
    for index, (frame, expected) in enumerate(zip(frames, clip(frames, **settings), strict=True)):
        original, adapter = adapter, clone(adapter)
        assert_same(original.process(frame, index / 30).image, expected)
        assert_same(adapter.process(frame, index / 30).image, expected)


@pytest.mark.parametrize("mode", ["natural", "detail"])
@pytest.mark.parametrize(
    ("shape", "dtype", "is_warm"),
    [
        ((135, 181, 3), np.uint8, True),
        ((480, 640, 3), np.uint8, True),
        ((240, 240, 3), np.uint8, False),
        ((30, 40, 3), np.uint8, False),
        ((135, 180), np.uint8, False),
        ((135, 180, 3), np.uint16, False),
    ],
)
def test_only_the_same_view_at_another_scale_goes_on_warm(mode, shape, dtype, is_warm):
    def view(shape, dtype=np.uint8):
        y, x = np.meshgrid(*(np.linspace(0, 1, side) for side in shape[:2]), indexing="ij")
        levels = np.iinfo(dtype).max * (0.1 + 0.06 * np.sin(9 * x) * np.cos(7 * y))
        return np.broadcast_to(levels.reshape(*shape[:2], *[1] * (len(shape) - 2)), shape).astype(dtype)

    adapter = Adapter(mode=mode)
    before = adapter.process(view((240, 320, 3)), 0).metrics
    adapter._is_rescaled = True
    after = adapter.process(view(shape, dtype), 0.03).metrics
    assert after.warm == is_warm
    assert not is_warm or after.mean_gain == pytest.approx(before.mean_gain, rel=0.02)
    assert not adapter.process(view((120, 160, 3)), 0.06).metrics.warm
