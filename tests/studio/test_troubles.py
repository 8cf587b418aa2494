"""Every state has words, and the page comes back from those that pass."""

from playwright.sync_api import expect

from tests.programs import free_port
from tests.servers import running_server
from tests.service.api.talk import dark_frame, encoded, open_stream
from tests.studio.browser import PLAIN_HOST

KEY = "night-owl-7"


def test_page_recovers_with_its_settings_when_the_server_restarts(visit, servers):
    port = free_port()
    with running_server(port=port) as url:
        studio = visit(url, logs=["WebSocket connection to"])
        studio.wait_until_brighter()
        studio.page.get_by_role("slider", name="Brightness").fill("-4")
    studio.wait_for_notice("Connection lost")
    studio.page.get_by_role("slider", name="Brightness").fill("0")
    studio.page.get_by_role("slider", name="Strength").fill("0")
    assert studio.gain() > 1.1
    servers.enter_context(running_server(port=port))
    studio.wait_for_state("Live")
    studio.wait_until_unchanged()
    expect(studio.page.locator("#notices")).to_be_empty()


def test_download_outlasts_a_restart_and_the_status_recovers(visit, servers):
    port = free_port()
    with running_server(port=port) as url:
        studio = visit(url, logs=["ERR_CONNECTION"])
        studio.wait_for_state("Live")
        studio.open_picture("night.png", encoded(dark_frame()))
    with studio.page.expect_download():
        studio.button("Download").click()
        studio.wait_for_state("Reconnecting")
        servers.enter_context(running_server(port=port))
    studio.wait_for_state("Ready")
    expect(studio.page.locator("#notices")).to_be_empty()


def test_a_download_says_what_it_leaves_out(visit):
    studio = visit()
    studio.wait_for_state("Live")
    motion_photo = encoded(dark_frame(), "JPEG") + b"\0\0\0\x18ftypmp42" + bytes(range(256)) * 9
    studio.open_picture("motion.jpg", motion_photo)
    with studio.page.expect_download():
        studio.button("Download").click()
    expect(studio.page.locator("[data-topic=losses]")).to_contain_text("clip")


def test_key_is_asked_for_once_and_is_in_no_address(visit, servers):
    studio = visit(servers.enter_context(running_server(api_keys=KEY)), logs=["status of 401"])
    field = studio.page.get_by_label("API key")
    field.fill("wrong")
    field.press("Enter")
    expect(studio.page.get_by_role("dialog")).to_contain_text("did not accept")
    assert studio.serious_findings() == []
    field.fill(KEY)
    field.press("Enter")
    studio.wait_until_brighter()
    studio.page.reload()
    studio.wait_until_brighter()
    studio.open_picture("night.png", encoded(dark_frame()))
    assert not any(KEY in text for text in (*studio.addresses, studio.page.url, studio.page.content()))


def test_full_server_is_waited_for(visit, servers):
    url = servers.enter_context(running_server(max_streams=1))
    with open_stream(url):
        studio = visit(url)
        studio.wait_for_notice("The server is full")
        assert studio.serious_findings() == []
    studio.wait_until_brighter()
    expect(studio.page.locator("#notices")).not_to_contain_text("full")


def test_refused_camera_is_explained_and_the_sample_plays_on(visit):
    studio = visit()
    studio.wait_for_state("Live")
    studio.button("Camera").click()
    studio.wait_for_notice("The camera was refused")
    studio.page.get_by_role("slider", name="Strength").fill("0")
    studio.wait_until_unchanged()


def test_camera_on_a_page_that_is_not_secure_is_explained(visit, servers):
    url = servers.enter_context(running_server(allowed_hosts=PLAIN_HOST))
    studio = visit(url.replace("127.0.0.1", PLAIN_HOST))
    studio.wait_until_brighter()
    studio.button("Camera").click()
    studio.wait_for_notice("HTTPS")
