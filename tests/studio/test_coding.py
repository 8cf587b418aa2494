"""H.264 or JPEG between Chromium and a real server, through a link that can be slowed."""

import json
import re
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.programs import free_port, wait_until
from tests.servers import running_server
from tests.studio.browser import PLAIN_HOST, write_video
from tests.studio.link import link_to

# Mbit/s
SLOW = 2
# A page of the server's origin that runs no script.
BLANK = "/healthz"
# Keeps every frame and codec that the page makes or is given, so that a test can find those left open.
NOTE_RESOURCES = """
    window.made = [];
    const noting = (Class) => new Proxy(Class, { construct(_, [first, ...rest]) {
        const { output } = first;
        const callbacks = output && { ...first, output: (result) => (made.push(result), output(result)) };
        made.push(new Class(callbacks ?? first, ...rest));
        return made.at(-1);
    } });
    for (const name of ["VideoFrame", "VideoEncoder", "VideoDecoder"]) window[name] = noting(window[name]);
"""
LEFT_OPEN = "made.filter((thing) => thing.format || (thing.state ?? 'closed') !== 'closed').length"
# The top third of a frame has its number in binary, the middle has patches of colour, and the rest is noise.
CAMERA = """async ([settings, query]) => {
    const { AdaptStream } = await import("/studio/stream.js");
    window.stream = new AdaptStream("/", { settings, query });
    window.size = [480, 270];
    window.lost = 0;
    const greys = [2, 6, 14, 30].map((level) => [level, level, level]);
    const colours = [...greys, [36, 14, 8], [10, 30, 14], [10, 14, 40], [20, 160, 20]];
    const noise = new ImageData(1024, 256);
    let [seed, count] = [1, 0];
    const random = () => (seed = (seed * 16807) % 2147483647);
    noise.data.forEach((_, index) => (noise.data[index] = index % 4 === 3 ? 255 : random() % 24));
    const draw = (number) => {
        const [width, height] = size;
        const context = new OffscreenCanvas(width, height).getContext("2d");
        context.putImageData(noise, -((number * 37) % 400), Math.floor((2 * height) / 3));
        colours.forEach((colour, index) => {
            for (const [row, rgb] of [(number >> index) & 1 ? [40, 40, 40] : [4, 4, 4], colour].entries()) {
                context.fillStyle = `rgb(${rgb})`;
                const [left, top] = [(index * width) / 8, (row * height) / 3].map(Math.floor);
                context.fillRect(left, top, width, Math.ceil(height / 3));
            }
        });
        return context.canvas;
    };
    const read = (image) => {
        const { width, height } = image;
        const context = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
        context.drawImage(image, 0, 0);
        image.close();
        const [bits, patches] = [1, 3].map((row) => colours.map((_, index) =>
            [...context.getImageData(((index + 0.5) * width) / 8, (row * height) / 6, 1, 1).data].slice(0, 3)));
        const shown = bits.reduce((number, [, green], index) => number | ((green > 22) << index), 0);
        return { size: [width, height], shown, patches };
    };
    window.send = async (options, number = count++ % 256) => {
        const result = await stream.adaptFrame(draw(number), options);
        if (!result) lost++;
        return result && { number, metrics: result.metrics, ...result.coding, ...read(result.image) };
    };
    /** Send as a camera does, until this many results in a row have this codec. */
    window.runUntil = async (codec, run) => {
        const [results, sending, deadline] = [[], [], performance.now() + 60e3];
        while (results.length < run || results.slice(-run).some((result) => result.codec !== codec)) {
            if (performance.now() > deadline) throw new Error(`No ${codec}: ${JSON.stringify(results.at(-1))}`);
            if (stream.hasRoom) sending.push(send().then((result) => result && results.push(result)));
            await new Promise((resolve) => setTimeout(resolve, 30));
        }
        await Promise.all(sending);
        return results;
    };
}"""
# Each spoils one access unit: the next that the page sends, or decodes.
DAMAGE_A_UNIT = """() => {
    const { send } = WebSocket.prototype;
    WebSocket.prototype.send = function (data) {
        if (typeof data !== "string") WebSocket.prototype.send = send;
        send.call(this, typeof data === "string" ? data : data.slice(0, 3));
    };
}"""
FAIL_A_DECODE = """() => {
    const { decode } = VideoDecoder.prototype;
    VideoDecoder.prototype.decode = function ({ type, timestamp }) {
        VideoDecoder.prototype.decode = decode;
        decode.call(this, new EncodedVideoChunk({ type, timestamp, data: Uint8Array.of(0, 0, 1, 0x41, 255, 255) }));
    };
}"""
BROKEN_BROWSERS = {
    "no WebCodecs": "delete window.VideoEncoder; delete window.VideoDecoder",
    "no H.264": "VideoEncoder.isConfigSupported = async () => ({ supported: false })",
    "an encoder that holds frames": "VideoEncoder.prototype.encode = () => {}",
    "a decoder that holds frames": "VideoDecoder.prototype.decode = () => {}",
    "a decoder that fails": "VideoDecoder.prototype.decode = () => { throw new Error('Broken'); }",
}


