"""Videos made by the ffmpeg program, and judged by ffprobe."""

import json
import subprocess
from pathlib import Path

import numpy as np

from tests.programs import program


def ffmpeg(arguments):
    return subprocess.run([program("ffmpeg"), "-v", "error", *arguments.split()], check=True, capture_output=True)


def ffprobe(path, *options):
    done = subprocess.run([program("ffprobe"), "-v", "error", "-of", "json", *options, path], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return json.loads(done.stdout)


def record(name, options="", *, seconds=2, size="64x64", rate=48_000, sound=True):
    """25 frames a second. At 0.6 s into each second, one flashes, with a beep."""
    video = f"color=s={size}:r=25:d={seconds},geq=if(eq(mod(N\\,25)\\,15)\\,230\\,30+mod(N\\,25)):128:128"
    beep = f"aevalsrc=sin(3000*t)/2*between(mod(t\\,1)\\,0.6\\,0.64):s={rate}:d={seconds}"
    ffmpeg(f"-f lavfi -i {video} {f'-f lavfi -i {beep}' * sound} -g 25 -x264-params scenecut=0 {options} -y {name}")
    return Path(name)


def frame_times(path):
    frames = ffprobe(path, "-select_streams", "v", "-show_entries", "frame=best_effort_timestamp_time")["frames"]
    return np.array([float(frame["best_effort_timestamp_time"]) for frame in frames])


def flash_times(path):
    lumas = ffmpeg(f"-i {path} -vsync passthrough -s 1x1 -pix_fmt gray -f rawvideo -").stdout
    return frame_times(path)[np.frombuffer(lumas, np.uint8) > 180]


def beep_times(path):
    """As a player that counts samples has them. No packet may be corrupt."""
    done = ffmpeg(f"-i {path} -ac 1 -ar 8000 -f f32le -")
    assert done.stderr == b""
    first = ffprobe(path, "-select_streams", "a", "-show_entries", "frame=best_effort_timestamp_time")["frames"][0]
    loud = np.flatnonzero(np.abs(np.frombuffer(done.stdout, np.float32)) > 0.15) / 8000
    return float(first["best_effort_timestamp_time"]) + loud[np.diff(loud, prepend=-1) > 0.3]
