"""The memory that a picture really takes is within what the budget counts for it."""

import multiprocessing
import random

import pytest

from dynnorm_service.media.pictures import WRITABLE
from tests.service.capacity.peak import SOURCES, allocate_as_for_large_pictures, measure_source

# For the interpreter's own objects, and the libraries' tables.
ALLOWANCE_BYTES = 2 << 20
SIZES = [(800, 640), (640, 800), (16_000, 33), (33, 16_000)]


@pytest.fixture(scope="module")
def assert_within_budget():
    """Measures in a process of its own, whose heap no other test has used."""

    def check(source, size, **options):
        peak, counted = pool.apply(measure_source, (source, size, options))
        assert peak <= counted + ALLOWANCE_BYTES, (size, options)

    with multiprocessing.get_context("spawn").Pool(1, allocate_as_for_large_pictures) as pool:
        yield check


@pytest.mark.parametrize("source", SOURCES)
def test_any_source_in_any_shape_to_any_format(assert_within_budget, source):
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
def test_demanding_cases(assert_within_budget, source, size, options):
    assert_within_budget(source, size, **options)
