"""Under a prefix, on a phone, by keyboard, and from another site."""

import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.servers import running_server
from tests.service.api.talk import dark_frame, encoded
from tests.studio.browser import PHONE, TOUCH

PREFIX = "/video/dynnorm"
MANUAL = Path(__file__).parents[2] / "docs/studio.md"
MOST_TAB_STOPS = 60
IS_ON_TOP_BELOW_THE_MIDDLE = """control => {
    scrollBy(0, control.getBoundingClientRect().top - 0.6 * innerHeight);
    const {x, y, width, height} = control.getBoundingClientRect();
    return document.elementFromPoint(x + width / 2, y + height / 2) === control;
}"""


# At / it is where a proxy that strips the prefix would show it with no last slash.
@pytest.mark.parametrize("typed", [PREFIX, "/"])
def test_page_keeps_to_its_prefix(visit, servers, typed):
    studio = visit(servers.enter_context(running_server(root_path=PREFIX)) + typed)
    studio.wait_until_brighter()
    studio.open_picture("night.png", encoded(dark_frame()))
    paths = [urlsplit(address).path for address in studio.addresses if re.search("/(studio|v1)/", address)]
    assert {f"{PREFIX}/v1/stream", f"{PREFIX}/v1/inspect"} <= set(paths)
    assert all(path.startswith(f"{PREFIX}/") for path in paths)
    assert studio.button("Camera").locator("use").bounding_box()["width"] > 0


def test_page_fits_a_phone(visit):
    studio = visit(viewport=PHONE, **TOUCH)
    studio.wait_until_brighter()
    assert studio.page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    studio.open_picture(f"{'long' * 30}.png", encoded(dark_frame()))
    assert studio.page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert studio.page.locator("#after").bounding_box()["width"] > 0.85 * PHONE["width"]
    expect(studio.button("Download")).to_be_in_viewport(ratio=1)
    assert studio.serious_findings() == []


def test_picture_and_notices_stay_in_view_on_any_phone_while_the_settings_are_used(visit):
    studio = visit(viewport=PHONE, **TOUCH)
    page = studio.page
    studio.wait_for_state("Live")
    studio.open_picture("night.png", encoded(dark_frame()))
    studio.choose("empty.mp4", b"")
    studio.wait_for_notice("empty.mp4 is empty")
    for width, height in [(320, 640), (375, 550), (568, 320), (740, 360), (932, 430)]:
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("scrollTo(0, 0)")
        expect(page.locator("#frame")).to_be_in_viewport(ratio=0.99)
        for name in ("Strength", "Denoise"):
            assert page.get_by_role("slider", name=name).evaluate(IS_ON_TOP_BELOW_THE_MIDDLE)
            for part in ("#frame", ".notice", "#undo"):
                expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_keyboard_alone_works_the_page_whose_settings_outlast_a_reload(visit):
    studio = visit()
    page = studio.page
    studio.wait_until_brighter()

    def press(selector, key):
        for _ in range(MOST_TAB_STOPS):
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return page.keyboard.press(key)
            page.keyboard.press("Tab")
        return pytest.fail(f"Tab never reaches {selector}")

    press("#divider", "End")
    expect(page.get_by_role("slider", name="Divider")).to_have_attribute("aria-valuenow", "100")
    press("#play", "Enter")
    studio.wait_for_state("Paused")
    press("#view-side", "Enter")
    before, after = (page.locator(side).bounding_box() for side in ("#before", "#after"))
    assert before["x"] + before["width"] <= after["x"] + 1
    press("#zoom", "Space")
    assert page.locator("#after").bounding_box()["width"] == pytest.approx(dark_frame().shape[1], abs=1)
    press("#setting-strength", "Home")
    studio.wait_until_unchanged()
    press("#setting-roi", "Enter")
    press("#roi", "ArrowRight")
    expect(page.locator("#snippet")).to_contain_text("--roi 0.32,0.3,0.72,0.7")
    page.reload()
    expect(page.locator("#snippet")).to_contain_text("--strength 0 --roi 0.32,0.3,0.72,0.7")
    studio.wait_until_unchanged()
    press("#reset", "Enter")
    studio.wait_until_brighter()
    studio.choose("empty.jpg", b"")
    press(".notice button", "Enter")
    expect(page.locator("#notices")).to_be_focused()


def test_another_site_runs_the_manuals_example(browser, servers, tmp_path):
    site = servers.enter_context(
        ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    )
    threading.Thread(target=site.serve_forever, daemon=True).start()
    servers.callback(site.shutdown)
    origin = f"http://127.0.0.1:{site.server_port}"
    url = servers.enter_context(running_server(allowed_origins=origin))
    (example,) = re.findall(r"```html\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    (tmp_path / "index.html").write_text(example.replace("http://127.0.0.1:8000", url))
    with browser.new_page(permissions=["camera"]) as page:
        page.goto(origin)
        page.wait_for_function("document.querySelector('#adapted').getContext('2d').getImageData(0, 0, 1, 1).data[3]")
        level = "canvas => canvas.getContext('2d').getImageData(160, 120, 1, 1).data[1]"
        assert page.locator("#adapted").evaluate(level) > 2 * dark_frame().mean()
