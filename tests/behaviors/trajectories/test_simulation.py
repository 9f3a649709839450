"""Simulation, bases of trajectories, and the nearest trajectory."""

import control
import flint
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import sympy as sp
from hypothesis import given

import polysys as ps
from polysys import Behavior
from tests.behaviors.plants import chain, miss, planted, record
from tests.helpers import KINDS, RATIONAL, name_of, seeds

SPRING = Behavior.from_equations("x'' + 4*x = F", "F, x")
FILTER = Behavior.from_equations("y[k+2] = y[k+1]/2 - y[k]/4 + u[k+1]", "u, y", dt=1e-3)
FIBONACCI = Behavior("z^2 - z - 1", dt=True)


def residual(B, w):
    R = B.R
    terms = (w[k : w.rows - R.degree + k, :] * C.T for k, C in enumerate(R.coeffs))
    return sum(terms, sp.zeros(w.rows - R.degree, R.shape[0]))


@pytest.mark.parametrize("kind", KINDS, ids=name_of)
@given(chance=seeds)
def test_an_exact_trajectory_satisfies_the_equations(kind, chance):
    B, count = planted(kind, chance, 1, [2, 1]), chance.randint(3, 3 * kind.size - 1)
    u, start = kind.matrix(chance, count, 1), kind.matrix(chance, 3, 1)
    w = B.simulate(count, [[start[0], start[1]], [start[2], None]], u)
    assert kind.vanishes(residual(B, w)) and kind.vanishes(w[:, 0] - u)
    assert kind.vanishes(sp.Matrix([w[0, 1], w[0, 2], w[1, 1]]) - start)


@pytest.mark.parametrize(("masses", "ports"), [(1, 1), (4, 2), (10, 1)])
def test_a_structure_moves_as_in_python_control(masses, ports):
    G, times = chain(masses, ports=ports), np.linspace(0, 0.5, 501)
    u = np.random.default_rng(0).normal(size=(501, ports))
    y = control.forced_response(G, times, u.T, squeeze=False).outputs.T
    assert miss(Behavior.from_system(G).simulate(times, 0, u), np.hstack([u, y])) < 1e-10
    G = chain(masses, 1e-3, ports)
    assert miss(Behavior.from_system(G).simulate(times, 0, u), record(G, 501, u)) < 1e-10


@pytest.mark.parametrize(
    "initial",
    [[1, 2], [[0, 1], [None, 2]], {"x": [1, 2]}, {"x": 1, "x'": 2}, np.array([1.0, 2, -4])],
)
def test_initial_values_in_every_form(initial):
    t = np.array([3, 3.1, 3.5, 5.25, 40])
    x = np.cos(2 * (t - 3)) + np.sin(2 * (t - 3))
    assert SPRING.simulate(t, initial) == pytest.approx(np.column_stack([0 * t, x]), abs=1e-12)


def test_an_input_enters_the_initial_values():
    """y′ + y = u′ + 2u, with u = 1 + t and y(0) = 5, has y = 1 + 2t + 4·exp(−t)."""
    B, t = Behavior("[s + 2, -(s + 1)]"), np.linspace(0, 2, 9)
    for initial in [5], [5, -2], [[1, 5], [1, -2]], [None, -2]:
        assert B.simulate(t, initial, 1 + t)[:, 1] == pytest.approx(1 + 2 * t + 4 * np.exp(-t))
    y = B.simulate(t, [5], 1 + t)[:, 1]
    assert B.simulate(t, {0: 1}, {1: y})[:, 0] == pytest.approx(1 + t, abs=0.02)


@pytest.mark.parametrize("t", [np.linspace(0, 5e3, 20_000), np.append(0, np.logspace(-12, 4, 50))])
def test_a_stiff_circuit_over_twelve_decades(t):
    w = Behavior("(s + 1e9)(s + 1e-3)").simulate(t, [1, 0])
    assert miss(w[:, 0], np.exp(-1e-3 * t)) < 1e-10


def test_more_digits():
    w = Behavior("s^2 + 1", domain="float(40)").simulate([0, 0.5, 1, 3], [0, 1])
    assert max(abs(x - sp.sin(t)) for x, t in zip(w, [0, sp.S.Half, 1, 3], strict=True)) < 1e-39


