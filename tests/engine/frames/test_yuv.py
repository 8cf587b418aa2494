"""`YuvFrame`: its layouts, depths and ranges."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from dynnorm_engine import YuvFrame
from tests.engine.scenes import (
    MATRICES,
    SUBSAMPLINGS,
    as_yuv,
    assert_same,
    clip,
    gap,
    planes,
    shoot,
    small,
    still,
    take,
)

MODES = ["natural", "detail", "paper"]
FRAME = as_yuv(shoot(small()))
each_subsampling = pytest.mark.parametrize("subsampling", SUBSAMPLINGS)


def mapped(frame, change):
    return replace(frame, y=change(frame.y), u=change(frame.u), v=change(frame.v))


def assert_agrees_with_rgb(subsampling, tags, **settings):
    frames = take(small(), 3, light=1 / 16)
    result = clip([as_yuv(frame, subsampling, **tags) for frame in frames], **settings)[-1]
    expected = as_yuv(clip(frames, **settings)[-1], subsampling, **tags)
    for ours, theirs in zip(planes(result), planes(expected), strict=True):
        # RGB's luma has other weights, so the two differ by a few levels in a picture as red as this.
        assert gap(ours, theirs) < 8 * 2 ** (result.bits - 8)


@each_subsampling
@pytest.mark.parametrize("mode", MODES)
def test_every_mode_agrees_with_rgb(mode, subsampling):
    assert_agrees_with_rgb(subsampling, {}, mode=mode)


@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize("bits", [8, 10, 12, 16])
def test_every_depth_and_range_agrees_with_rgb(bits, full_range):
    assert_agrees_with_rgb("420", {"bits": bits, "full_range": full_range})


@pytest.mark.parametrize("matrix", MATRICES)
def test_every_matrix_agrees_with_rgb_in_white_balance(matrix):
    assert_agrees_with_rgb("420", {"matrix": matrix}, white_balance=1)


@each_subsampling
@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (2, 3), (17, 33), (97, 131)], ids=str)
def test_any_size_works_and_its_last_row_and_column_are_adapted(shape, subsampling):
    frame = as_yuv(np.full((*shape, 3), (120, 80, 60)), subsampling)
    for result in clip([frame] * 3, brightness=2):
        assert result.y.min() > frame.y.max() + 20
        for ours, theirs in zip(planes(result), planes(frame), strict=True):
            assert ours.shape == theirs.shape
            assert np.ptp(ours) <= 1


STRIDES = {
    "padded": lambda plane: np.pad(plane, ((0, 0), (3, 10)))[:, 3:-10],
    "upside down": lambda plane: plane[::-1].copy()[::-1],
    "mirrored": lambda plane: plane[:, ::-1].copy()[:, ::-1],
    "by columns": np.asfortranarray,
    "every second": lambda plane: plane.repeat(2, axis=1)[:, 1::2],
    "every third": lambda plane: plane.repeat(3, axis=1)[:, ::3],
    "read-only": lambda plane: np.broadcast_to(plane, plane.shape),
}


@pytest.mark.parametrize("strides", STRIDES)
def test_strides_do_not_change_the_result(strides):
    frame = as_yuv(shoot(small())[:97, :131])
    assert_same(clip([mapped(frame, STRIDES[strides])] * 2)[-1], clip([frame] * 2)[-1])


@pytest.mark.parametrize(
    ("packing", "subsampling", "code"),
    [
        ("nv12", "420", cv2.COLOR_YUV2RGB_NV12),
        ("i420", "420", cv2.COLOR_YUV2RGB_I420),
        ("yuyv", "422", cv2.COLOR_YUV2RGB_YUYV),
    ],
)
def test_packings_are_opencvs_and_give_the_same_result(packing, subsampling, code):
    picture = small()[:102]  # The planes of i420 then meet in the middle of a row.
    assert gap(cv2.cvtColor(as_yuv(picture, subsampling, matrix="bt601").packed(packing), code), picture) < 4
    frame = as_yuv(shoot(picture), subsampling, matrix="bt601")
    array = frame.packed(packing)
    unpacked = YuvFrame.from_packed(array, packing, matrix="bt601")
    assert np.shares_memory(unpacked.u, array)
    assert_same(unpacked, frame)
    assert_same(clip([unpacked] * 2)[-1], clip([frame] * 2)[-1])


@pytest.mark.parametrize("bits", [8, 10])
@pytest.mark.parametrize("mode", ["natural", "paper"])
def test_strength_zero_is_exact_outside_the_limited_range_too(mode, bits):
    rng = np.random.default_rng(0)
    frame = mapped(as_yuv(small(), bits=bits), lambda plane: rng.integers(0, 2**bits, plane.shape, plane.dtype))
    assert_same(still(frame, mode=mode, strength=0), frame)


def test_a_range_is_given_in_the_values_of_luma():
    result = still(FRAME, mode="detail", strength=0, input_range=(16, 16 + 219 / 2))
    assert gap(result.y, 2 * FRAME.y - 16) < 0.5


@pytest.mark.parametrize("mode", MODES)
def test_luma_below_black_stays_black_and_above_white_stays_bright(mode):
    frame = mapped(FRAME, np.copy)
    frame.y[20:40, 20:40], frame.y[60:80, 100:120] = 0, 255
    frame.u[10:20, 10:20] = frame.v[10:20, 10:20] = frame.u[30:40, 50:60] = frame.v[30:40, 50:60] = 128
    result = clip([frame] * 2, mode=mode)[-1]
    assert result.y[24:36, 24:36].max() <= 20
    assert result.y[64:76, 104:116].min() > 190


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"y": [[0]]}, TypeError, "plane y must be a NumPy array, not list"),
        ({"u": FRAME.u.astype(np.float32)}, TypeError, "plane u .* not float32"),
        ({"v": FRAME.v.astype(np.uint16)}, TypeError, "one type"),
        ({"y": FRAME.y[..., None]}, ValueError, "plane y must be 2-D"),
        ({"y": FRAME.y[:0]}, ValueError, "not empty"),
        ({"u": FRAME.u[1:]}, ValueError, r"\(52, 80\) for 4:2:0"),
        ({"matrix": "srgb"}, ValueError, "matrix .* not 'srgb'"),
        ({"full_range": "pc"}, TypeError, "full_range"),
        ({"bits": 10}, ValueError, "not 10 for uint8"),
    ],
)
def test_planes_or_tags_that_do_not_fit_are_named(change, error, cause):
    with pytest.raises(error, match=cause):
        replace(FRAME, **change)


@pytest.mark.parametrize(
    ("shape", "packing", "cause"),
    [((6, 4), "nv21", "not 'nv21'"), ((7, 4), "nv12", r"not \(7, 4\)"), ((4, 3, 2), "yuyv", "even W")],
)
def test_a_packed_array_that_does_not_fit_is_named(shape, packing, cause):
    with pytest.raises(ValueError, match=cause):
        YuvFrame.from_packed(np.zeros(shape, np.uint8), packing)


def test_a_packing_that_cannot_hold_the_frame_is_named():
    with pytest.raises(ValueError, match="yuyv needs 4:2:2"):
        FRAME.packed("yuyv")
    with pytest.raises(ValueError, match="even sides"):
        as_yuv(small()[:9]).packed("nv12")
