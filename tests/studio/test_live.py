"""The sample, the camera and a video file."""

import io

import av
from playwright.sync_api import expect

from dynnorm_service.studio.routes import STATIC
from tests.programs import wait_until
from tests.service.api.talk import decoded
from tests.studio.browser import CAMERA_SHAPE

SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""


def on_camera(visit):
    studio = visit(permissions=["camera"])
    studio.wait_for_state("Live")
    studio.button("Camera").click()
    expect(studio.page.locator("#source-size")).to_have_text(f"{CAMERA_SHAPE[1]} × {CAMERA_SHAPE[0]}")  # noqa: RUF001
    studio.wait_until_brighter()
    return studio


def test_page_opens_on_the_sample_adapted_live(visit):
    studio = visit()
    studio.wait_until_brighter()
    first = studio.pixels("before")
    wait_until(lambda: abs(studio.pixels("before") - first).mean() > 0.5, "the sample to move")
    expect(studio.page.locator("#stat-state")).to_have_text("Warm")
    assert any(address.startswith("ws:") for address in studio.addresses)
    studio.button("Pause").click()
    studio.page.get_by_text("More settings").click()
    assert studio.serious_findings() == []


def test_camera_is_brighter_after_and_a_control_changes_it(visit):
    studio = on_camera(visit)
    expect(studio.page.get_by_label("Camera device")).to_be_visible()
    studio.page.get_by_role("slider", name="Strength").fill("0")
    studio.wait_until_unchanged()
    studio.button("Reset").click()
    studio.wait_until_brighter()


def test_snapshot_and_recording_hold_the_adapted_picture(visit):
    studio = on_camera(visit)
    before = studio.pixels("before").mean()
    assert decoded(studio.download(studio.button("Snapshot"))[1])[..., :3].mean() > 2 * before
    record = studio.page.locator("#record")
    record.click()
    expect(record).not_to_contain_text("0:00")
    with av.open(io.BytesIO(studio.download(record)[1])) as recording:
        frames = [frame.to_ndarray(format="rgb24") for frame in recording.decode(video=0)]
    assert frames[-1].shape == CAMERA_SHAPE
    assert frames[-1].mean() > 2 * before


def test_hidden_tab_sends_nothing_until_it_is_shown(visit):
    studio = on_camera(visit)
    # A headless browser never hides a tab by itself.
    studio.page.evaluate(SET_HIDDEN, True)
    expect(studio.page.locator("#stat-fps")).to_have_text("0")
    sent = studio.frames_sent
    studio.page.wait_for_timeout(300)
    assert studio.frames_sent == sent
    studio.page.evaluate(SET_HIDDEN, False)
    expect(studio.page.locator("#stat-fps")).not_to_have_text("0")
    assert studio.frames_sent > sent


def test_video_file_plays(visit):
    studio = visit()
    studio.wait_for_state("Live")
    studio.choose("holiday.webm", (STATIC / "sample/night.webm").read_bytes(), "video/webm")
    expect(studio.page.locator("#source-name")).to_have_text("holiday.webm")
    expect(studio.page.locator("#source-size")).to_contain_text("960")
    studio.wait_until_brighter()