@pytest.fixture
def link(server_url, servers):
    return servers.enter_context(link_to(server_url))


@pytest.fixture
def camera(visit):
    """A page that drives stream.js itself, and the text messages that it sends. `strength` is 0."""

    def camera(link, *, script="", query=None, logs=()):
        page = visit(link.url + BLANK, logs=["status of 404", *logs]).page
        sent = []
        page.on("websocket", lambda s: s.on("framesent", lambda m: isinstance(m, str) and sent.append(json.loads(m))))
        page.evaluate(f"() => {{ {script} }}")
        page.evaluate(CAMERA, [{"strength": 0}, query or {}])
        return page, sent

    return camera


def run_until(page, codec, run=10):
    results = page.evaluate("args => runUntil(...args)", [codec, run])
    assert [result["shown"] for result in results] == [result["number"] for result in results]
    return results


def test_coding_follows_the_link_and_each_result_is_its_own_frame(camera, link):
    page, sent = camera(link, script=NOTE_RESOURCES)
    assert run_until(page, "jpeg", 30)[-1]["sharp"]
    link.limit(SLOW)
    run_until(page, "h264", 40)
    assert any(message["type"] == "encoding" and 0 < (message["bitrate"] or 0) < 1000 * SLOW for message in sent)
    link.limit(None)
    assert run_until(page, "jpeg")[-1]["sharp"]
    assert page.evaluate("made.length") > 100
    page.evaluate("stream.close()")
    assert page.evaluate(LEFT_OPEN) == 0


def test_slow_upload_alone_is_noticed(camera, link):
    page, _ = camera(link)
    link.up = SLOW
    run_until(page, "h264")


def test_black_level_and_colour_are_those_of_jpeg(camera, link):
    page, _ = camera(link)
    link.limit(SLOW)
    run_until(page, "h264")
    both = """async () => {
        const results = [];
        for (const sharp of [false, true]) {
            for (let frame = 0; frame < 6; frame++) await send({ sharp }, 85);
            stream.reset();
            results.push(await send({ sharp }, 85));
        }
        return results;
    }"""
    coded, jpeg = page.evaluate(both)
    assert (coded["codec"], jpeg["codec"]) == ("h264", "jpeg")
    # A wrong range or transfer would move the greys, and a wrong matrix the bright green by over 20.
    assert np.abs(np.subtract(coded["patches"][:4], [[2], [6], [14], [30]])).max() <= 2
    assert np.abs(np.subtract(coded["patches"], jpeg["patches"])).max() <= 7
    # The gain follows the noise and the blocks of each coding, so it is capped below both.
    page.evaluate("stream.update({ strength: 1, max_gain: 3 })")
    coded, lifted = page.evaluate(both)
    assert np.mean(lifted["patches"]) > 1.5 * np.mean(jpeg["patches"])
    assert np.abs(np.subtract(coded["patches"], lifted["patches"])).mean() < 5


