"""Real servers for tests: uvicorn on a free loopback port, in a thread of the test process."""

import threading
import time
from contextlib import contextmanager

import httpx

from dynnorm_service.options import ServerOptions
from dynnorm_service.server import address_of, create_server, listen

# With an empty cache the kernels are compiled first, on a machine that may be busy.
READY_TIMEOUT_SECONDS = 240
STOP_TIMEOUT_SECONDS = 30


@contextmanager
def running_server(*, wait_until="/readyz", verify=True, **options):
    """Yield the address of a server with these `ServerOptions`, once `wait_until` answers 200."""
    server_options = ServerOptions(**{"port": 0, **options})
    with listen(server_options) as listener:
        server = create_server(server_options)
        thread = threading.Thread(target=server.run, args=([listener],), name="test-server", daemon=True)
        url = address_of(listener, tls=bool(server_options.ssl_certfile))
        thread.start()
        try:
            wait_for(url + wait_until, verify)
            yield url
        finally:
            server.should_exit = True
            thread.join(STOP_TIMEOUT_SECONDS)
        assert not thread.is_alive(), "the server did not stop"


def wait_for(url, verify=True):
    deadline = time.monotonic() + READY_TIMEOUT_SECONDS
    with httpx.Client(timeout=30, verify=verify, trust_env=False) as client:
        while (response := client.get(url)).status_code != 200:
            assert response.status_code == 503, response.text
            assert time.monotonic() < deadline, f"{url} still answers {response.text}"
            time.sleep(0.02)


def stream_url(server_url, query=""):
    return f"{server_url.replace('http', 'ws', 1)}/v1/stream?{query}".rstrip("?")
