"""Cameras, RTSP servers and the command itself, all on loopback."""

import json
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import av
import numpy as np
import simplejpeg

from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sources.camera import CameraSource
from dynnorm_service.pipeline.tls import Trust
from tests.programs import is_listening, program, running, serving, wait_until

PASSWORD = "s3cr3t-Pw"
DARK = 24
# With an empty cache the kernels are compiled first.
START_SECONDS = 240


@contextmanager
def rtsp_server(folder, port, **changes):
    """`changes` are settings of MediaMTX. Each listener that they turn on needs a loopback address."""
    users = [{"user": "admin", "pass": PASSWORD, "permissions": [{"action": "publish"}, {"action": "read"}]}]
    unused = ("rtmp", "hls", "webrtc", "srt", "api", "metrics", "pprof", "playback")
    settings = {"rtspAddress": f"127.0.0.1:{port}", "rtspTransports": ["tcp"], "paths": {"all_others": {}}}
    path = folder / f"mediamtx-{port}.yml"
    path.write_text(json.dumps(settings | {"authInternalUsers": users} | dict.fromkeys(unused, False) | changes))
    with running(program("mediamtx"), path, cwd=folder, stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: is_listening(port), "MediaMTX")
        yield process


def rtsp_address(port, name, password=PASSWORD):
    return f"rtsp://admin:{password}@127.0.0.1:{port}/{name}"


def dark_scene(size):
    """ffmpeg's arguments for a dark scene whose corner flashes, with a beep, for the first 0.2 s of each second."""
    flash = "drawbox=w=iw/2:h=ih/2:c=white:t=fill:enable='lt(mod(t,1),0.19)'"
    texture = f"geq=lum='16+{DARK}*219/255+6*sin(X/3)*cos(Y/4)':cb=128:cr=128"
    picture = f"color=s={size}:r=20,{texture},{flash}"
    sound = "aevalsrc='0.5*sin(2*PI*440*t)*lt(mod(t,1),0.2)':s=8000:n=160"
    return ["-f", "lavfi", "-i", f"{picture}[out0];{sound}[out1]"]


def sender(*output, size="160x120", audio="aac", **options):
    """ffmpeg, sending the dark scene in real time."""
    coding = ["-c:v", "libx264", "-preset", "ultrafast", "-g", "10", "-c:a", audio]
    return running(program("ffmpeg"), "-v", "error", "-re", *dark_scene(size), *coding, *output, **options)


def rtsp_camera(address, size="160x120", transport="tcp"):
    return sender("-f", "rtsp", "-rtsp_transport", transport, address, size=size, audio="pcm_mulaw")


def dark_jpeg(shape=(120, 160)):
    return simplejpeg.encode_jpeg(np.random.default_rng(0).integers(DARK - 8, DARK + 9, (*shape, 3), np.uint8))


@contextmanager
def http_server(answer, tls=None):
    """Yields its address. `answer` gets the handler of each GET, and writes the whole response."""

    class Handler(BaseHTTPRequestHandler):
        def handle(self):
            with suppress(OSError):
                super().handle()

        def do_GET(self):
            answer(self)

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    with serving(server) as port:
        yield f"http{'s' if tls else ''}://admin:{PASSWORD}@127.0.0.1:{port}"


def reply(request, body, media_type="image/jpeg"):
    head = f"HTTP/1.0 200 OK\r\nContent-Type: {media_type}\r\nContent-Length: {len(body)}\r\n\r\n"
    request.wfile.write(head.encode() + body)


def send_mjpeg(request, picture, interval, awake=None):
    request.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=frame\r\n\r\n")
    part = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(picture), picture)
    while awake is None or awake.wait():
        request.wfile.write(part)
        time.sleep(interval)


@contextmanager
def mjpeg_camera():
    """Yields its address, and an event that freezes it while it is cleared."""
    awake = threading.Event()
    awake.set()
    with http_server(lambda request: send_mjpeg(request, dark_jpeg(), 0.1, awake)) as address:
        try:
            yield f"{address}/video", awake
        finally:
            awake.set()


