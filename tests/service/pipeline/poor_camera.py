"""An RTSP camera whose clocks and network misbehave on demand. Its frames show their numbers."""

import gc
import socketserver
import struct
import threading
import time
from base64 import b64encode
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from itertools import count

import av
import numpy as np

from dynnorm_client._annexb import nal_units
from tests.programs import serving

WIDTH, HEIGHT, BITS = 160, 96, 10
SOUND_RATE, SOUND_PACKET = 8000, 320
# In mu-law: a loud square wave of 1 kHz, and silence.
BEEP, QUIET = (b"\x90" * 4 + b"\x10" * 4) * (SOUND_PACKET // 8), b"\xff" * SOUND_PACKET
BEEP_SECONDS = 0.2
FRAGMENT_BYTES = 400
PREPARED_SECONDS = 40


@dataclass
class Camera:
    """It beeps at the start of each second of its life, which begins when it is first played."""

    fps: float = 10
    clock: object = float
    """From the true time of a frame to its timestamp."""
    sound_from: float | None = 0.0
    lists_loudspeaker: bool = False
    pixel_aspect: object = lambda seconds: Fraction(1)
    flows: threading.Event = field(default_factory=threading.Event)
    """While it is cleared, the network holds everything, also the rest of a frame."""
    connections: int = 0
    born: float | None = None

    def pause(self, seconds):
        """Returns the number of the frame at which the pause began."""
        self.flows.clear()
        number = int((time.monotonic() - self.born) * self.fps)
        time.sleep(seconds)
        self.flows.set()
        return number


def picture(number):
    """Its upper half has a bar for each bit, and its lower half is noise."""
    luma = np.random.default_rng(number).integers(30, 50, (HEIGHT * 3 // 2, WIDTH), np.uint8)
    luma[: HEIGHT // 2] = np.repeat([20 + 200 * (number >> bit & 1) for bit in range(BITS)], WIDTH // BITS)
    luma[HEIGHT:] = 128
    return av.VideoFrame.from_ndarray(luma, "yuv420p")


def number_of(frame):
    bars = frame.to_ndarray(format="gray")[frame.height // 4].reshape(BITS, -1)
    return sum(int(bar[len(bar) // 2] > 160) << bit for bit, bar in enumerate(bars))


def sync_errors(pictures, sounds, fps=10):
    """By the second of the camera's life, how late its beep is. Samples are counted, as players do."""
    samples = np.concatenate([sound.to_ndarray()[0] for sound in sounds])
    loud = sounds[0].time + np.flatnonzero(np.abs(samples) > 0.2) / sounds[0].rate
    beeps = loud[np.diff(loud, prepend=-1) > BEEP_SECONDS]
    seconds = {number_of(frame) / fps: frame.time for frame in pictures if frame.time < sounds[-1].time - 0.3}
    return {at: min(beeps - shown, key=abs, default=np.inf) for at, shown in seconds.items() if at.is_integer()}


@cache
def _group_of_pictures(first, aspect):
    """The NAL units of each of five frames."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = WIDTH, HEIGHT, "yuv420p", Fraction(1, 10)
    encoder.sample_aspect_ratio = aspect
    encoder.options = {"preset": "ultrafast", "tune": "zerolatency", "crf": "18", "threads": "1"}
    packets = [bytes(packet) for number in range(first, first + 5) for packet in encoder.encode(picture(number))]
    return [[bytes(unit).rstrip(b"\0") for _, unit in nal_units(packet, "h264")] for packet in packets]


def _units(camera, number):
    first = number - number % 5
    return _group_of_pictures(first, camera.pixel_aspect(first / camera.fps))[number - first]


def _describe(camera):
    sets = ",".join(b64encode(unit).decode() for unit in _units(camera, 0)[:2])
    tracks = [f"m=video 0 RTP/AVP 96\na=rtpmap:96 H264/90000\na=fmtp:96 sprop-parameter-sets={sets}\na=control:video"]
    tracks += ["m=audio 0 RTP/AVP 8\na=sendonly\na=control:loudspeaker"] * camera.lists_loudspeaker
    tracks += ["m=audio 0 RTP/AVP 0\na=control:microphone"] * (camera.sound_from is not None)
    return "\n".join(["v=0", "s=poor", "t=0 0", *tracks, ""]).replace("\n", "\r\n")


def _payloads(unit):
    """As RFC 6184 cuts a NAL unit."""
    if len(unit) <= FRAGMENT_BYTES:
        return [unit]
    starts = range(1, len(unit), FRAGMENT_BYTES)
    flags = {starts[0]: 0x80, starts[-1]: 0x40}
    head = unit[0] & 0xE0 | 28
    return [bytes([head, flags.get(at, 0) | unit[0] & 0x1F]) + unit[at : at + FRAGMENT_BYTES] for at in starts]


def _events(camera, since):
    """Each packet's true time, track, payload type, timestamp and payload."""
    sounds = count(int(since * SOUND_RATE / SOUND_PACKET))
    for number in count(int(np.ceil(since * camera.fps))):
        at = number / camera.fps
        for payload in (part for unit in _units(camera, number) for part in _payloads(unit)):
            yield at, "video", 96, camera.clock(at) * 90_000, payload
        while camera.sound_from is not None:
            if (heard := (index := next(sounds)) * SOUND_PACKET / SOUND_RATE) >= (number + 1) / camera.fps:
                sounds = count(index)
                break
            if heard >= camera.sound_from:
                yield heard, "microphone", 0, index * SOUND_PACKET, BEEP if heard % 1 < BEEP_SECONDS - 1e-6 else QUIET


@contextmanager
def filming(camera):
    """Yields its address."""
    ended = threading.Event()

    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            channels = {}
            with suppress(OSError, ValueError):
                while True:
                    verb, address, _ = self.rfile.readline().decode().split()
                    headers = dict(
                        line.decode().split(": ", 1) for line in iter(lambda: self.rfile.readline().strip(), b"")
                    )
                    body = _describe(camera) if verb == "DESCRIBE" else ""
                    reply = f"RTSP/1.0 200 OK\r\nCSeq: {headers['CSeq']}\r\nContent-Length: {len(body)}\r\n"
                    if verb == "SETUP":
                        channel = channels[address.rpartition("/")[2]] = 2 * len(channels)
                        reply += f"Session: 7\r\nTransport: RTP/AVP/TCP;interleaved={channel}-{channel + 1}\r\n"
                    self.wfile.write(f"{reply}\r\n{body}".encode())
                    if verb == "PLAY":
                        return self.play(channels)
            return None

        def play(self, channels):
            camera.connections += 1
            since = time.monotonic() - camera.born if camera.born else 0
            camera.born = camera.born or time.monotonic()
            sequences = {track: count() for track in channels}
            for at, track, kind, stamp, payload in _events(camera, since):
                if ended.wait(camera.born + at - time.monotonic()):
                    return
                head = 0x80, kind, next(sequences[track]) % 2**16, round(stamp + 2**30), channels[track] + 1
                packet = struct.pack(">cBHBBHII", b"$", channels[track], 12 + len(payload), *head) + payload
                self.wfile.write(packet[:20])
                camera.flows.wait()
                self.wfile.write(packet[20:])

    # Neither encoding nor a collection of the tests' large heap may make the camera late.
    for number in range(int(PREPARED_SECONDS * camera.fps)):
        _units(camera, number)
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
    camera.flows.set()
    with serving(server) as port:
        gc.freeze()
        try:
            yield f"rtsp://127.0.0.1:{port}/poor"
        finally:
            gc.unfreeze()
            ended.set()
            camera.flows.set()
