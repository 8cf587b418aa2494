from contextlib import ExitStack

import pytest

from tests.studio.browser import DESKTOP, Studio, chromium, write_camera_clip


# No wider than a module, since Playwright keeps an event loop running that other tests' `asyncio.run` would meet.
@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    clip = tmp_path_factory.mktemp("camera") / "night.mjpeg"
    write_camera_clip(clip)
    with chromium(f"--use-file-for-fake-video-capture={clip}") as browser:
        yield browser


@pytest.fixture
def servers():
    """Holds a test's own servers until its pages have closed."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def visit(browser, server_url, servers):
    """Opens the studio. The test fails on a request to another host, or on an error in the console.

    Chromium itself logs each request that fails. A test that makes one fail names that line in `logs`.
    """
    visits = []

    def visit(url=server_url, *, logs=(), **options):
        studio = Studio(browser.new_page(**{"viewport": DESKTOP, **options}), url)
        visits.append((studio, logs))
        return studio

    yield visit
    for studio, _ in visits:
        studio.page.close()
    for studio, logs in visits:
        assert [error for error in studio.errors if not any(line in error for line in logs)] == []
        assert studio.foreign_addresses() == []
