"""The SDK as it was released works with today's server.

A shallow clone or a source archive lacks the release's commit, so its SDK is kept in `released_sdk.zip`:

    git archive --format=zip -9 -o tests/client/released_sdk.zip 080626c:clients/python dynnorm_client
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.client.frames import clip, encoded, locally

ARCHIVE = Path(__file__).with_name("released_sdk.zip")
PROGRAM = """
import asyncio, sys
sys.path.insert(0, sys.argv[1])
import numpy as np
import dynnorm_client
from dynnorm_client import AsyncClient, Client, InputError, YuvImage

assert dynnorm_client.__file__.startswith(sys.argv[1])
frames = list(np.load("frames.npy"))
with Client(sys.argv[2]) as client:
    assert client.adapt("frame.png", max_size=24, format="jpeg").image.shape == (18, 24, 3)
    with client.stream(delivery="every", brightness=1) as stream:
        np.save("results.npy", [result.image for result in stream.map(frames)])
        assert stream.update(strength=0)["brightness"] == 1
        stream.reset()
        stream.send(b"not a picture")
        stream.send("frame.png")
        try:
            stream.receive()
        except InputError as error:
            print(error.seq, error.code)
        assert np.array_equal(stream.receive().image, frames[0])
        stream.send(YuvImage(np.full((72, 64), 30, np.uint8), "nv12"))
        assert stream.receive().planes.array.shape == (72, 64)
    with client.stream(delivery="every", format="h264", bitrate=500) as stream:
        assert stream.update_encoding(max_size=32)["max_size"] == 32
        assert [result.image.shape for result in stream.map(frames)] == [(24, 32, 3)] * 6


async def live():
    async with AsyncClient(sys.argv[2]) as client, client.stream(format="jpeg", quality=80) as stream:
        results = [result async for result in stream.map(frames)]
        print(len(results) + stream.dropped, results[-1].seq, results[-1].media_type)


asyncio.run(live())
"""


def test_a_program_on_the_released_sdk_gets_the_engines_results(server_url, tmp_path):
    frames = clip(6)
    np.save(tmp_path / "frames.npy", frames)
    (tmp_path / "frame.png").write_bytes(encoded(frames[0]))
    command = [sys.executable, "-c", PROGRAM, ARCHIVE, server_url]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.stdout == "6 unsupported_format\n6 5 image/jpeg\n", done.stderr
    np.testing.assert_array_equal(np.load(tmp_path / "results.npy"), locally(frames, brightness=1))
