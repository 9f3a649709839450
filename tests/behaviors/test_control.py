"""Control as interconnection, and dissipativity in discrete time and with parameters."""

import itertools

import control
import numpy as np
import pytest
import scipy.linalg
import sympy as sp
from hypothesis import given

import polysys as ps
from polysys import QDF, Behavior, PolyMatrix
from polysys.accuracy import tolerances
from tests.behaviors.plants import apart, chain
from tests.helpers import KINDS, RATIONAL, name_of, s, seeds

TIME_BASES = pytest.mark.parametrize("dt", [0, True])


@pytest.mark.parametrize("kind", KINDS, ids=name_of)
@given(chance=seeds)
def test_a_regular_controller_places_the_poles(kind, chance):
    q = kind.size
    plant = Behavior(kind.unimodular(chance, q, 2)[: chance.randint(1, q - 1), :])
    poles = [chance.randint(-3, 3) for _ in range(chance.randint(0, 4))]
    controller = plant.place(poles)
    whole = PolyMatrix.vstack(plant.R, controller.R)
    wanted = PolyMatrix(sp.prod([s - x for x in poles]), s, domain=kind.domain)
    assert whole.shape == (q, q) and whole.det().degree == len(poles)
    assert (whole.det() % wanted).is_zero


@pytest.mark.parametrize("domain", ["exact", "float"])
def test_uncontrollable_modes_are_named(domain):
    plant = Behavior("[(s - 3)(s^2 + 4), -(s - 3)(s^2 + 4)s]", domain=domain)
    poles = (plant & plant.place("[3, 2j, -2j, -1]")).poles()
    assert apart(poles, [3, 2j, -2j, -1]) < 1e-12
    with pytest.raises(ps.NoSolutionError, match=r"uncontrollable mode.* (s - )?3, so"):
        plant.place("[2j, -2j, -1, -1]")


def test_enough_poles_give_a_proper_feedback():
    """Both inputs reach an odd number of them, so they must share a pair."""
    G = ps.PolySystem.from_state_space([[1, 2], [3, 4]], [[1, 0], [0, 1]], [[1, 0], [1, 1]])
    plant, pair = Behavior.from_system(G), [-1 + 2 * sp.I, -1 - 2 * sp.I]
    K = plant.place(pair).to_system([2, 3])
    assert K.order == 0 and K.is_proper and set(G.feedback(K, 1).poles()) == set(pair)


@pytest.mark.parametrize("period", [0, 1e-3])
def test_a_structure_gets_its_damping(period):
    G = chain(4, period, 2)
    rates = np.linalg.eigvals(chain(4).A)
    rates = np.concatenate([rates - 0.3 * abs(rates), -400.0 - 50 * np.arange(10)])
    wanted = np.exp(rates * period) if period else rates
    plant = Behavior.from_system(G)
    controller = plant.place(wanted)
    assert apart((plant & controller).poles(), wanted) < 1e-9
    loop = control.feedback(G, controller.to_system([2, 3]).to_control(), 1)
    assert apart(loop.poles(), wanted) < 1e-5


def test_poles_may_be_symbols():
    plant = Behavior.from_equations("m*x'' = F", "F, x")
    controller = plant.place("[-p, -p]")
    assert controller == Behavior("[1, m*(2p*s + p^2)]")
    assert (plant & controller).subs(m=2, p=3).poles() == [-3, -3]
    assert controller.subs(m=2, p=3) == Behavior("[1, 12s + 18]")


def state_space(seed, dt, n=4, m=2):
    normal = np.random.default_rng(seed).normal
    A, B, F = normal(size=(n, n)) / 2, normal(size=(n, m)), normal(size=(n + m, n + m))
    if seed % 3 == 1:  # a stable mode that is out of reach
        A[0], B[0] = np.eye(n)[0] * -0.5, 0
    if seed % 3 == 2:  # a delay, or an integrator
        A[:, 0] = 0
    plant = Behavior(PolyMatrix.from_coeffs([np.hstack([B, A]), -np.eye(n, n + m, m)]), dt=dt)
    return A, B, F.T @ F, plant


@TIME_BASES
@pytest.mark.parametrize("seed", range(6))
def test_the_optimal_trajectories_are_those_of_the_riccati_feedback(dt, seed):
    A, B, W, plant = state_space(seed, dt)
    _, poles, G = (ps.dare if dt else ps.care)(A, B, W[2:, 2:], W[:2, :2], W[2:, :2])
    result = plant.optimal(W)
    assert result == plant & Behavior(np.hstack([np.eye(2), G]), dt=dt) and result.is_stable
    assert result.poles() == pytest.approx(poles, abs=1e-9)


