"""A script: reads a camera's raw file on standard input, and writes a line of JSON and 16-bit linear sRGB."""

import io
import json
import sys

import rawpy


def main() -> None:
    try:
        with rawpy.imread(io.BytesIO(sys.stdin.buffer.read())) as raw:
            pixels = raw.postprocess(
                gamma=(1, 1), no_auto_bright=True, adjust_maximum_thr=0, output_bps=16, use_camera_wb=True
            )
            print(json.dumps({"shape": pixels.shape}), flush=True)
            sys.stdout.buffer.write(pixels.data)
    except rawpy.LibRawFileUnsupportedError:
        print(json.dumps({"unsupported": True}))


if __name__ == "__main__":
    main()
