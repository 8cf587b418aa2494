"""What holds for any frame, with any settings."""

from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynnorm_engine import Adapter, Settings, YuvFrame
from tests.engine.scenes import clip, planes, play, still

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
examples = settings(max_examples=120, deadline=None, derandomize=True, database=None)
MODES = st.sampled_from(get_args(Settings.model_fields["mode"].annotation))
SIDES = st.sampled_from([1, 2, 3, 7, 16, 31, 67])
RANGES = st.sampled_from([None, None, "auto", (0, 1), (0, 4095), (-5, 20), (100, 101), (0, 1e-40), (-1e30, 1e30)])
REGIONS = st.sampled_from([None, (0, 0, 1, 1), (0.1, 0.2, 0.5, 0.9), (0, 0, 1e-9, 1e-9), (0.999, 0.999, 1, 1)])
CHOICES = st.fixed_dictionaries(
    {"mode": MODES},
    optional={
        "strength": st.floats(0, 1),
        "brightness": st.floats(-4, 4),
        "contrast": st.floats(0, 3),
        "shadows": st.floats(0, 2),
        "saturation": st.floats(0, 2),
        "white_balance": st.floats(0, 1),
        "max_gain": st.floats(1, 1000),
        "denoise": st.floats(0, 4),
        "response_time": st.floats(0, 60),
        "steps": st.integers(1, 60),
        "loops": st.integers(1, 4),
        "linear": st.booleans(),
        "input_range": RANGES,
        "roi": REGIONS,
        "lock": st.booleans(),
    },
)
TIMESTAMPS = st.sampled_from([0, 5e-324, 1e-6, 0.03, 0.5, 4, -0.5, 1.7e9, 1e308, -1e308])
LAYOUTS = [
    lambda array: array,
    lambda array: array[::-1, ::-1],
    lambda array: np.asfortranarray(array),
    lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    lambda array: array.astype(array.dtype.newbyteorder(">")),
]


@st.composite
def frames(draw, finite=False, channels=((), (1,), (3,), (4,)), shape=None):
    shape = shape or (draw(SIDES), draw(SIDES), *draw(st.sampled_from(channels)))
    dtype = np.dtype(draw(st.sampled_from(["uint8", "uint16", "float16", "float32", "float64"])))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    values = rng.random(shape) ** draw(st.sampled_from([0, 1, 8])) * draw(st.sampled_from([0, 1e-3, 0.1, 1]))
    if dtype.kind == "u":
        values *= np.iinfo(dtype).max
    elif not finite:
        odd = rng.random(shape) < draw(st.sampled_from([0, 0.05, 1]))
        values[odd] = rng.choice(
            [np.nan, np.inf, -np.inf, -1, np.finfo(dtype).max, np.finfo(dtype).smallest_subnormal], odd.sum()
        )
    return draw(st.sampled_from(LAYOUTS))(values.astype(dtype))


def assert_sound(result, frame):
    assert result.image.shape == frame.shape
    assert result.image.dtype == (np.float32 if frame.dtype.kind == "f" else frame.dtype.newbyteorder("="))
    assert frame.dtype.kind == "u" or ((result.image >= 0) & (result.image <= 1)).all()
    assert all(np.isfinite(value) for _, value in result.metrics if isinstance(value, float))


@examples
@given(frames(), CHOICES)
def test_result_has_the_frames_shape_and_type_and_lies_in_range(frame, chosen):
    for result in play([frame, frame], **chosen):
        assert_sound(result, frame)


@examples
@given(frames(), CHOICES, st.data())
def test_a_stream_survives_any_change_of_frame_settings_and_time(frame, chosen, data):
    adapter = Adapter()
    for _ in range(4):
        adapter.settings = Settings(**chosen)
        assert_sound(adapter.process(frame, data.draw(TIMESTAMPS)), frame)
        # These three start the stream anew, which would leave the carried state untested.
        chosen = data.draw(CHOICES) | adapter.settings.model_dump(include={"mode", "linear", "input_range"})
        frame = data.draw(st.just(frame) | frames(shape=frame.shape))


@examples
@given(frames(), CHOICES)
def test_input_is_untouched_and_not_shared(frame, chosen):
    before = frame.copy()
    first, second = clip([frame, frame], **chosen)
    np.testing.assert_array_equal(frame, before)
    assert frame.flags.writeable
    assert not np.shares_memory(frame, first)
    assert not np.shares_memory(first, second)


@examples
@given(frames(), CHOICES)
def test_same_values_give_the_same_result_whatever_the_strides(frame, chosen):
    first, second = (clip([image, image], **chosen)[-1] for image in (frame, frame.copy(order="C")))
    np.testing.assert_array_equal(first, second)


@examples
@given(frames(finite=True), CHOICES)
def test_strength_zero_is_exact(frame, chosen):
    white = 1 if frame.dtype.kind == "f" else np.iinfo(frame.dtype).max
    whole = (0, white) if chosen["mode"] == "detail" else None
    for result in clip([frame, frame], **chosen | {"strength": 0, "linear": False, "input_range": whole}):
        np.testing.assert_array_equal(result, frame.astype(result.dtype))


@examples
@given(frames(finite=True, channels=[(4,)]), CHOICES)
def test_alpha_passes_through(frame, chosen):
    result = still(frame, **chosen)
    np.testing.assert_array_equal(result[..., 3], frame[..., 3].astype(result.dtype))


@st.composite
def yuv_frames(draw):
    """Any codes, those outside the limited range too."""
    height, width, bits = draw(SIDES), draw(SIDES), draw(st.sampled_from([8, 8, 10, 12, 16]))
    down, across = draw(st.sampled_from([(2, 2), (1, 2), (1, 1)]))
    rng, shape = np.random.default_rng(draw(st.integers(0, 2**16))), (-(-height // down), -(-width // across))
    y = rng.random((height, width)) ** draw(st.sampled_from([0, 1, 8])) * draw(st.sampled_from([0, 0.1, 0.2, 1]))
    u, v = 0.5 + (rng.random((2, *shape)) - 0.5) * draw(st.sampled_from([0, 0.05, 1]))
    # Deep planes stay contiguous or are copied, since each step between values is compiled for itself.
    layout = draw(st.sampled_from(LAYOUTS if bits == 8 else LAYOUTS[:2] + LAYOUTS[4:]))
    return YuvFrame(
        *(layout((plane * (2**bits - 1)).astype(np.uint8 if bits == 8 else np.uint16)) for plane in (y, u, v)),
        matrix=draw(st.sampled_from(["bt601", "bt709", "bt2020"])),
        full_range=draw(st.booleans()),
        bits=bits,
    )


@examples
@given(yuv_frames(), CHOICES)
def test_a_yuv_result_is_of_the_frames_kind_and_the_frame_is_untouched(frame, chosen):
    before = [plane.copy() for plane in planes(frame)]
    for result in play([frame] * 3, **chosen):
        image = result.image
        assert (image.matrix, image.full_range, image.bits) == (frame.matrix, frame.full_range, frame.bits)
        assert all(np.isfinite(value) for _, value in result.metrics if isinstance(value, float))
        for new, old, kept in zip(planes(image), planes(frame), before, strict=True):
            assert (new.shape, new.itemsize) == (old.shape, old.itemsize)
            assert new.max() < 2**frame.bits
            np.testing.assert_array_equal(old, kept)


@pytest.mark.parametrize("linear", [False, True])
def test_a_very_narrow_input_range_fits_planes_too(linear):
    plane = np.full((4, 4), 128, np.uint8)
    assert still(YuvFrame(plane, plane, plane), input_range=(0, 1e-30), linear=linear).y.min() > 16