@pytest.mark.parametrize("period", [0, 1e-3])
def test_the_regulator_of_a_structure(period):
    G = chain(5, period)
    riccati = control.dare if period else control.care
    poles = riccati(G.A, G.B, 1e12 * G.C.T @ G.C, 1, method="scipy")[1]
    assert apart(Behavior.from_system(G).optimal(np.diag([1e-12, 1])).poles(), poles) < 1e-7


def test_a_cost_with_derivatives():
    """∫ w² + w″² has the Butterworth poles, and a cost on Δu makes u a state."""
    result = Behavior("0").optimal("1 + zeta^2*eta^2")
    assert result == Behavior("s^2 + sqrt(2)*s + 1")
    plant = Behavior("[1, -(z - 2)]", dt=True)
    poles = ps.dare([[1, 0], [1, 2]], [[1], [0]], [[0, 0], [0, 1]])[1]
    assert apart(plant.optimal("[(zeta - 1)(eta - 1), 0; 0, 1]").poles(), poles) < 1e-12
    assert plant.optimal([[0, 0], [0, 1]]) == plant & Behavior("[1, 2]", dt=True)


@pytest.mark.parametrize("period", [0, 1e-3])
def test_a_cost_on_the_rate_of_a_force(monkeypatch, period):
    """The force joins the state, and the order stays within reach of a small budget."""
    monkeypatch.setattr(tolerances, "MAX_WORK", 1e6)
    G, rate = chain(15, period), "(zeta - 1)(eta - 1)" if period else "1e-6*zeta*eta"
    A = np.block([[G.A, G.B], [np.zeros((1, 30)), float(bool(period))]])
    B, Q = np.eye(31)[:, 30:], scipy.linalg.block_diag(1e12 * G.C.T @ G.C, 1)
    poles = (ps.dare if period else ps.care)(A, B, Q, 1 if period else 1e-6)[1]
    result = Behavior.from_system(G).optimal(f"[1.0 + {rate}, 0; 0, 1e12]")
    assert apart(result.poles(), poles) < 1e-7


@TIME_BASES
@pytest.mark.parametrize("seed", [0, 2, 3])
def test_derivatives_on_the_states_agree_with_the_euler_lagrange_equations(dt, seed):
    rng = np.random.default_rng(seed)
    shapes = [(2, 2), (2, 2), (1, 2), (1, 2)]
    matrices = [sp.Matrix(rng.integers(-3, 4, shape)) for shape in shapes]
    plant = Behavior.from_system(ps.PolySystem.from_state_space(*matrices, dt=dt))
    wide = np.vstack([rng.integers(-3, 4, (3, 9)) * rng.integers(2, size=9), np.eye(3, 9, 0, int)])
    N = PolyMatrix.from_coeffs([sp.Matrix(part) for part in np.hsplit(wide, 3)])
    exact = plant.optimal(ps.TwoVarPolyMatrix.from_factors(N, N))
    result = plant.optimal(ps.TwoVarPolyMatrix.from_factors(N, N, np.eye(6)))
    assert exact._state is None and result._state is not None
    assert np.poly(result.poles()) == pytest.approx(np.poly(exact.poles()), rel=1e-7, abs=1e-10)


def test_two_sensors_of_one_quantity_stay_proportional_in_the_optimal_loop():
    rng = np.random.default_rng(0)
    A, B, c = rng.normal(size=(3, 3)), rng.normal(size=(3, 1)), rng.normal(size=3)
    plant = Behavior.from_system(control.ss(A, B, [c, c * np.pi], 0))
    result = plant.optimal(np.eye(3))
    assert result <= plant and (result & plant).mcmillan_degree == 3
    assert result.R.row_degrees == (2, 1, 0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Behavior("[1, -s]").place([1j]), "lacks its conjugate"),
        (lambda: Behavior("s + 1").place([-1, -2]), "no input"),
        (lambda: Behavior("[1, -s]").place("[s + 1, 2]"), "list of numbers"),
        (lambda: Behavior("[1, -s]").place([[1, 2], [3, 4]]), "flat list"),
        (lambda: Behavior("[s - 2, (s - 2)s]").optimal(sp.eye(2)), "not stabilisable.*pole 2"),
        (lambda: Behavior("[1, -s]").optimal([[1, 0], [0, -1]]), "no minimum"),
        (lambda: Behavior("[1, -s]").optimal([[1, 0], [0, 0]]), "mode 0 lies on the boundary"),
        (
            lambda: Behavior("[1, 0, -s]").optimal(sp.diag(1, 0, 1)),
            "optimal trajectory is not unique",
        ),
        (lambda: Behavior("[1, -s - a]").optimal(sp.eye(2)), "subs"),
        (lambda: Behavior("[1, -s]").optimal(1), "cost must be 2×2"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ps.PolysysError, match=cause):
        call()


