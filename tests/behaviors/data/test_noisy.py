"""Estimates from records with heavy, coloured or drifting noise, and from impulse responses."""

import numpy as np
import pytest
import scipy.optimize
from scipy.signal import dlsim, lfilter

import polysys as ps
from polysys import Behavior

N, POLES = 2000, [0.7, 0.9]


def plant(u):
    return lfilter([0, 1, 0.5], np.poly(POLES), u) / 11


def estimate(*signals, **options):
    with pytest.warns(ps.PolysysWarning, match=r"subspace estimate|at rest"):
        return Behavior.from_data(np.column_stack(signals), **options)


def response(model, u):
    return dlsim((*model.to_system().state_space(), 1), u)[1][:, 0]


def error(model, u):
    return np.std(response(model, u) - plant(u)) / np.std(plant(u))


NOISES = {
    "as large as the output": (lambda e: e, 0.1),
    "a random walk": (lambda e: 0.05 * np.cumsum(e), 0.08),
    "a ramp": (lambda e: np.linspace(0, 10, N) + 0.1 * e, 0.04),
    "a resonance": (lambda e: lfilter([0.3], [1, -1.6, 0.95], e), 0.06),
}


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("kind", NOISES)
def test_the_plant_is_found_under_any_noise(kind, refine):
    u, e, fresh = np.random.default_rng(0).normal(size=(3, N))
    noise, allowed = NOISES[kind]
    assert (
        error(estimate(u, plant(u) + noise(e), order=2, inputs=[0], refine=refine), fresh) < allowed
    )


def test_the_input_is_found_under_heavy_noise_and_in_any_place():
    u, e = np.random.default_rng(0).normal(size=(2, N))
    assert estimate(plant(u) + e, u, order=2).partition() == ((1,), (0,))


def test_an_input_with_an_offset_is_exciting_but_a_noisy_constant_is_not():
    u, e = np.random.default_rng(0).normal(size=(2, N))
    assert estimate(100 + u, plant(u) + 0.3 * e, order=3, inputs=[0]).n_inputs == 1
    with pytest.raises(ps.InputError, match="hardly vary"):
        Behavior.from_data(np.c_[1 + 0.03 * u, plant(np.ones(N)) + 0.1 * e], order=2, inputs=[0])


@pytest.mark.parametrize(("order", "level"), [(1, 0), (2, 0.5)])
def test_refinement_reaches_the_least_simulation_error(order, level):
    u, e = np.random.default_rng(1).normal(size=(2, N))
    y = plant(u) + level * e

    def residual(x):
        a, b, start = np.r_[1, x[:order]], x[order : 2 * order + 1], x[2 * order + 1 :]
        return lfilter(b, a, u, zi=start)[0] - y

    first, refined = (estimate(u, y, order=order, inputs=[0], refine=x) for x in (False, True))
    guess = np.r_[np.poly(first.poles())[1:], np.full(2 * order + 1, 0.05)]
    best = scipy.optimize.least_squares(residual, guess, ftol=1e-14).x
    poles = np.sort(np.roots(np.r_[1, best[:order]]))
    assert refined.poles() == pytest.approx(poles, abs=1e-4)
    assert first.poles() != pytest.approx(poles, abs=1e-4)


def test_an_unstable_plant_in_a_loop():
    r, e = np.random.default_rng(0).normal(size=(2, N))
    y = lfilter([0, 1], [1, -0.5], r)
    model = estimate(r - y, y + 0.05 * e, order=1, inputs=[0], refine=True)
    assert model.poles() == pytest.approx([1.5], abs=0.01)


def test_complex_signals_and_many_short_records():
    a, b, e = np.random.default_rng(0).normal(size=(3, 600))
    w = np.c_[a + 1j * b, lfilter([0, 1], [1, -0.5 - 0.6j], a + 1j * b) + 0.2 * e]
    with pytest.warns(ps.PolysysWarning, match="refined subspace estimate"):
        model = Behavior.from_data(np.split(w, 20), order=1, inputs=[0], refine=True)
    assert model.poles() == pytest.approx([0.5 + 0.6j], abs=0.01)


