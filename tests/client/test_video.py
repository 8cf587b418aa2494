"""Arrays and packets as H.264, against a real server."""

import asyncio
import subprocess
import sys

import av
import numpy as np
import pytest

from dynnorm_client import AsyncClient, Client, InputError, VideoPacket, YuvImage
from dynnorm_client._ycbcr import to_planes
from tests.client.video import FPS, assert_clean, packets, psnr, scene, write_file
from tests.servers import running_server

EXACT = {"delivery": "every", "strength": 0}


def outcomes(stream, frames):
    """Each frame's result or error, without the dropped."""
    for frame in frames:
        stream.send(frame)
    found = []
    while stream.pending:
        try:
            found.append(stream.receive(30))
        except InputError as error:
            found.append(error)
    return found


@pytest.mark.parametrize("bgr", [False, True])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[:95, :127], np.s_[:95, :, 1], np.s_[:, 1:, :1]])
def test_arrays_come_back_in_their_own_shape_and_order(server_url, bgr, part):
    frames = [frame[part] for frame in scene(6)]
    with Client(server_url, bgr=bgr) as client, client.stream(format="h264", bitrate=500, **EXACT) as stream:
        results = list(stream.map(frames))
    assert [(each.media_type, each.is_keyframe) for each in results] == [("video/h264", not n) for n in range(6)]
    assert_clean(results, frames)


def test_the_conversion_to_planes_is_exact_and_knows_bgr():
    colours = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)
    frame = colours.repeat(2, 0).repeat(2, 1)
    luma = colours @ [0.299, 0.587, 0.114]
    chroma = 128 + np.array([(colours[..., 2] - luma) / 1.772, (colours[..., 0] - luma) / 1.402]) * 224 / 255
    for planes in (to_planes(frame, bgr=False).array, to_planes(frame[..., ::-1], bgr=True).array):
        np.testing.assert_allclose(planes[:40:2, ::2], 16 + luma * 219 / 255, atol=0.6)
        np.testing.assert_allclose(planes[40:].reshape(2, 20, 30), chroma, atol=0.6)


