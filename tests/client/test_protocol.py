"""The stream's protocol object, with no socket and no clock."""

import json
import math
import random
from collections import deque

import pytest

from dynnorm_client import BusyError, DynnormError, InputError, TransportError
from dynnorm_client import _wire as wire
from dynnorm_client._errors import transient
from dynnorm_client._packing import PackedFrame
from dynnorm_client._protocol import MAX_LOSSES, StreamProtocol
from dynnorm_client._requests import ResultQueue, SettingsRequest
from tests.client.scripted import METRICS

WINDOW = 3
LIMITS = {"max_upload_bytes": 100, "max_pixels": 100, "max_in_flight": WINDOW}


class Rig:
    """A protocol object that has received `ready`, one queue, and a clock that only the test moves."""

    def __init__(self, delivery="every", reconnect_for=60):
        self.protocol = StreamProtocol(is_live=delivery == "latest", bgr=False, retries=3, reconnect_for=reconnect_for)
        self.queue = ResultQueue()
        self.now = 100.0
        self.ready()

    def hear(self, type, **fields):
        self.protocol.receive(json.dumps({"type": type, **fields}), self.now)

    def ready(self):
        self.hear("ready", settings={"strength": 1}, limits=LIMITS)

    def send(self, count=1, data=b"x", timestamp=None):
        frame = PackedFrame(wire.FrameHeader(timestamp=timestamp), data)
        return [self.protocol.send_frame(frame, self.queue) for _ in range(count)][-1]

    def update(self, **changes):
        self.protocol.send_request(request := SettingsRequest(changes))
        return request

    def answer(self, seq, data=b"y"):
        self.hear("frame", seq=seq, timestamp=0.5, metrics=METRICS, media_type="image/png")
        self.protocol.receive(data, self.now)

    def refuse(self, seq, code):
        self.hear("error", seq=seq, code=code, detail="No.")

    def written(self):
        """Empty the outbox. A frame is given as its `seq`, a change as its settings and a reset as "reset"."""
        messages = list(self.protocol.outbox)
        self.protocol.outbox.clear()
        return [m.header.seq if isinstance(m, PackedFrame) else getattr(m, "settings", m.type) for m in messages]

    def lose(self, code=None):
        self.protocol.connection_lost(self.protocol.close_error(code, ""), self.now)

    def wait(self):
        self.now = max(self.now, self.protocol.retry_at)
        self.protocol.retry()

    def reconnect(self, code=None):
        self.lose(code)
        self.wait()
        self.ready()

    def outcomes(self):
        """Take what is answered, as pairs of `seq` and a result or an error."""
        while self.queue.has_answer():
            try:
                outcome = self.queue.take()
            except DynnormError as error:
                outcome = error
            yield outcome.seq, outcome


def test_frames_past_the_window_wait_for_an_answer():
    rig = Rig()
    rig.send(5)
    assert (rig.written(), rig.protocol.has_room()) == ([0, 1, 2], False)
    rig.answer(0)
    assert rig.written() == [3]


def test_under_latest_only_a_frame_that_is_not_in_the_outbox_is_replaced():
    rig = Rig("latest")
    rig.send(6)
    rig.answer(0)
    assert (rig.written(), rig.protocol.dropped) == ([0, 1, 2, 5], 2)


def test_a_frame_past_the_upload_limit_takes_no_seq():
    rig = Rig()
    with pytest.raises(InputError, match="max_upload_bytes"):
        rig.send(data=bytes(101))
    assert rig.send() == 0


def test_an_error_waits_for_the_results_before_it():
    rig = Rig()
    rig.send(2)
    rig.refuse(1, "damaged_picture")
    assert not rig.queue.has_answer()
    rig.answer(0)
    assert [(seq, isinstance(outcome, InputError)) for seq, outcome in rig.outcomes()] == [(0, False), (1, True)]


