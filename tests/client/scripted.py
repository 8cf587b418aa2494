"""A websocket server that follows a test's script, for what the real one cannot be made to do on cue."""

import contextlib
import json
import threading

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from dynnorm_client import Metrics

METRICS = {name: field.annotation() for name, field in Metrics.model_fields.items()}


@contextlib.contextmanager
def scripted_server(script, **options):
    def handle(socket):
        with contextlib.suppress(ConnectionClosed):
            script(socket)
            for _ in socket:
                pass

    with serve(handle, "127.0.0.1", 0, **options) as server:
        thread = threading.Thread(target=server.serve_forever, daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{server.socket.getsockname()[1]}"
    thread.join(10)


def say(socket, type, **fields):
    socket.send(json.dumps({"type": type, **fields}))


def greet(socket, window=4):
    say(socket, "ready", settings={}, limits={"max_upload_bytes": 10**6, "max_pixels": 10**6, "max_in_flight": window})


def take_frame(socket):
    return json.loads(socket.recv(10))["seq"], socket.recv(10)


def echo(socket, seq, data, **fields):
    say(socket, "frame", **{"seq": seq, "timestamp": 0, "metrics": METRICS, "media_type": "image/png", **fields})
    socket.send(data)
