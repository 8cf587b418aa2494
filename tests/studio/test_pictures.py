"""A picture goes up, is looked into, and comes down."""

import subprocess

import cv2
import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from dynnorm_engine import Settings, adapt
from dynnorm_service.media.pictures import Picture, encode_picture
from tests.programs import wait_until
from tests.service.api.talk import dark_frame, decoded, encoded
from tests.studio.browser import CLIPBOARD, radiance_file

NIGHT = dark_frame()
# 16 bits, of which the top two are empty.
FOURTEEN_BITS = encoded(dark_frame(shape=(48, 64), dtype="uint16"))
HAND_OVER = """([kind, bytes]) => {
    const data = new DataTransfer();
    data.items.add(new File([new Uint8Array(bytes)], `${kind}.png`, {type: "image/png"}));
    const options = {dataTransfer: data, clipboardData: data, bubbles: true, cancelable: true};
    document.body.dispatchEvent(kind === "drop" ? new DragEvent(kind, options) : new ClipboardEvent(kind, options));
}"""
# A canvas or a bitmap that is longer than 4096 pixels on a side stays blank.
LIMIT_CANVAS = """() => {
    const isLarge = ({width, height}) => Math.max(width, height) > 4096;
    const {drawImage} = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.drawImage = function (picture, ...place) {
        const isBlank = isLarge(this.canvas) || (picture instanceof ImageBitmap && isLarge(picture));
        if (!isBlank) drawImage.call(this, picture, ...place);
    };
}"""


@pytest.fixture
def studio(visit):
    studio = visit(logs=["status of 415"], permissions=CLIPBOARD)
    studio.wait_for_state("Live")
    return studio


def test_picture_comes_down_at_full_resolution_with_the_settings(studio):
    wide = dark_frame(shape=(200, 2000, 3))
    studio.open_picture("wide.png", encoded(wide))
    studio.wait_until_brighter()
    studio.page.get_by_role("slider", name="Brightness").fill("1")
    name, data = studio.download(studio.button("Download"))
    assert name == "wide-dynnorm.png"
    np.testing.assert_array_equal(decoded(data), adapt(wide, Settings(brightness=1)).image)


def test_tone_and_colour_sliders_set_their_settings(studio):
    studio.open_picture("night.png", encoded(NIGHT))
    studio.page.get_by_text("More settings").click()
    chosen = {"shadows": 1.5, "contrast": 2, "saturation": 0.5, "white_balance": 0.75}
    for name, value in chosen.items():
        studio.page.get_by_role("slider", name=name.replace("_", " ")).fill(str(value))
    _, data = studio.download(studio.button("Download"))
    np.testing.assert_array_equal(decoded(data), adapt(NIGHT, **chosen).image)


def test_curve_marks_the_peak_and_its_slider_freezes_any_step(studio):
    studio.open_picture("night.png", encoded(NIGHT))
    studio.page.get_by_text("Paper", exact=True).click()
    peak = adapt(NIGHT, Settings(mode="paper")).metrics.peak_step
    expect(studio.page.locator("#curve-peak")).to_have_text(f"Peak at {peak}")
    studio.page.get_by_role("slider", name="Freeze at step").fill("5")
    frozen = adapt(NIGHT, Settings(mode="paper", steps=5)).image
    wait_until(lambda: np.array_equal(studio.pixels("after"), frozen), "the result of step 5")
    for name in ("Minimum layer", "Maximum layer"):
        expect(studio.page.get_by_alt_text(name)).to_have_js_property("naturalWidth", NIGHT.shape[1])
    assert studio.serious_findings() == []


def test_dragged_region_is_in_the_copied_command_which_gives_the_same_picture(studio, tmp_path):
    studio.open_picture("night.png", encoded(NIGHT))
    studio.page.locator("#setting-roi").click()
    picture = studio.page.locator("#after")
    studio.drag(studio.point(picture, 0.1, 0.2), studio.point(picture, 0.4, 0.8))
    studio.drag(studio.point(picture, 0.2, 0.3), studio.point(picture, 0.8, 0.6))  # This one only compares.
    command = studio.copy_as("curl")
    roi = httpx.URL(command.split("'")[1]).params["roi"]
    assert Settings(roi=roi).roi == pytest.approx((0.1, 0.2, 0.4, 0.8), abs=0.01)
    (tmp_path / "night.png").write_bytes(encoded(NIGHT))
    subprocess.run(["sh", "-ec", command], cwd=tmp_path, check=True, timeout=60)
    assert (tmp_path / "night-dynnorm.png").read_bytes() == studio.download(studio.button("Download"))[1]


def test_picture_that_the_browser_cannot_show_gets_its_before_from_the_server(studio):
    deep = NIGHT.astype(np.uint16) * 257
    for name, picture in {"phone.heic": Picture(NIGHT, "heic"), "deep.tif": Picture(deep, "tiff")}.items():
        studio.open_picture(name, encode_picture(picture).data)
        assert np.abs(studio.pixels("before") - NIGHT).mean() < 3
        assert studio.gain() > 2