def test_a_form_that_cannot_hold_its_model_draws_a_warning():
    b, a = scipy.signal.butter(8, 0.01)
    B = Behavior.from_system(control.tf(b, a, True))
    with pytest.warns(ps.IllConditionedWarning, match="the trajectory is ill-conditioned"):
        B.simulate(300, 0, 1.0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: SPRING.simulate([0, 1], [1, 0, 3]), r"contradicts.*\[2\]\[1\] is 3.* make it -4"),
        (lambda: FILTER.simulate(5, [1, 0, 1]), r"contradicts.*make it -1/4"),
        (lambda: FILTER.simulate(5, [[2, 1], [None, 0]], 1), "or the inputs"),
        (lambda: SPRING.simulate([0, 1], [1]), "determine 1 of the 2 states"),
        (lambda: SPRING.simulate([0, 1], [[1, 2, 3]]), "each with 2 value"),
        (lambda: SPRING.simulate(10, 0), "not a count"),
        (lambda: SPRING.simulate([0, 1, 1], 0), r"times\[2\] does not"),
        (lambda: FILTER.simulate([0, 0.002], 0), "0.001 apart"),
        (lambda: FILTER.simulate(3, 0, [1, 2]), "a row for each of the 3 times"),
        (lambda: FILTER.simulate(3, 0, [1, np.nan, 2]), "sample 1 is NaN"),
        (lambda: FILTER.simulate(3, 0, np.sin), "must be samples"),
        (lambda: FILTER.simulate(3, 0, {"y": 1}), "later values"),
        (lambda: FIBONACCI.simulate(3, [0, 1], [1, 2, 3]), "takes no inputs"),
        (lambda: FIBONACCI.simulate(3000, [0.0, 1.0]), "beyond the range"),
        (lambda: Behavior("s + a").simulate([0, 1], [1]), "subs"),
        (lambda: SPRING.trajectories(3), "discrete time"),
        (lambda: FILTER.nearest([1, 2, 3]), "2 column"),
        (lambda: FILTER.nearest([[1, 2]] * 4, [1, -1]), "positive"),
        (lambda: FILTER.nearest([[1, 2]] * 4 + [[None, 1]]), "sample 4 of variable 0"),
        (lambda: FILTER.nearest([[1.0, 2]] * 400 + [[None, 1]]), "near sample 400"),
        (lambda: FIBONACCI.nearest([1.0, None, None]), "do not determine"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ps.InputError, match=cause):
        call()


@given(chance=seeds)
def test_a_basis_spans_what_can_be_simulated(chance):
    B, horizon = planted(RATIONAL, chance, 1, [3, 1]), chance.randint(1, 6)
    size = horizon + min(horizon, 3) + 1
    V = B.trajectories(horizon)
    assert V.shape == (3 * horizon, size) and V.rank() == size
    w = B.simulate(8, [[1, 2], [3, None], [-1, None]], RATIONAL.matrix(chance, 8, 1))
    assert V.row_join(w[2 : 2 + horizon, :].reshape(3 * horizon, 1)).rank() == size
    Q, V = Behavior(B.R, dt=True, domain="float").trajectories(horizon), np.array(V, dtype=float)
    assert Q.T @ Q == pytest.approx(np.eye(size), abs=1e-12)
    assert Q @ (Q.T @ V) == pytest.approx(V, abs=1e-11)


@pytest.mark.parametrize("R", ["z^2 - z - 1", "[1, -(z - 1.5)]", "[z, -(z - 30)(z - 0.5j)]"])
def test_a_basis_of_an_unstable_plant_over_a_long_horizon(R):
    B = Behavior(R, dt=True, domain="float")
    V, lag = B.trajectories(200), B.lag
    law = np.hstack(B.R.coeffs).ravel()
    windows = np.lib.stride_tricks.sliding_window_view(V, len(law), axis=0)[:: B.n_variables]
    assert abs(windows @ law).max() < 1e-12
    assert V.conj().T @ V == pytest.approx(np.eye(200 * B.n_inputs + lag), abs=1e-12)


def test_a_basis_holds_small_signals_too():
    G = chain(10, 1e-3, 2)
    w, V = record(G, 160)[100:], Behavior.from_system(G).trajectories(60)
    assert V.shape == (240, 140) and miss((V @ (V.T @ w.ravel())).reshape(60, 4), w) < 1e-10


@pytest.mark.parametrize("radius", [0.5, 1, 1.3])
@pytest.mark.parametrize("kind", [float, complex])
def test_the_nearest_trajectory_is_that_of_dense_least_squares(radius, kind):
    generator, N, weights = np.random.default_rng(1), 130, np.array([3, 0.5, 1])
    a = np.poly(radius * np.exp([0.7j, -0.7j if kind is float else 0.2j]))
    coefficients = [[[1, a[2 - k], 0], [k, 0, [-radius, 1, 0][k]]] for k in range(3)]
    coefficients[2][1][0] = 0
    B = Behavior(ps.PolyMatrix.from_coeffs(np.array(coefficients), "z"), dt=True)
    laws = [
        np.concatenate([np.zeros(3 * t), np.ravel([C[i] for C in coefficients[: d + 1]])])
        for i, d in enumerate([2, 1])
        for t in range(N - d)
    ]
    V = scipy.linalg.null_space([np.pad(x, (0, 3 * N - len(x))) for x in laws])
    w = generator.normal(size=(N, 3))
    w[generator.random((N, 3)) < 0.1] = w[60:70, 1] = np.nan
    known, scales = ~np.isnan(w.ravel()), np.tile(weights, N)
    x = np.linalg.lstsq((V * scales[:, None])[known], (w.ravel() * scales)[known])[0]
    before = w.copy()
    assert miss(B.nearest(w, weights), (V @ x).reshape(N, 3)) < 1e-9
    assert np.array_equal(w, before, equal_nan=True)


