"""The default picture against scenes whose light is known, as a camera with the sRGB curve records them."""

import cv2
import numpy as np
import pytest

from benchmarks.scenes import record, to_light
from tests.engine.scenes import clip, luma, photograph, shoot, still

GRASS, SKIN = (70, 125, 45), (215, 160, 130)


def darkened(picture, stops=5):
    return record(to_light(picture) * np.float32(2.0**-stops), np.random.default_rng(0))


def lab(picture):
    return cv2.cvtColor(cv2.GaussianBlur(picture.astype(np.float32) / 255, (0, 0), 1.5), cv2.COLOR_RGB2Lab)


def textured(colour, shape=(208, 320), contrast=0.12):
    pattern = cv2.GaussianBlur(np.random.default_rng(1).standard_normal(shape), (0, 0), 2)
    return np.clip((1 + contrast * pattern / pattern.std())[..., None] * colour, 0, 255).astype(np.uint8)


def with_lamps(frame):
    for x in (200, 250, 300):
        cv2.circle(frame, (x, 25), 12, (255, 250, 230), -1)
    return frame


@pytest.mark.parametrize("name", ["coffee", "astronaut", "chelsea"])
def test_dark_things_keep_their_lightness(name):
    meant, seen = (lab(picture)[..., 0] for picture in (photograph(name), still(darkened(photograph(name)))))
    dark = (meant > 12) & (meant < 40)
    assert np.mean(seen[dark] < 0.5 * meant[dark]) < 0.05


def test_a_cameras_raised_black_stays_dark_where_a_dark_object_of_the_same_level_shows():
    scene = darkened(photograph("chelsea"), 4)
    veiled = scene.copy()
    veiled[:, :100] = 0
    scene[80:130, 20:80] = textured((7, 7, 7), (50, 60), 0.45)
    assert still(veiled + np.uint8(7))[90:120, 30:70].mean() < 32 < still(scene)[90:120, 30:70].mean()


@pytest.mark.parametrize("veil", [0, 10, 25])
def test_no_part_of_an_exposed_night_comes_out_darker(veil):
    frame = with_lamps(shoot(photograph("astronaut"), 1 / 12) + np.uint8(veil))
    before, after = (cv2.GaussianBlur(luma(picture), (0, 0), 4) for picture in (frame, still(frame)))
    assert (after > 0.95 * before - 1).all()


def test_the_gain_at_night_follows_the_noise():
    def slope(noise):
        frame = with_lamps(shoot(photograph("chelsea"), 1 / 400, noise=noise))
        before, after = (cv2.blur(luma(picture), (9, 9))[70:].ravel() for picture in (frame, still(frame)))
        return np.polyfit(before, after, 1)[0]

    clean, grainy, noisy = map(slope, (0.3, 3, 6))
    assert clean > 1.15 * grainy > 1.3 * noisy
    assert clean > 6


@pytest.mark.parametrize("softness", [0.3, 4])
@pytest.mark.parametrize("ground", [24, 40])
def test_a_bright_thing_gets_no_ring(ground, softness):
    inside = cv2.ellipse(np.zeros((288, 512), np.uint8), ((240, 130), (100, 170), 20), 1, -1)
    cover = cv2.GaussianBlur(inside.astype(np.float32), (0, 0), softness)[..., None]
    frame = shoot(textured([ground] * 3, inside.shape) * (1 - cover) + 235 * cover, 1)
    before, after = luma(frame), luma(still(frame))
    distance = cv2.distanceTransform(1 - inside, cv2.DIST_L2, 3) - 2.5 * softness
    rings = [(distance > near) & (distance <= 2 * near) for near in 1.5 * 2.0 ** np.arange(7)]
    gains = [after[ring].mean() / before[ring].mean() for ring in rings]
    assert (np.ptp(gains) < 0.1 * gains[-1], gains[-1] > 1.5) == (True, True)


def test_a_road_by_day_is_left_alone_while_the_camera_dims_it_for_a_white_car():
    frames = []
    for index in range(50):
        frame = textured([115 - 52 * np.exp(-(((index - 25) / 10) ** 2))] * 3, contrast=0.04)
        top = 330 - 10 * index
        cv2.rectangle(frame, (130, top), (185, top + 110), (255, 255, 255), -1)
        frames.append(cv2.rectangle(frame, (138, top + 60), (177, top + 85), (30, 30, 30), -1))
    assert min(map(cv2.PSNR, clip(frames, 12.5), frames)) > 24


def test_a_face_that_is_the_brightest_thing_keeps_its_colour_and_modelling():
    scene, face = textured((45, 45, 45)), np.s_[70:140, 130:190]
    scene[60:150, 120:200] = np.multiply.outer(np.broadcast_to(np.linspace(0.7, 1, 80), (90, 80)), SKIN)
    meant, seen = (lab(picture)[face] for picture in (scene, still(darkened(scene, 4))))
    chromas = [np.hypot(each[..., 1], each[..., 2]).mean() for each in (meant, seen)]
    assert chromas[1] > 0.7 * chromas[0]
    assert np.ptp(seen[..., 0].mean(axis=0)) > 0.4 * np.ptp(meant[..., 0].mean(axis=0))


def test_grass_that_is_the_darkest_thing_stays_green():
    scene = textured((190, 190, 190))
    scene[110:] = textured(GRASS, (98, 320), 0.06)
    meant, seen = (lab(picture)[130:, :, 1].mean() for picture in (scene, still(darkened(scene))))
    assert seen < 0.7 * meant < 0


@pytest.mark.parametrize("speed", [1, 3, 6])
def test_no_dark_band_trails_a_window_whose_motion_is_not_taken_for_the_cameras(speed):
    wall, frames = textured((24, 24, 24), contrast=0.08), []
    for index in range(24):
        left = 20 + speed * max(index - 5, 0)
        frames.append(shoot(cv2.rectangle(wall.copy(), (left, 50), (left + 90, 150), (240, 240, 240), -1), 1))
    settled, trailing = (luma(picture)[70:130, 20 : left - 2] for picture in (still(frames[-1]), clip(frames)[-1]))
    assert (trailing.mean(axis=0) / settled.mean(axis=0)).min() > 0.85


@pytest.mark.parametrize("colour", [(40, 8, 6), (6, 8, 40), (40, 26, 10), (8, 30, 8)])
def test_a_wall_under_coloured_light_is_not_taken_for_a_veil(colour):
    frame = np.ones((240, 320, 3)) * colour * (1 + 0.1 * np.sin(np.arange(320) / 25))[:, None]
    frame[80:160, 100:160] *= 1.6
    frame = (frame + np.random.default_rng(0).normal(0, 1, frame.shape)).clip(0, 255).astype(np.uint8)
    assert still(frame).max(axis=-1).mean() > 2.1 * max(colour)


def test_a_room_stays_lifted_when_its_window_is_hidden():
    y, x = np.mgrid[:120, :160]
    hidden = np.dstack([24 + 7 * np.sin(x / 3) * np.cos(y / 4)] * 3).astype(np.uint8)
    window = hidden.copy()
    window[:60, :80] = 255
    assert min(result[80:, 100:].mean() for result in clip([window] * 4 + [hidden] * 60, fps=20)) > 50
