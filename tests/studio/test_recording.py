"""A recording, as FFmpeg and a browser read it, is what the page showed and lasts as long."""

import base64
import json
import subprocess
from contextlib import suppress

import av
import numpy as np
import pytest
from playwright.sync_api import Error, expect

from tests.programs import program, wait_until
from tests.service.api.talk import decoded
from tests.studio.browser import write_video

# Greys and colours, in bands that are 16 pixels wide.
BANDS = np.uint8([[4, 4, 4], [14, 14, 14], [40, 40, 40], [12, 50, 12], [50, 14, 14], [12, 16, 60]])
CHART = np.tile(np.repeat(BANDS, 16, axis=0), (64, 1, 1))
# As an encoder on a busy machine: its output is late, and `stop` discards what it still holds.
LAG_THE_ENCODER = """() => {
    const { start, stop } = MediaRecorder.prototype;
    MediaRecorder.prototype.start = function () {
        const deliver = this.ondataavailable;
        this.ondataavailable = (event) => setTimeout(() => this.isStopped || deliver(event), 1000);
        start.call(this, 100);
    };
    MediaRecorder.prototype.stop = function () {
        this.isStopped = true;
        stop.call(this);
    };
}"""
# Presses Record, and Stop after about this many seconds. Gives the time between the two.
RECORD = """async (seconds) => {
    const control = document.querySelector("#record");
    control.click();
    const began = performance.now();
    await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
    const length = (performance.now() - began) / 1000;
    control.click();
    return length;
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


def band_colours(picture):
    return picture[picture.shape[0] // 2, 8::16, :3].astype(int)


def assert_recording(path, shown, seconds):
    """It has the colours of the picture `shown`, and frames for the whole time."""
    ffmpeg = [program("ffmpeg"), "-v", "warning", "-i", path, "-pix_fmt", "rgb24", "-f", "rawvideo", "-"]
    pixels = subprocess.run(ffmpeg, capture_output=True, check=True).stdout
    last = np.frombuffer(pixels, np.uint8).reshape(-1, *CHART.shape)[-1]
    assert band_colours(shown).max() > 2 * BANDS.max()
    assert np.abs(band_colours(last) - band_colours(shown)).max() <= 6
    with av.open(path) as recording:
        times = [frame.time for frame in recording.decode(video=0)]
        assert [times[0], times[-1], recording.duration / 1e6] == pytest.approx([0, seconds, seconds], abs=0.3)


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


@pytest.fixture
def studio(visit, tmp_path):
    studio = visit()
    studio.open_video(write_video(tmp_path / "chart.mp4", [CHART] * 30))
    expect(studio.page.locator("#stat-state")).to_have_text("Warm")
    return studio


def record(studio, path, seconds):
    with studio.page.expect_download() as download:
        length = studio.page.evaluate(RECORD, seconds)
    download.value.save_as(path)
    return length


def test_recording_has_the_colours_of_the_snapshot_and_is_seekable(studio, tmp_path):
    seconds = record(studio, path := tmp_path / "recording.webm", 2.5)
    assert_recording(path, decoded(studio.download(studio.button("Snapshot"))[1]), seconds)
    with av.open(path) as recording:
        frames = list(recording.decode(video=0))
    ffprobe = [program("ffprobe"), "-v", "warning", "-of", "json", "-show_entries", "format=duration:packet=pts_time"]
    probed = subprocess.run([*ffprobe, "-read_intervals", f"{frames[-1].time}", path], capture_output=True, check=True)
    found = json.loads(probed.stdout)
    duration = float(found["format"]["duration"])
    assert probed.stderr == b""
    assert frames[-1].time < duration < frames[-1].time + 0.1
    assert float(found["packets"][0]["pts_time"]) == max(frame.time for frame in frames if frame.key_frame)
    sought = studio.page.evaluate(SEEK, base64.b64encode(path.read_bytes()).decode())
    assert sought == pytest.approx([duration, 0.9 * duration], 0.01)


def test_recording_has_its_whole_length_though_no_frame_comes_and_the_encoder_lags(studio, tmp_path):
    studio.button("Pause").click()
    studio.page.evaluate(LAG_THE_ENCODER)
    seconds = record(studio, path := tmp_path / "recording.webm", 1.5)
    assert_recording(path, decoded(studio.download(studio.button("Snapshot"))[1]), seconds)


def test_recording_is_guarded_until_it_is_saved_and_shows_nothing_of_the_next_source(studio, tmp_path):
    shown = decoded(studio.download(studio.button("Snapshot"))[1])
    studio.button("Record").click()
    assert asks_before_reload(studio.page)
    _, data = studio.download(studio.button("Sample"))
    (path := tmp_path / "recording.webm").write_bytes(data)
    with av.open(path) as recording:
        seconds = recording.duration / 1e6
    assert_recording(path, shown, seconds)
    assert not asks_before_reload(studio.page)
