import os
import subprocess
import sys

PROGRAM = """
import asyncio, threading
import dynnorm_engine
from dynnorm_service.monitoring.meters import Meters
from dynnorm_service.capacity.workers import WorkerPool

together = threading.Barrier(8)

def job(level):
    together.wait(60)
    network = dynnorm_engine.Network([[0, level / 8, 1]])
    network.step(3)
    return network.c.tolist()

async def main():
    pool = WorkerPool(8, 30, Meters())
    return await asyncio.gather(*(pool.run(job, level) for level in range(8)))

at_once = asyncio.run(main())
together = threading.Barrier(1)
assert at_once == [job(level) for level in range(8)]
assert at_once[1] != at_once[7]
"""


def test_many_workers_enter_kernels_at_once_that_are_not_compiled_and_cannot_be_cached(tmp_path):
    # Root writes to a read-only folder, but nobody can make one inside a file.
    (tmp_path / "file").touch()
    environment = os.environ | {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    run = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
