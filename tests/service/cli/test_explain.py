from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from dynnorm_engine import Settings, adapt
from dynnorm_service.explain.explanation import explain_picture
from dynnorm_service.explain.sheet import draw_sheet
from tests.engine.scenes import shoot, small


@pytest.mark.parametrize("chosen", [{}, {"mode": "paper"}, {"mode": "detail", "loops": 2}, {"steps": 3}], ids=str)
def test_the_sheet_shows_the_very_result_that_adapt_gives(chosen):
    dark, settings = shoot(small()), Settings(**chosen)
    explanation, result = explain_picture(dark, settings), adapt(dark, settings)
    (early, first), (step, shown), (late, last) = explanation.stages
    np.testing.assert_allclose(255 * shown, result.image, atol=0.01)
    assert step == result.metrics.peak_step
    assert early < explanation.trace.peak_step < late
    assert np.abs(first - last).mean() > 0.004
    lifted = explanation.gain * explanation.before.max(axis=2)
    assert lifted.mean() == pytest.approx(shown.max(axis=2).mean(), rel=0.05)
    titles = {axes.get_title().split(":")[0].split(",")[0] for axes in draw_sheet(explanation, "$dark").axes}
    assert {"Input", f"Minimum a at step {step}", "Early", "Late", "Entropy of layer c", "Gain", "Histograms"} <= titles


@pytest.mark.parametrize("size", [(64, 48), (1, 1)])
def test_a_sheet_is_written(dynnorm, size):
    Image.open("dark.png").resize(size).save("in.png")
    assert dynnorm("explain", "in.png", "-o", "sheet.png", "--roi", "0,0,0.5,1")[0] == 0
    assert np.asarray(Image.open("sheet.png")).std() > 20


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (("dark.png", "-o", "dark.png", "--overwrite"), 2, "source"),
        (("dark.png", "-o", "sheet.doc"), 2, ".png"),
        (("dark.png", "-o", "sheet.png", "--loops", "0"), 2, "--loops"),
        (("missing.png", "-o", "sheet.png"), 1, "missing.png: No such file"),
        (("dark.mp4", "-o", "sheet.png"), 1, "dark.mp4: "),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(dynnorm, arguments, status, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    found, message = dynnorm("explain", *arguments)
    assert (found, cause in message) == (status, True), message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "words", [("rtsp://user:secret@camera/1", "-o", "a.png"), ("dark.png", "-o", "http://user:secret@camera/1")]
)
def test_an_address_in_place_of_a_file_is_shown_without_its_password(dynnorm, words):
    status, said = dynnorm("explain", *words)
    assert status
    assert "://camera" in said