def test_resent_frames_go_alone_among_the_same_settings_and_resets():
    rig = Rig()
    rig.update(strength=0.5)
    rig.hear("settings", settings={"strength": 0.5})
    rig.send()
    rig.protocol.send_request(wire.Reset())
    rig.update(strength=0)
    rig.send()
    rig.reconnect()
    assert rig.written() == [{"strength": 0.5}, 0, "reset", {"strength": 0}]
    rig.answer(0)
    assert rig.written() == [1]


def test_a_new_server_that_refuses_accepted_settings_ends_the_connection():
    rig = Rig()
    rig.update(strength=0.5)
    rig.hear("settings", settings={"strength": 0.5})
    rig.send()
    rig.reconnect()
    with pytest.raises(InputError):
        rig.refuse(None, "invalid_settings")


def test_after_busy_nothing_is_sent_until_the_retry_and_later_results_are_discarded():
    rig = Rig()
    rig.send(4)
    rig.written()
    rig.refuse(0, "busy")
    rig.answer(1)
    assert rig.protocol.retry_at is None
    rig.answer(2)
    assert (rig.written(), rig.protocol.expects_message()) == ([], False)
    rig.wait()
    rig.answer(0)
    assert (rig.written(), [seq for seq, _ in rig.outcomes()]) == ([0, 1], [0])


def test_a_frame_that_stays_busy_fails_alone_when_the_time_is_up():
    rig = Rig(reconnect_for=5)
    rig.send()
    rig.refuse(0, "busy")
    while rig.protocol.retry_at:
        rig.wait()
        rig.refuse(0, "busy")
    assert [type(outcome) for _, outcome in rig.outcomes()] == [BusyError]
    assert (rig.now, rig.protocol.failure) == (pytest.approx(105), None)


@pytest.mark.parametrize(("code", "given_up"), [(None, [0]), (1012, []), (1013, [])])
def test_only_unannounced_losses_count_against_the_oldest_frame(code, given_up):
    rig = Rig()
    rig.send(2)
    for _ in range(MAX_LOSSES):
        rig.reconnect(code)
    assert [seq for seq, _ in rig.outcomes()] == given_up


def test_ready_alone_does_not_end_an_outage():
    rig = Rig(reconnect_for=5)
    rig.send()
    while rig.now < 105:
        rig.reconnect(1012)
    rig.lose(1012)
    assert isinstance(rig.protocol.failure, TransportError)


def test_an_idle_stream_reconnects_only_when_it_has_a_request():
    rig = Rig(reconnect_for=0)
    rig.lose(1001)
    assert (rig.protocol.needs_connection(), rig.protocol.retry_at, rig.protocol.failure) == (False, None, None)
    rig.send()
    assert rig.protocol.needs_connection()


def test_opening_is_limited_by_retries():
    protocol = StreamProtocol(is_live=True, bgr=False, retries=1, reconnect_for=60)
    protocol.connection_lost(transient("First."), 0)
    protocol.retry()
    protocol.connection_lost(transient("Second."), 1)
    assert protocol.failure.detail == "Second."


@pytest.mark.parametrize(("timestamp", "expected"), [(None, 20.5), (0.5, 0.5)])
def test_the_servers_timestamps_continue_across_a_reconnection(timestamp, expected):
    rig = Rig("latest")
    rig.send(timestamp=timestamp)
    rig.lose()
    rig.now += 20
    rig.wait()
    rig.ready()
    rig.answer(0)
    assert rig.queue.take().timestamp == expected


def test_under_latest_unread_results_are_dropped_but_never_an_error():
    rig = Rig("latest")
    for seq in range(WINDOW + 2):
        rig.send()
        rig.refuse(seq, "damaged_picture") if seq == 1 else rig.answer(seq)
    assert not rig.protocol.make_room(rig.queue)
    assert ([seq for seq, _ in rig.outcomes()], rig.protocol.dropped) == ([1, 2, 3, 4], 1)


