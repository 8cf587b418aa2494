"""`warm_up` runs in a new process, in which no other test has loaded a kernel."""

import copy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from dynnorm_engine import Adapter, Settings, YuvFrame, warm_up
from dynnorm_engine._simd import tracing
from tests.engine.scenes import as_yuv, photograph, shoot


def loaded_kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("dynnorm_engine")]
    kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures} | set(
        tracing.compiled
    )


def stream(size):
    """A still scene, a pan and a cut."""
    wide = shoot(photograph(size=(size[0] + 24, size[1])))
    return [*(wide[:, left : left + size[0]] for left in (0, 0, 0, 12, 24)), photograph("astronaut", size)]


def check_streams():
    def nv12(frame):
        return YuvFrame.from_packed(as_yuv(frame).packed("nv12"), "nv12")

    for convert, settings, sizes in [
        (nv12, Settings(), [(160, 104), (1280, 720), (2, 2)]),
        (np.ascontiguousarray, Settings(), [(161, 103), (1, 1)]),
        (np.ascontiguousarray, Settings(mode="detail", roi=(0, 0, 0.5, 1)), [(161, 103)]),
        (np.ascontiguousarray, Settings(mode="paper", loops=2), [(64, 48)]),
    ]:
        warm_up(convert(stream((8, 8))[0]), settings)
        before, adapter = loaded_kernels(), Adapter(settings)
        for index, frame in enumerate(frame for size in sizes for frame in stream(size)):
            adapter.process(convert(frame), index / 10, out=convert(copy.copy(frame)) if index % 2 else None)
        assert not (late := loaded_kernels() - before), (settings, late)


def test_a_stream_needs_no_further_kernel():
    program = "from tests.engine.test_warm_up import check_streams; check_streams()"
    run = subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_a_bad_frame_is_refused():
    with pytest.raises(TypeError, match="int32"):
        warm_up(np.zeros((4, 4), np.int32))
