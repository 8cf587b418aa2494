"""The sample, the camera and a video file."""

import numpy as np
import pytest
from playwright.sync_api import expect

from dynnorm_engine import adapt
from dynnorm_service.studio.routes import STATIC
from tests.programs import wait_until
from tests.service.api.talk import dark_frame
from tests.studio.browser import SET_HIDDEN, write_video

# Holds each frame for a fifth of a second on its way to the server.
SLOW_DOWN = """() => {
    const { toBlob } = HTMLCanvasElement.prototype;
    HTMLCanvasElement.prototype.toBlob = function (done, ...options) {
        toBlob.call(this, (blob) => setTimeout(done, 200, blob), ...options);
    };
}"""
# Plays the video once. Gives the frames that were shown, and the growth of Dropped.
PLAY_THROUGH = """async () => {
    const [video, drops] = ["video", "#stat-drops"].map((selector) => document.querySelector(selector));
    const next = (event) => new Promise((resolve) => video.addEventListener(event, resolve, { once: true }));
    Object.assign(video, { loop: false, currentTime: 0 });
    await next("seeked");
    let shown = 0;
    document.querySelector("#after").addEventListener("drawn", () => shown++);
    await new Promise((resolve) => setTimeout(resolve, 300));
    const before = Number(drops.textContent);
    video.play();
    await next("ended");
    await new Promise((resolve) => setTimeout(resolve, 1000));
    return [shown, Number(drops.textContent) - before];
}"""


def on_camera(visit):
    studio = visit(permissions=["camera"])
    studio.wait_for_state("Live")
    studio.open_camera()
    studio.wait_until_brighter()
    return studio


def test_page_opens_on_the_sample_adapted_live(visit):
    studio = visit(real_sample=True)
    studio.wait_until_brighter()
    first = studio.pixels("before")
    wait_until(lambda: abs(studio.pixels("before") - first).mean() > 0.5, "the sample to move")
    expect(studio.page.locator("#stat-state")).to_have_text("Warm")
    assert any(address.startswith("ws:") for address in studio.addresses)
    studio.button("Pause").click()
    studio.page.get_by_text("More settings").click()
    assert studio.serious_findings() == []


def test_lost_camera_is_not_live_and_its_recording_is_saved(visit):
    studio = on_camera(visit)
    studio.page.locator("#record").click()
    expect(studio.page.locator("#record")).not_to_contain_text("0:00")
    with studio.page.expect_download():
        # This ends the camera's track, as unplugging does.
        studio.page.context.clear_permissions()
    studio.wait_for_state("Stopped")
    studio.wait_for_notice("The camera was disconnected")
    studio.page.context.grant_permissions(["camera"])
    studio.button("Try again").click()
    studio.wait_for_state("Live")


def test_camera_follows_a_control_and_a_hidden_tab_sends_nothing_unless_it_records(visit):
    studio = on_camera(visit)
    expect(studio.page.get_by_label("Camera device")).to_be_visible()
    studio.page.get_by_role("slider", name="Strength").fill("0")
    studio.wait_until_unchanged()
    studio.page.evaluate(SET_HIDDEN, True)
    expect(studio.page.locator("#stat-fps")).to_have_text("0")
    sent = studio.frames_sent
    studio.page.wait_for_timeout(300)
    assert studio.frames_sent == sent
    studio.page.evaluate(SET_HIDDEN, False)
    expect(studio.page.locator("#stat-fps")).not_to_have_text("0")
    studio.button("Record").click()
    studio.page.evaluate(SET_HIDDEN, True)
    studio.button("Reset").click()
    studio.wait_until_brighter()


def test_video_file_plays(visit):
    studio = visit()
    studio.wait_for_state("Live")
    studio.choose("holiday.webm", (STATIC / "sample/night.webm").read_bytes(), "video/webm")
    expect(studio.page.locator("#source-name")).to_have_text("holiday.webm")
    expect(studio.page.locator("#source-size")).to_contain_text("960")
    studio.wait_until_brighter()


def test_frames_that_are_not_shown_count_as_dropped(visit, tmp_path):
    studio = visit()
    studio.open_video(write_video(tmp_path / "night.mp4", [dark_frame(seed) for seed in range(45)]))
    studio.button("Pause").click()
    studio.page.evaluate(SLOW_DOWN)
    shown, dropped = studio.page.evaluate(PLAY_THROUGH)
    assert dropped > shown
    # The first and the last frame are also shown while the video is paused.
    assert shown + dropped == pytest.approx(45, abs=8)


def test_seek_in_a_paused_video_gives_that_frame_its_own_exposure(visit, tmp_path):
    # The light grows too slowly for the engine to see a cut.
    clip = write_video(tmp_path / "dawn.mp4", [np.uint8(dark_frame() * gain) for gain in np.linspace(1, 1.6, 20)], 10)
    studio = visit()
    page, position = studio.page, studio.page.get_by_role("slider", name="Position in the video")
    studio.open_video(clip)
    studio.button("Pause").click()

    def shows_its_own_exposure(gain):
        before, after = studio.pixels("before"), studio.pixels("after")
        is_there = before.mean() == pytest.approx(gain * dark_frame().mean(), rel=0.12)
        return is_there and after.mean() == pytest.approx(adapt(np.uint8(before)).image.mean(), rel=0.08)

    # An earlier frame is then still being encoded when the seek ends.
    page.evaluate(SLOW_DOWN)
    for places, gain in [(["0"], 1), (["0.1", "0.98"], 1.6), (["0.9", "0"], 1)]:
        for place in places:
            position.fill(place)
        wait_until(lambda gain=gain: shows_its_own_exposure(gain), f"the exposure of the frame at {place}", 20)
