"""Four RTSP cameras as their owner uses them, and what another site's page can do with one."""

import signal
import subprocess
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from tests.programs import free_port, program, wait_until
from tests.service.cameras.rig import server_process, serving
from tests.service.pipeline.rig import (
    DARK,
    PASSWORD,
    http_server,
    level,
    read,
    reply,
    rtsp_address,
    rtsp_camera,
    rtsp_server,
    sync_errors,
)
from tests.studio.browser import PLAIN_HOST, Studio, chromium, write_video
from tests.studio.test_cameras import choose, slider, tile, wait_for_save, wait_until_playing

KEY = "night-owl-7"
NAMES = "yard", "door", "01", "no"
FILE = """\
# The house
cameras:
  yard:
    source: {rtsp}/0  # behind the shed
    fps: 5
    record: recordings/yard-%H%M%S.mp4
    segment: 3
  door:
    source: {rtsp}/1
    fps: 10
  01:
    source: {rtsp}/2
    fps: 10
    publish: {rtsp}/bright
  no:
    source: {rtsp}/3
    fps: 10
"""
# For each way to show the address, whether it gave a picture.
EMBED = """async camera => {
    const loads = (tag, route, event) => new Promise(done => {
        const element = document.createElement(tag);
        Object.assign(element, { src: `${camera}/${route}`, muted: true, autoplay: true });
        element.addEventListener(event, () => done(true));
        element.addEventListener("error", () => done(false));
        document.body.append(element);
    });
    await loads("iframe", "snapshot.jpg", "load");
    return [
        await loads("img", "snapshot.jpg", "load"),
        await loads("img", "stream.mjpeg", "load"),
        await loads("video", "stream.mp4", "timeupdate"),
        await fetch(`${camera}/snapshot.jpg`).then(reply => reply.ok, () => false),
    ];
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_four_cameras_are_watched_tuned_lost_edited_and_restarted(tmp_path, file, browser):
    relay, port = free_port(), free_port()
    file.write_text(typed := FILE.format(rtsp=rtsp_address(relay, "", "${CAMERA_PASSWORD}").rstrip("/")))
    with ExitStack() as stack:
        stack.enter_context(rtsp_server(tmp_path, relay))
        cameras = [stack.enter_context(rtsp_camera(rtsp_address(relay, index))) for index in range(4)]
        with server_process(file, port, KEY, CAMERA_PASSWORD=PASSWORD) as (process, owner):
            owner.wait_for("yard", state="live")
            assert [owner.status(name)["state"] for name in ("door", "no")] == ["idle", "idle"]

            stream = f"http://any:{KEY}@127.0.0.1:{port}/v1/cameras/door/stream.mp4"
            copy = [program("ffmpeg"), "-v", "error", "-i", stream, "-t", "3.5", "-c", "copy", tmp_path / "door.mkv"]
            subprocess.run(copy, check=True, timeout=60)
            assert len(errors := sync_errors(*read(tmp_path / "door.mkv"))) >= 2
            # Until its first sender report, any RTSP client is out by a frame or two. A file is held to 0.06 s.
            assert errors == pytest.approx([0] * len(errors), abs=0.15)
            assert min(map(level, wait_until(lambda: read(rtsp_address(relay, "bright"), 0.2), "01")[0])) > 1.5 * DARK
            commands = [" ".join(each.cmdline()) for each in psutil.Process(process.pid).children()]
            assert (len(commands), PASSWORD in commands[0]) == (1, False)

            studio = Studio(browser.new_page(), owner.url)
            studio.page.get_by_label("API key").fill(KEY)
            studio.page.keyboard.press("Enter")
            for name in NAMES:
                wait_until_playing(studio, name)
            choose(studio, "yard")
            studio.wait_until_brighter()
            slider(studio, "Strength").fill("0")
            wait_for_save(studio)
            studio.wait_until_unchanged()
            studio.page.go_back()

            cameras[1].kill()
            expect(tile(studio, "door").locator(".tile-state")).to_have_text("Lost")
            wait_until_playing(studio, "no")
            stack.enter_context(rtsp_camera(rtsp_address(relay, 1)))
            wait_until_playing(studio, "door")
            studio.page.close()

            file.write_text(file.read_text() + "    max_size: 80\n")
            wait_until(
                lambda: owner.http.get("/v1/cameras/no/snapshot.jpg") and owner.status("no")["width"] == 80, "80"
            )
            reloads = (log := file.with_suffix(".log")).read_text().count("file again")
            process.send_signal(signal.SIGHUP)
            wait_until(lambda: log.read_text().count("file again") > reloads, "a reload of the unchanged file")
            assert owner.status("yard")["dropped"] == 0
            adapted = owner.metric("camera_frames_out_total", camera="yard")

        segments = [read(path)[0] for path in sorted((tmp_path / "recordings").iterdir())]
        assert all(15 <= len(pictures) <= 20 for pictures in segments[1:-1])  # 3 s, and on to a keyframe.
        assert sum(map(len, segments)) >= adapted > 30
        assert max(np.diff([picture.time for picture in pictures]).max(initial=0) for pictures in segments) < 0.3
        assert level(segments[0][0]) > 1.5 * DARK > level(segments[-1][-1])

        with server_process(file, port, KEY, CAMERA_PASSWORD=PASSWORD) as (_, owner):
            assert owner.status("yard")["settings"]["strength"] == 0
            assert owner.snapshot("no").shape == (60, 80, 3)
    assert [line for line in typed.splitlines() if line not in file.read_text()] == []
    assert "Camera door is back" in log.read_text()
    assert not any(word in log.read_text() for word in (PASSWORD, KEY, "Traceback"))


# A browser tells a server on localhost who asks, and tells one at a plain name nothing.
@pytest.mark.parametrize("host", ["127.0.0.1", PLAIN_HOST])
@pytest.mark.parametrize("is_allowed", [False, True])
def test_another_site_shows_a_camera_only_if_it_is_allowed(file, browser, host, is_allowed):
    # A browser waits for a number of bytes before it plays, and noise gives them soonest.
    noise = np.random.default_rng(0).integers(0, 256, (10, 120, 160, 3), np.uint8)
    clip = write_video(file.with_name("noise.mp4"), noise)
    with http_server(lambda request: reply(request, b"<body>", "text/html")) as address:
        site = f"http://{address.rpartition('@')[2]}"
        options = {"allowed_hosts": PLAIN_HOST} | ({"allowed_origins": site} if is_allowed else {})
        with serving(file, {"yard": {"source": clip}}, **options) as owner, browser.new_page() as page:
            page.goto(site)
            camera = f"{owner.url.replace('127.0.0.1', host)}/v1/cameras/yard"
            assert page.evaluate(EMBED, camera) == [is_allowed] * 4
            assert page.frames[1].evaluate("document.contentType == 'image/jpeg'") == is_allowed