def stable_model(seed, period, shape):
    normal = np.random.default_rng(seed).normal
    A = normal(size=(3, 3))
    A = A / (1.2 * abs(np.linalg.eigvals(A)).max()) - (not period) * np.eye(3)
    sizes = (3, shape[1]), (shape[0], 3), shape
    return control.ss(A, *(normal(size=x) for x in sizes), period)


def gain_equation(G, gamma):
    R = gamma**2 * np.eye(G.ninputs) - G.D.T @ G.D
    return G.A, G.B, -G.C.T @ G.C, R, -G.C.T @ G.D


@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (1, 2), (2, 2)])
def test_discrete_storage_functions_are_solutions_of_dare(shape):
    G = stable_model(sum(shape), 0.01, shape)
    gamma, B = 1.5 * ps.hinf_norm(G), Behavior.from_system(G)
    supply = QDF.gain(gamma, *shape[::-1])
    result = B.dissipativity(supply)
    A, B1, Q, R, S = gain_equation(G, gamma)
    assert result.storage_matrix() == pytest.approx(-ps.dare(A, B1, Q, R, S)[0], rel=1e-9)
    # Backwards in time the state is A⁻¹·(x − B·u).
    back = np.linalg.solve(A, np.hstack([np.eye(3), -B1]))
    T = np.vstack([back, np.eye(shape[1], 3 + shape[1], 3)])
    W = T.T @ np.block([[Q, S], [S.T, R]]) @ T
    W = (W + W.T) / 2
    largest = scipy.linalg.solve_discrete_are(
        *np.hsplit(back, [3]), W[:3, :3], W[3:, 3:], s=W[:3, 3:]
    )
    assert result.storage_matrix(largest=True) == pytest.approx(largest, rel=1e-7)
    for storage, extreme in (result.smallest_storage, False), (result.largest_storage, True):
        rate, X = result.dissipation_rate(largest=extreme), B.state_map()
        assert (supply - storage.derivative()).is_equivalent(rate, B)
        K = result.storage_matrix(largest=extreme)
        w = np.random.default_rng(0).normal(size=(3, shape[1]))
        w = control.forced_response(G, None, w.T, [1, 2, 3], squeeze=False)
        samples = np.vstack([w.inputs, w.outputs]).T
        x = sum(C @ sample for C, sample in zip(X.coeffs, samples, strict=False))
        assert x == pytest.approx([1, 2, 3]) and storage(samples) == pytest.approx(x @ K @ x)
    assert result.has_nonnegative_storage


@pytest.mark.parametrize("period", [0, 1e-3])
def test_a_storage_matrix_keeps_its_digits_at_order_20(period):
    G = chain(10, period)
    gamma = 2 * ps.hinf_norm(G)
    X = -(ps.dare if period else ps.care)(*gain_equation(G, gamma))[0]
    K = Behavior.from_system(G).dissipativity(QDF.gain(gamma)).storage_matrix()
    assert abs((K - X) / np.sqrt(np.outer(X.diagonal(), X.diagonal()))).max() < 1e-6


def test_the_discrete_test_is_exact_and_gives_a_frequency():
    B = Behavior("[1, -(z + 1/2)]", dt=1e-3)  # whose gain is 2, at z = −1
    assert B.dissipativity(QDF.gain(2)).has_nonnegative_storage
    omega = B.dissipativity(QDF.gain(2 - sp.Rational(1, 10**12))).frequency
    assert abs(float(omega)) == pytest.approx(np.pi * 1e3, rel=1e-5)
    for R in "[1, -(z - 2)]", "[z, -1]":  # not stable, and not causal
        result = Behavior(R, dt=True).dissipativity(QDF.gain(2))
        assert result and not result.has_nonnegative_storage
        result = Behavior(R, dt=True, domain="float").dissipativity(QDF.gain(2))
        assert result and not result.has_nonnegative_storage


