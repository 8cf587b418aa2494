import numpy as np
import pytest

from dynnorm_engine import Settings
from dynnorm_service.stills.adapt import StillOptions, adapt_still
from tests.service.media.stills import RGB, adobe_rgb, sample, shown, written


def invert(pixels, settings):
    return 255 - pixels, "metrics"


def test_the_result_stands_beside_the_shrunk_input_and_keeps_its_profile():
    profile = adobe_rgb()
    data = written(RGB.repeat(2, 0).repeat(2, 1), "png", icc_profile=profile)
    still = adapt_still(data, Settings(), StillOptions("tiff", max_size=48, compare=True), invert)
    assert (still.media_type, still.metrics) == ("image/tiff", "metrics")
    assert np.array_equal(shown(still.data), np.hstack([RGB, 255 - RGB]))
    assert shown(still.data).info["icc_profile"] == profile


def test_the_adapting_function_gets_the_settings_that_the_picture_implies():
    given = []
    adapt_still(sample("hdr"), Settings(loops=2), StillOptions(), lambda *call: given.append(call[1]) or call)
    assert given == [Settings(loops=2, linear=True)]


def test_the_size_check_runs_before_decoding_and_its_error_is_not_taken_for_damage():
    def refuse(width, height):
        raise LookupError(width, height)

    with pytest.raises(LookupError, match="48, 32"):
        adapt_still(sample("png")[:-20], Settings(), StillOptions(), invert, check_size=refuse)
