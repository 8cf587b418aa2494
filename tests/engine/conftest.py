import numpy as np
import pytest

from dynnorm_engine._frames.layout import Storage
from dynnorm_engine._simd import tracing


def kinds(value, *, contiguous=True):
    if isinstance(value, np.ndarray):
        assert not contiguous or value.shape[-1] <= 1 or not value.size or value.strides[-1] == value.itemsize
        return value.dtype, value.ndim
    if isinstance(value, tuple):
        return [kinds(each, contiguous=contiguous and not isinstance(value, Storage)) for each in value]
    return value is None


@pytest.fixture(scope="session", autouse=True)
def checked_kernel_calls():
    """A traced kernel trusts that every call has the types of its first, and contiguous rows."""
    compile_kernel = tracing._compile

    def compile_checked(function, examples, fixed):
        entry, expected = compile_kernel(function, examples, fixed), kinds(examples)

        def call(arguments):
            assert kinds(arguments) == expected, function.__name__
            return entry(arguments)

        return call

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracing, "_compile", compile_checked)
        tracing.compiled.clear()
        yield
    tracing.compiled.clear()
