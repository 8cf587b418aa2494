"""Fails unless each dependency is installed at its declared lower bound. One that another forces higher is untrue."""

import sys
from importlib.metadata import requires, version

from packaging.requirements import Requirement
from packaging.version import Version


def untested_bounds() -> list[str]:
    faults = []
    for requirement in map(Requirement, requires("dynnorm") or ()):
        if requirement.marker is None:
            [bound] = (Version(part.version).release for part in requirement.specifier if part.operator == ">=")
            if Version(installed := version(requirement.name)).release[: len(bound)] != bound:
                faults.append(f"{requirement} is installed at {installed}")
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(untested_bounds()) or 0)
