"""How stream.js fits the coding and the frames in flight to a link, on simulated time."""

from itertools import pairwise

import numpy as np
import pytest

from dynnorm_service.studio.routes import STATIC

# A camera at 30 frames a second, a queue in each direction and one at the server. Rates are in kbit/s.
SIMULATE = """async ([source, phases, hasH264]) => {
    const module = new Blob([source, "export { LinkControl };"], { type: "text/javascript" });
    const control = new (await import(URL.createObjectURL(module))).LinkControl();
    const [pixels, jpegBytes] = [1280 * 720, { up: 90e3, down: 220e3 }];
    let seed = 1;
    const random = () => (seed = (seed * 16807) % 2147483647) / 2147483647;
    const serverClock = (ms) => 5e6 + ms * (1 + 5e-5);
    const free = { up: 0, server: 0, down: 0 };
    const pass = (stage, at, ms) => (free[stage] = Math.max(at, free[stage]) + ms);
    const flying = [];
    const oneWay = phases[0].latency / 2;
    control.record({ sent: -2 * oneWay, arrived: serverClock(-oneWay), answerBegan: 0, answered: 0 });
    let now = 0;
    return phases.map((link) => {
        const frames = [];
        for (const end = now + 1000 * link.seconds; now < end; now += 1000 / 30) {
            while (flying[0]?.answered <= now) control.record(flying.shift());
            if (flying.length >= control.inFlight) continue;
            const plan = control.planFor(pixels, hasH264);
            const [up, down] = ["up", "down"].map((way) => (plan.codec === "jpeg"
                ? jpegBytes[way] * plan.cost * (0.95 + random() / 10)
                : (plan.bitrate[way] / 8) * (1000 / 30) * link.overshoot * (0.6 + 0.8 * random())));
            const arrived = pass("up", now + link.jitter * random(), (8 * up) / link.up) + link.latency / 2;
            const adapted = pass("server", arrived, link.server);
            const answered = pass("down", adapted, (8 * down) / link.down) + link.latency / 2;
            const answerBegan = answered - (8 * down) / link.down;
            const times = { sent: now, arrived: serverClock(arrived), answerBegan, answered };
            flying.push({ plan, bytes: { up, down }, codingMs: 5, ...times });
            const at = link.seconds - (end - now) / 1000;
            frames.push({ ...plan, at, delay: answered - now, inFlight: control.inFlight });
        }
        return frames;
    });
}"""
FAST = 500_000


def phase(rate, seconds=20, **changes):
    usual = {"latency": 10, "server": 15, "jitter": 2, "overshoot": 1}
    return {"seconds": seconds, "up": rate, "down": rate, **usual, **changes}


@pytest.fixture(scope="module")
def simulate(browser):
    source = (STATIC / "stream.js").read_text()
    with browser.new_page() as page:
        yield lambda *phases, h264=True: page.evaluate(SIMULATE, [source, phases, h264])


def settled(frames):
    """Those of the ten seconds that follow the first ten."""
    return [frame for frame in frames if 10 <= frame["at"] < 20]


def values(frames, key):
    return {frame.get(key) for frame in frames}


def delay(frames):
    return np.percentile([frame["delay"] for frame in frames], 95)


def switches(frames):
    return sum(first.get("cost") != second.get("cost") for first, second in pairwise(frames))


@pytest.mark.parametrize("server_ms", [15, 300])
def test_fast_link_keeps_the_best_jpeg_however_slow_the_server(simulate, server_ms):
    [frames] = simulate(phase(FAST, server=server_ms))
    assert values(frames, "quality") == {0.95}
    assert values(settled(frames), "inFlight") == {2}


@pytest.mark.parametrize(("rate", "overshoot"), [(500, 1), (2000, 1), (2000, 1.8), (10_000, 1)])
def test_slow_link_is_filled_with_h264_at_the_full_frame_rate(simulate, rate, overshoot):
    frames = settled(*simulate(phase(rate, overshoot=overshoot)))
    assert values(frames, "codec") == {"h264"}
    assert len(frames) > 280
    assert delay(frames) < 130
    assert all(0.4 < frame["bitrate"][way] * overshoot / rate < 1 for frame in frames for way in ("up", "down"))


@pytest.mark.parametrize(("slow", "fast"), [("up", "down"), ("down", "up")])
def test_each_direction_has_its_own_bitrate(simulate, slow, fast):
    bitrate = simulate(phase(10_000, **{slow: 1000}))[0][-1]["bitrate"]
    assert 400 < bitrate[slow] < 1000
    assert 4000 < bitrate[fast] < 10_000


def test_coding_follows_the_link_down_and_up_again(simulate):
    first, slow, slower, faster, last = map(settled, simulate(*map(phase, (FAST, 4000, 600, 4000, FAST))))
    assert values(first + last, "quality") == {0.95}
    assert values(slow + slower + faster, "codec") == {"h264"}
    assert slower[0]["bitrate"]["up"] < 600
    assert faster[0]["bitrate"]["up"] > 1800
    assert delay(slower) < 130


def test_long_round_trip_takes_more_frames_in_flight(simulate):
    frames = settled(*simulate(phase(2000, latency=150)))
    assert len(frames) > 280
    assert min(values(frames, "inFlight")) >= 6


def test_longer_route_is_not_taken_for_a_slow_link_for_long(simulate):
    frames = settled(simulate(phase(2000), phase(2000, latency=150))[1])
    assert len(frames) > 250
    assert frames[-1]["bitrate"]["up"] > 800


def test_jpeg_alone_shrinks_with_one_frame_in_flight_and_recovers(simulate):
    slow, fast = map(settled, simulate(phase(1000), phase(FAST), h264=False))
    assert values(slow, "codec") == {"jpeg"}
    assert values(slow, "inFlight") == {1}
    assert delay(slow) < 250
    assert values(fast, "quality") == {0.95}


@pytest.mark.parametrize("h264", [True, False])
@pytest.mark.parametrize("rate", [3000, 14_500, 25_000, 35_000, 70_000])
def test_steady_link_near_a_threshold_does_not_switch_to_and_fro(simulate, rate, h264):
    assert switches(*simulate(phase(rate, seconds=60, jitter=6), h264=h264)) <= 1


def test_jpeg_is_tried_ever_more_rarely_on_a_link_that_keeps_changing(simulate):
    phases = [phase(rate, seconds=2) for _ in range(30) for rate in (FAST, 20_000)]
    frames = [frame for frames in simulate(*phases) for frame in frames]
    assert 2 <= switches(frames) <= 16
