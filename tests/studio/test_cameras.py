"""The wall of a server's cameras, and tuning one of them."""

import json
import socket
import time
from urllib.parse import quote, urlsplit

import httpx
import pytest
from playwright.sync_api import expect

from tests.programs import free_port, wait_until
from tests.servers import running_server
from tests.service.api.talk import dark_frame, decoded, encoded
from tests.service.media.clips import write_clip
from tests.studio.browser import CLIPBOARD, ON_ITS_SIDE, PHONE, SET_HIDDEN, TOUCH

KEY = "night-owl-7"
PREFIX = "/video/dynnorm"
LOST = "status of 503"
# Notes each request, and the most that were ever in flight. A test may hold back the answers to PATCH.
NOTE_REQUESTS = """() => {
    const send = window.fetch;
    const seen = (window.seen = { snapshots: [], patches: [], inFlight: 0, mostInFlight: 0, hold: null });
    window.fetch = async (url, options) => {
        if (String(url).includes("snapshot.jpg")) seen.snapshots.push(url.pathname.split("/").at(-2));
        if (options.method === "PATCH") seen.patches.push(JSON.parse(await options.body.text()));
        seen.mostInFlight = Math.max(seen.mostInFlight, ++seen.inFlight);
        const reply = await send(url, options).finally(() => seen.inFlight--);
        if (options.method === "PATCH") await seen.hold;
        return reply;
    };
}"""


class Site:
    """A cameras' file, and a server for it. A camera loops a dark clip unless it has a source."""

    def __init__(self, folder, servers):
        self.file, self.servers = folder / "cameras.yaml", servers
        self.clip = write_clip(folder / "night.mp4", layout="yuv420p")

    def write(self, cameras):
        entries = {name: {"source": str(self.clip), "fps": 10, **entry} for name, entry in cameras.items()}
        lines = [f"  {json.dumps(name)}: {json.dumps(entry)}\n" for name, entry in entries.items()]
        self.file.write_text("cameras:\n" + "".join(lines))

    def serve(self, cameras, **options):
        self.write(cameras)
        self.url = self.servers.enter_context(running_server(config=self.file, **options))
        return self.url

    def settings(self, name):
        return httpx.get(f"{self.url}/v1/cameras/{quote(name)}", trust_env=False).json()["settings"]

    def dead_camera(self, *, hangs=False):
        """One that refuses connections, or takes them and never answers."""
        port = self.servers.enter_context(socket.socket())
        port.bind(("127.0.0.1", 0))
        if hangs:
            port.listen(64)
        return {"source": f"rtsp://127.0.0.1:{port.getsockname()[1]}/dead"}


@pytest.fixture
def site(tmp_path, servers):
    return Site(tmp_path, servers)


def tile(studio, name):
    return studio.page.get_by_role("listitem").filter(has=studio.page.get_by_role("link", name=name, exact=True))


def wait_until_playing(studio, name, frames=3):
    before = int(tile(studio, name).get_attribute("data-frames"))
    wait_until(lambda: int(tile(studio, name).get_attribute("data-frames")) >= before + frames, f"frames of {name}")
    expect(tile(studio, name).locator(".tile-state")).to_have_text("Live")
    expect(tile(studio, name).locator("canvas")).to_be_visible()


def choose(studio, name):
    studio.page.get_by_role("link", name=name, exact=True).click()
    expect(studio.page.locator("#source-name")).to_have_text(name)
    expect(studio.page.locator("#frame")).to_be_visible()


def slider(studio, name):
    return studio.page.get_by_role("slider", name=name)


def wait_for_save(studio, words="Saved"):
    expect(studio.page.locator("#save-status")).to_have_text(words)


