import time

from dynnorm_engine import Settings
from dynnorm_service.processing.parameters import StreamOptions
from dynnorm_service.streaming.parser import MessageParser


def read(*messages, settings=None, **options):
    parser = MessageParser(settings or Settings(), StreamOptions(**options), max_pixels=100)
    return [item for message in messages for item in parser.parse(message)]


def test_frame_without_seq_follows_the_one_before():
    frames = read(b"a", '{"type": "frame", "seq": 7}', b"b", b"c", '{"type": "frame"}', b"d")
    assert [frame.seq for frame in frames] == [0, 7, 8, 9]


def test_every_times_frames_by_seq_unless_they_have_a_timestamp():
    messages = ['{"type": "frame", "seq": 5}', b"a", b"b", '{"type": "frame", "timestamp": 0}', b"c"]
    assert [frame.timestamp for frame in read(*messages, delivery="every", fps=10)] == [0.5, 0.6, 0]


def test_latest_times_frames_on_arrival(monkeypatch):
    monkeypatch.setattr("dynnorm_service.streaming.parser.time", clock := type(time)("time"))
    clock.monotonic = iter([100, 100.5, 103]).__next__
    assert [frame.timestamp for frame in read(b"a", b"b")] == [0.5, 3]


def test_header_waits_for_its_picture_across_other_messages():
    *_, frame = read('{"type": "frame", "seq": 7}', '{"type": "reset"}', "nonsense", b"a")
    assert frame.seq == 7


def test_header_without_a_picture_is_answered():
    first, second, _ = read('{"type": "frame", "seq": 3}', '{"type": "frame"}', '{"type": "end"}')
    assert [(error.code, error.seq) for error in (first, second)] == [("invalid_message", 3), ("invalid_message", 4)]


def test_null_clears_a_setting_and_keeps_the_rest():
    change = '{"type": "settings", "settings": {"steps": null, "strength": null}}'
    _, frame = read(change, b"a", settings=Settings(steps=5, strength=0.5, loops=2))
    assert frame.settings == Settings(loops=2)


def test_refused_change_changes_nothing():
    error, frame = read('{"type": "settings", "settings": {"loops": 2, "strength": 7}}', b"a")
    assert (error.code, frame.settings) == ("invalid_settings", Settings())
