"""Processors without AVX2, such as Arm, take other branches through the vector operations."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.engine.scenes import as_yuv, clip, photograph, take


def results():
    frames = take(photograph(size=(96, 64)), 3)
    most = {"brightness": 4, "contrast": 3, "saturation": 2, "white_balance": 1, "denoise": 4, "max_gain": 1000}
    arrays = [
        clip(frames),
        clip(frames, **most),
        clip([frame * np.uint16(257) for frame in frames], denoise=0)[-1] >> 8,
    ]
    arrays.append(clip([as_yuv(frame) for frame in frames])[-1].packed("i420"))
    return np.concatenate([np.ravel(array) for array in arrays])


def test_kernels_for_any_processor_give_the_same_picture(tmp_path):
    program = f"from tests.engine.simd.test_portability import *; np.save({str(tmp_path / 'plain.npy')!r}, results())"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[3], env=environment, check=True)
    difference = np.abs(np.load(tmp_path / "plain.npy").astype(int) - results())
    assert difference.max() <= 2
    assert difference.mean() < 0.1
