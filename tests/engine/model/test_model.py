"""The model's options and its single layer, against the paper's equations written out cell by cell."""

import copy
import math

import numpy as np
import pytest

from dynnorm_engine import Diffusion, Network, diffusion_operator, entropy
from tests.engine import plain

S = np.random.default_rng(0).random((6, 7))
LAMBDAS = [-math.inf, -30, -0.5, 0, 0.5, 30, math.inf]


def operator(x, lam):
    if math.isinf(lam):
        return np.maximum(x, 0) if lam > 0 else np.minimum(x, 0)
    return (1 + math.exp(-abs(lam))) * x / (1 + np.exp(-lam * x))


def flow(layer, lam, labels=None, openness=lambda cell, other: 1):
    labels, out = np.zeros(layer.shape) if labels is None else labels, np.zeros_like(layer)
    for cell in np.ndindex(layer.shape):
        y, x = cell
        around = [(y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)]
        around = [
            n for n in around if 0 <= n[0] < len(layer) and 0 <= n[1] < len(layer.T) and labels[n] == labels[cell]
        ]
        out[cell] = sum(openness(cell, n) * operator(layer[n] - layer[cell], lam) for n in around) / max(len(around), 1)
    return out


def slopes(s, diffusion=1, **links):
    def slope(state):
        a, b, c = state
        spread = diffusion * flow(a, -math.inf, **links), diffusion * flow(b, math.inf, **links)
        return np.array([*spread, b * (0 - c) - a * (1 - c) + s])

    return slope


def integrated(state, slope, dt, integrator, steps):
    for _ in range(steps):
        first = slope(state)
        if integrator == "euler":
            state = state + dt * first
        else:
            second = slope(state + dt / 2 * first)
            third = slope(state + dt / 2 * second)
            state = state + dt / 6 * (first + 2 * second + 2 * third + slope(state + dt * third))
    return state


def cold(s):
    return np.array([s, s, 0 * s])


def layers(s, steps, **options):
    network = Network(s, **options)
    network.step(steps)
    return np.array([network.a, network.b, network.c])


@pytest.mark.parametrize("lam", LAMBDAS)
def test_the_operator_follows_its_formula(lam):
    x = np.linspace(-3, 3, 61)
    np.testing.assert_allclose(diffusion_operator(x, lam), operator(x, lam), rtol=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("lam", [1e3, 1e308, math.inf])
def test_the_operator_reaches_its_limits_without_overflow(lam, dtype):
    x = np.array([-1e30, -1, 0, 1, 1e30], dtype)
    with np.errstate(all="raise"):
        upper, lower = diffusion_operator(x, lam), diffusion_operator(x, -lam)
    np.testing.assert_array_equal([upper, lower], [np.maximum(x, 0), np.minimum(x, 0)])
    assert upper.dtype == dtype


@pytest.mark.parametrize("integrator", ["euler", "rk4"])
@pytest.mark.parametrize("lam", LAMBDAS)
@pytest.mark.parametrize("s", [S, S[0], S[:, :1], S[0, :1]], ids=["plane", "numbers", "column", "one"])
def test_a_single_layer_follows_its_equation(s, lam, integrator):
    layer = Diffusion(s, lam, dt=0.2, diffusion=2, integrator=integrator)
    layer.step(5)
    expected = integrated(np.atleast_2d(s), lambda f: 2 * flow(f, lam), 0.2, integrator, 5)
    np.testing.assert_allclose(layer.values, expected.reshape(s.shape), atol=1e-12, strict=True)


@pytest.mark.parametrize("integrator", ["euler", "rk4"])
@pytest.mark.parametrize(("dt", "diffusion"), [(0.5, 1), (1, 1), (0.01, 100), (0.3, 0.4)])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-5)])
def test_each_integrator_follows_the_equations(integrator, dt, diffusion, dtype, tolerance):
    found = layers(S.astype(dtype), 8, dt=dt, diffusion=diffusion, integrator=integrator)
    np.testing.assert_allclose(found, integrated(cold(S), slopes(S, diffusion), dt, integrator, 8), atol=tolerance)
    assert found.dtype == dtype


@pytest.mark.parametrize("integrator", ["euler", "rk4"])
def test_the_largest_step_makes_no_new_extremes(integrator):
    s = np.random.default_rng(1).random((40, 40)).round()
    a, b, _ = layers(s, 100, dt=1, integrator=integrator)
    np.testing.assert_allclose([a, b], [0 * s, 0 * s + 1], atol=1e-9)


def test_a_set_of_numbers_is_normalized():
    network = Network([3, -1, 7, 1], dt=0.1)
    network.step(1000)
    np.testing.assert_allclose([network.c, network.steady_state], [[0.5, 0, 1, 0.25]] * 2, atol=1e-9, strict=True)


def test_the_readout_is_local_and_is_zero_where_nothing_has_spread():
    network = Network([0.2, 0.2, 0.2, 0.4, 1.0])
    network.step()
    np.testing.assert_allclose(network.steady_state, [0, 0, 0, 0.25, 1])