def take_frames(address, count=1, **trust):
    """A camera's first frames, with no engine, and what was said meanwhile."""
    said, stop = [], threading.Event()
    limit = threading.Timer(30, stop.set)
    limit.start()
    try:
        with closing(CameraSource(address, VideoOptions(), Trust(**trust), said.append).frames(stop)) as frames:
            taken = list(islice(frames, count))
    finally:
        limit.cancel()
    assert len(taken) == count, said
    return taken, "\n".join(said)


class Command:
    def __init__(self, process, folder):
        self.process = process
        self._folder = folder

    def said(self):
        return (self._folder / "said.txt").read_text()

    def metrics(self):
        path = self._folder / "metrics.jsonl"
        return path.read_text() if path.exists() else ""

    def wait_until(self, condition, what, seconds=60):
        def holds():
            assert self.process.poll() is None, self.said()
            return condition()

        return wait_until(holds, what, seconds)

    def wait_for_frames(self, count):
        goal = self.metrics().count("\n") + count
        self.wait_until(lambda: self.metrics().count("\n") >= goal, "frames", START_SECONDS)

    def end(self, signal=None):
        if signal:
            self.process.send_signal(signal)
        status = self.process.wait(START_SECONDS)
        assert PASSWORD not in self.said() + self.metrics()
        assert "Traceback" not in self.said()
        return status


@contextmanager
def adapting(folder, source, target, *flags, **options):
    command = [sys.executable, "-m", "dynnorm_service", "adapt", source, "-o", target, *flags]
    with (
        (folder / "said.txt").open("w") as said,
        running(*command, "--metrics", folder / "metrics.jsonl", stderr=said, **options) as process,
    ):
        yield Command(process, folder)


def read(source, seconds=None):
    """The picture's frames and the sound's, or None if nothing is published there."""
    pictures, sounds = [], []
    options = {"analyzeduration": "1"} | ({"rtsp_transport": "tcp"} if str(source).startswith("rtsp") else {})
    try:
        container = av.open(str(source), container_options=options, timeout=5)
    except av.FFmpegError:
        return None
    with container:
        for frame in container.decode():
            (pictures if isinstance(frame, av.VideoFrame) else sounds).append(frame)
            if seconds and pictures and pictures[0].time is None:
                pictures.pop()
            if seconds and pictures and pictures[-1].time - pictures[0].time >= seconds:
                break
    return (pictures, sounds) if pictures else None


def level(frame, down=0.75, across=0.75):
    """The mean of a short row of pixels about this place."""
    row, column = int(frame.height * down), int(frame.width * across)
    return frame.to_ndarray(format="rgb24")[row, column - 10 : column + 10, 1].mean()


def sync_errors(pictures, sounds):
    """For each whole flash of the dark scene, the seconds from it to its beep. Samples are counted, as players do."""
    is_lit = [level(picture, 0.25, 0.25) > 200 for picture in pictures]
    flashes = [now.time for now, lit, was in zip(pictures[1:], is_lit[1:], is_lit, strict=False) if lit and not was]
    samples = np.concatenate([sound.to_ndarray()[0] for sound in sounds])
    loud = sounds[0].time + np.flatnonzero(np.abs(samples) > 0.2) / sounds[0].rate
    beeps = loud[np.diff(loud, prepend=-1) > 0.3]
    return [min(beeps - flash, key=abs) for flash in flashes if sounds[0].time + 0.3 < flash < sounds[-1].time - 0.3]


def probe(path):
    """What ffprobe finds by decoding the file, for each kind of track."""
    command = [program("ffprobe"), "-v", "error", "-count_frames", "-show_streams", "-of", "json", path]
    streams = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["streams"]
    return {stream["codec_type"]: stream for stream in streams}
