"""The first keyframe of a transport stream that was cut inside that frame's headers, which FFmpeg skips."""

from contextlib import suppress

import av

PACKET_BYTES = 188
SYNC = 0x47
SYNC_PACKETS = 5


def headless_keyframe(head: bytes, video: av.VideoStream) -> bytes | None:
    """The track's data before its first PES header in `head`, if that decodes to a whole frame."""
    starts = (start for start in range(PACKET_BYTES) if set(head[start::PACKET_BYTES][:SYNC_PACKETS]) == {SYNC})
    data = bytearray()
    for offset in range(next(starts, len(head)), len(head) - PACKET_BYTES + 1, PACKET_BYTES):
        packet = head[offset : offset + PACKET_BYTES]
        if int.from_bytes(packet[1:3]) & 0x1FFF == video.id:
            if packet[1] & 0x40:  # payload_unit_start_indicator
                break
            data += packet[5 + packet[4] if packet[3] & 0x20 else 4 :]  # After the adaptation field, if there is one.
    if not data:
        return None
    decoder = av.CodecContext.create(video.codec_context.name, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.extradata = video.codec_context.extradata
    with suppress(av.FFmpegError):
        frames = [*decoder.decode(av.Packet(bytes(data))), *decoder.decode(None)]
        if [(frame.key_frame, frame.is_corrupt) for frame in frames] == [(True, False)]:
            return bytes(data)
    return None
