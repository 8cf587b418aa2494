"""Stands in for the ffmpeg program: `python -m benchmarks.speed.transcode SOURCE TARGET ENCODER [OPTION=VALUE ...]`."""

import sys

import av


def transcode(source: str, target: str, encoder: str, *options: str) -> None:
    with av.open(source) as reading, av.open(target, "w") as writing:
        video = reading.streams.video[0]
        video.codec_context.thread_type = "AUTO"
        copy = writing.add_stream(encoder, video.average_rate, dict(option.split("=", 1) for option in options))
        assert isinstance(copy, av.VideoStream)
        decoder, coder = video.codec_context, copy.codec_context
        coder.width, coder.height, coder.pix_fmt, coder.thread_type = decoder.width, decoder.height, "yuv420p", "FRAME"
        for frame in reading.decode(video):
            # Otherwise the encoder would repeat the source's choice of frame types, and save itself the search.
            frame.pict_type = av.video.frame.PictureType.NONE
            writing.mux(copy.encode(frame))
        writing.mux(copy.encode(None))


if __name__ == "__main__":
    transcode(*sys.argv[1:])
