"""A script: reads a camera's raw file on standard input, and writes a line of JSON and 16-bit linear sRGB."""

import io
import json
import sys
import zlib

import rawpy

FILLER_BYTES = 65_536


def main() -> None:
    data = sys.stdin.buffer.read()
    try:
        with rawpy.imread(io.BytesIO(data)) as raw:
            if not raw.raw_image.any() or _is_cut_short(data, zlib.crc32(raw.raw_image.data)):
                return
            pixels = raw.postprocess(
                gamma=(1, 1), no_auto_bright=True, adjust_maximum_thr=0, output_bps=16, use_camera_wb=True
            )
            print(json.dumps({"shape": pixels.shape}), flush=True)
            sys.stdout.buffer.write(pixels.data)
    except rawpy.LibRawFileUnsupportedError:
        print(json.dumps({"unsupported": True}))


def _is_cut_short(data: bytes, checksum: int) -> bool:
    """Whether bytes after the file's end change its samples. Some of LibRaw's decoders do not notice the end."""
    filled = _checksum(data + b"\x55" * FILLER_BYTES)
    # A few cameras are told apart by the file's size, so a difference is confirmed at the same size.
    return filled != checksum and filled != _checksum(data + b"\x2a" * FILLER_BYTES)


def _checksum(data: bytes) -> int | None:
    try:
        with rawpy.imread(io.BytesIO(data)) as raw:
            return zlib.crc32(raw.raw_image.data)
    except rawpy.LibRawError:
        return None


if __name__ == "__main__":
    main()