def test_wall_plays_every_camera_and_follows_the_file(visit, site):
    names = ["01", "no", "entrée", "<b>x #1?"]
    studio = visit(site.serve({name: {} for name in names}), logs=[LOST, "status of 404"])
    expect(studio.page.locator("#tiles a")).to_have_text(names)
    for name in names:
        wait_until_playing(studio, name)
    choose(studio, "<b>x #1?")
    studio.page.reload()
    expect(studio.page.locator("#source-name")).to_have_text("<b>x #1?")
    studio.page.go_back()

    site.file.write_text("cameras: [")
    studio.wait_for_notice("file has a mistake")
    site.write({"new": {}, "01": {}, "no": site.dead_camera()})
    expect(studio.page.locator("#tiles a")).to_have_text(["new", "01", "no"])
    wait_until_playing(studio, "new")
    expect(tile(studio, "no").locator(".tile-state")).to_have_text("Lost")
    expect(tile(studio, "no")).to_contain_text("refused")
    expect(tile(studio, "no").locator("canvas")).to_be_hidden()
    assert studio.serious_findings() == []


def test_open_camera_is_lost_comes_back_and_is_removed(visit, site):
    studio = visit(site.serve({"yard": {}, "door": {}}) + "/#camera=yard", logs=[LOST, "status of 404"])
    studio.wait_until_brighter()
    site.write({"yard": site.dead_camera(), "door": {}})
    studio.wait_for_state("Lost")
    expect(studio.page.locator("#frame")).to_be_hidden()
    expect(studio.page.locator("#waiting")).to_contain_text("refused")
    expect(studio.button("Snapshot")).to_be_disabled()
    site.write({"yard": {"settings": {"brightness": 1}}, "door": {}})
    expect(studio.page.locator("#frame")).to_be_visible()
    expect(slider(studio, "Brightness")).to_have_value("1")
    site.write({"door": {}})
    studio.wait_for_notice("There is no camera named yard")
    wait_until_playing(studio, "door")


def test_controls_and_box_tune_the_camera_and_are_saved(visit, site):
    studio = visit(site.serve({"yard": {"settings": {"brightness": 0.37, "roi": [0, 0.5, 1, 1]}}}))
    written = site.file.read_text()
    studio.page.evaluate(NOTE_REQUESTS)
    choose(studio, "yard")
    studio.wait_until_brighter()
    expect(slider(studio, "Brightness")).to_have_attribute("aria-valuetext", "+0.4 stops")
    expect(studio.page.locator("#roi")).to_be_visible()
    assert studio.serious_findings() == []
    assert site.file.read_text() == written

    studio.page.locator("#roi").press("ArrowUp")
    wait_for_save(studio)
    slider(studio, "Strength").fill("0")
    studio.wait_until_unchanged()
    wait_for_save(studio)
    assert studio.page.evaluate("seen.patches") == [{"roi": [0, 0.48, 1, 0.98]}, {"strength": 0}]
    assert all(word in site.file.read_text() for word in ("0.48", "strength", "0.37"))


def test_each_change_is_undone_in_one_step_also_by_keyboard_and_after_a_reload(visit, site):
    studio = visit(site.serve({"yard": {"settings": {"brightness": 0.37}}, "door": {}}) + "/#camera=yard")
    page, states = studio.page, [site.settings("yard")]
    expect(page.locator("#frame")).to_be_visible()

    def changed():
        wait_for_save(studio)
        states.append(site.settings("yard"))
        assert states[-1] != states[-2]

    def comes_to(state):
        wait_until(lambda: site.settings("yard") == state, state)

    studio.drag(*(studio.point(slider(studio, "Brightness"), across) for across in (0.6, 0.9)))
    changed()
    for _ in range(3):
        page.keyboard.down("ArrowLeft")
    page.keyboard.up("ArrowLeft")
    changed()
    page.get_by_text("Detail", exact=True).click()
    changed()
    studio.button("Reset").press("Enter")
    changed()
    expect(studio.button("Reset")).to_be_focused()
    page.keyboard.press("Control+z")
    comes_to(states[3])
    studio.button("Redo").click()
    comes_to(states[4])
    wait_for_save(studio)

    page.goto(f"{site.url}/#camera=door")
    expect(studio.button("Undo")).to_be_disabled()
    page.go_back()
    page.reload()
    httpx.patch(f"{site.url}/v1/cameras/yard/settings", json={"shadows": 1.5}, trust_env=False)
    expect(slider(studio, "Shadows")).to_have_value("1.5")
    for state in states[-2::-1]:
        studio.button("Undo").press("Enter")
        comes_to(state | {"shadows": 1.5})
    expect(studio.button("Undo")).to_be_disabled()
    expect(studio.button("Undo")).to_be_focused()


