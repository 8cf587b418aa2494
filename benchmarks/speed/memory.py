"""The most memory that a 24-megapixel photograph takes, above a process that has done only a small one."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import simplejpeg

from dynnorm_engine import adapt
from dynnorm_service.cli import main

from ..figures import Figure
from .child import on_cores, usable_cores
from .night import SIZES, night

JPEG_QUALITY = 90


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        small, large = Path(folder, "small"), Path(folder, "large")
        _save(small, "360p")
        decoded = _save(large, "24 megapixels")
        for what, work in (("the engine, its input included", _engine), ("`dynnorm adapt`, JPEG to JPEG", _command)):
            with on_cores(len(usable_cores())) as child:
                child.submit(work, small).result()  # Here, so that the next process need not compile.
            with on_cores(len(usable_cores())) as child:
                idle, peak = child.submit(_idle_and_peak, work, small, large).result()
            cells = tuple(f"{size / 2**20:.0f} MiB" for size in (idle, peak, decoded))
            yield Figure(what, (peak - idle) / decoded, cells, (5, 3))


def _save(stem: Path, size: str) -> int:
    (picture,) = night(SIZES[size], 1)
    np.save(stem.with_suffix(".npy"), picture)
    stem.with_suffix(".jpg").write_bytes(simplejpeg.encode_jpeg(picture, JPEG_QUALITY, colorsubsampling="420"))
    return picture.nbytes


def _engine(stem: Path) -> None:
    adapt(np.load(stem.with_suffix(".npy")))


def _command(stem: Path) -> None:
    with TemporaryDirectory() as folder:
        if main(["adapt", str(stem.with_suffix(".jpg")), "-o", str(Path(folder, "result.jpg"))]):
            raise RuntimeError("`dynnorm adapt` failed.")


def _idle_and_peak(work: Callable[[Path], None], small: Path, large: Path) -> tuple[int, int]:
    work(small)
    idle = _status_bytes("VmRSS")
    work(large)
    # Not getrusage, whose peak a process inherits from the one that started it.
    return idle, _status_bytes("VmHWM")


def _status_bytes(field: str) -> int:
    (kibibytes,) = re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(kibibytes)
