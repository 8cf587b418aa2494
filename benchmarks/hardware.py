"""The machine and the libraries that a run was made on."""

import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import cv2
import psutil
from llvmlite import binding

from dynnorm_engine._runtime.cores import usable_cores

# Others' work is sampled for this long before the run.
LOOK_SECONDS = 1


def describe() -> str:
    features = binding.get_host_cpu_features()
    vectors = next((name for name in ("avx512f", "avx2", "sve", "neon") if features.get(name)), "no wide vectors")
    return (
        f"{_processor()} ({platform.machine()}, {vectors}), {usable_cores()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}; "
        f"{psutil.cpu_percent(LOOK_SECONDS):.0f}% busy before the run.\n"
        f"Python {platform.python_version()}, NumPy {version('numpy')}, Numba {version('numba')}, "
        f"OpenCV {cv2.__version__}, PyAV {version('av')}."
    )


def _processor() -> str:
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return named[1]
    return platform.processor() or "An unnamed processor"
