"""A script: reads an EXR on standard input, and writes a line of JSON and, if the size is as given, float32 pixels."""

import io
import json
import sys
from typing import Any

import numpy as np
import OpenEXR


def main(width: int, height: int) -> None:
    data = sys.stdin.buffer.read()
    headers = [part.header for part in OpenEXR.File(io.BytesIO(data), header_only=True).parts]
    first, last = headers[0]["dataWindow"]
    size = [int(end) - int(start) + 1 for start, end in zip(first, last, strict=True)]
    names = _picture_channels(headers[0])
    print(json.dumps({"parts": len(headers), "channels": names}), flush=True)
    if names and len(headers) == 1 and size == [width, height]:
        channels = OpenEXR.File(io.BytesIO(data), separate_channels=True).channels()
        sys.stdout.buffer.write(np.stack([channels[name].pixels for name in names], 2, dtype=np.float32).data)


def _picture_channels(header: dict[str, Any]) -> list[str]:
    """The names of the colour channels and of alpha: those of no layer, or else of the only layer that has them."""
    names = {channel.name for channel in header["channels"]}
    if "deep" in str(header.get("type")) or "RY" in names:
        return []
    found = {}
    for layer in {name[: name.rfind(".") + 1] for name in names}:
        for layout in ("Y", "YA", "RGB", "RGBA"):
            if names.issuperset(wanted := [layer + letter for letter in layout]):
                found[layer] = wanted
    if "" in found or len(found) == 1:
        return found[min(found)]
    return list(names) if len(names) == 1 else []


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