def test_thermal_picture_is_visible_by_default_and_comes_down_as_it_is_shown(studio):
    rows, columns = np.mgrid[:48, :64]
    warmth = rows + 400 * np.exp(-((columns - 20) ** 2 + (rows - 24) ** 2) / 50)
    warmth += np.random.default_rng(0).uniform(0, 8, warmth.shape)
    pictures = {"counts.png": np.uint16(29300 + warmth), "kelvin.tif": np.float32(293 + warmth / 100)}
    for name, pixels in pictures.items():
        studio.open_picture(name, cv2.imencode(name[-4:], pixels)[1].tobytes())
        shown = studio.pixels("after")[..., 1]
        assert shown[24, 20] - shown[4, 60] > 100
        assert np.ptp(studio.pixels("before")) < 5
        expect(studio.page.locator("#notices")).to_be_empty()
        saved = cv2.imdecode(np.frombuffer(studio.download(studio.button("Download"))[1], np.uint8), -1)
        white = 65535 if saved.dtype == np.uint16 else 1
        assert np.abs(saved / white * 255 - shown).max() < 2


def test_settings_of_a_file_go_with_it_and_its_hint_shows_while_it_applies(studio):
    page = studio.page
    hint, linear = page.get_by_text("There may be more to see"), page.get_by_role("switch", name="Linear")
    studio.open_picture("sensor.png", FOURTEEN_BITS)
    page.get_by_text("More settings").click()
    for answer in (studio.button("Take as 14 bits"), page.get_by_text("Detail", exact=True)):
        expect(hint).to_be_visible()
        answer.click()
        expect(hint).to_be_hidden()
        studio.button("Reset").click()
    page.get_by_label("Input range").fill("7000,8000")
    page.get_by_label("Input range").press("Enter")
    studio.open_picture("other.png", FOURTEEN_BITS)
    expect(hint).to_be_visible()
    studio.button("Use auto range").click()
    linear.check()
    page.get_by_role("slider", name="Brightness").fill("1")
    studio.open_picture("night.png", encoded(NIGHT))
    expect(hint).to_be_hidden()
    expect(linear).not_to_be_checked()
    np.testing.assert_array_equal(studio.pixels("after"), adapt(NIGHT, brightness=1).image)


def test_linear_switch_shows_what_is_in_force_for_an_hdr_file(studio, server_url):
    studio.open_picture("render.hdr", radiance_file())
    studio.page.get_by_text("More settings").click()
    linear = studio.page.get_by_role("switch", name="Linear")
    for is_on in (True, False):
        expect(linear).to_be_checked(checked=is_on)
        reply = httpx.post(f"{server_url}/v1/adapt?linear={is_on}", content=radiance_file(), timeout=60)
        assert studio.download(studio.button("Download")) == ("render-dynnorm.png", reply.content)
        assert ("--no-linear" in studio.copy_as("command line")) != is_on
        linear.click()
    studio.open_picture("night.png", encoded(NIGHT))
    expect(linear).not_to_be_checked()


def test_page_says_when_steps_make_the_download_differ_from_the_preview(studio):
    warning = studio.page.get_by_text("Download will differ")
    studio.open_picture("wide.png", encoded(dark_frame(shape=(8, 2000, 3))))
    studio.page.get_by_text("More settings").click()
    studio.page.get_by_role("spinbutton", name="Steps").fill("5")
    expect(warning).to_be_hidden()
    studio.page.get_by_text("Paper", exact=True).click()
    expect(warning).to_be_visible()
    studio.button("Actual pixels").click()
    expect(warning).to_be_hidden()


def test_zoom_shows_24_megapixels_where_a_canvas_is_limited(studio):
    studio.page.evaluate(LIMIT_CANVAS)
    # Stripes one pixel wide, which only actual pixels can show.
    stripes = np.tile(np.uint8([0, 20]), 3000) + np.linspace(0, 30, 4000, dtype=np.uint8)[:, None]
    studio.open_picture("large.jpg", encoded(stripes, "JPEG"), "image/jpeg")
    studio.button("Actual pixels").click()
    expect(studio.page.locator("#source-size")).to_have_text("6000 × 4000")  # noqa: RUF001
    shown = decoded(studio.page.locator("#frame").screenshot())[100:120, :, 1].astype(int)
    before, after = shown[:, 50:150], shown[:, -150:-50]
    assert min(np.abs(np.diff(side)).mean() for side in (before, after)) > 10
    assert after.mean() > 2 * before.mean()
    studio.button("Sample").click()
    studio.wait_for_state("Live")
    expect(studio.page.locator("canvas#after")).to_be_visible()


def test_picture_may_be_dropped_or_pasted_and_the_chooser_hides_no_file(studio):
    assert studio.page.locator("input[type=file]").get_attribute("accept") is None
    for kind in ("drop", "paste"):
        studio.page.evaluate(HAND_OVER, [kind, list(encoded(NIGHT))])
        expect(studio.page.locator("#source-name")).to_have_text(f"{kind}.png")


def test_file_that_is_not_a_picture_is_named_and_the_sample_plays_on(studio):
    studio.choose("notes.png", b"Buy milk.", "image/png")
    studio.wait_for_notice("notes.png is not a picture")
    studio.choose("nothing.png", b"", "image/png")
    studio.wait_for_notice("nothing.png is empty")
    studio.page.get_by_role("slider", name="Strength").fill("0")
    studio.wait_until_unchanged()


def test_file_name_is_shown_as_text(studio):
    name = '<img src=x onerror="alert(1)"><b id=planted>.png'
    studio.open_picture(name, encoded(NIGHT))
    studio.choose(name, b"Buy milk.")
    studio.wait_for_notice(f"{name} is not a picture")
    assert studio.page.locator("#planted, img[src=x]").count() == 0
