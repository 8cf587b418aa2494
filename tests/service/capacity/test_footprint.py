"""The memory that a picture really takes is within what the budget counts for it."""

import random
import sys

import pytest

from dynnorm_service.media.pictures import WRITABLE
from tests.service.capacity.peak import SOURCES, measure, picture

# For the interpreter's own objects, and the libraries' tables.
ALLOWANCE_BYTES = 2 << 20
SIZES = [(800, 640), (640, 800), (16_000, 33), (33, 16_000)]

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can reset a process's peak memory.")


def assert_within_budget(source, size, **options):
    measure(picture(source, 64, 64), **options)  # Loads the kernels and the codecs.
    peak, counted = measure(picture(source, *size), **options)
    assert peak <= counted + ALLOWANCE_BYTES, (size, options)


@pytest.mark.parametrize("source", SOURCES)
def test_any_source_in_any_shape_to_any_format(source):
    chance, index = random.Random(source), list(SOURCES).index(source)
    max_size = chance.choice([None, None, None, 600])
    target = WRITABLE[index % len(WRITABLE)]
    assert_within_budget(source, chance.choice(SIZES), format=target, max_size=max_size, as_json=chance.random() < 0.3)


@pytest.mark.parametrize(
    ("source", "size", "options"),
    [
        ("lab tiff", (1200, 900), {}),
        ("rgba tiff", (1200, 900), {"format": "jpeg"}),
        ("float64 tiff", (800, 640), {"format": "jpeg"}),
        ("bmp", (1200, 900), {"as_json": True}),
        ("grey png", (65_535, 1), {}),
        ("grey png", (1, 65_535), {}),
    ],
    ids=["Lab", "RGBA to JPEG", "float64", "BMP as JSON", "one row", "one column"],
)
def test_demanding_cases(source, size, options):
    assert_within_budget(source, size, **options)