@pytest.mark.parametrize("viewport", [PHONE, ON_ITS_SIDE], ids=["upright", "on its side"])
def test_a_finger_that_scrolls_or_compares_changes_nothing(visit, site, viewport):
    url = site.serve({"yard": {"settings": {"roi": [0.1, 0.1, 0.4, 0.9]}}})
    studio = visit(url + "/#camera=yard", viewport=viewport, **TOUCH)
    page, written = studio.page, site.file.read_text()
    page.evaluate(NOTE_REQUESTS)
    picture, strength = page.locator("#frame"), slider(studio, "Strength")
    expect(picture).to_be_visible()
    for control, across in [(picture, 0.25), (picture, 0.8), (strength, 0.2), (strength, 0.98)]:
        strength.evaluate("node => scrollBy(0, node.getBoundingClientRect().top - 0.8 * innerHeight)")
        before = page.evaluate("scrollY")
        studio.swipe(studio.point(control, across), -15, -80)
        assert page.evaluate("scrollY") > before
    studio.swipe(studio.point(picture, 0.3), -60, 10)
    assert int(slider(studio, "Divider").get_attribute("aria-valuenow")) < 20
    expect(strength).to_have_value("1")
    assert (page.evaluate("seen.patches"), site.file.read_text()) == ([], written)

    studio.swipe(studio.point(strength, 0.9), -100, 5)
    wait_until(lambda: site.settings("yard")["strength"] < 0.7, "the drag")
    studio.tap(studio.point(strength, 0.1), time.time())
    wait_until(lambda: site.settings("yard")["strength"] < 0.2, "the tap")
    slider(studio, "Denoise").scroll_into_view_if_needed()
    for part in (picture, page.locator("#save-status"), studio.button("Undo")):
        expect(part).to_be_in_viewport(ratio=0.99)
    for _ in range(2):
        studio.button("Undo").tap()
    wait_until(lambda: site.settings("yard")["strength"] == 1, "both to be undone")
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]


def test_double_click_on_a_tile_and_a_drag_to_compare_change_nothing(visit, site):
    studio = visit(site.serve({"yard": {"settings": {"brightness": 1, "roi": [0.1, 0.1, 0.4, 0.9]}}}), has_touch=True)
    page, picture = studio.page, studio.page.locator("#frame")
    page.evaluate(NOTE_REQUESTS)
    choose(studio, "yard")
    under = slider(studio, "Brightness"), page.get_by_text("Paper", exact=True), studio.button("Clear box")
    points = [studio.point(control, 0.2) for control in under]

    def twice(press):
        press(1)
        expect(page.locator("#source-name")).to_have_text("yard")
        press(2)

    def click(count):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)

    for point in points:
        page.go_back()
        page.mouse.move(*point)
        twice(click)
    page.go_back()
    now = time.time()
    twice(lambda count: studio.tap(points[0], now + 0.15 * count))
    expect(picture).to_be_visible()

    def compare_from(across):
        studio.drag(studio.point(picture, across, 0.3), studio.point(picture, across + 0.1, 0.6))
        expect(slider(studio, "Divider")).to_have_attribute("aria-valuenow", f"{100 * across + 10:.0f}")

    compare_from(0.2)
    compare_from(0.7)
    assert page.evaluate("seen.patches") == []
    studio.button("Edit box").click()
    studio.drag(studio.point(picture, 0.2), studio.point(picture, 0.4))
    compare_from(0.4)
    wait_for_save(studio)
    assert site.settings("yard")["roi"] == pytest.approx([0.3, 0.1, 0.6, 0.9], abs=0.01)
    studio.button("Clear box").dblclick()
    wait_until(lambda: site.settings("yard")["roi"] is None, "no region")
    expect(page.locator("#roi")).to_be_hidden()