@pytest.mark.parametrize("integrator", ["euler", "rk4"])
def test_a_region_runs_as_a_picture_of_its_own(integrator):
    regions = np.zeros(S.shape, int)
    regions[:4, :3] = -5
    walled = layers(S, 20, regions=regions, integrator=integrator)
    np.testing.assert_allclose(walled[:, :4, :3], layers(S[:4, :3], 20, integrator=integrator), atol=1e-12)


def test_walls_gates_and_diffusion_work_together():
    labels, logs = np.random.default_rng(2).integers(2, size=S.shape), np.log(S / S.max() + 0.02)
    slope = slopes(S, 1.5, labels=labels, openness=lambda cell, n: math.exp(-(((logs[n] - logs[cell]) / 0.8) ** 4)))
    found = layers(S, 10, diffusion=1.5, regions=labels, gate=0.8, integrator="rk4")
    np.testing.assert_allclose(found, integrated(cold(S), slope, 0.5, "rk4", 10), atol=1e-4)


def test_a_gate_stops_the_maximum_at_a_strong_edge_only():
    b = layers([0.01, 0.02, 0.8, 1.0], 100, gate=1.0)[1]
    np.testing.assert_allclose(b, [0.02, 0.02, 1, 1], atol=1e-5)


@pytest.mark.parametrize(("sigma", "eta"), [(0.01, 0), (0, 0.3), (0.01, 0.3)])
def test_noise_replaces_all_four_variables_after_each_step(sigma, eta):
    random = np.random.default_rng(7)

    def noisy(x):
        x = x + sigma * random.standard_normal(x.shape) if sigma else x
        return x * (1 + eta * (random.random(x.shape) - 1)) if eta else x

    given, s, state = S.copy(), S, cold(S)
    for _ in range(6):
        state, s = noisy(integrated(state, slopes(s), 0.5, "euler", 1)), noisy(s)
    options = {"additive_noise": sigma, "multiplicative_noise": eta}
    np.testing.assert_allclose(layers(given, 6, seed=7, **options), state, atol=1e-12)
    assert not np.allclose(layers(given, 6, seed=8, **options), state)
    np.testing.assert_array_equal(given, S)


def test_a_copy_runs_on_by_itself():
    network = Network(S, integrator="rk4", additive_noise=0.01, seed=0)
    twin = copy.deepcopy(network)
    network.step(5)
    twin.step(5)
    np.testing.assert_array_equal(twin.c, network.c)


def test_noise_that_would_make_c_diverge_is_reported_and_the_layers_are_kept():
    network = Network(S, additive_noise=0.2, seed=0)
    with pytest.raises(OverflowError, match="lower dt or the noise"):
        network.step(10_000)
    assert np.isfinite(network.c).all()


@pytest.mark.parametrize("bins", [1, 2, 256, 1000, 1_500_000])
def test_entropy_is_that_of_the_histogram(bins):
    values = np.random.default_rng(3).normal(0.5, 0.3, 5000)
    assert entropy(values, bins) == pytest.approx(plain.bits(np.histogram(np.clip(values, 0, 1), bins, (0, 1))[0]))


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: Network(S, dt=0.5, diffusion=2.1), ValueError, "unstable.*at most 1"),
        (lambda: Network(S, dt=3, diffusion=0.1), ValueError, "c diverges"),
        (lambda: Network(S, dt=0), ValueError, "dt must be finite and above 0"),
        (lambda: Network(S, dt="1"), TypeError, "dt must be a number"),
        (lambda: Network(S, diffusion=-1), ValueError, "diffusion must"),
        (lambda: Network(S, integrator="heun"), ValueError, "'euler' or 'rk4'"),
        (lambda: Network(S, regions=S), TypeError, "integer labels"),
        (lambda: Network(S, regions=[0, 1]), ValueError, "shape of s"),
        (lambda: Network(S, gate=0), ValueError, "gate must"),
        (lambda: Network(-S, gate=1), ValueError, "must not be negative"),
        (lambda: Network(S, additive_noise=math.inf), ValueError, "additive_noise must"),
        (lambda: Network(S, multiplicative_noise=1.5), ValueError, "from 0 to 1"),
        (lambda: Network(S, seed=-1), ValueError, "seed must"),
        (lambda: Network(S).step(-1), ValueError, "count must"),
        (lambda: Diffusion(S, 0).step(1.5), TypeError, "count must be an integer"),
        (lambda: Diffusion(S, 0, dt=0.6), ValueError, r"unstable.*at most 0\.5"),
        (lambda: Diffusion(S, math.nan), ValueError, "lam must be a number"),
        (lambda: Diffusion([-1e308, 1e308], 0), ValueError, "overflow"),
        (lambda: diffusion_operator([1j], 1), TypeError, "real numbers"),
        (lambda: entropy([]), ValueError, "at least one value"),
        (lambda: entropy([math.nan]), ValueError, "NaN"),
        (lambda: entropy(S, 0), ValueError, "bins must be at least 1"),
        (lambda: entropy(S, 2**70), ValueError, "bins must be at most"),
    ],
)
def test_a_bad_argument_is_refused_with_the_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