def test_a_growing_and_a_fading_mode_over_a_long_record():
    fading = ((1 - 5**0.5) / 2) ** np.arange(3000)
    w = np.ma.masked_array(fading, mask=np.arange(3000) == 1)
    assert FIBONACCI.nearest(w)[:, 0] == pytest.approx(fading, abs=1e-12)


def test_a_gap_in_the_record_of_a_structure_is_filled():
    G = chain(10, 1e-3)
    w = record(G, 1000)
    seen = w.copy()
    seen[300:500, 1] = seen[100, 0] = np.nan
    assert miss(Behavior.from_system(G).nearest(seen, 1 / w.std(axis=0)), w) < 1e-10


def test_exact_projections():
    assert Behavior("z - 1", dt=True).nearest([1, 2, None, 4]) == sp.ones(4, 1) * sp.Rational(7, 3)
    register = Behavior("z^3 + z + 1", dt=True, domain="GF(2)")
    assert list(register.nearest([1, None, None, 1, 0, 1, 1])) == [1, 0, 0, 1, 0, 1, 1]
    with pytest.raises(ps.NoSolutionError, match="no distance by which to choose"):
        register.nearest([1, 0, 0, 0])


def test_a_motion_with_about_six_digits_is_measured_in_double_doubles(no_balls):
    generator, rates, t = np.random.default_rng(0), np.geomspace(0.1, 30, 40), np.arange(100) / 4
    left, right = (np.linalg.qr(generator.normal(size=(40, 40)))[0] for _ in "lr")
    T = left * np.geomspace(1, 3e4, 40) @ right
    A, B, C = T * -rates @ np.linalg.inv(T), generator.normal(size=(40, 1)), np.ones((1, 40))
    y = Behavior.from_system(ps.PolySystem.from_state_space(A, B, C)).simulate(t, 0, [1.0])[:, 1]
    rates = flint.arb_mat(np.block([[A, B], [np.zeros((1, 41))]]).tolist())
    with flint.ctx.workprec(300):
        step, x, expected = (rates / 4).exp(), flint.arb_mat(np.eye(41)[:, -1:].tolist()), []
        for _ in t:
            expected.append(float(sum(x.entries()[:40])))
            x = (step * x).mid()
    assert y == pytest.approx(expected, abs=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("pinned", [1e3, 1e9])
def test_weights_for_each_sample_give_tracking_and_prediction(pinned):
    plant = Behavior.from_equations("y[k+2] = 1.5*y[k+1] - 0.7*y[k] + u[k]", "u, y", dt=True)
    true = plant.simulate(80, [[1.0], [2.0]], np.sin(np.arange(80.0) ** 2))
    weights = np.ones((80, 2))
    weights[5:, 1] = 0
    assert miss(plant.nearest(true + 9 * (weights == 0), weights), true) < 1e-10
    wanted = np.r_[true[:4], np.tile([0, 1.0], (76, 1))]
    weights = np.r_[np.full((4, 2), pinned), np.tile([0.1, 1], (76, 1))]
    V = np.array(plant.trajectories(80), float)
    fixed, free = np.linalg.lstsq(V[:8], wanted[:4].ravel())[0], scipy.linalg.null_space(V[:8])
    scales = weights[4:].reshape(-1, 1)
    rest = np.linalg.lstsq(
        scales * V[8:] @ free, scales[:, 0] * (wanted[4:].ravel() - V[8:] @ fixed)
    )
    expected = (V @ (fixed + free @ rest[0])).reshape(80, 2)
    assert miss(plant.nearest(wanted, weights), expected) < max(100 / pinned**2, 1e-8)


def test_a_list_of_weights_is_for_the_variables_or_else_for_the_samples():
    constant = Behavior("z - 1", dt=True)
    assert list(constant.nearest([1, 7, 4], [1, 0, 2])) == [sp.Rational(17, 5)] * 3
    equal = Behavior("[1, -1]", dt=True)
    assert equal.nearest([[1, 2], [3, 4]], [1, 0]) == sp.Matrix([[1, 1], [3, 3]])
    assert equal.nearest([[1, 2], [3, 4]], [[1, 0], [0, 1]]) == sp.Matrix([[1, 1], [4, 4]])
    with pytest.raises(ps.InputError, match="do not determine sample 1"):
        equal.nearest([[1, 2], [3, 4], [5, 6]], [1, 0, 1])
    with pytest.raises(ps.ShapeError, match="list of 2, one for each variable, or of 3"):
        equal.nearest([[1, 2], [3, 4], [5, 6]], [1, 1, 1, 1])


def test_weights_that_span_ten_decades_keep_the_digits():
    w, weights = np.random.default_rng(0).normal(size=(100, 2)), 0.8 ** np.arange(100)[::-1]
    longer = ps.Behavior("[-1, z - 0.9]", dt=True, domain="float(60)").nearest(w, weights)
    result = ps.Behavior("[-1, z - 0.9]", dt=True).nearest(w, weights)
    assert abs(result - np.array(longer, float)).max() < 1e-7
