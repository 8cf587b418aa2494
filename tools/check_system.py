"""Exits with one line if the dependencies have no wheels here. It must also run on Pythons that Dynnorm does not."""

import platform
import sys
import sysconfig

OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 14)
OLDEST_GLIBC = (2, 28)
OLDEST_MACOS = (15,)


def _numbers(version: str) -> "tuple[int, ...]":
    return tuple(int(part) for part in version.split(".") if part.isdigit())


def missing_requirement() -> str:
    """What Dynnorm needs and does not find here, or an empty string."""
    system, machine, python = platform.system(), platform.machine().lower(), tuple(sys.version_info[:2])
    if platform.python_implementation() != "CPython" or not OLDEST_PYTHON <= python <= NEWEST_PYTHON:
        return "CPython 3.11 to 3.14; name one, as in make PYTHON=python3.13"
    if sysconfig.get_config_var("Py_GIL_DISABLED") or sys.maxsize < 2**32:
        return "a 64-bit Python that is not free-threaded; name one, as in make PYTHON=python3.13"
    if system == "Linux":
        library, version = platform.libc_ver()
        fits = machine in ("x86_64", "aarch64") and library == "glibc" and _numbers(version) >= OLDEST_GLIBC
        return "" if fits else "x86-64 or 64-bit Arm with glibc 2.28 or later, or else its Docker image"
    if system == "Darwin":
        fits = machine == "arm64" and _numbers(platform.mac_ver()[0]) >= OLDEST_MACOS
        return "" if fits else "macOS 15 or later on Apple silicon, or else its Docker image"
    return "Linux or macOS for make; the README has the commands for Windows"


if __name__ == "__main__":
    missing = missing_requirement()
    sys.exit(f"Dynnorm cannot be installed here: it needs {missing}." if missing else 0)