def test_dark_colours_get_no_cast_through_h264(camera, link):
    page, _ = camera(link)
    link.limit(SLOW)
    run_until(page, "h264")
    mean_error = """async () => {
        const context = new OffscreenCanvas(480, 272).getContext("2d", { willReadFrequently: true });
        for (let block = 0; block < 30 * 17; block++) {
            context.fillStyle = `rgb(${[11, 13, 17].map((period) => 6 + (block % period))})`;
            context.fillRect(16 * (block % 30), 16 * Math.floor(block / 30), 16, 16);
        }
        const before = context.getImageData(0, 0, 480, 272).data;
        for (let frame = 0; frame < 10; frame++) (await stream.adaptFrame(context.canvas)).image.close();
        const { image, coding } = await stream.adaptFrame(context.canvas);
        context.drawImage(image, 0, 0);
        const errors = [0, 0, 0, 0];
        context.getImageData(0, 0, 480, 272).data.forEach((level, at) => (errors[at % 4] += level - before[at]));
        return [coding.codec, errors.map((error) => error / (480 * 272))];
    }"""
    assert page.evaluate(mean_error) == ["h264", pytest.approx([0, 0, 0, 0], abs=0.35)]


def test_size_may_change_and_be_odd(camera, link):
    page, _ = camera(link)
    link.limit(SLOW)
    for size in ([480, 270], [431, 243], [640, 361]):
        page.evaluate("next => { size = next; }", size)
        assert all(result["size"] == size for result in run_until(page, "h264"))


def test_locked_exposure_outlasts_a_change_of_coding_and_of_size(camera, link):
    page, _ = camera(link)
    page.evaluate("() => { size = [481, 271]; }")
    # On connecting, the wrong setting does not take the right one with it.
    page.evaluate("stream.update({ lock: true, no_such: 1 }), stream.authorize(null)")
    run_until(page, "jpeg", 1)
    link.limit(SLOW)
    results = run_until(page, "h264", 2)
    page.evaluate("() => { size = [962, 542]; }")
    results += [page.evaluate("sharp => send({ sharp })", sharp) for sharp in (True, False)]
    assert {result["metrics"]["stopped_by"] for result in results} == {"lock"}


def test_query_keeps_its_meaning_and_a_file_still_gives_a_blob(camera, link):
    page, sent = camera(link, query={"max_size": 320, "quality": 90})
    link.limit(SLOW)
    assert {tuple(result["size"]) for result in run_until(page, "h264")} == {(320, 180)}
    adapt = """async () => {
        const canvas = new OffscreenCanvas(64, 48);
        canvas.getContext("2d");
        const { image, timestamp } = await stream.adapt(await canvas.convertToBlob({ type: "image/jpeg" }), 1000);
        return [image.type, (await createImageBitmap(image)).width, timestamp];
    }"""
    assert page.evaluate(adapt) == ["image/jpeg", 64, 1000]
    assert [message for message in sent if message["type"] == "encoding"][-1]["quality"] == 90
    assert "has a picture" in page.evaluate("stream.adaptFrame(new Blob()).catch((error) => error.message)")


@pytest.mark.parametrize("fault", [DAMAGE_A_UNIT, FAIL_A_DECODE], ids=["inwards", "outwards"])
def test_damaged_unit_is_a_dropped_frame_and_h264_goes_on(camera, link, fault):
    page, _ = camera(link, script=NOTE_RESOURCES)
    link.limit(SLOW)
    run_until(page, "h264")
    page.evaluate(fault)
    assert page.evaluate("send()") is None
    assert {result["codec"] for result in run_until(page, "h264")} == {"h264"}
    page.evaluate("stream.close()")
    assert page.evaluate(LEFT_OPEN) == 0


