from contextlib import ExitStack

import pytest

from tests.service.api.talk import dark_frame
from tests.studio.browser import DESKTOP, Studio, chromium, write_camera_clip, write_video


# No wider than a module, since Playwright keeps an event loop running that other tests' `asyncio.run` would meet.
@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    clip = tmp_path_factory.mktemp("camera") / "night.mjpeg"
    write_camera_clip(clip)
    with chromium(f"--use-file-for-fake-video-capture={clip}") as browser:
        yield browser


@pytest.fixture(scope="session")
def small_sample(tmp_path_factory):
    """It stands in for the sample, which takes most of a core to play."""
    return write_video(tmp_path_factory.mktemp("sample") / "night.mp4", [dark_frame(seed) for seed in range(50)], 10)


@pytest.fixture
def servers():
    """Holds a test's own servers until its pages have closed."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def visit(browser, server_url, servers, small_sample):
    """Opens the studio. The test fails on a request to another host, or on an error in the console.

    Chromium itself logs each request that fails. A test that makes one fail names that line in `logs`.
    """
    visits = []

    def visit(url=server_url, *, logs=(), real_sample=False, **options):
        page = browser.new_page(**{"viewport": DESKTOP, **options})
        if not real_sample:
            page.route("**/sample/night.mp4", lambda route: route.fulfill(path=small_sample))
        studio = Studio(page, url)
        visits.append((studio, logs))
        return studio

    yield visit
    for studio, _ in visits:
        studio.page.close()
    for studio, logs in visits:
        assert [error for error in studio.errors if not any(line in error for line in logs)] == []
        assert studio.foreign_addresses() == []
