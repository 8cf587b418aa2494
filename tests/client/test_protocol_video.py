"""The protocol object with frames that depend on each other, in orders that a real server cannot be made to give."""

import random

import pytest

from dynnorm_client import BusyError, InputError
from dynnorm_client import _wire as wire
from dynnorm_client._packing import PackedFrame
from dynnorm_client._protocol import LIVE_PACKETS_IN_FLIGHT, MAX_UNSENT_PACKETS
from tests.client.test_protocol import LIMITS, Rig


class VideoRig(Rig):
    def ready(self):
        self.hear("ready", settings={}, limits=LIMITS)

    def arrays(self, count):
        for _ in range(count):
            self.protocol.send_frame(PackedFrame(wire.FrameHeader(), b"x", needs_encoding=True), self.queue)

    def packets(self, kinds, data=b"x"):
        for kind in kinds:
            self.protocol.send_frame(
                PackedFrame(wire.FrameHeader(codec="h264"), data, is_keyframe=kind == "I"), self.queue
            )

    def written(self):
        """Empty the outbox. A keyframe is given as I and its `seq`, and another frame as P and its `seq`."""
        names = [
            f"{'PI'[each.is_keyframe]}{each.header.seq}" if isinstance(each, PackedFrame) else each.type
            for each in self.protocol.outbox
        ]
        self.protocol.outbox.clear()
        return " ".join(names)

    def answers(self, *seqs):
        for seq in seqs:
            self.answer(seq)
        return self.written()

    def answered(self):
        return [each.seq for each in self.queue if each.answer is not None]


def test_a_request_for_a_keyframe_is_honoured_once():
    rig = VideoRig()
    rig.arrays(1)
    rig.hear("keyframe")
    rig.arrays(2)
    assert rig.written() == "I0 I1 P2"


@pytest.mark.parametrize("code", ["busy", "damaged_picture"])
def test_arrays_are_sent_again_from_a_keyframe(code):
    rig = VideoRig()
    rig.arrays(3)
    assert rig.answers(0) == "I0 P1 P2"
    rig.refuse(1, code)
    rig.refuse(2, "damaged_picture")
    if code == "busy":
        rig.wait()
    assert (rig.written(), rig.answers(1), rig.answers(2)) == ("I1", "P2", "")
    assert [rig.queue.take().seq for _ in range(3)] == [0, 1, 2]


def test_a_keyframe_that_the_server_cannot_decode_is_an_error():
    rig = VideoRig()
    rig.arrays(1)
    rig.refuse(0, "damaged_picture")
    with pytest.raises(InputError):
        rig.queue.take()


def test_under_latest_only_the_newest_array_follows_a_busy_one():
    rig = VideoRig("latest")
    rig.arrays(3)
    rig.written()
    for seq, code in enumerate(["busy", "damaged_picture", "damaged_picture"]):
        rig.refuse(seq, code)
    assert (rig.written(), rig.protocol.dropped) == ("I2", 2)


def test_packets_are_replayed_from_their_keyframe_and_a_reset_keeps_its_frame():
    rig = VideoRig()
    rig.packets("IPIP")
    rig.answers(0, 1, 2, 3)
    rig.protocol.send_request(wire.Reset())
    rig.packets("P")
    rig.reconnect()
    assert (rig.written(), rig.answers(2, 3), rig.answers(4)) == ("keyframe reset I2 P3 reset keyframe", "P4", "")
    assert (rig.answered(), rig.protocol.dropped) == ([0, 1, 2, 3, 4], 0)


def test_a_replay_that_stays_busy_fails_the_frame_that_waits_for_it():
    rig = VideoRig(reconnect_for=1)
    rig.packets("IP")
    rig.answer(0)
    rig.refuse(1, "busy")
    rig.wait()
    rig.now += 2
    rig.refuse(0, "busy")
    assert rig.queue.take().seq == 0
    with pytest.raises(BusyError) as caught:
        rig.queue.take()
    assert caught.value.seq == 1


