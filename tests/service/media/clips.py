"""Small generated videos, and a reading of them that uses none of our own conversion."""

from fractions import Fraction

import av
import numpy as np

TIME_BASE = Fraction(1, 30_000)
SAMPLE_RATE = 48_000
STEADY = tuple(range(0, 8000, 1000))


def flat_planes(y, u=128, v=128, size=(48, 64)):
    return np.stack([np.full(size, value) for value in (y, u, v)])


def moving_planes(index):
    planes = flat_planes(24)
    planes[0] += np.arange(64) // 4
    planes[0, 10:30, index * 3 % 50 :][:, :10] = 60
    return planes


def write_clip(path, planes=moving_planes, *, pts=STEADY, layout="yuv444p", sound=None, turn=None, muxer="mp4", **tags):
    """Lossless H.264 of `planes(index)`, an array (3, H, W). A subsampled layout takes every other chroma sample."""
    with av.open(str(path), "w", format=muxer, container_options={"movflags": "+faststart"}) as container:
        container.metadata["location"] = "+48.8577+002.2950/"
        video = container.add_stream("libx264", 30, {"qp": "0", "g": "4"}, time_base=TIME_BASE)
        _, video.codec_context.height, video.codec_context.width = planes(0).shape
        video.codec_context.pix_fmt = layout
        for name, value in tags.items():
            setattr(video.codec_context, name, value)
        if turn:
            video.set_display_rotation(*turn)
        audio = container.add_stream(sound, SAMPLE_RATE, layout="mono") if sound else None
        for index, time in enumerate(pts):
            frame = av.VideoFrame(video.codec_context.width, video.codec_context.height, layout)
            for plane, values in zip(frame.planes, planes(index), strict=True):
                step = 1 if plane.width == video.codec_context.width else 2
                _samples(plane, layout)[...] = values[::step, ::step]
            frame.pts, frame.time_base = time, TIME_BASE
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
        if audio:
            # Longer than the picture, so that some of it is stored after the last frame.
            tone = np.sin(np.arange(SAMPLE_RATE, dtype=np.float32) / 10)[None] / 2
            frame = av.AudioFrame.from_ndarray(tone, "fltp", "mono")
            frame.sample_rate, frame.pts = SAMPLE_RATE, 0
            container.mux([*audio.encode(frame), *audio.encode(None)])
    return path


def _samples(plane, layout):
    samples = np.frombuffer(plane, "<u2" if "10" in layout else np.uint8)
    return samples.reshape(plane.height, -1)[:, : plane.width]


def read_frames(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def read_planes(path):
    frame = read_frames(path)[0]
    return [_samples(plane, frame.format.name).astype(float) for plane in frame.planes]


def read_times(path):
    return [frame.pts * frame.time_base for frame in read_frames(path)]


def read_sound(path):
    with av.open(str(path)) as container:
        return [(packet.pts * packet.time_base, bytes(packet)) for packet in container.demux(audio=0) if packet.size]


def packet_offsets(path):
    with av.open(str(path)) as container:
        return [packet.pos for packet in container.demux(video=0) if packet.size]


def hdr_tags(transfer):
    return {"colorspace": 9, "color_primaries": 9, "color_trc": transfer}


FILM_RATE = 25
FILM_FRAMES = 50
FLASH_FRAME = 30


def write_film(path, codec="libx264", sound=None):
    """Two seconds in the container that the suffix names. Frame n has luma 20 + 2n, but one flashes, with a beep."""
    options = {"movflags": "+faststart"} if path.suffix in (".mp4", ".mov") else {}
    with av.open(str(path), "w", container_options=options) as container:
        container.metadata["creation_time"] = "2020-02-03T04:05:06.000000Z"
        settings = {"g": "12", "crf": "10"} | ({"x265-params": "log-level=none"} if codec == "libx265" else {})
        video = container.add_stream(codec, FILM_RATE, settings, width=64, height=64, pix_fmt="yuv420p")
        audio = container.add_stream(sound, SAMPLE_RATE, layout="mono") if sound else None
        samples = SAMPLE_RATE // FILM_RATE
        for index in range(FILM_FRAMES):
            planes = np.full((96, 64), 128, np.uint8)
            planes[:64] = 230 if index == FLASH_FRAME else 20 + 2 * index
            frame = av.VideoFrame.from_ndarray(planes, "yuv420p")
            frame.pts = index
            container.mux(video.encode(frame))
            if audio:
                beep = np.sin(np.arange(samples, dtype=np.float32) / 10)[None] / 2 * (index == FLASH_FRAME)
                chunk = av.AudioFrame.from_ndarray(beep, "fltp", "mono")
                chunk.sample_rate, chunk.pts = SAMPLE_RATE, index * samples
                container.mux(audio.encode(chunk))
        for track in container.streams:
            container.mux(track.encode(None))
    return path


def read_lumas(path):
    return [_samples(frame.planes[0], frame.format.name).mean() for frame in read_frames(path)]


def beep_delay(path):
    """Seconds from a film's flash to its beep."""
    frame = read_frames(path)[np.argmax(read_lumas(path))]
    # AVI stores no times of showing, and the demuxer's guess at them is a frame late.
    flash = (frame.dts if path.suffix == ".avi" else frame.pts) * frame.time_base
    with av.open(str(path)) as container:
        for frame in container.decode(audio=0):
            samples = frame.to_ndarray()[0]
            loud = np.flatnonzero(np.abs(samples) > (0.2 if samples.dtype.kind == "f" else 6500))
            if loud.size:
                return frame.time + loud[0] / frame.rate - flash
    return None
