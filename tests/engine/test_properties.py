"""What holds for any frame."""

from typing import get_args

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dynnorm_engine import Settings
from tests.engine.scenes import play, still

examples = settings(max_examples=150, deadline=None, derandomize=True, database=None)
MODES = st.sampled_from(get_args(Settings.model_fields["mode"].annotation))
SIDES = st.sampled_from([1, 2, 3, 7, 16, 31, 67])
LAYOUTS = [
    lambda array: array,
    lambda array: array[::-1, ::-1],
    lambda array: np.asfortranarray(array),
    lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    lambda array: array.astype(array.dtype.newbyteorder(">")),
]


@st.composite
def frames(draw, finite=False):
    shape = (draw(SIDES), draw(SIDES), *draw(st.sampled_from([(), (1,), (3,), (4,)])))
    dtype = np.dtype(draw(st.sampled_from(["uint8", "uint16", "float16", "float32", "float64"])))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    values = rng.random(shape) ** draw(st.sampled_from([0, 1, 8])) * draw(st.sampled_from([0, 1e-3, 0.1, 1]))
    if dtype.kind == "u":
        values *= np.iinfo(dtype).max
    elif not finite:
        odd = rng.random(shape) < draw(st.sampled_from([0, 0.05, 1]))
        values[odd] = rng.choice([np.nan, np.inf, -np.inf, -1, 6e4], odd.sum())
    return draw(st.sampled_from(LAYOUTS))(values.astype(dtype))


@examples
@given(frames(), MODES)
def test_result_has_the_frames_shape_and_type_and_lies_in_range(frame, mode):
    for result in play([frame, frame], mode=mode):
        assert result.image.shape == frame.shape
        assert result.image.dtype == (np.float32 if frame.dtype.kind == "f" else frame.dtype.newbyteorder("="))
        assert frame.dtype.kind == "u" or ((result.image >= 0) & (result.image <= 1)).all()
        assert all(np.isfinite(value) for _, value in result.metrics if isinstance(value, float))


@examples
@given(frames(), MODES)
def test_input_is_untouched_and_not_shared(frame, mode):
    before = frame.copy()
    result = still(frame, mode=mode)
    np.testing.assert_array_equal(frame, before)
    assert frame.flags.writeable
    assert not np.shares_memory(frame, result)


@examples
@given(frames(), MODES)
def test_same_values_give_the_same_result_whatever_the_strides(frame, mode):
    first, second = (play([image, image], mode=mode)[-1].image for image in (frame, frame.copy(order="C")))
    np.testing.assert_array_equal(first, second)


@examples
@given(frames(finite=True), st.sampled_from(["natural", "paper"]))
def test_strength_zero_is_exact(frame, mode):
    result = still(frame, mode=mode, strength=0, brightness=-1)
    np.testing.assert_array_equal(result, frame.astype(result.dtype))


@examples
@given(frames(finite=True).filter(lambda frame: frame.shape[2:] == (4,)), MODES)
def test_alpha_passes_through(frame, mode):
    result = still(frame, mode=mode)
    np.testing.assert_array_equal(result[..., 3], frame[..., 3].astype(result.dtype))
