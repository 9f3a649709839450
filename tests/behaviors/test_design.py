"""Regular controllers, observers, and poles from a characteristic polynomial."""

import control
import numpy as np
import pytest
import scipy.linalg
import sympy

import polysys as ps
from polysys import Behavior

s = sympy.Symbol("s")
MASS = Behavior.from_equations("x' = v; v' = F", "F, x, v")


def is_regular(plant, controller):
    return (plant & controller).n_outputs == plant.n_outputs + controller.n_outputs


def state_behavior(A, B, dt=0):
    return Behavior.from_system(control.ss(A, B, np.eye(len(A)), 0, dt))


@pytest.mark.parametrize("dt", [0, 1e-3])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (4, 1), (5, 2), (6, 3), (24, 2)])
def test_the_optimal_behaviour_gives_the_riccati_gain(n, m, dt):
    rng = np.random.default_rng(n)
    A, B = rng.normal(size=(n, n)) / n**0.5, rng.normal(size=(n, m))
    Q, R = np.diag(rng.uniform(1, 2, n)), np.diag(rng.uniform(1, 2, m))
    plant = state_behavior(A, B, dt)
    desired = plant.optimal(scipy.linalg.block_diag(R, Q))
    law = plant.controller(desired)
    gain = (control.dlqr if dt else control.lqr)(A, B, Q, R, method="scipy")[0]
    feedback = law.to_system().to_control()
    assert (law.mcmillan_degree, feedback.dt) == (0, dt)
    assert np.allclose(feedback(0.3), -gain, rtol=1e-7)
    assert plant & law == desired


def test_an_exact_plant_with_an_uncontrollable_mode_gets_its_gain():
    A, B = np.array([[0, 1, 1], [2, 0, 0], [0, 0, -1]]), np.array([[0], [1], [0]])
    plant = Behavior.from_equations("a' = b + c; b' = 2*a + u; c' = -c", "u, a, b, c")
    law = plant.controller(plant.optimal("u^2 + a^2 + b^2 + c^2"))
    assert np.allclose(law.to_system()(0), -control.lqr(A, B, np.eye(3), 1, method="scipy")[0])
    assert law.to_system().output_labels == ("u",)


