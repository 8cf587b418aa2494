import errno
import socket

import pytest

from dynnorm_service.options import ServerOptions
from dynnorm_service.platforms import is_closed_pipe, own_process_group
from dynnorm_service.server import listen
from tools import check_system


@pytest.mark.parametrize(
    ("number", "platform", "closed"),
    [
        (errno.EPIPE, "linux", True),
        (errno.EPIPE, "win32", True),
        (errno.EINVAL, "win32", True),
        (errno.EINVAL, "darwin", False),
        (errno.ENOSPC, "win32", False),
    ],
)
def test_a_closed_pipe_is_told_from_other_failures(number, platform, closed):
    assert is_closed_pipe(OSError(number, "failed"), platform) is closed


def test_windows_is_not_asked_for_a_session():
    assert own_process_group("win32") == {"creationflags": 0x200}
    assert own_process_group("darwin") == {"start_new_session": True}


@pytest.mark.parametrize("number", [-2, 8, 11001], ids=["linux", "macos", "windows"])
def test_an_unknown_host_is_named_whatever_the_resolvers_number(number, monkeypatch):
    def fail(*_, **__):
        raise socket.gaierror(number, "no such name")

    monkeypatch.setattr(socket, "getaddrinfo", fail)
    with pytest.raises(OSError, match="the host is not known"):
        listen(ServerOptions())


@pytest.mark.parametrize(
    ("python", "system", "machine", "release", "need"),
    [
        ((3, 11), "Linux", "x86_64", ("glibc", "2.28"), ""),
        ((3, 14), "Linux", "aarch64", ("glibc", "2.41"), ""),
        ((3, 13), "Darwin", "arm64", ("15.1", ""), ""),
        ((3, 10), "Linux", "x86_64", ("glibc", "2.36"), "CPython 3.11 to 3.14"),
        ((3, 15), "Linux", "x86_64", ("glibc", "2.36"), "CPython 3.11 to 3.14"),
        ((3, 12), "Linux", "x86_64", ("glibc", "2.17"), "glibc 2.28"),
        ((3, 12), "Linux", "x86_64", ("musl", "1.2.5"), "glibc 2.28"),
        ((3, 12), "Linux", "armv7l", ("glibc", "2.36"), "64-bit Arm"),
        ((3, 12), "Darwin", "x86_64", ("15.1", ""), "Apple silicon"),
        ((3, 12), "Darwin", "arm64", ("14.6", ""), "macOS 15"),
    ],
)
def test_a_system_without_wheels_is_told_what_it_lacks(python, system, machine, release, need, monkeypatch):
    for name, value in (("system", system), ("machine", machine), ("libc_ver", release), ("mac_ver", release)):
        monkeypatch.setattr(check_system.platform, name, lambda value=value: value)
    with monkeypatch.context() as patch:
        patch.setattr(check_system.sys, "version_info", python)
        missing = check_system.missing_requirement()
    assert need in missing
    assert bool(missing) == bool(need)
