"""Takes the studio's screenshots again. From the root of the checkout: `python -m docs.pictures.studio`."""

import socket
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Browser

from dynnorm_service.studio.routes import STATIC
from tests.servers import running_server
from tests.studio.browser import Studio, chromium

WINDOW = {"width": 1440, "height": 900}
# Long enough for the page's figures to settle.
SETTLE_MS = 5000
CAMERAS = """\
cameras:
  cafe: {{source: "{clip}", fps: 10}}
  cafe-grey: {{source: "{clip}", fps: 10, settings: {{saturation: 0, shadows: 1.5}}}}
  cafe-dim: {{source: "{clip}", fps: 10, settings: {{brightness: -1}}}}
  garage: {{source: "rtsp://127.0.0.1:{closed_port}/garage"}}
"""


def save(studio: Studio, name: str) -> None:
    studio.page.wait_for_timeout(SETTLE_MS)
    studio.page.screenshot(path=Path(__file__).with_name(name), quality=90)
    studio.page.close()


def take_sample(browser: Browser) -> None:
    with running_server() as url:
        studio = Studio(browser.new_page(viewport=WINDOW), url)
        studio.wait_until_brighter()
        save(studio, "studio.jpg")


def take_wall(browser: Browser) -> None:
    with TemporaryDirectory() as folder, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        config = Path(folder, "cameras.yaml")
        config.write_text(CAMERAS.format(clip=STATIC / "sample/night.mp4", closed_port=closed.getsockname()[1]))
        with running_server(config=config) as url:
            studio = Studio(browser.new_page(viewport=WINDOW), url)
            studio.page.get_by_text("3 of 4 live").wait_for()
            save(studio, "studio-wall.jpg")


if __name__ == "__main__":
    with chromium() as browser:
        take_sample(browser)
        take_wall(browser)
