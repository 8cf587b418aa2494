"""Takes the README's screenshot again. From the root of the checkout: `python -m docs.pictures.studio`."""

from pathlib import Path

from tests.servers import running_server
from tests.studio.browser import Studio, chromium

WINDOW = {"width": 1440, "height": 900}
# Long enough for the page's figures to settle.
SETTLE_MS = 5000

if __name__ == "__main__":
    with running_server() as url, chromium() as browser:
        studio = Studio(browser.new_page(viewport=WINDOW), url)
        studio.wait_until_brighter()
        studio.page.wait_for_timeout(SETTLE_MS)
        studio.page.screenshot(path=Path(__file__).with_name("studio.jpg"), quality=90)
