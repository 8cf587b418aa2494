"""A stock Firefox, driven over WebDriver BiDi, since Playwright drives only a build of its own."""

import json
import subprocess
from contextlib import contextmanager

from websockets.sync.client import connect

from tests.programs import free_port, is_listening, program, running, wait_until

# It looks up no names, so that it reaches nothing but the test's servers.
PREFERENCES = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "browser.download.folderList": 2,
    "devtools.jsonview.enabled": False,
}


class Tab:
    """`goto` and `evaluate` are as those of Playwright's page."""

    def __init__(self, socket):
        self._socket = socket
        self._ask("session.new", capabilities={})
        self._context = self._ask("browsingContext.getTree")["contexts"][0]["context"]

    def goto(self, url):
        self._ask("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def evaluate(self, code, argument=None):
        expression = f"""(async (value) => {{
            return JSON.stringify(await (typeof value === "function" ? value({json.dumps(argument)}) : value) ?? null);
        }})({code})"""
        target = {"context": self._context}
        answer = self._ask("script.evaluate", expression=expression, target=target, awaitPromise=True)
        assert answer["type"] == "success", answer["exceptionDetails"]["text"]
        return json.loads(answer["result"]["value"])

    def _ask(self, method, **params):
        self._socket.send(json.dumps({"id": 0, "method": method, "params": params}))
        answer = json.loads(self._socket.recv(timeout=120))
        assert answer["type"] == "success", answer
        return answer["result"]


@contextmanager
def firefox(folder):
    """A tab. The profile and the downloads are in `folder`."""
    preferences = PREFERENCES | {"browser.download.dir": str(folder)}
    lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in preferences.items()]
    (folder / "user.js").write_text("".join(lines))
    port = free_port()
    command = program("firefox-esr"), "--headless", "--no-remote", "--profile", folder, "--remote-debugging-port", port
    with running(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        wait_until(lambda: is_listening(port), "Firefox")
        with connect(f"ws://127.0.0.1:{port}/session", max_size=None, proxy=None, open_timeout=60) as socket:
            yield Tab(socket)