class Simulation:
    """A caller, a server and a network that act at random. A result holds its frame and the strength that it met."""

    def __init__(self, seed, delivery):
        self.random = random.Random(seed)
        self.rig = Rig(delivery, reconnect_for=math.inf)
        self.protocol = self.rig.protocol
        self.is_connected, self.server_strength, self.replies = True, 1, deque()
        self.strength, self.expected, self.updates, self.outcomes = 1, [], [], []

    def send(self):
        if self.protocol.is_live or self.protocol.has_room():
            seq = len(self.expected)
            assert self.rig.send(data=b"%d" % seq) == seq
            self.expected.append(b"%d at %r" % (seq, self.strength))

    def update(self):
        strength = self.random.uniform(0, 1.3)
        self.updates.append(self.rig.update(strength=strength))
        self.strength = strength if strength <= 1 else self.strength

    def reset(self):
        self.protocol.send_request(wire.Reset())

    def serve(self, fault_rate=0.3):
        message = self.protocol.outbox.popleft() if self.protocol.outbox else None
        if isinstance(message, wire.ChangeSettings) and message.settings["strength"] > 1:
            self.replies.append(lambda: self.rig.refuse(None, "invalid_settings"))
        elif isinstance(message, wire.ChangeSettings):
            self.server_strength = message.settings["strength"]
            self.replies.append(lambda: self.rig.hear("settings", settings=message.settings))
        elif isinstance(message, PackedFrame):
            seq, data = message.header.seq, b"%s at %r" % (message.data, self.server_strength)
            if self.random.random() >= fault_rate:
                self.replies.append(lambda: self.rig.answer(seq, data))
            elif self.protocol.is_live and self.random.random() < 0.4:
                # `dropped` overtakes the replies before it.
                self.replies.appendleft(lambda: self.rig.hear("dropped", seq=seq))
            else:
                code = self.random.choice(["busy", "busy", "damaged_picture"])
                self.replies.append(lambda: self.rig.refuse(seq, code))

    def deliver(self):
        if self.replies:
            self.replies.popleft()()

    def disconnect(self):
        self.is_connected, self.server_strength, self.replies = False, 1, deque()
        self.rig.lose(self.random.choice([None, None, 1012, 1013]))

    def resume(self):
        if self.protocol.retry_at is not None:
            self.rig.wait()
        elif not self.is_connected and self.protocol.needs_connection():
            self.is_connected = True
            self.rig.ready()

    def take(self):
        self.outcomes += self.rig.outcomes()

    def run(self, steps):
        actions = [
            self.send,
            self.update,
            self.reset,
            self.serve,
            self.deliver,
            self.disconnect,
            self.resume,
            self.take,
        ]
        for action in self.random.choices(actions, [6, 1, 1, 10, 10, 1, 4, 2], k=steps):
            action()
            assert sum(isinstance(message, PackedFrame) for message in self.protocol.outbox) <= WINDOW
        # With no more faults, everything must be answered.
        for _ in range(steps):
            self.resume()
            self.serve(fault_rate=0)
            self.deliver()
        self.take()


@pytest.mark.parametrize("delivery", ["every", "latest"])
@pytest.mark.parametrize("seed", range(50))
def test_whatever_happens_each_frame_has_one_outcome_in_order_and_with_its_settings(seed, delivery):
    run = Simulation(seed, delivery)
    run.run(steps=400)
    seqs = [seq for seq, _ in run.outcomes]
    assert seqs == sorted(set(seqs))
    assert len(seqs) + run.protocol.dropped == len(run.expected)
    assert delivery == "latest" or run.protocol.dropped == 0
    for seq, outcome in run.outcomes:
        if isinstance(outcome, DynnormError):
            assert outcome.code == "damaged_picture" or "given up" in outcome.detail
        else:
            assert outcome.data == run.expected[seq]
    for update in run.updates:
        assert (
            isinstance(update.answer, InputError) if update.changes["strength"] > 1 else update.answer == update.changes
        )
    assert run.protocol.settings == {"strength": run.strength}
    assert (run.protocol.needs_connection(), run.protocol.failure) == (False, None)
