import subprocess
import sys

# In a process of its own, where no other test has compiled anything.
SCRIPT = """
import gc, itertools, sys, typing
import numpy as np
from dynnorm_service.capacity.warm_up import every_run
from dynnorm_service.streaming import session

assert not {"fastapi", "starlette", "numba"} & set(sys.modules)
from dynnorm_engine import Adapter, Settings, YuvFrame
from numba.core.dispatcher import Dispatcher
from dynnorm_engine._simd import tracing

def compiled():
    kernels = [kernel for kernel in gc.get_objects() if isinstance(kernel, Dispatcher)]
    plain = {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}
    return plain | set(tracing.compiled)

for run in every_run():
    run()
before = compiled()
modes = typing.get_args(Settings.model_fields["mode"].annotation)
shapes = [(1, 1), (1, 300), (31, 17, 3), (120, 200, 4), (120, 200, 1)]
for mode, denoise, shape, dtype, writeable in itertools.product(modes, (0, 1), shapes, ("u1", "u2", "f4"), (0, 1)):
    frame = np.random.default_rng(0).uniform(0, 30, shape).astype(dtype)
    frame.flags.writeable = writeable
    adapter = Adapter(Settings(mode=mode, denoise=denoise))
    for timestamp in (0, 0.03):
        adapter.process(frame, timestamp)
levels = [{"linear": True}, {"linear": True, "strength": 0.5}, {"input_range": (2, 20)}, {"input_range": "auto"}]
for mode, chosen, shape, dtype in itertools.product(modes, levels, shapes[:4], ("u1", "u2", "f4")):
    frame = np.random.default_rng(0).uniform(0, 30, shape).astype(dtype)
    adapter = Adapter(Settings(mode=mode, **chosen))
    for timestamp in (0, 0.03):
        adapter.process(frame, timestamp)
for mode, packing, shape in itertools.product(modes, ("i420", "nv12"), [(3, 2), (180, 200)]):
    frame = YuvFrame.from_packed(np.random.default_rng(0).integers(0, 50, shape, np.uint8), packing)
    adapter = Adapter(Settings(mode=mode))
    for timestamp in (0, 0.03):
        adapter.process(frame, timestamp)
adapter = Adapter()
for index in range(3):
    adapter.process(np.random.default_rng(0).integers(0, 9000, (1080, 1920, 3), np.uint16), index / 30)
assert before, "the engine has no kernels"
assert compiled() == before, compiled() - before
"""


def test_every_run_leaves_nothing_to_compile():
    finished = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
