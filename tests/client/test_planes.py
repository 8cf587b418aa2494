import numpy as np
import pytest

from dynnorm_client import InputError, YuvImage
from dynnorm_engine import YuvFrame, adapt

ARRAY = np.vstack(
    [
        np.random.default_rng(0).integers(*span, (rows, 64), np.uint8)
        for span, rows in (((20, 50), 48), ((120, 132), 24))
    ]
)


@pytest.mark.parametrize("pixel_format", ["nv12", "i420"])
@pytest.mark.parametrize("tags", [{"matrix": "bt709", "full_range": False}, {"matrix": "bt601", "full_range": True}])
def test_planes_come_back_as_the_engine_makes_them(client, pixel_format, tags):
    result = client.adapt(YuvImage(ARRAY, pixel_format, **tags))
    expected = adapt(YuvFrame.from_packed(ARRAY, pixel_format, **tags)).image.packed(pixel_format)
    assert np.array_equal(result.image, expected)
    assert result.image.flags.writeable
    planes = result.planes
    assert (planes.pixel_format, planes.matrix, planes.full_range) == (pixel_format, *tags.values())


@pytest.mark.parametrize(
    "image",
    [
        YuvImage(ARRAY[:-1], "nv12"),
        YuvImage(ARRAY.astype(np.uint16), "nv12"),
        YuvImage(ARRAY, "yuyv"),
        YuvImage(ARRAY, None),
        YuvImage(ARRAY, "nv12", matrix="srgb"),
    ],
)
def test_wrong_planes_are_refused_and_the_stream_goes_on(stream, image):
    with pytest.raises(InputError):
        stream.send(image)
    stream.send(ARRAY)
    assert stream.receive().planes is None


def test_planes_are_not_saved_as_if_they_were_grey(client, tmp_path):
    with pytest.raises(InputError, match="planes"):
        client.adapt(YuvImage(ARRAY, "i420")).save(tmp_path / "a.png")
