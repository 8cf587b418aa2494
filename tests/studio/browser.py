"""Chromium with a dark clip for its camera, and the studio as a user sees it."""

import json
from contextlib import contextmanager
from urllib.parse import urlsplit

import av
import cv2
import numpy as np
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.programs import program, wait_until
from tests.service.api.talk import dark_frame, encoded

# Leads to this machine, but is not a secure origin.
PLAIN_HOST = "studio.test"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    f"--host-resolver-rules=MAP {PLAIN_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--deny-permission-prompts",
    "--use-fake-device-for-media-stream",
]
DESKTOP, PHONE = {"width": 1100, "height": 700}, {"width": 360, "height": 740}
ON_ITS_SIDE = {"width": 740, "height": 360}
TOUCH = {"is_mobile": True, "has_touch": True}
CAMERA_SHAPE = (240, 320, 3)
CLIPBOARD = ["clipboard-read", "clipboard-write"]
PATIENCE_MS = 60_000
_PIXELS = """canvas => {
    const copy = new OffscreenCanvas(64, 48).getContext("2d");
    copy.drawImage(canvas, 0, 0, 64, 48);
    return [...copy.getImageData(0, 0, 64, 48).data];
}"""
# A headless browser never hides a tab by itself.
SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
}"""

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium(*flags):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=[*FLAGS, *flags])


def write_camera_clip(path):
    path.write_bytes(b"".join(encoded(dark_frame(seed, CAMERA_SHAPE), "JPEG") for seed in range(8)))


def write_video(path, pictures, fps=30):
    with av.open(path, "w") as clip:
        height, width = pictures[0].shape[:2]
        video = clip.add_stream("libx264", fps, {"preset": "ultrafast", "crf": "18"}, width=width, height=height)
        for picture in pictures:
            clip.mux(video.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        clip.mux(video.encode())
    return path


def radiance_file():
    return cv2.imencode(".hdr", 50 * dark_frame(dtype="float32"))[1].tobytes()


class Studio:
    """A tab that notes its console's errors, every address that it asks for, and the frames that it sends."""

    def __init__(self, page, url):
        self.page, self.url = page, url
        self.errors, self.addresses, self.frames_sent = [], [], 0
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.addresses.append(request.url.removeprefix("blob:")))
        page.on("websocket", self._note_socket)
        page.goto(url)

    def _note_socket(self, socket):
        self.addresses.append(socket.url)
        socket.on("framesent", self._note_message)

    def _note_message(self, message):
        # Playwright does not report a Blob, so its header is counted.
        self.frames_sent += isinstance(message, str) and json.loads(message)["type"] == "frame"

    def foreign_addresses(self):
        return [address for address in self.addresses if urlsplit(address).netloc != urlsplit(self.url).netloc]

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def point(self, control, across=0.5, down=0.5):
        box = control.bounding_box()
        return box["x"] + across * box["width"], box["y"] + down * box["height"]

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()

    def tap(self, point, at):
        """With a time of its own, which a busy machine does not stretch."""
        touch = self.page.context.new_cdp_session(self.page)
        for kind, points in [("touchStart", [{"x": point[0], "y": point[1]}]), ("touchEnd", [])]:
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points, "timestamp": at})

    def swipe(self, start, across, down):
        """With a finger, through the browser's own recognition of gestures. It rests at the end, so nothing flings."""
        touch = self.page.context.new_cdp_session(self.page)
        path = [[{"x": start[0] + across * step / 6, "y": start[1] + down * step / 6}] for step in range(7)]
        for kind, points in zip(["touchStart", *["touchMove"] * 6], path, strict=True):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        self.page.wait_for_timeout(100)
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def pixels(self, side):
        return np.reshape(self.page.locator(f"#{side}").evaluate(_PIXELS), (48, 64, 4))[..., :3]

    def gain(self):
        return self.pixels("after").mean() / max(self.pixels("before").mean(), 1)

    def wait_until_brighter(self):
        wait_until(lambda: self.gain() > 2, "a result that is twice as bright")

    def wait_until_unchanged(self):
        wait_until(lambda: 0.9 < self.gain() < 1.1, "a result that is like its input")

    def wait_for_state(self, words):
        expect(self.page.locator("#connection")).to_have_text(words)

    def wait_for_notice(self, words):
        expect(self.page.locator("#notices")).to_contain_text(words)

    def choose(self, name, data, media_type="application/octet-stream"):
        with self.page.expect_file_chooser() as chooser:
            self.button("Open file").click()
        chooser.value.set_files({"name": name, "mimeType": media_type, "buffer": data})

    def open_video(self, path):
        self.wait_for_state("Live")
        self.choose(path.name, path.read_bytes(), "video/mp4")
        expect(self.page.locator("#source-name")).to_have_text(path.name)
        expect(self.page.locator("#source-size")).not_to_be_empty()

    def open_camera(self):
        self.button("Camera").click()
        expect(self.page.locator("#source-size")).to_have_text(f"{CAMERA_SHAPE[1]} × {CAMERA_SHAPE[0]}")  # noqa: RUF001

    def open_picture(self, name, data, media_type="application/octet-stream"):
        self.choose(name, data, media_type)
        expect(self.page.locator("#source-name")).to_have_text(name)
        self.wait_for_state("Ready")

    def copy_as(self, language):
        self.button(f"Copy as {language}").click()
        expect(self.page.locator("#copied")).to_have_text("Copied")
        return self.page.evaluate("navigator.clipboard.readText()")

    def download(self, control):
        with self.page.expect_download() as download:
            control.click()
        return download.value.suggested_filename, download.value.path().read_bytes()

    def serious_findings(self):
        violations = Axe().run(self.page).response["violations"]
        return [
            (found["id"], [node["target"] for node in found["nodes"]])
            for found in violations
            if found["impact"] in ("serious", "critical")
        ]
