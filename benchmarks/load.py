"""Loads a server of its own with cameras: `python -m benchmarks.load [PART ...]`. Exits with 1 on a missed target."""

import argparse
import asyncio
import sys
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

from .traffic import crowd, link, memory, outages, overload, sizing, viewers
from .traffic.table import Table

PARTS: dict[str, Callable[[float], Awaitable[Table]]] = {
    "cameras": crowd.measure,
    "overload": overload.measure,
    "memory": memory.measure,
    "sizing": sizing.measure,
    "link": link.measure,
    "viewers": viewers.measure,
    "camera-memory": viewers.measure_memory,
    "camera-overload": viewers.measure_overload,
    "outages": outages.measure,
}
# It takes half an hour, so it runs only when it is named.
LONG_PARTS = {"outages": outages.SECONDS}
# Far beyond what any part takes at full length, so that a server that hangs ends the run.
PART_TIMEOUT_SECONDS = 280


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.load", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"Any of {', '.join(PARTS)}. Default: all but outages."
    )
    parser.add_argument("--scale", type=float, default=1, help="Multiplies every duration and count. Default: 1.")
    parser.add_argument("--clip", type=Path, metavar="FILE", help="The video for link. Default: a generated one.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    if not 0.05 <= arguments.scale <= 100:
        parser.error("--scale must be from 0.05 to 100")
    if arguments.clip and not arguments.clip.is_file():
        parser.error(f"there is no file {arguments.clip}")

    parts = PARTS | {"link": partial(link.measure, path=arguments.clip)}
    missed = False
    for name in arguments.parts or [name for name in PARTS if name not in LONG_PARTS]:
        timeout = (PART_TIMEOUT_SECONDS + LONG_PARTS.get(name, 0)) * max(1, arguments.scale)
        table = asyncio.run(asyncio.wait_for(parts[name](arguments.scale), timeout))
        print(table, flush=True)
        missed |= not table.meets_targets
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