@pytest.mark.parametrize("domain", ["exact", "float", "GF(101)"])
@pytest.mark.parametrize("dt", [0, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_regular_loop_is_implemented_again(seed, dt, domain):
    rng, var = np.random.default_rng(seed), sympy.Symbol("z") if dt else s

    def matrix(rows, degree):
        terms = (sympy.Matrix(rng.integers(-4, 5, (rows, 5)).tolist()) for _ in range(degree + 1))
        return sum((M * var**k for k, M in enumerate(terms)), sympy.zeros(rows, 5))

    through = [[0, 1, 2, 3, 4], [0, 2, 4], [1, 2, 3, 4], [0, 1, 2, 3]][seed % 4]
    selection = sympy.diag(*[int(k in through) for k in range(5)])
    R = sympy.diag(var + 2 if seed % 3 == 0 else 1, 1) * matrix(2, 1 + seed % 2)
    plant = Behavior(R, dt=dt, domain=domain)
    desired = plant & Behavior(matrix(1 + seed % 3, seed % 3) * selection, dt=dt, domain=domain)
    controller = plant.controller(desired, through)
    assert plant & controller == desired and is_regular(plant, controller)
    assert controller.R[:, [k for k in range(5) if k not in through]].is_zero


def test_a_controller_has_only_the_variables_through_which_it_acts():
    chain = Behavior.from_equations("a'' = F + b - a; b'' = a - b", "F, a, b")
    desired = chain.optimal("F^2 + b^2")
    controller = chain.controller(desired, through=["a", "F"])
    assert controller.variables == ("F", "a") and is_regular(chain, controller)
    assert chain & controller == desired
    labelled = Behavior.from_system(
        control.ss([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 0, inputs="F", outputs=["x", "v"])
    )
    desired = labelled.optimal("F^2 + x^2")
    assert labelled & labelled.controller(desired, "F, x") == desired


def test_the_desired_behaviour_may_have_some_variables_in_any_order():
    assert str(MASS.controller(Behavior.from_equations("x'' + a*x' + b*x = 0"))) == "F = -b*x - a*v"
    reordered = Behavior.from_equations("x' = v; v' = F; F = -v", "v, x, F")
    assert str(MASS.controller(reordered)) == "F = -v"
    assert MASS.controller(MASS).n_outputs == 0
    assert MASS.controller(Behavior.from_equations("x = 0", "x")) == Behavior("[0, 1, 0]")


@pytest.mark.parametrize(
    ("equations", "desired", "through", "error", "message"),
    [
        ("x' = u", "x' = 2*u", None, ps.NoSolutionError, "that the plant lacks"),
        ("x' = u", "x' = -x", "u", ps.NoSolutionError, "cannot tell those from rest"),
        ("x' = u + d; d' = 3*d", "d(t) = 0", None, ps.NoSolutionError, "roots of s - 3"),
        ("x' = u", "y' = 0", None, ps.InputError, "no 'y' among"),
        ("x' = u", "x' = -x", "y", ps.InputError, "no 'y' among"),
    ],
)
def test_the_condition_that_fails_is_named(equations, desired, through, error, message):
    plant = Behavior.from_equations(equations, "u, x")
    wanted = Behavior.from_equations(desired, "u, x" if "u" in desired else None)
    with pytest.raises(error, match=message):
        plant.controller(wanted, through)


def test_desired_must_be_a_behaviour_in_the_same_time_base():
    with pytest.raises(ps.InputTypeError, match="from_equations"):
        MASS.controller("F = -x")
    with pytest.raises(ps.InputError):
        MASS.controller(Behavior("[1, 0, 0; 0, 1, 0; 0, 0, 1]", dt=True))


def test_detectability():
    def plant(mode, dt=0):
        return Behavior(f"[1, -(s - 5), 0; 1, 0, -(s - {mode})]", dt=dt, variables="u, y, h")

    assert [plant(x).is_detectable("h") for x in ("(-1)", "0", "1")] == [True, False, False]
    assert [plant(x, True).is_detectable("h") for x in ("0.5", "(-1)")] == [True, False]
    assert not MASS.is_detectable("F, x, v") and MASS.is_detectable([])
    with pytest.raises(ps.NoSolutionError, match=r"not detectable.*not all stable"):
        plant("1").observer("h")
    with pytest.raises(ps.NoSolutionError, match="unobservable modes at the roots of s \\+ 1"):
        plant("(-1)").observer("h", [-2])
    with pytest.raises(ps.NoSolutionError, match="leave 1 of them free"):
        MASS.observer("F, x, v")
    assert plant("(-1)").observer("h").poles() == [-1]
    assert plant("(-1)").observer("h", [-1, -3]).poles("u, y") == [-3, -1]


def estimates_converge(plant, observer, hidden):
    """The observer allows the true values, and with them its error is autonomous."""
    unnamed = Behavior(observer.R, dt=plant.dt)
    return Behavior(plant.R, dt=plant.dt) <= unnamed and observer.n_outputs == len(hidden)


@pytest.mark.parametrize("domain", ["exact", "float"])
@pytest.mark.parametrize(("n", "p"), [(2, 1), (4, 1), (5, 2), (6, 3)])
@pytest.mark.parametrize("is_reduced", [False, True])
def test_luenberger_observers(n, p, is_reduced, domain):
    rng = np.random.default_rng(n)
    A, B, C, D = (
        sympy.Matrix(rng.integers(-3, 4, x).tolist()) for x in [(n, n), (n, 1), (p, n), (p, 1)]
    )
    R = sympy.BlockMatrix([[-B, sympy.zeros(n, p), s * sympy.eye(n) - A], [D, -sympy.eye(p), C]])
    mixing = sympy.eye(n + p)
    mixing[0, -1] = s  # The design must not depend on how the equations are written.
    plant, hidden = Behavior(mixing * R.as_explicit(), domain=domain), list(range(1 + p, 1 + p + n))
    poles = [-1 - k for k in range(n - p * is_reduced)]
    observer = plant.observer(hidden, poles)
    assert estimates_converge(plant, observer, hidden)
    assert observer.partition()[1] == tuple(hidden) and observer.mcmillan_degree == len(poles)
    assert np.allclose(np.sort(np.array(observer.poles(), complex)), sorted(poles))
    direct = observer.to_system().state_space()[3]
    assert is_reduced or not np.array(direct, float).round(9).any()
    exact = plant.observer(hidden)
    assert estimates_converge(plant, exact, hidden) and not len(exact.poles(range(1 + p)))


@pytest.mark.parametrize("poles", [[0, -1], [-2, -2, -3], "s^2 + a*s + b", []])
def test_an_observer_has_every_pole_that_is_asked_for(poles):
    plant = Behavior.from_equations("x' = u; y = x; w = x", "u, y, w, x")
    observer = plant.observer("x", poles)
    chi = sympy.sympify(poles) if isinstance(poles, str) else sympy.prod(s - x for x in poles)
    assert observer.variables == ("u", "y", "w", "x_hat") and estimates_converge(
        plant, observer, "x"
    )
    assert not sympy.cancel(observer.R.to_sympy()[3] / chi).has(s)


@pytest.mark.parametrize("domain", ["exact", "float", "GF(101)"])
@pytest.mark.parametrize("degree", [1, 2, 4, 7])
def test_place_takes_a_characteristic_polynomial(degree, domain):
    chi = (s + 2) * (3 * s**degree + s + 5)
    plant = Behavior("[(s + 2)s, s + 2, 0, 0; 1, 0, s^2 - 3, 1]", domain=domain)
    for given in (chi, str(chi), ps.PolyMatrix(chi.subs(s, "p"), var="p")):
        loop = plant & plant.place(ps.PolyMatrix(given, domain=domain) if "GF" in domain else given)
        assert Behavior(ps.PolyMatrix(loop.R.det())) == Behavior(chi, domain=domain)


def test_a_polynomial_that_cannot_be_placed():
    plant = Behavior("[(s + 0.1)s, s + 0.1]", domain="float")
    assert np.allclose((plant & plant.place(np.poly1d([1, 1000.1, 100]))).poles(), [-1000, -0.1])
    with pytest.raises(ps.NoSolutionError, match=r"roots of s \+ 0.1"):
        plant.place("s^2 + s + 1")
    with pytest.raises(ps.InputError, match="real characteristic"):
        MASS.place("s + 1j")
    with pytest.raises(ps.InputError, match="polynomial in z"):
        Behavior("[1, z]", dt=True).place("1 - 0.5/z")
    with pytest.warns(ps.PolysysWarning, match="one pole"):
        MASS.place("z^2 + 1")
    with pytest.warns(ps.PolysysWarning, match="one pole"):
        MASS.place("p^2 + p + 1")
    with pytest.raises(ps.NoSolutionError, match="no input"):
        Behavior("s + 1").place("(s + 1)(s + 2)")


def test_designs_are_repeated_at_special_values():
    plant = Behavior.from_equations("x' = a*v; v' = F", "F, x, v")
    assert str(plant.observer("v", "s + k").subs(a=2, k=3)) == "2*v_hat' + 6*v_hat = 3*x' + 2*F"
    with pytest.raises(ps.NoSolutionError, match="unobservable"):
        plant.observer("v", [-1]).subs(a=0)
    law = plant.controller(Behavior.from_equations("x'' + x' + x = 0"))
    assert str(law.subs(a=2)) == "2*F = -x - 2*v"


def test_stability_conditions_of_a_behaviour():
    a, b = sympy.symbols("a b")
    assert set(ps.stability_conditions(Behavior("s^2 + a*s + b"))) == {a > 0, b > 0}
    assert ps.stability_conditions(Behavior("z - a", dt=0.1)) == ps.stability_conditions(
        "z - a", dt=1
    )
    assert ps.is_stable(Behavior.from_equations("x' = v; v' = -x - v"))
    with pytest.raises(ps.InputError, match="to_system"):
        ps.stability_conditions(MASS)
    assert ps.stability_conditions(MASS.to_system()) == [False]


def test_an_eliminated_equation_has_no_common_factor():
    door = Behavior.from_equations("M*th'' = Fc + Fe; m*th'' + D*th' + K*th = -Fc", "th, Fe, Fc")
    M, m, D, K = sympy.symbols("M m D K")
    row = door.eliminate("Fc").R.to_sympy()
    assert (row / row[1] ** 3).expand() == sympy.Matrix(
        [[-((M + m) * s**2 + D * s + K), 1]]
    ).expand()
    assert str(door.eliminate("Fc")) == "(M + m)*th'' + D*th' + K*th = Fe"


def test_a_structure_of_order_60_is_tested_and_controlled_on_its_state():
    k = 30
    M, K = 0.01 * np.eye(k), 4e5 * (2 * np.eye(k) - np.eye(k, k=1) - np.eye(k, k=-1))
    force = np.eye(k, 1)
    R = [np.c_[-force, K], np.c_[0 * force, 2e-6 * K], np.c_[0 * force, M]]
    plant = Behavior(ps.PolyMatrix.from_coeffs(R))
    assert plant.is_controllable and plant.is_detectable(range(1, k))
    law = plant.controller(plant.optimal(np.diag([1.0] + [1e10] * k))).R
    A = np.block([[0 * M, np.eye(k)], [-100 * K, -2e-4 * K]])
    X = ps.care(A, np.r_[0 * force, 100 * force], np.diag([1e10] * k + [0.0] * k), 1)
    gain = np.r_[law.coeffs[0][0, 1:], law.coeffs[1][0, 1:]] / law.coeffs[0][0, 0]
    assert np.allclose(gain, X[2], rtol=1e-6)