def test_a_delay_is_lossless_and_a_lossy_channel_beside_it_is_not():
    result = Behavior("[1, -z^2]", dt=True).dissipativity(QDF.gain(1))
    assert result.is_lossless and result.storage_matrix() == sp.eye(2)
    both = Behavior("[1, 0, -z, 0; 0, 1/2, 0, -z]", dt=True).dissipativity(QDF.gain(1, 2, 2))
    assert both.storage_matrix() == pytest.approx(np.eye(2))
    assert both.storage_matrix(largest=True) == pytest.approx(np.diag([1, 4]))


def test_a_storage_that_needs_more_than_the_state_has_no_matrix():
    result = Behavior("[1, -(s + 1)]").dissipativity("[1 + zeta*eta, 0; 0, 0]")
    with pytest.raises(ps.InputError, match="not a function of the behaviour's state"):
        result.storage_matrix()


def test_the_gain_of_a_mass_on_a_spring():
    m, c, k, g = sp.symbols("m c k g", positive=True)
    B = Behavior([[1, -(m * s**2 + c * s + k)]])
    conditions = B.dissipativity_conditions(QDF.gain(g))
    resonant = sp.And(*conditions).subs({m: 1, k: 1, c: sp.Rational(6, 5)})
    assert resonant.as_set() == sp.Interval(sp.Rational(25, 24), sp.oo)
    result = B.subs(m=1, k=1, c="6/5").dissipativity_conditions(QDF.gain(g))
    assert result == [g >= sp.Rational(25, 24)]
    velocity = Behavior([[s, -(m * s**2 + c * s + k)]])
    assert velocity.dissipativity_conditions(QDF.passivity()) == []
    assert velocity.dissipativity(QDF.passivity()).has_nonnegative_storage
    with pytest.raises(ps.InputError, match="see dissipativity_conditions"):
        B.dissipativity(QDF.gain(g))


@TIME_BASES
@pytest.mark.parametrize("supply", [QDF.passivity(), QDF.gain(2)], ids=["passive", "gain"])
@given(chance=seeds)
def test_the_conditions_agree_with_the_test_on_numbers(dt, supply, chance):
    a, b = sp.symbols("a b")
    names, n = chance.choice([[a], [a, b]]), chance.randint(1, 3)
    D = (2 * s + 1) ** n + names[0] * s ** chance.randint(0, n - 1)
    N = sum(RATIONAL.entry(chance) * s**k for k in range(n)) + names[-1] * s**n + 1
    B = Behavior([[N, -D]], dt=dt)
    if not B.is_controllable:
        return
    both = [sp.And(*B.dissipativity_conditions(supply, nonnegative=x)) for x in (False, True)]
    for point in itertools.product([sp.Rational(k, 13) for k in (-19, 3, 37)], repeat=len(names)):
        values = dict(zip(names, point, strict=True))
        result = B.subs(values).dissipativity(supply)
        is_stored = bool(result) and result.largest_storage.is_nonnegative(B.subs(values))
        assert [bool(x.subs(values)) for x in both] == [bool(result), is_stored]


def test_one_parameter_at_any_order():
    k = sp.Symbol("k", positive=True)
    G = ps.PolySystem("(s^2 + s/5 + 1)(s^2 + s/7 + 4)(s^2 + s/3 + 9)(s + 1)")
    (bound,) = Behavior.from_system(G).dissipativity_conditions(QDF.gain(k))
    assert bound.lhs == k and float(bound.rhs) == pytest.approx(ps.hinf_norm(G), rel=1e-12)


def test_a_two_port_is_passive_only_as_a_gyrator():
    a, b = sp.symbols("a b")
    two_port = Behavior("[0, a, -1, 0; -b, 0, 0, -1]")
    assert two_port.dissipativity_conditions(QDF.passivity(2)) == [sp.Eq(a - b, 0)]


def test_conditions_that_are_out_of_reach_are_refused():
    with pytest.raises(ps.TooLargeError, match="too large to compute"):
        Behavior("[1, s^4 + a*s^3 + b*s^2 + c*s + d]").dissipativity_conditions(QDF.gain(1))
    B = Behavior("[1, s + a]")
    with pytest.raises(ps.InputError, match="nonnegative=False"):
        B.dissipativity_conditions(sp.eye(2))
    assert B.dissipativity_conditions(sp.eye(2), nonnegative=False) == []