def test_under_latest_packets_wait_and_an_overflow_skips_to_a_keyframe(monkeypatch):
    monkeypatch.setattr("dynnorm_client._protocol.LIVE_PACKETS_IN_FLIGHT", 1)
    rig = VideoRig("latest")
    rig.packets("IPPPP")
    assert (rig.answers(0, 1), rig.protocol.dropped) == ("I0 P1 P2 P3 P4", 0)
    rig.packets("P" * (MAX_UNSENT_PACKETS + 2))
    assert rig.answers(2, 3, 4) == ""
    rig.packets("PIP")
    assert rig.written() == f"I{MAX_UNSENT_PACKETS + 8} P{MAX_UNSENT_PACKETS + 9}"


def test_under_latest_packets_fill_a_longer_round_trip():
    rig = VideoRig("latest")
    rig.packets("I" + "P" * 20)
    assert len(rig.written().split()) == LIVE_PACKETS_IN_FLIGHT


def test_under_latest_a_keyframe_that_came_in_an_outage_is_used():
    rig = VideoRig("latest")
    rig.packets("IP")
    rig.lose()
    rig.packets("PIP")
    rig.wait()
    rig.ready()
    assert (rig.written(), rig.protocol.dropped) == ("keyframe I3 P4", 3)


def test_under_latest_the_packets_after_a_busy_one_are_dropped():
    rig = VideoRig("latest")
    rig.packets("IPP")
    rig.answer(0)
    rig.refuse(1, "busy")
    rig.refuse(2, "damaged_picture")
    assert (rig.answered(), rig.protocol.dropped) == ([0], 2)


def test_the_packets_after_one_too_large_to_send_are_dropped():
    rig = VideoRig()
    rig.packets("I")
    with pytest.raises(InputError, match="max_upload_bytes"):
        rig.packets("P", bytes(101))
    rig.packets("PI")
    assert (rig.written(), rig.protocol.dropped) == ("I0 I2", 1)


@pytest.mark.parametrize("delivery", ["every", "latest"])
@pytest.mark.parametrize("kind", ["arrays", "packets"])
def test_random_refusals_and_cuts_give_no_error_and_no_frame_without_its_reference(kind, delivery):
    for seed in range(100):
        rng, rig, sent, decoded = random.Random(seed), VideoRig(delivery, reconnect_for=1e6), 0, None
        while sent < 40 or rig.protocol.needs_connection():
            if rig.protocol.retry_at is not None:
                rig.wait()
            if sent < 40 and rig.protocol.has_room() and rng.random() < 0.6:
                rig.arrays(1) if kind == "arrays" else rig.packets("P" if sent % 8 else "I")
                sent += 1
            elif rig.protocol.needs_connection() and rng.random() < 0.03:
                rig.reconnect(wire.CloseCode.RESTARTING)
                decoded = None
            elif rig.protocol.outbox and isinstance(frame := rig.protocol.outbox.popleft(), PackedFrame):
                seq = frame.header.seq
                # The SDK's encoder refers to the frame that it encoded last, and a camera's to the packet before.
                has_reference = decoded is not None if kind == "arrays" else decoded == seq - 1
                assert kind == "arrays" or frame.is_keyframe or decoded in (None, seq - 1)
                decoded = seq if frame.is_keyframe or has_reference else None
                if rng.random() < 0.05:
                    decoded = rng.choice([decoded, None])
                    rig.refuse(seq, "busy")
                elif decoded is None:
                    rig.refuse(seq, "damaged_picture")
                else:
                    rig.answer(seq)
        seqs = [rig.queue.take().seq for _ in range(len(rig.queue))]
        assert (seqs, len(seqs) + rig.protocol.dropped) == (sorted(set(seqs)), 40), seed
        assert delivery == "latest" or len(seqs) == 40, seed