def test_the_async_twin_brightens_and_saves(server_url, tmp_path):
    frames = [frame // 8 for frame in scene(5)]

    async def main():
        async with AsyncClient(server_url) as client, client.stream(format="h264", delivery="every") as stream:
            await stream.update_encoding(quality=80)
            return [result async for result in stream.map(frames)]

    last = asyncio.run(main())[-1]
    assert last.image.mean() > 3 * frames[-1].mean()
    last.save(tmp_path / "last.png")
    assert (tmp_path / "last.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("pixel_format", "matrix", "full_range"), [("nv12", "bt709", False), ("i420", "bt601", True)])
def test_planes_come_back_as_planes_of_limited_range(client, pixel_format, matrix, full_range):
    array = av.VideoFrame.from_ndarray(scene(1)[0].copy(), "rgb24").to_ndarray(
        format=pixel_format.replace("i420", "yuv420p")
    )
    with client.stream(format="h264", quality=90, **EXACT) as stream:
        [result] = stream.map([YuvImage(array, pixel_format, matrix=matrix, full_range=full_range)])
    planes = result.planes
    assert (planes.pixel_format, planes.matrix, planes.full_range) == (pixel_format, matrix, False)
    if full_range:
        array = np.vstack([16 + array[:96] * (219 / 255), 128 + (array[96:] - 128.0) * (224 / 255)])
    assert psnr(planes.array, array) > 38


def test_the_encoding_changes_in_mid_stream_with_no_cold_start(client):
    noisy = [
        frame + np.random.default_rng(n).integers(0, 40, frame.shape, np.uint8)
        for n, frame in enumerate(scene(30, 288, 384))
    ]
    with client.stream(format="h264", delivery="every", bitrate=1000) as stream:
        before = list(stream.map(noisy))
        with pytest.raises(InputError, match="bitrate"):
            stream.update_encoding(bitrate=1)
        assert stream.update_encoding(bitrate=100, max_size=256) == {"quality": None, "bitrate": 100, "max_size": 256}
        after = list(stream.map(noisy[::-1]))
    assert (after[0].image.shape, after[0].metrics.warm) == ((192, 256, 3), True)
    assert sum(len(each.data) for each in after) < sum(len(each.data) for each in before) / 4


@pytest.mark.parametrize("frame", [np.zeros((8, 8, 4), np.uint8), np.zeros((8, 8), np.uint16)])
def test_what_h264_cannot_hold_is_refused_with_the_cure(client, frame):
    with client.stream(format="h264") as stream, pytest.raises(InputError, match="Leave format out"):
        stream.send(frame)


@pytest.mark.parametrize(
    ("limit", "shape"),
    [({"max_pixels": 20_000}, (200, 200, 3)), ({"max_upload_bytes": 20_000}, (400, 400, 3)), ({}, (2, 40_000, 3))],
    ids=["by the server", "for its bytes", "by the encoder"],
)
def test_a_refused_array_costs_only_itself(limit, shape):
    frames = scene(7)
    frames[2] = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    with running_server(**limit) as url, Client(url) as client, client.stream(format="h264", **EXACT) as stream:
        found = outcomes(stream, frames)
    assert [each.seq for each in found] == list(range(7))
    assert isinstance(found.pop(2), InputError)
    assert_clean(found, frames)


@pytest.mark.parametrize("codec", ["h264", "hevc"])
@pytest.mark.parametrize("name", ["clip.mp4", "clip.mkv", "clip.ts"])
def test_a_demuxers_packets_go_as_they_are(client, tmp_path, codec, name):
    write_file(tmp_path / name, frames := scene(14), codec)
    with av.open(tmp_path / name) as file, client.stream(**EXACT) as stream:
        results = list(stream.map(file.demux(video=0)))
    assert [each.seq for each in results] == list(range(14))
    np.testing.assert_allclose(np.diff([each.timestamp for each in results]), 1 / FPS)
    assert_clean(results, frames)


def test_keyframes_get_their_parameter_sets_from_extradata_in_annex_b(client):
    frames = scene(12)
    whole = packets(frames)
    sets = whole[0].data[: whole[0].data.index(b"\0\0\1\x06")]
    bare = [VideoPacket(each.data[max(each.data.find(b"\0\0\1\x65"), 0) :], "h264", sets) for each in whole]
    with client.stream(format="jpeg", quality=95, **EXACT) as stream:
        assert_clean(list(stream.map(bare)), frames)


def test_a_start_between_keyframes_and_a_damaged_packet_cost_the_rest_of_their_groups(client, caplog):
    frames = scene(33)
    sent = packets(frames)
    sent[14] = VideoPacket(sent[14].data[:6], "h264")
    with client.stream(**EXACT) as stream:
        found = outcomes(stream, sent[3:])
        assert stream.dropped == 7 + 5
    assert [each.seq + 3 for each in found] == [*range(10, 15), *range(20, 33)]
    assert found.pop(4).code == "damaged_picture"
    assert_clean(found, frames[3:])
    assert "until a keyframe" in caplog.text


@pytest.mark.parametrize(
    ("packet", "named"),
    [
        (VideoPacket(b"\0\0\0\2ab", "h264"), "extradata"),
        (VideoPacket(b"\0\0\0\7ab", "h264", b"\1abc\xff\xe0\0"), "cut short"),
        (VideoPacket(b"\0\0\1a", "vp9"), "h264 or hevc"),
        (VideoPacket("text", "h264"), "bytes"),
        (VideoPacket(b"", "h264"), "empty"),
        (av.Packet(b"\0\0\1a"), "VideoPacket"),
    ],
)
def test_a_bad_packet_is_named(stream, packet, named):
    with pytest.raises(InputError, match=named):
        stream.send(packet)


def test_importing_the_sdk_does_not_import_pyav():
    subprocess.run([sys.executable, "-c", "import dynnorm_client, sys; assert 'av' not in sys.modules"], check=True)


def test_colour_frames_after_a_grey_one_keep_their_levels(server_url):
    """Grey travels in full range, and colour in limited range."""
    frames = [np.full((96, 128), 5, np.uint8), np.full((96, 128, 3), 5, np.uint8)]
    with Client(server_url) as client, client.stream(format="h264", **EXACT) as stream:
        assert [result.image.mean() for result in stream.map(frames)] == pytest.approx([5, 5], abs=1.5)


def test_a_wrong_name_of_the_encoding_leaves_the_stream_as_it_was(server_url):
    with Client(server_url) as client, client.stream(format="h264", **EXACT) as stream:
        with pytest.raises(InputError, match="bitrate"):
            stream.update_encoding(type="x")
        assert stream.update_encoding(bitrate=100)["bitrate"] == 100


def test_an_array_may_come_between_packets(server_url):
    frames = scene(6)
    sent = list(packets(frames))
    sent.insert(3, frames[0])
    with Client(server_url) as client, client.stream(format="h264", **EXACT) as stream:
        assert_clean(list(stream.map(sent)), [*frames[:3], frames[0], *frames[3:]])
