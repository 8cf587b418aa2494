"""Measures speed, memory and quality, and prints Markdown. Exits with 1 unless every floor is shown to hold."""

import argparse
import sys
from collections.abc import Collection
from pathlib import Path

from . import chart, hardware, page
from .figures import CannotMeasureError, Figure, Table
from .quality import stills, streams
from .speed import cores, frames, growth, live, memory, network, stream, video

DOCS = Path(__file__).parents[1] / "docs"

SPEED = Table("Speed", ("what", "first side", "other side", "times its speed", "floor", "goal"))
CAMERAS = Table("Cameras", ("H.264 in and out", "processor time a frame", "cameras a core at 30 frames a second"))
COPY = Table("Distance from a copy", ("stream", "Dynnorm", "a copy", "times as long"))
GROWTH = Table("Growth", ("picture", "time", "for each pixel", "against 720p", "floor", "goal"))
MEMORY = Table("Memory", ("24 megapixels", "idle", "peak", "decoded", "rise, in decoded sizes", "floor", "goal"))
QUALITY = Table("Quality", ("what", "CLAHE", "Dynnorm"))

PARTS = {
    "clahe": (SPEED, frames.against_clahe),
    "video": (SPEED, video.measure),
    "live": (SPEED, live.against_ffmpeg),
    "stream": (SPEED, stream.measure),
    "types": (SPEED, frames.against_uint8),
    "network": (SPEED, network.measure),
    "cores": (SPEED, cores.measure),
    "cameras": (CAMERAS, live.cameras_for_each_core),
    "copy": (COPY, frames.against_copy),
    "growth": (GROWTH, growth.measure),
    "memory": (MEMORY, memory.measure),
    "stills": (QUALITY, stills.measure),
    "motion": (QUALITY, streams.measure),
}
# These take under two minutes.
DEFAULT_PARTS = ("clahe", "video", "live", "stream", "cameras")


def main() -> int:
    arguments = _arguments()
    machine = hardware.describe()
    print(machine, flush=True)
    tables, unmeasured = _measure(PARTS if arguments.all or arguments.write else arguments.parts or DEFAULT_PARTS)
    judged = [figure for figures in tables.values() for figure in figures if figure.bounds]
    held = sum(figure.holds for figure in judged)
    print(f"\n{held} of {len(judged)} floors hold.", *unmeasured, sep="\n")
    if arguments.write and unmeasured:
        print("The manual is left as it was, since figures are missing.")
    elif arguments.write:
        blocks = {table.name: "\n".join([table.head, *map(str, figures)]) for table, figures in tables.items()}
        page.rewrite(DOCS / "speed.md", {"Hardware": machine, **blocks})
        chart.draw(tables[SPEED], DOCS / "pictures" / "speed.png")
    return int(held < len(judged) or bool(unmeasured))


def _measure(names: Collection[str]) -> tuple[dict[Table, list[Figure]], list[str]]:
    """Print each row as it comes. Returns the rows, and a sentence for each part that this machine cannot measure."""
    tables: dict[Table, list[Figure]] = {}
    unmeasured = []
    for name, (table, measure) in PARTS.items():
        try:
            for figure in measure() if name in names else ():
                if table not in tables:
                    print(f"\n### {table.name}\n\n{table.head}")
                tables.setdefault(table, []).append(figure)
                print(figure, flush=True)
        except CannotMeasureError as error:
            unmeasured.append(f"The part `{name}` was not measured: {error}.")
    return tables, unmeasured


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choice = f"Any of {', '.join(PARTS)}. Default: {', '.join(DEFAULT_PARTS)}."
    parser.add_argument("parts", nargs="*", metavar="PART", help=choice)
    parser.add_argument("--all", action="store_true", help="Measure every part.")
    parser.add_argument("--write", action="store_true", help="Put every part in docs/speed.md, and redraw its chart.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    if arguments.all and arguments.parts:
        parser.error("--all takes no parts")
    if arguments.write and arguments.parts:
        parser.error("--write takes no parts, so that the manual's figures are all from one run")
    return arguments


if __name__ == "__main__":
    sys.exit(main())
