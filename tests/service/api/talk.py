"""Small pictures, and a client that knows only what the protocol's reference says."""

import io
import json
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from websockets.exceptions import ConnectionClosed, ConnectionClosedOK
from websockets.sync.client import connect

from tests.servers import stream_url

TIMEOUT_SECONDS = 60


def dark_frame(seed=0, shape=(48, 64, 3), dtype="uint8"):
    white = 1 if dtype == "float32" else np.iinfo(dtype).max
    ramp = np.linspace(0.02, 0.12, shape[1]).reshape(1, -1, *[1] * (len(shape) - 2))
    return ((ramp + np.random.default_rng(seed).uniform(0, 0.03, shape)) * white).astype(dtype)


def encoded(pixels, format="PNG"):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format)
    return file.getvalue()


def decoded(data):
    return np.asarray(Image.open(io.BytesIO(data)))


class Talk:
    def __init__(self, socket):
        self.socket = socket

    def say(self, type, **fields):
        self.socket.send(json.dumps({"type": type, **fields}))

    def send_raw(self, frame, **fields):
        self.say("frame", shape=frame.shape, dtype=frame.dtype.name, **fields)
        self.socket.send(frame.tobytes())

    def hear(self):
        """The next message; a frame has its binary message as `data`, and as `pixels` if it is raw."""
        message = json.loads(self.socket.recv(TIMEOUT_SECONDS))
        if message["type"] == "frame":
            message["data"] = self.socket.recv(TIMEOUT_SECONDS)
            assert isinstance(message["data"], bytes)
            if "dtype" in message:
                message["pixels"] = np.frombuffer(message["data"], message["dtype"]).reshape(message["shape"])
        return message

    def hear_until_closed(self):
        messages = []
        try:
            while True:
                messages.append(self.hear())
        except ConnectionClosedOK:
            assert self.socket.close_code == 1000
        return messages

    def end(self):
        self.say("end")
        return self.hear_until_closed()


@contextmanager
def open_stream(server_url, query="delivery=every"):
    with connect(stream_url(server_url, query), max_size=None, max_queue=None, proxy=None) as socket:
        talk = Talk(socket)
        talk.first = talk.hear()
        yield talk


def outline(messages):
    """Each message as its error code or else its type, and its seq."""
    return [(message.get("code", message["type"]), message.get("seq")) for message in messages]


def assert_names(problem, code, limit):
    assert problem["code"] == code
    assert limit in problem["detail"]


def close_code(talk):
    with pytest.raises(ConnectionClosed) as closed:
        talk.hear()
    return closed.value.rcvd.code
