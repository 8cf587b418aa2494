"""The sample, the camera and a video file."""

import base64
import json
import re
import subprocess
from contextlib import suppress

import av
import pytest
from playwright.sync_api import Error, expect

from dynnorm_service.studio.routes import STATIC
from tests.programs import program, wait_until
from tests.service.api.talk import decoded
from tests.studio.browser import CAMERA_SHAPE

SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""
SEEK = """async data => {
    const file = new Blob([Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0))]);
    const video = Object.assign(document.createElement("video"), {src: URL.createObjectURL(file)});
    const next = (event) => new Promise((resolve, reject) => {
        video.addEventListener(event, resolve);
        video.onerror = reject;
    });
    await next("loadedmetadata");
    const duration = video.duration;
    video.currentTime = 0.9 * duration;
    await next("seeked");
    return [duration, video.currentTime];
}"""


def on_camera(visit):
    studio = visit(permissions=["camera"])
    studio.wait_for_state("Live")
    studio.open_camera()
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


def asks_before_reload(page):
    """A page that asks is told to stay."""
    asked = []

    def stay(dialog):
        asked.append(dialog.type)
        dialog.dismiss()

    page.once("dialog", stay)
    page.evaluate("window.isOld = true; setTimeout(() => location.reload())")
    wait_until(lambda: page.wait_for_timeout(1) or asked or not has_old_window(page), "a question or a new page")
    return asked == ["beforeunload"]


def has_old_window(page):
    with suppress(Error):  # The page may be in the middle of loading.
        return page.evaluate("window.isOld")
    return True


def test_snapshot_and_recording_hold_the_adapted_picture_and_the_recording_is_seekable(visit, tmp_path):
    studio = on_camera(visit)
    before = studio.pixels("before").mean()
    assert decoded(studio.download(studio.button("Snapshot"))[1])[..., :3].mean() > 2 * before
    record = studio.page.locator("#record")
    record.click()
    assert asks_before_reload(studio.page)
    expect(record).not_to_contain_text(re.compile("0:0[012]"))
    name, data = studio.download(record)
    (path := tmp_path / name).write_bytes(data)
    with av.open(path) as recording:
        frames = list(recording.decode(video=0))
    last = frames[-1].to_ndarray(format="rgb24")
    assert last.shape == CAMERA_SHAPE
    assert last.mean() > 2 * before

    ffprobe = [program("ffprobe"), "-v", "warning", "-of", "json", "-show_entries", "format=duration:packet=pts_time"]
    probed = subprocess.run([*ffprobe, "-read_intervals", f"{frames[-1].time}", path], capture_output=True, check=True)
    found = json.loads(probed.stdout)
    duration = float(found["format"]["duration"])
    assert probed.stderr == b""
    assert frames[-1].time < duration < frames[-1].time + 0.1
    assert float(found["packets"][0]["pts_time"]) == max(frame.time for frame in frames if frame.key_frame)
    assert studio.page.evaluate(SEEK, base64.b64encode(data).decode()) == pytest.approx(
        [duration, 0.9 * duration], 0.01
    )
    assert not asks_before_reload(studio.page)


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