@pytest.mark.parametrize("on_input", [0, 1])
@pytest.mark.parametrize("tol", [0.01, 0.05, 0.1])
def test_the_true_noise_level_gives_every_mode_and_no_other(tol, on_input):
    white, d, e = np.random.default_rng(0).normal(size=(3, N))
    y = plant(u := lfilter([1], [1, -0.95], white))
    signals = u + on_input * tol * u.std() * d, y + tol * y.std() * e
    assert estimate(*signals, tol=tol, inputs=[0]).mcmillan_degree == 2
    assert estimate(*signals, tol=tol, order=2).mcmillan_degree == 2


@pytest.mark.parametrize("options", [{"order": 2}, {"inputs": [0]}, {"order": 2, "inputs": [0]}])
def test_an_impulse_at_the_first_sample(options):
    u = np.eye(100)[0]
    assert error(estimate(u, plant(u), **options), np.sin(np.arange(100))) < 1e-9
    with pytest.warns(ps.PolysysWarning, match="at rest"):
        exact = Behavior.from_data([[1, 0], *([0, x] for x in (1, 1, 2, 3, 5, 8))], **options)
    assert exact == Behavior("[z, -(z^2 - z - 1)]", dt=True)
    assert Behavior.from_data(np.c_[u, plant(u)], order=3).is_autonomous


@pytest.mark.parametrize("time", [0, 1, 2, 3, 10])
def test_a_noisy_response_to_an_early_impulse(time):
    u, e = np.eye(100)[time], np.random.default_rng(0).normal(size=100)
    assert error(estimate(u, plant(u) + 1e-3 * e, order=2, inputs=[0]), e) < 0.01


@pytest.mark.parametrize("samples", [30, 40, 60])
def test_a_model_with_zero_entries_draws_no_doubt(samples):
    A = np.array([[1.2, 0.1, 0.5, -0.4], [0, 0.7, 0, 0.1], [0.1, 0.3, 0.6, 0.4], [0, 0, 0.1, 0.8]])
    B, rng = np.array([[0, -0.1], [0.5, 0], [0.2, -0.2], [0.2, 0]]), np.random.default_rng(1)
    u = rng.random((samples, 2))
    x = dlsim((A, B, np.eye(4), np.zeros((4, 2)), 1), u, x0=rng.random(4))[1]
    model = Behavior.from_data(np.c_[u, x], inputs=[0, 1])
    assert model.lag == 1 and np.allclose(model.R.coeffs[0], -np.c_[B, A], atol=1e-7)


@pytest.mark.parametrize("start", [2200, 6100, 8300])
def test_a_long_log_is_judged_where_it_is_excited(start):
    rng = np.random.default_rng(0)
    u = np.zeros(9900)
    u[start : start + 1500] = rng.normal(size=1500)
    y = plant(u) + 0.05 * plant(u).std() * rng.normal(size=len(u))
    assert error(estimate(u, y, tol=0.05, inputs=[0]), u) < 0.02
    excited = slice(start, start + 1600)
    expected = error(estimate(u[excited], y[excited], order=1, inputs=[0]), u)
    assert error(estimate(u, y, order=1, inputs=[0]), u) < 1.05 * expected


def test_many_short_records_are_exciting_together():
    u, noise = np.random.default_rng(0).normal(size=(2, N))
    records = np.split(np.c_[u, plant(u) + 0.002 * noise], 400)
    with pytest.warns(ps.PolysysWarning, match="subspace estimate"):
        model = Behavior.from_data(records, order=2, inputs=[0])
    assert sorted(model.poles().real) == pytest.approx(POLES, abs=0.03)


def test_inputs_that_move_together_draw_a_warning():
    u, noise = np.random.default_rng(0).normal(size=(2, N))
    with pytest.warns(ps.PolysysWarning, match="a combination of the others"):
        estimate(u, 3 * u, plant(u) + 0.05 * noise, order=2, inputs=[0, 1])
