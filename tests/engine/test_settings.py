import subprocess
import sys

import pytest
from pydantic import ValidationError

from dynnorm_engine import Settings

WRONG = {
    "colour": [1],
    "mode": ["vivid", None],
    "strength": [-0.1, 2, "much"],
    "brightness": [float("nan"), 100, -100],
    "contrast": [-0.1, 3.1],
    "shadows": [-0.1, 2.1],
    "saturation": [-0.1, 2.1],
    "white_balance": [-0.1, 1.1, "auto"],
    "max_gain": [0.5, float("inf")],
    "denoise": [-1, 1000],
    "response_time": [-1, float("inf")],
    "steps": [0, 2.5, 10**9],
    "loops": [0, 1.5, 10**6],
    "linear": ["perhaps"],
    "lock": [2],
    "input_range": [(5, 5), (9, 1), (1,), (0, 1, 2), (0, float("inf")), "0,nan", "automatic", "", 4095],
    "roi": [(0, 0, 1), (0, 0, 2, 1), (-0.1, 0, 1, 1), (0.5, 0, 0.5, 1), (0, 0.9, 1, 0.1), "a,b,c,d", "0,0,nan,1"],
}


@pytest.mark.parametrize(("name", "value"), [(name, value) for name, values in WRONG.items() for value in values])
def test_a_wrong_setting_is_named(name, value):
    with pytest.raises(ValidationError) as refusal:
        Settings(**{name: value})
    assert [error["loc"] for error in refusal.value.errors()] == [(name,)]


def test_a_list_may_be_written_with_commas():
    written = Settings(roi="0.1,0.2,0.5,0.9", input_range="0,4095")
    assert written == Settings(roi=[0.1, 0.2, 0.5, 0.9], input_range=[0, 4095])


@pytest.mark.parametrize("input_range", [None, "auto", (-20, 4095)])
def test_settings_survive_json(input_range):
    settings = Settings(mode="detail", input_range=input_range, roi=(0, 0.25, 1, 1), steps=7, lock=True)
    assert Settings.model_validate_json(settings.model_dump_json()) == settings


def test_settings_are_frozen():
    with pytest.raises(ValidationError, match="frozen"):
        Settings().strength = 0


def test_settings_load_without_numba_or_opencv():
    program = "import sys; from dynnorm_engine import Settings; print({'numba', 'cv2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
