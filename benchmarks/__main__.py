"""Measures speed: `python -m benchmarks [PART ...]`. Exits with 1 on a missed floor."""

import sys

from .speed import stream, video

PARTS = {"stream": stream.measure, "video": video.measure}

if __name__ == "__main__":
    missed = False
    for name in sys.argv[1:] or PARTS:
        for figure in PARTS[name]():
            print(figure, flush=True)
            missed |= not figure.holds
    sys.exit(missed)
