"""Dissipativity without controllability, and with parameters."""

import itertools

import control
import numpy as np
import pytest
import scipy.linalg
import sympy
from sympy.core.assumptions import check_assumptions

import polysys as ps
from polysys import QDF, Behavior

s, z = sympy.symbols("s z")
POWER = QDF.passivity()


def certifies(result, behavior, supply, largest=False):
    """The storage and the rate satisfy the dissipation equality, and the rate is non-negative."""
    storage = result.largest_storage if largest else result.smallest_storage
    rate = result.dissipation_rate(largest=largest)
    X, K = behavior.state_map(), result.storage_matrix(largest=largest)
    on_state = QDF(ps.TwoVarPolyMatrix.from_factors(X, X, K), dt=behavior.dt)
    return (
        (storage.derivative() + rate).is_equivalent(supply, behavior)
        and rate.is_nonnegative(behavior)
        and storage.is_equivalent(on_state, behavior)
    )


@pytest.mark.parametrize("domain", ["exact", "float"])
@pytest.mark.parametrize(
    ("R", "dt", "is_dissipative", "is_passive", "frequency"),
    [
        ("[s + 1, -(s + 1)]", 0, True, True, None),
        ("[s, -s]", 0, False, False, 0),
        ("[s^2 + 4, -(s^2 + 4)]", 0, False, False, 2),
        ("[s - 1, -(s - 1)]", 0, True, False, None),
        ("[s^2 - 1, -(s^2 - 1)]", 0, True, False, None),
        ("[s + 1, -(s + 1)s]", 0, False, False, None),
        ("[(s + 3)s, -(s + 3)(s^2 + s + 1)]", 0, True, True, None),
        ("[(s + 1)(s - 1), -(s + 1)(s - 2)]", 0, True, False, None),
        ("[z, -z]", True, True, True, None),
        ("[z + 1, -(z + 1)]", 0.5, False, False, 2 * np.pi),
        ("[(2z - 1)(z + 1), -(2z - 1)(z - 1)]", True, False, False, None),
    ],
)
def test_one_ports(R, dt, is_dissipative, is_passive, frequency, domain):
    behavior = Behavior(R, dt=dt, domain=domain)
    result = behavior.dissipativity(POWER)
    assert (bool(result), result.has_nonnegative_storage) == (is_dissipative, is_passive)
    assert result.frequency == pytest.approx(frequency)
    assert behavior.dissipativity_conditions(POWER) == ([] if is_passive else [False])
    assert not result.is_lossless
    if is_passive:
        assert certifies(result, behavior, POWER) and result.smallest_storage.is_nonnegative(
            behavior
        )
    elif not is_dissipative:
        assert "not dissipative" in repr(result)
        with pytest.raises(ps.NoSolutionError, match="no storage function"):
            _ = result.smallest_storage


def test_the_extreme_storages_that_exist():
    assert "extracted at" in repr(Behavior("[s + 1, s + 1]").dissipativity(POWER))
    stable, unstable = (Behavior(f"[s + {a}, -(s + {a})]") for a in ("1", "(-1)"))
    assert stable.dissipativity(POWER).smallest_storage.is_equivalent("(w1 - w2)^2/8")
    assert unstable.dissipativity(POWER).largest_storage.is_equivalent("-(w1 - w2)^2/8")
    with pytest.raises(ps.NoSolutionError, match=r"no largest.*there is a smallest"):
        _ = stable.dissipativity(POWER).largest_storage
    with pytest.raises(ps.NoSolutionError, match=r"no smallest.*there is a largest"):
        unstable.dissipativity(POWER).storage_matrix()


@pytest.mark.parametrize("dt", [0, True])
@pytest.mark.parametrize(
    ("n", "hidden", "m", "p"), [(1, 1, 1, 1), (2, 2, 1, 2), (3, 1, 2, 1), (18, 6, 2, 2)]
)
def test_the_available_storage_of_a_gain_bound_solves_the_riccati_equation(n, hidden, m, p, dt):
    rng, size = np.random.default_rng(n), n + hidden
    A = rng.integers(-8, 9, (size, size)) / 16 / size - (0 if dt else np.eye(size))
    B, C = rng.integers(1, 4, (size, m)) / 1.0, rng.integers(-3, 4, (p, size)) + 0.5
    A[n:, :n] = B[n:] = 0
    G = control.ss(A, B, C, 0, dt)
    behavior, norm = Behavior.from_system(G), ps.hinf_norm(G)
    assert not behavior.is_controllable
    assert not behavior.dissipativity(QDF.gain(0.99 * norm, m, p)).has_nonnegative_storage
    result = behavior.dissipativity(supply := QDF.gain(1.5 * norm, m, p))
    solve = scipy.linalg.solve_discrete_are if dt else scipy.linalg.solve_continuous_are
    expected = -solve(A, B, -C.T @ C, (1.5 * norm) ** 2 * np.eye(m))
    assert result.has_nonnegative_storage and np.allclose(result.storage_matrix(), expected)
    assert n > 10 or certifies(result, behavior, supply)


