from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

from dynnorm_engine import Settings, adapt
from tests.servers import running_server


def pixels(path):
    return np.asarray(Image.open(path))


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--roi 0,0,0.25,0.5", {"roi": (0, 0, 0.25, 0.5)}),
        ("--input-range -20,80", {"input_range": (-20, 80)}),
        ("--input-range auto", {"input_range": "auto"}),
        ("--brightness -.5e0 --lock", {"brightness": -0.5, "lock": True}),
        ("--linear", {"linear": True}),
        ("--mode paper --steps 3 --loops 2", {"mode": "paper", "steps": 3, "loops": 2}),
    ],
)
def test_flags_reach_the_engine(dynnorm, flags, settings):
    ramp = (pixels("dark.png") * np.linspace(0.3, 4, 64)[:, None]).astype(np.uint8)
    Image.fromarray(ramp).save("ramp.png")
    assert dynnorm("adapt", "ramp.png", "-o", "out.png", *flags.split())[0] == 0
    assert np.array_equal(pixels("out.png"), adapt(ramp, Settings(**settings)).image)
    assert not np.array_equal(pixels("out.png"), adapt(ramp).image)


def test_quality_sets_a_lossy_picture_s_size(dynnorm):
    for quality in ("20", "95"):
        dynnorm("adapt", "dark.png", "-o", f"{quality}.jpg", "--quality", quality)
    assert 2 * Path("20.jpg").stat().st_size < Path("95.jpg").stat().st_size


@pytest.mark.parametrize(("most", "size"), [("32", (32, 24)), ("100", (64, 48))])
def test_max_size_shrinks_and_never_enlarges(dynnorm, most, size):
    dynnorm("adapt", "dark.png", "-o", "out.png", "--max-size", most)
    assert Image.open("out.png").size == size


def test_shrinking_keeps_hidden_colour_out_of_the_edges(dynnorm):
    stripes = np.tile(np.array([[20, 20, 20, 255], [255, 0, 0, 0]], np.uint8), (16, 8, 1))
    Image.fromarray(stripes).save("stripes.png")
    dynnorm("adapt", "stripes.png", "-o", "out.png", "--max-size", "8", "--strength", "0")
    assert (pixels("out.png") == (20, 20, 20, 128)).all()


def test_compare_puts_before_on_the_left(dynnorm):
    dynnorm("adapt", "dark.png", "-o", "out.png", "--compare")
    assert np.array_equal(pixels("out.png"), np.hstack([pixels("dark.png"), adapt(pixels("dark.png")).image]))


@pytest.mark.parametrize("remote", [False, True])
def test_a_scene_linear_picture_is_encoded_for_display_on_both_sides(dynnorm, server_url, remote):
    cv2.imwrite("light.hdr", np.full((16, 16, 3), 0.25, np.float32))
    server = ("--server", server_url) if remote else ()
    assert dynnorm("adapt", "light.hdr", "-o", "out.png", "--strength", "0", "--compare", *server)[0] == 0
    assert np.allclose(cv2.imread("out.png"), np.full((16, 32, 3), 137), atol=2)


def test_a_picture_too_large_to_send_raw_goes_as_its_file(dynnorm):
    Image.open("dark.png").resize((400, 300)).save("large.jpg")
    with running_server(max_upload_bytes=100_000) as url:
        for index, flags in enumerate([(), ("--compare",)]):
            command = ("adapt", "large.jpg", "--brightness", "1", *flags, "-o")
            assert dynnorm(*command, f"there{index}.png", "--server", url) == (0, "")
            dynnorm(*command, f"here{index}.png")
            assert np.array_equal(pixels(f"there{index}.png"), pixels(f"here{index}.png"))
