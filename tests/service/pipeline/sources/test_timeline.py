"""The timeline against simulated cameras, whose packets' true times are known."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from dynnorm_service.pipeline.sources.timeline import Timeline

SECONDS = 40
# Sound and picture have this long after a fault to find each other again.
SETTLING = 2.0


@dataclass
class Track:
    interval: float
    begins: float = 0.0
    origin: float = 0.0
    rate: float = 1.0
    steps: dict = field(default_factory=dict)
    gaps: tuple = ()
    is_stamped: bool = True
    gathers: int = 1
    """The sender holds so many packets, and sends them with the last."""

    def packets(self):
        for index, time in enumerate(np.arange(self.begins, SECONDS, self.interval)):
            stamp = self.origin + self.rate * time + sum(step for at, step in self.steps.items() if time >= at)
            if not any(start <= time < end for start, end in self.gaps):
                yield time + (~index % self.gathers) * self.interval, time, stamp if self.is_stamped else None


def film(video, audio=None, *, pauses=(), speed=200, jitter=0.005, buffered=0.3, is_parsed=True, muxed=False, seed=0):
    """For each track, the true times of its packets and the errors of their places, up to one constant.

    The link holds everything for the first `buffered` seconds and during `pauses`, and then sends it in order, at
    `speed` times the camera's.
    """
    rng, tracks = np.random.default_rng(seed), [video, audio] if audio else [video]
    sent = sorted((round(at, 6), kind, *rest) for kind, track in enumerate(tracks) for at, *rest in track.packets())
    timeline, placed = Timeline(), [[] for _ in tracks]
    timeline.connect(100 + buffered, shares_clock=muxed, is_parsed=is_parsed)
    arrival, last, in_parser = buffered, 0.0, None
    for at, kind, time, stamp in sent:
        arrival = max(arrival + (at - last) / (speed if at > buffered else 200), at + rng.exponential(jitter))
        arrival, last = next((end for start, end in pauses if start <= arrival < end), arrival), at
        if kind:
            placed[1].append((time, timeline.place_audio(stamp, 100 + arrival)))
            continue
        frame, in_parser = (in_parser, (time, stamp)) if is_parsed else ((time, stamp), None)
        if frame:
            placed[0].append((frame[0], timeline.place_video(frame[1], 100 + arrival, 0.04)))
    return [(times, places - times) for times, places in (np.array(track).T for track in placed)]


def settled(times, faults):
    return np.all([(times < start - 0.1) | (times > end + SETTLING) for start, end in faults], axis=0)


def random_camera(rng):
    """Faults that come one after another, on tracks of which one may run at any speed."""
    video = Track(1 / rng.choice([5, 10, 15, 25, 30, 60]), origin=rng.uniform(0, 1e4))
    audio = Track(rng.choice([0.02, 0.04, 0.064, 0.128]), rng.choice([0, rng.uniform(0.2, 6)]), rng.uniform(0, 1e4))
    video.rate = rng.choice([1, 1, 0, 0.6, 0.9, 1.2, 2.5]) + rng.uniform(0, 0.002)
    audio.rate = rng.uniform(0.99, 1.01)
    faults, pauses = [(audio.begins, audio.begins)], []
    for at in np.array([10, 18, 26, 34]) + rng.uniform(0, 1, 4):
        kind, track, length = rng.integers(4), (video, audio)[rng.integers(2)], rng.uniform(0.2, 4)
        if kind in (0, 1):
            track.steps[at] = rng.choice([-1, 1]) * rng.choice([rng.uniform(0.05, 1), 3, 3600])
        elif kind == 2:
            track.gaps += ((at, at + length),)
            track.steps[at] = -length * rng.integers(2)  # Its clock may stand meanwhile.
        else:
            pauses.append((at, at + length))
        faults.append((at - video.interval, at + length * (kind > 1)))
    return video, audio, pauses, faults


@pytest.mark.parametrize("first_seed", range(0, 120, 30))
def test_sound_stays_with_the_picture_through_steps_drift_gaps_pauses_and_late_tracks(first_seed):
    for seed in range(first_seed, first_seed + 30):
        rng = np.random.default_rng(seed)
        video, audio, pauses, faults = random_camera(rng)
        link = {"jitter": rng.choice([0.001, 0.01]), "buffered": rng.uniform(0, 1), "is_parsed": rng.random() < 0.7}
        (frames, picture), (packets, sound) = film(video, audio, pauses=pauses, seed=seed, **link)
        judged = settled(packets, [(0, link["buffered"]), *faults])
        assert judged.mean() > 0.2
        errors = np.abs(sound - np.interp(packets, frames, picture))[judged]
        assert errors.max() < 0.1, seed
        assert np.quantile(errors, 0.9) < 0.05, seed  # This leaves room for what the encoder does not correct.


@pytest.mark.parametrize("speed", [200, 3, 1.5])
@pytest.mark.parametrize("audio", [None, Track(0.02)])
def test_a_sound_clock_is_kept_through_pauses_of_the_network(audio, speed):
    (_, picture), *sound = film(Track(0.04), audio, pauses=[(5, 9), (22, 23.5), (24, 25)], speed=speed, buffered=2)
    assert all(np.ptp(errors) < 0.03 for errors in (picture[1:], *(errors[times > 3] for times, errors in sound)))


@pytest.mark.parametrize("jitter", [0.005, 0.02])
def test_a_sound_clock_keeps_its_even_spacing_on_a_jittery_link(jitter):
    for times, errors in film(Track(0.04), Track(0.02), jitter=jitter):
        assert (np.abs(np.diff(errors[times > 3])) > 0.001).sum() <= 2


@pytest.mark.parametrize("muxed", [False, True])
@pytest.mark.parametrize(
    ("frames", "interval", "packets"), [(1, 0.0213, 17), (2, 0.064, 6), (1, 0.064, 11), (3, 0.02, 1)]
)
def test_a_sender_that_gathers_its_packets_is_recorded_evenly_at_its_real_speed(muxed, frames, interval, packets):
    # A sender's report moves the timestamps of RTP a little.
    tracks = Track(0.04, gathers=frames), Track(interval, gathers=packets, steps={} if muxed else {20: -interval})
    (_, picture), (played, sound) = film(*tracks, is_parsed=not muxed, muxed=muxed, buffered=0.8)
    picture, sound = picture[1:], sound[played > SETTLING]
    assert np.ptp(picture) < 0.03
    assert np.ptp(sound) < 0.05  # The encoder evens this out.
    assert abs(picture[-1] - sound[-1]) < 0.1


@pytest.mark.parametrize("rate", [0, 0.1, 0.6, 1.7])
@pytest.mark.parametrize("interval", [1 / 15, 2])
def test_video_alone_plays_at_its_real_speed(rate, interval):
    [(times, errors)] = film(Track(interval, rate=rate), is_parsed=False, buffered=0)
    assert np.abs(errors[times > 12] - errors[0]).max() < 0.1


def test_frames_with_no_timestamps_are_spread_over_a_pause_that_they_make_up_for():
    [(_, errors)] = film(Track(0.1, is_stamped=False), pauses=[(5, 9)], is_parsed=False, buffered=0)
    assert np.ptp(errors) < 0.1


def test_tracks_of_one_container_keep_their_own_sync_when_one_is_sent_later():
    timeline = Timeline()
    timeline.connect(0, shares_clock=True)
    for stamp in np.arange(0, 10, 0.04):
        picture = timeline.place_video(stamp, stamp)
        assert timeline.place_audio(stamp - 0.6, stamp) == pytest.approx(picture - 0.6)


def test_a_new_connection_begins_after_what_the_last_one_had_buffered():
    timeline = Timeline()
    last = max(timeline.place_video(stamp, 50) for stamp in np.arange(0, 3, 0.1))
    timeline.connect(51)
    assert timeline.place_video(7000, 51.1) == pytest.approx(last + 0.1)


def test_sound_that_begins_in_a_backlog_does_not_move_the_picture():
    (_, picture), (times, sound) = film(Track(0.1), Track(0.04, begins=6), pauses=[(5, 8)])
    assert np.ptp(picture[1:]) < 0.03
    assert np.abs(sound[times > 8.2] - picture[-1]).max() < 0.05
