import subprocess
import sys

import pytest
from pydantic import ValidationError

from dynnorm_engine import Settings


@pytest.mark.parametrize(
    ("name", "value"),
    [("colour", 1), ("mode", "vivid"), ("strength", 2), ("brightness", float("nan")), ("steps", 0), ("loops", 1.5)],
)
def test_a_wrong_setting_is_named(name, value):
    with pytest.raises(ValidationError, match=name):
        Settings(**{name: value})


def test_settings_are_frozen():
    with pytest.raises(ValidationError, match="frozen"):
        Settings().strength = 0


def test_settings_load_without_numba_or_opencv():
    program = "import sys; from dynnorm_engine import Settings; print({'numba', 'cv2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
