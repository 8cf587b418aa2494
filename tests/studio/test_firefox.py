"""The page in Firefox, whose encoders differ from Chromium's."""

import base64

import numpy as np
import pytest

from tests.programs import wait_until
from tests.service.api.talk import decoded
from tests.studio.browser import write_video
from tests.studio.firefox import firefox
from tests.studio.link import link_to
from tests.studio.test_coding import BLANK, CAMERA, SLOW, run_until
from tests.studio.test_recording import CHART, RECORD, assert_recording

# Firefox's encoder then gives each frame at once, and still writes no colour tags.
FLUSH_EACH_FRAME = """() => {
    const { encode } = VideoEncoder.prototype;
    VideoEncoder.prototype.encode = function (...frame) {
        encode.apply(this, frame);
        this.flush().catch(() => {});
    };
}"""
OPEN = """(data) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.fromBase64(data)], "chart.mp4", { type: "video/mp4" }));
    const input = Object.assign(document.querySelector("#file"), { files: dataTransfer.files });
    input.dispatchEvent(new Event("change"));
}"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("firefox")


@pytest.fixture(scope="module")
def tab(folder):
    with firefox(folder) as tab:
        yield tab


@pytest.fixture
def camera(tab, server_url):
    """A page that drives stream.js over a slow link."""
    with link_to(server_url) as link:
        tab.goto(link.url + BLANK)
        tab.evaluate(CAMERA, [{"strength": 0}, {}])
        link.limit(SLOW / 2)
        yield tab


def test_no_frame_waits_for_an_encoder_that_holds_frames(camera):
    assert run_until(camera, "jpeg", 12)[-1]["scale"] < 1
    assert camera.evaluate("lost") == 0


def test_h264_with_no_colour_tags_keeps_its_colours(camera):
    camera.evaluate(FLUSH_EACH_FRAME)
    for size in ([480, 270], [1280, 270]):
        camera.evaluate("next => { size = next; }", size)
        run_until(camera, "h264", 2)
        coded, jpeg = (camera.evaluate("sharp => send({ sharp }, 85)", sharp) for sharp in (False, True))
        assert coded["codec"] == "h264"
        # A wrong matrix would move the bright green by over 20.
        assert np.abs(np.subtract(coded["patches"], jpeg["patches"])).max() <= 10


def test_recording_has_the_colours_of_the_page_and_its_whole_length(tab, folder, server_url):
    def text(name):
        return tab.evaluate("name => document.getElementById(name).textContent", name)

    tab.goto(server_url)
    wait_until(lambda: text("source-size"), "the sample")
    tab.evaluate(OPEN, base64.b64encode(write_video(folder / "chart.mp4", [CHART] * 30).read_bytes()).decode())
    wait_until(lambda: text("source-size").startswith(f"{CHART.shape[1]} "), "the chart")
    seconds = tab.evaluate(RECORD, 1.5)
    shown = base64.b64decode(tab.evaluate("document.querySelector('#after').toDataURL()").partition(",")[2])
    path = folder / "chart-dynnorm.webm"
    wait_until(lambda: path.exists() and path.stat().st_size, "the download")
    assert_recording(path, decoded(shown), seconds)
