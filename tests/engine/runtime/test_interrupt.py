import errno

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from dynnorm_engine import Adapter, Settings
from dynnorm_engine._runtime.compile import kernel
from dynnorm_engine._runtime.interrupt import checked_by
from tests.engine.scenes import small, take


@pytest.mark.parametrize("mode", ["natural", "paper"])
def test_a_check_ends_the_work_and_the_stream_goes_on_cold(mode):
    calls, frame, adapter = [], take(small(), 1)[0], Adapter(Settings(mode=mode))
    adapter.process(frame, 0)

    def check():
        calls.append(None)
        if len(calls) == 5:
            raise TimeoutError

    adapter.settings = Settings(mode=mode, steps=100_000)
    with checked_by(check), pytest.raises(TimeoutError):
        adapter.process(frame, 0.1)
    adapter.settings = Settings(mode=mode)
    assert not adapter.process(frame, 0.2).metrics.warm
    assert len(calls) == 5


def test_a_kernel_runs_though_its_cache_is_on_a_full_disk(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    assert kernel(lambda x: x + 1)(1) == 2


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_file_of_the_cache_that_is_cut_short_is_compiled_again(suffix, kept, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def fresh():
        return kernel(lambda x: x + 1)

    fresh()(1)
    [path] = tmp_path.rglob(f"*{suffix}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert fresh()(1) == 2
    later = fresh()
    assert later(1) == 2
    assert later.stats.cache_hits
