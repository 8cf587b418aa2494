"""An 8-bit frame runs in int16, and a deeper one through the same kernels in float32. Both give one picture."""

from dataclasses import replace

import numpy as np
import pytest

from tests.engine.scenes import as_yuv, clip, photograph, planes, shoot, take

PICTURE = photograph(size=(192, 128))
SETTINGS = {
    "default": {},
    "most": {"brightness": 4, "contrast": 3, "shadows": 2, "saturation": 2, "denoise": 4, "max_gain": 1000},
    "least": {"brightness": -4, "contrast": 0, "shadows": 0, "saturation": 0, "denoise": 0},
    "balanced": {"white_balance": 1, "saturation": 2, "strength": 0.7},
    "detail": {"mode": "detail", "input_range": (0, 255)},
    "most detail": {"mode": "detail", "input_range": (0, 255), "contrast": 3, "saturation": 2, "denoise": 4},
}


def extremes(noise):
    """A dark scene with checkerboards of black and white and of opposite colours, which swap in every frame."""
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:24, :24]
    frames = [shoot(PICTURE, rng=rng, noise=noise) for _ in range(4)]
    for index, frame in enumerate(frames):
        for row, colour in enumerate([(255, 255, 255), (255, 0, 0), (0, 255, 0)]):
            for column, side in enumerate([1, 2, 4, 24]):
                on = (y // side + x // side + index * (side < 24))[..., None] % 2 == 0
                frame[40 * row + 7 :, 45 * column + 9 :][:24, :24] = np.where(on, colour, 255 - np.array(colour))
    return frames


SCENES = {"dim": take(PICTURE, 4), "extremes": extremes(1.5), "noisy extremes": extremes(12)}


def assert_agree(fixed, floating, unit, settings="default"):
    """A wrap-around would be off by much of the range. A gain of hundreds leaves the int16 curve few steps."""
    bias, mean, worst = (1.5, 1.5, 56) if settings == "most" else (0.75, 1, 16)
    for ours, theirs in zip(fixed, floating, strict=True):
        for shallow, deep in zip(planes(ours), planes(theirs), strict=True):
            error = shallow - deep / unit
            assert abs(error.mean()) < bias
            assert np.abs(error).mean() < mean
            assert np.abs(error).max() < worst


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("scene", SCENES)
def test_rgb_agrees_with_its_deep_twin(scene, settings):
    frames, chosen = SCENES[scene], SETTINGS[settings]
    deep = chosen | ({"input_range": (0, 65535)} if "input_range" in chosen else {})
    assert_agree(clip(frames, **chosen), clip([frame * np.uint16(257) for frame in frames], **deep), 257, settings)


@pytest.mark.parametrize("settings", ["default", "most", "least", "balanced"])
@pytest.mark.parametrize("subsampling", ["420", "444"])
def test_yuv_beyond_the_limited_range_agrees_with_its_deep_twin(subsampling, settings):
    frames = [replace(as_yuv(frame, subsampling, full_range=True), full_range=False) for frame in SCENES["extremes"]]
    unit = np.uint16(256)
    deep = [replace(frame, y=frame.y * unit, u=frame.u * unit, v=frame.v * unit, bits=16) for frame in frames]
    assert_agree(clip(frames, **SETTINGS[settings]), clip(deep, **SETTINGS[settings]), 256, settings)


def test_a_long_stream_does_not_drift_from_its_deep_twin():
    frames = take(photograph(size=(96, 64)), 200, light=1 / 128)
    assert_agree(clip(frames)[-1:], clip([frame * np.uint16(257) for frame in frames])[-1:], 257)


def test_colour_keeps_up_with_a_high_gain_and_saturation():
    frame, settings = take(PICTURE, 1, light=1 / 256)[0], {"max_gain": 1000, "brightness": 4, "saturation": 2}
    fixed, floating = (clip([each], **settings)[0] for each in (frame, frame * np.uint16(257)))
    assert np.ptp(fixed, axis=2).mean() == pytest.approx(np.ptp(floating, axis=2).mean() / 257, rel=0.04)
