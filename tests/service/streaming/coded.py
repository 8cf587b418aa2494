"""Access units for tests, and a decoder of replies, with nothing of Dynnorm's own."""

from fractions import Fraction

import av
import numpy as np

from tests.service.api.talk import dark_frame

ENCODERS = {"h264": "libx264", "hevc": "libx265"}


def scene(count, shape=(120, 160)):
    """A dark texture, and a lit bar whose place is the frame's number."""
    background = (
        dark_frame(0, (shape[0] // 4 + 1, shape[1] // 4 + 1, 3)).repeat(4, 0).repeat(4, 1)[: shape[0], : shape[1]]
    )
    frames = [background.copy() for _ in range(count)]
    for index, frame in enumerate(frames):
        frame[:16, 4 * (index % 40) : 4 * (index % 40) + 4] = 200
    return frames


def number_in(pixels):
    return int(np.argmax(pixels[4:12, :160, 1].reshape(8, -1, 4).mean(axis=(0, 2))))


def units(frames, codec="h264", keyframes=10, layout="yuv420p", only_p_frames=False, **options):
    encoder = av.CodecContext.create(ENCODERS[codec], "w")
    encoder.height, encoder.width = frames[0].shape[:2]
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = layout, Fraction(1, 30), 1
    params = f"keyint={keyframes}:min-keyint={keyframes}:scenecut=0:repeat-headers=1:" + options.pop("params", "")
    named = {"x264-params": params} if codec == "h264" else {"x265-params": f"log-level=none:{params}"}
    encoder.options = {"preset": "veryfast", "tune": "zerolatency", "crf": "12"} | named | options
    coded = []
    for index, pixels in enumerate(frames):
        frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
        frame.pts = index
        if only_p_frames and index % keyframes:
            frame.pict_type = av.video.frame.PictureType.P
        coded += encoder.encode(frame)
    return [bytes(packet) for packet in (*coded, *encoder.encode(None))]


def send_unit(talk, unit, codec="h264", **fields):
    talk.say("frame", codec=codec, **fields)
    talk.socket.send(unit)


def pictures_of(answers):
    """Each H.264 reply's pixels, by seq. Every reply must give its frame at once."""
    decoder, pictures = av.CodecContext.create("h264", "r"), {}
    decoder.thread_count, decoder.options = 1, {"err_detect": "explode"}
    for answer in answers:
        if answer["type"] == "frame":
            [frame] = decoder.decode(av.Packet(answer["data"]))
            assert (answer["codec"], answer["keyframe"], frame.is_corrupt) == ("h264", frame.key_frame, False)
            pictures[answer["seq"]] = frame.to_ndarray(format="rgb24")
    return pictures


def psnr(one, other):
    return 10 * np.log10(255**2 / np.mean((one.astype(float) - other) ** 2))