def test_a_mode_may_drive_a_lossy_port_but_not_a_lossless_one():
    def two_port(resistor, capacitor):
        text = f"[{resistor}, 0, -({resistor}), 0; 0, ({capacitor})s, 0, -({capacitor})]"
        mixing = "[1, 1, 0, 0; 0, 1, 0, 0; 0, 0, 1, 0; 0, 0, -1, 1]"  # It is a transformer.
        return Behavior(ps.PolyMatrix(text) @ mixing)

    result = (passive := two_port("s + 1", "1")).dissipativity(supply := QDF.passivity(2))
    assert result.has_nonnegative_storage and certifies(result, passive, supply)
    assert "lossless part" in repr(two_port("1", "s + 1").dissipativity(supply))


def test_a_circuit_with_inner_variables():
    """With R² = L/C these two branches look like a resistor, except for one decaying mode."""
    circuit = Behavior.from_equations("V = a + a'; V = v + b; v' = b; I = a + b", "V, I, a, b")
    assert not circuit.is_controllable
    result = circuit.dissipativity("V*I")
    assert result.has_nonnegative_storage
    assert (result.smallest_storage.derivative() + result.dissipation_rate()).is_equivalent(
        "V*I", circuit
    )
    X = circuit.state_map()
    on_state = QDF(ps.TwoVarPolyMatrix.from_factors(X, X, result.storage_matrix()))
    assert result.smallest_storage.is_equivalent(on_state, circuit)
    twins = Behavior.from_equations("a'' + a' + a = F; b'' + b' + b = F", "F, a, b")
    assert twins.dissipativity("F*(a' + b')").has_nonnegative_storage
    assert not twins.dissipativity("F*(a + b)")


def test_another_supply_is_refused_with_true_advice():
    with pytest.raises(ps.InputError, match=r"has 2, for 1 input.*cannot prove it"):
        Behavior("[s + 1, -(s + 1)]").dissipativity("w1^2 + w2^2")


def test_conditions_without_controllability():
    a, r = sympy.symbols("a r")
    port = Behavior("[s + a, -r*(s + a)]")
    assert set(port.dissipativity_conditions(POWER)) == {a > 0, r > 0}
    assert (
        Behavior("[s + a, -r*(s + a)] with a, r positive")
        .dissipativity(POWER)
        .has_nonnegative_storage
    )
    assert not Behavior("[s^2 + a, -s^2 - a] with a positive").dissipativity(POWER)
    undecided = Behavior("[s + a, -s - a]").dissipativity(POWER)
    assert "could not be decided" in repr(undecided)
    with pytest.raises(ps.InputError, match="depends on the parameters"):
        _ = undecided.has_nonnegative_storage


def ladder(sections, series, shunt):
    """The impedance of a ladder, as a behaviour in its current and its voltage."""
    Z = None
    for k in range(sections):
        values = dict(
            zip("RLCG", sympy.symbols(f"R{k} L{k} C{k} G{k}", positive=True), strict=True)
        )
        Z = series(**values) + 1 / (shunt(**values) + (1 / Z if Z else 0))
    top, bottom = sympy.fraction(sympy.together(Z))
    return Behavior(sympy.Matrix([[top, -bottom]]))


@pytest.mark.parametrize(
    ("sections", "series", "shunt"),
    [
        (4, lambda R, L, **_: R + L * s, lambda C, **_: C * s),
        (3, lambda R, L, **_: R + L * s, lambda C, G, **_: C * s + G),
        (3, lambda R, C, **_: R + 1 / (C * s), lambda L, **_: 1 / (L * s)),
        (4, lambda R, **_: R, lambda C, **_: C * s),
        (2, lambda L, C, **_: 1 / (C * s + 1 / (L * s)), lambda G, **_: G),
    ],
)
def test_a_ladder_is_passive_for_all_positive_elements(sections, series, shunt):
    network = ladder(sections, series, shunt)
    assert network.dissipativity(POWER).has_nonnegative_storage
    assert network.dissipativity_conditions(POWER) == []