def test_a_drag_is_coalesced_and_arrives_after_the_camera_is_left(visit, site):
    studio = visit(site.serve({"yard": {}, "door": {}}))
    studio.page.evaluate(NOTE_REQUESTS)
    choose(studio, "yard")
    studio.page.evaluate("() => { seen.hold = new Promise((resolve) => (seen.release = resolve)); }")
    for value in ("1", "2", "3", "-1"):
        slider(studio, "Brightness").fill(value)
    wait_for_save(studio, "Saving…")
    studio.button("All cameras").click()
    choose(studio, "door")
    studio.page.evaluate("seen.release()")
    wait_until(lambda: site.settings("yard")["brightness"] == -1, "the last value")
    assert studio.page.evaluate("seen.patches") == [{"brightness": 1}, {"brightness": -1}]
    expect(slider(studio, "Brightness")).to_have_value("0")
    wait_for_save(studio, "")


def test_a_change_that_is_not_saved_says_so(visit, site):
    studio = visit(site.serve({"yard": {}}) + "/#camera=yard")
    studio.wait_until_brighter()
    site.file.write_text("cameras: [half typed")
    slider(studio, "Strength").fill("0")
    wait_for_save(studio, "Not saved")
    studio.wait_for_notice("The change to yard was not saved")
    studio.wait_until_unchanged()


def test_settings_of_the_page_and_of_a_camera_stay_apart(visit, site):
    studio = visit(site.serve({"yard": {"settings": {"shadows": 1.5}}}))
    written = site.file.read_text()
    studio.button("Sample").click()
    slider(studio, "Brightness").fill("2")
    studio.open_picture("night.png", encoded(dark_frame()))
    studio.button("Cameras").click()
    choose(studio, "yard")
    expect(slider(studio, "Brightness")).to_have_value("0")
    expect(slider(studio, "Shadows")).to_have_value("1.5")
    studio.open_picture("night.png", encoded(dark_frame()))
    expect(studio.page.locator("#snippet")).to_have_text(
        "dynnorm adapt night.png -o night-dynnorm.png --overwrite --brightness 2"
    )
    slider(studio, "Denoise").fill("2")
    studio.page.go_back()
    expect(studio.page.locator("#source-name")).to_have_text("yard")
    studio.wait_for_state("Live")
    expect(slider(studio, "Denoise")).to_have_value("1")
    assert site.file.read_text() == written


def test_with_a_key_under_a_prefix_that_a_proxy_strips(visit, site):
    url = site.serve({"entrée.2": {}}, api_keys=KEY, root_path=PREFIX)
    studio = visit(url + "/", logs=["status of 401"], permissions=CLIPBOARD)
    studio.page.get_by_label("API key").fill(KEY)
    studio.button("Connect").click()
    wait_until_playing(studio, "entrée.2")
    choose(studio, "entrée.2")
    slider(studio, "Brightness").fill("1")
    wait_for_save(studio)

    name, data = studio.download(studio.button("Snapshot"))
    assert (name, decoded(data).shape) == ("entrée.2-dynnorm.jpg", (48, 64, 3))
    for label, media_type in [("MP4", "video/mp4"), ("MJPEG", "multipart/x-mixed-replace"), ("JPEG", "image/jpeg")]:
        studio.button(f"Copy the {label} address").click()
        expect(studio.page.locator("#address-copied")).to_have_text("Copied")
        address = studio.page.evaluate("navigator.clipboard.readText()")
        studio.addresses.append(address)
        with httpx.stream("GET", address, auth=("anyone", KEY), trust_env=False, timeout=60) as reply:
            assert reply.headers["Content-Type"].startswith(media_type)
    assert all(urlsplit(address).path.startswith(PREFIX) for address in studio.addresses if "/v1/" in address)
    assert not any(KEY in text for text in (*studio.addresses, studio.page.url, studio.page.content()))