def test_h264_resumes_when_the_server_restarts(camera, servers):
    port = free_port()
    with ExitStack() as first:
        link = servers.enter_context(link_to(first.enter_context(running_server(port=port))))
        page, _ = camera(link, script=NOTE_RESOURCES, logs=["WebSocket connection to"])
        link.limit(SLOW)
        run_until(page, "h264")
        page.evaluate("() => { window.flood = setInterval(() => stream.hasRoom && send(), 30); }")
    wait_until(lambda: page.evaluate("stream.state") == "reconnecting", "the connection to be lost")
    page.evaluate("clearInterval(flood)")
    assert page.evaluate(LEFT_OPEN) == 0
    servers.enter_context(running_server(port=port))
    assert run_until(page, "h264")[0]["codec"] == "h264"


@pytest.mark.parametrize("script", BROKEN_BROWSERS.values(), ids=BROKEN_BROWSERS)
def test_without_h264_a_slow_link_gets_smaller_jpegs_and_no_freeze(camera, link, script):
    page, sent = camera(link, script=script)
    link.limit(SLOW / 2)
    results = run_until(page, "jpeg", 12)
    assert results[-1]["scale"] < 1
    assert results[-1]["receivedBytes"] < results[0]["receivedBytes"] / 2
    assert {(result["codec"], *result["size"]) for result in results} == {("jpeg", 480, 270)}
    assert any(message["type"] == "encoding" for message in sent)
    assert page.evaluate("lost") == 0


def write_numbered_clip(path):
    """Each frame has its number in binary across the top, above noise."""
    pictures = np.random.default_rng(0).integers(0, 24, (64, 272, 480, 3), np.uint8)
    for number, picture in enumerate(pictures):
        picture[:136] = np.repeat(4 + 36 * (number >> np.arange(8) & 1), 60)[:, None]
    return write_video(path, pictures)


NUMBERS_SHOWN = """() => ["before", "after"].map((id) => {
    const { data } = document.getElementById(id).getContext("2d").getImageData(0, 60, 480, 1);
    return [0, 1, 2, 3, 4, 5].reduce((number, bit) => number | ((data[4 * (60 * bit + 30)] > 22) << bit), 0);
})"""


def test_studio_shows_one_frame_on_both_sides_in_h264_and_pauses_on_a_sharp_one(visit, link, tmp_path):
    studio = visit(link.url)
    coding = studio.page.locator("#stat-coding")
    studio.wait_for_state("Live")
    studio.page.get_by_role("slider", name="Strength").fill("0")
    studio.open_video(write_numbered_clip(tmp_path / "numbers.mp4"))
    link.limit(SLOW)
    expect(coding).to_have_text(re.compile(r"H\.264 · [\d.]+ up, [\d.]+ down Mbit/s"))
    pairs = set()
    wait_until(lambda: pairs.add(tuple(studio.page.evaluate(NUMBERS_SHOWN))) or len(pairs) >= 20, "twenty frames")
    assert all(before == after for before, after in pairs)
    studio.button("Pause").click()
    expect(coding).to_have_text("JPEG")
    studio.button("Play").click()
    expect(coding).to_contain_text("H.264")
    expect(studio.page.locator("#notices")).to_be_empty()


def test_studio_on_a_page_that_is_not_secure_shrinks_its_jpegs(visit, servers):
    link = servers.enter_context(link_to(servers.enter_context(running_server(allowed_hosts=PLAIN_HOST))))
    studio = visit(link.url.replace("127.0.0.1", PLAIN_HOST), real_sample=True)
    studio.wait_until_brighter()
    link.limit(SLOW)
    expect(studio.page.locator("#stat-coding")).to_contain_text("% size")
    expect(studio.page.locator("#source-size")).to_contain_text("960")