def test_networks_from_their_equations():
    circuit = Behavior.from_equations(
        "L1*i' + R1*i = v - a; C1*a' = i - h; L2*h' + R2*h = a - b; C2*b' = h"
        " with L1, R1, C1, L2, R2, C2 positive",
        ["i", "v"],
    )
    assert circuit.dissipativity("v*i").has_nonnegative_storage
    two_port = Behavior.from_equations(
        "L*i' + R*i = u - a; C*a' = i + h; v = a + r*h with L, R, C, r positive", "u, v, i, h"
    )
    assert two_port.dissipativity_conditions("u*i + v*h") == []
    bridge = Behavior.from_equations(
        "v - a = R*p; v - b = L*q'; C*a' = p - m; b = r*(q + m); a - b = G*m; i = p + q"
        " with R, L, C, r, G positive",
        "v, i, a, b, p, q, m",
    )
    assert bridge.dissipativity("v*i").has_nonnegative_storage
    absorber = Behavior.from_equations(
        "M*x'' + K*x + c*(x' - y') + k*(x - y) = F; m*y'' + c*(y' - x') + k*(y - x) = 0"
        " with M, K, m, c, k positive",
        "F",
    )
    assert absorber.dissipativity("F*x'").has_nonnegative_storage


def test_dependence_on_parameters_is_claimed_only_where_it_is_shown():
    with pytest.raises(ps.InputError, match="dissipativity depends on the parameters"):
        Behavior("[s + b, -(s^2 + 3s + 2)] with b positive").dissipativity(POWER)
    never = Behavior("[1, -(s^2 + a*s + b)] with a, b positive").dissipativity(POWER)
    assert not never and not never.has_nonnegative_storage
    with pytest.raises(ps.InputError, match="subs"):
        _ = never.frequency
    motzkin = "(a^4*b^2 + a^2*b^4 + 1 - 3*a^2*b^2)"
    with pytest.raises(ps.InputError, match="could not be decided"):
        Behavior(f"[{motzkin}, -1]").dissipativity(POWER)
    with pytest.raises(ps.InputError, match="could not be decided"):
        QDF(motzkin).is_nonnegative()


def test_conditions_that_the_assumptions_imply_are_dropped():
    assert ps.stability_conditions("s^2 + (a^2 - a*b + b^2)*s + c with a, b positive") == [
        sympy.Symbol("c") > 0
    ]
    assert ps.is_stable("s + k^4 - 3k + 3") and QDF("(a - b)^2").is_nonnegative()
    with pytest.raises(ps.InputError, match="stability"):
        ps.is_stable("s + (a - b)^2")


@pytest.mark.parametrize("seed", range(4))
def test_a_proved_sign_holds_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    kinds = [{"positive": True}, {"negative": True}, {"real": True}, {"nonnegative": True}]
    a, b = sympy.Symbol("a", **kinds[seed]), sympy.Symbol("b", **kinds[(seed + 1) % 4])
    points = [sympy.Rational(k, 4) for k in (*range(-9, 10), -400, 400)]
    grids = [[x for x in points if check_assumptions(x, y)] for y in (a, b)]
    values = np.array(list(itertools.product(*grids)), float).T
    proved = 0
    for _ in range(40):
        p, q, r = (np.dot(rng.integers(-2, 3, 4).tolist(), [1, a, b, a * b]) for _ in "pqr")
        f = sympy.expand(p**2 + int(rng.integers(-1, 3)) * q**2 + r * int(rng.integers(2)))
        lowest = np.min(sympy.lambdify((a, b), f)(*values))
        for claim, holds in [("is_nonnegative", lowest >= 0), ("is_positive", lowest > 0)]:
            try:
                is_claimed = getattr(QDF(f), claim)()
            except ps.InputError:
                continue
            proved += is_claimed
            assert holds or not is_claimed, f
    assert proved


def test_the_passivity_indices_of_a_lag():
    e, lag = sympy.Symbol("e"), Behavior.from_equations("y' + y = u", "u, y")
    for supply, bound in [("u*y - e*y^2", 1), ("u*y - e*u^2", 0)]:
        holds = sympy.And(*lag.dissipativity_conditions(supply)).as_set()
        assert holds == (e <= bound).as_set()
    hidden = Behavior.from_equations("y' + y = u' + u", "u, y")
    assert sympy.And(*hidden.dissipativity_conditions("u*y - e*y^2")).as_set() == (e < 1).as_set()