def test_sixteen_cameras_share_the_connections_though_half_of_them_hang(visit, site):
    hanging = site.dead_camera(hangs=True)
    cameras = {f"camera {number}": hanging if number < 8 else {"fps": 5} for number in range(16)}
    studio = visit(site.serve(cameras), logs=[LOST], viewport={"width": 1280, "height": 960})
    studio.page.evaluate(NOTE_REQUESTS)
    for number in range(8, 16):
        wait_until_playing(studio, f"camera {number}", frames=2)
    expect(studio.page.locator("#wall-count")).to_have_text("8 of 16 live")
    expect(studio.page.locator(".tile[data-state=idle]")).to_have_count(0)
    assert studio.page.evaluate("seen.mostInFlight") <= 5


def test_only_what_is_in_view_is_asked_for_on_a_phone(visit, site):
    names = [*"abcde", "long" * 15]
    studio = visit(site.serve({name: {} for name in names}), viewport=PHONE, **TOUCH)
    page = studio.page
    wait_until_playing(studio, "a")
    expect(tile(studio, names[-1]).locator(".tile-state")).to_have_text("Idle")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    tile(studio, names[-1]).scroll_into_view_if_needed()
    wait_until_playing(studio, names[-1])
    page.evaluate(NOTE_REQUESTS)
    wait_until_playing(studio, names[-1])
    assert "a" not in page.evaluate("seen.snapshots")

    page.evaluate(SET_HIDDEN, True)
    asked = page.evaluate("seen.snapshots")
    page.wait_for_timeout(500)
    assert page.evaluate("seen.snapshots") == asked
    page.evaluate(SET_HIDDEN, False)
    wait_until_playing(studio, names[-1])

    choose(studio, names[-1])
    slider(studio, "Denoise").fill("2")
    wait_for_save(studio)
    expect(page.locator("#save-status")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert studio.serious_findings() == []


def test_keyboard_goes_to_a_camera_and_back_to_its_tile(visit, site):
    studio = visit(site.serve({"yard": {}, "door": {}}))
    page = studio.page
    wait_until_playing(studio, "door")
    page.get_by_role("link", name="API reference").focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page).to_have_title("door · Dynnorm Studio")
    expect(studio.button("All cameras")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="door")).to_be_focused()


def test_nothing_looks_live_or_saved_while_the_server_is_down_and_a_new_key_is_asked_for(visit, site):
    site.write({"yard": {}})
    port = free_port()
    with running_server(config=site.file, port=port) as url:
        studio = visit(url + "/#camera=yard", logs=["net::ERR_", LOST, "status of 401"])
        studio.wait_until_brighter()
    studio.wait_for_notice("Connection lost")
    expect(studio.page.locator("#frame")).to_be_hidden()
    slider(studio, "Strength").fill("0")
    wait_for_save(studio, "Not saved yet")
    challenges = []
    studio.page.on("response", lambda reply: challenges.append(reply.headers.get("www-authenticate", "")))
    site.serve({"yard": {}}, port=port, api_keys=KEY)
    expect(studio.page.locator("#waiting")).to_have_text("The server needs a key.")
    studio.page.get_by_label("API key").fill(KEY)
    studio.button("Connect").click()
    # For Basic, a browser with a window would hold the request and show a sign-in of its own.
    assert {challenge.partition(" ")[0] for challenge in challenges} - {""} == {"Bearer"}
    wait_for_save(studio)
    studio.wait_until_unchanged()
    expect(studio.page.locator("#notices")).to_be_empty()


def test_panel_says_when_settings_lie_below_its_edge(visit, site):
    studio = visit(site.serve({"yard": {}}) + "/#camera=yard", viewport={"width": 1366, "height": 768})
    studio.wait_until_brighter()
    cue = studio.page.get_by_text("Scroll for more")
    expect(cue).to_be_in_viewport()
    studio.page.get_by_role("slider", name="Denoise").hover()
    studio.page.mouse.wheel(0, 2000)
    expect(cue).to_be_hidden()
    studio.page.get_by_text("More settings").click()
    expect(cue).to_be_visible()
