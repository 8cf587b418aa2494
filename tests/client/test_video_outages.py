"""H.264 across cut connections and a killed server: one answer for each frame, and every picture clean."""

import asyncio
import itertools
import random

import av
import pytest

from benchmarks.traffic.server import serving
from dynnorm_client import AsyncClient, Client, TransportError
from tests.client.relay import Relay
from tests.client.video import KEYFRAME_INTERVAL, assert_clean, packets, psnr, scene
from tests.programs import free_port

FRAMES = scene(100)
KINDS = list(itertools.product(["arrays", "h264", "hevc"], ["every", "latest"]))


async def run(url, kind, delivery, after_result):
    """Send the scene, and check the results. The camera waits for answers, so that no speed is assumed."""
    options = {"format": "h264", "quality": 80} if kind == "arrays" else {"quality": 80}
    results = []
    async with AsyncClient(url) as client, client.stream(delivery=delivery, strength=0, **options) as stream:

        async def camera():
            for seq, frame in enumerate(FRAMES if kind == "arrays" else packets(FRAMES, kind)):
                while delivery == "latest" and seq - len(results) - stream.dropped > 2:  # noqa: ASYNC110
                    await asyncio.sleep(0.002)
                # Frames are dropped at once in an outage, which must not use up the scene.
                if delivery == "latest" and seq - (results[-1].seq if results else 0) > KEYFRAME_INTERVAL + 3:
                    await asyncio.sleep(0.3)
                yield frame

        async for result in stream.map(camera()):
            results.append(result)
            await after_result(result.seq)
    seqs = [result.seq for result in results]
    assert seqs == sorted(set(seqs))
    assert (len(seqs) + stream.dropped, seqs[-1]) == (len(FRAMES), len(FRAMES) - 1)
    assert delivery == "latest" or not stream.dropped
    assert_clean(results, FRAMES)
    # The replies that the caller gets are a stream that can be decoded without those that it does not.
    decoder = av.CodecContext.create("h264", "r")
    for result in results:
        [picture] = decoder.decode(av.Packet(result.data))
        assert psnr(picture.to_ndarray(format="rgb24"), FRAMES[result.seq]) > 30


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("kind", "delivery"), KINDS)
def test_cuts(server_url, kind, delivery, seed):
    cuts = [start + random.Random(seed + start).randrange(KEYFRAME_INTERVAL) for start in (0, 22, 44)]

    async def cut(seq):
        if cuts and seq >= cuts[0]:
            del cuts[0]
            relay.cut()

    with Relay(server_url) as relay:
        asyncio.run(run(relay.url, kind, delivery, cut))
    assert relay.connections == 4


def test_a_killed_server():
    port = str(free_port())

    async def main():
        all_under_way = asyncio.Barrier(len(KINDS) + 1)

        def pause_at(first):
            waits = [all_under_way.wait]

            async def pause(seq):
                if seq >= first and waits:
                    await waits.pop()()

            return pause

        rng = random.Random(0)
        with serving("--port", port) as server:
            streams = asyncio.gather(*(run(server.url, *each, pause_at(rng.randrange(5, 50))) for each in KINDS))
            await asyncio.wait_for(all_under_way.wait(), 120)
        with serving("--port", port):
            await asyncio.wait_for(streams, 120)

    asyncio.run(main())


def test_the_encoding_survives_a_cut(server_url):
    with Relay(server_url) as relay, Client(relay.url) as client:
        stream = client.stream(format="h264", delivery="every", max_size=32)
        for changes, width in (({"max_size": 64}, 64), ({"bitrate": 100}, 64), ({"max_size": None}, 128)):
            stream.update_encoding(**changes)
            relay.cut()
            assert [result.image.shape[1] for result in stream.map(FRAMES[:2])] == [width] * 2


def test_a_group_too_long_to_keep_is_an_error_and_the_stream_resumes_at_a_keyframe(server_url, monkeypatch):
    monkeypatch.setattr("dynnorm_client._gop.MAX_KEPT_BYTES", 2000)
    sent = packets(FRAMES[:14])
    with Relay(server_url) as relay, Client(relay.url) as client, client.stream(delivery="every", strength=0) as stream:
        assert len(list(stream.map(sent[:5]))) == 5
        relay.cut()
        stream.send(sent[5])
        with pytest.raises(TransportError, match="keyframe interval"):
            stream.receive()
        results = list(stream.map(sent[6:]))
    assert [result.seq for result in results] == [10, 11, 12, 13]
    assert_clean(results, FRAMES)
