"""Forms in the names of their variables, their substitution, and their antiderivatives."""

import random

import numpy as np
import pytest
import sympy

import polysys as ps
from polysys import QDF, Behavior

t = sympy.Symbol("t")
x, F = sympy.Function("x")(t), sympy.Function("F")(t)


@pytest.mark.parametrize(
    ("expression", "Phi"),
    [
        ("F^2 + x'^2", "[1, 0; 0, zeta*eta]"),
        ("F*dx/dt", "[0, eta; 0, 0]"),
        ("(F - k*x)^2/2", "[1/2, -k/2; -k/2, k^2/2]"),
        ("d/dt(F*x)", "[0, zeta + eta; 0, 0]"),
        ("x^(4)^2 + x^(2)", "[0, 0; 0, 1 + zeta^4*eta^4]"),
        ("(F + 1)^2 - 2F - 1 +\n ẋ²", "[1, 0; 0, zeta*eta]"),
        ("abs(F + 1j*x)^2", "[1, 1j; -1j, 1]"),
        ("2j*conj(F)*x'", "[0, 2j*eta; 0, 0]"),
        (F**2 + 3 * x * x.diff(t, 2), "[1, 0; 0, 3*eta^2]"),
        (sympy.Symbol("F", real=True) * sympy.Symbol("x"), "[0, 1; 0, 0]"),
        (sympy.Matrix([F, x]).T * sympy.Matrix([F, x]), "[1, 0; 0, 1]"),
        ("0", "[0, 0; 0, 0]"),
    ],
)
def test_an_expression_gives_its_matrix(expression, Phi):
    assert QDF.from_expression(expression, "F, x") == QDF(Phi)


def test_samples_and_floats():
    assert QDF.from_expression("(x[k+1] - x[k])^2", "x", dt=True) == QDF(
        "(zeta - 1)(eta - 1)", dt=True
    )
    assert QDF.from_expression(0.1 * x**2, "x").Phi.domain == "float"
    assert str(QDF.from_expression("9*x^2 over GF(7)", "x")) == "2*x^2 over GF(7)"
    assert QDF.from_expression("k*x^2 with k positive", "x").is_positive()


@pytest.mark.parametrize(
    ("text", "dt", "message"),
    [
        ("F*y", 0, "not quadratic.* y here"),
        ("F*y'", 0, "no 'y' among"),
        ("F*x^2", 0, "not quadratic"),
        ("F^3/x", 0, "not quadratic"),
        ("sin(x)^2", 0, "not quadratic"),
        ("x^2 + 1", 0, "not quadratic"),
        ("x^2 = F^2", 0, "expected"),
        ("1j*x*F", 0, "conjugated factor"),
        ("t*x^2", 0, "time"),
        ("x[k+1]^2", 0, "dt=True"),
        ("x'^2", True, "discrete"),
        ("x[k-1]^2", True, "past sample"),
        ([[1, 0], [0, 1]], 0, "text or a SymPy expression"),
    ],
)
def test_what_is_no_form_is_refused(text, dt, message):
    with pytest.raises(ps.InputError, match=message):
        QDF.from_expression(text, "F, x", dt=dt)


@pytest.mark.parametrize("dt", [0, True])
@pytest.mark.parametrize("names", [("V", "I"), ("u [V]", "θ"), ("sin", "i"), ("x'", "dx")])
@pytest.mark.parametrize(
    "pool", [["3", "-1/2"], ["`j`", "`t`", "1/(a + b)", "sqrt(2)"], ["1 + 2j", "1j"], [0.1, -3e-20]]
)
def test_what_a_form_prints_reads_back(pool, names, dt):
    chance = random.Random(0)
    terms = (
        QDF([[chance.choice(pool) for _ in "ab"] for _ in "ab"], dt=dt) * f"zeta^{i}*eta^{j}"
        for i, j in [(0, 0), (1, 2), (5, 3), (4, 4)]
    )
    form = sum(terms).reduce(Behavior("[0, 0]", variables=names, dt=dt))
    assert QDF.from_expression(str(form), names, dt=dt) == form


def test_a_behaviour_takes_a_form_in_its_names():
    damped = Behavior.from_equations("x'' + x' + x = 0")
    rate = damped.lyapunov_function().derivative()
    assert rate.is_equivalent("-x^2", damped)
    assert rate.is_equivalent(-(x**2), damped)
    assert not rate.is_equivalent("-x'^2", damped)
    assert (rate + "x^2").is_equivalent(0, damped)
    circuit = Behavior.from_equations(["V = 2*I + v", "I = v'"], ["V", "I"])
    assert circuit.dissipativity("V*I").smallest_storage.is_equivalent("v^2/2", circuit)
    assert not circuit.dissipativity("-V*I")
    mass = Behavior.from_equations("x'' = F", "F, x")
    assert mass.optimal("F^2 + x'^2 + x^2") == mass.optimal("[1, 0; 0, 1 + zeta*eta]")
    with pytest.raises(ps.InputError, match="not quadratic"):
        mass.optimal("G^2 + y^2")


def test_unnamed_variables_are_read_as_they_print():
    damped = Behavior("s^2 + s + 1")
    assert damped.lyapunov_function().derivative().is_equivalent("-w^2", damped)
    assert Behavior("[1, -(s + 1)]").dissipativity("w1*w2")
    assert QDF("zeta*eta").is_equivalent("w^2", Behavior("s + w"))  # Here w is a parameter.
    with pytest.warns(ps.PolysysWarning, match="constant parameter"):
        assert QDF("zeta*eta") + "w^2" == QDF("zeta*eta + w^2")


def test_a_name_that_is_read_as_a_parameter_draws_a_warning():
    damped = Behavior.from_equations("x'' + x' + x = 0")
    with pytest.warns(ps.PolysysWarning, match="from_expression"):
        QDF("x^2").reduce(damped)
    with pytest.warns(ps.PolysysWarning, match="new parameter"):
        assert not damped.lyapunov_function().is_equivalent("y^2", damped)


def test_forms_are_matched_by_name():
    circuit = Behavior.from_equations(["V = 2*I + v", "I = v'"], ["v", "I", "V"])
    power, energy = QDF.from_expression("V*I", "V, I"), QDF.from_expression("v^2/2", "v")
    assert circuit.dissipativity(power)
    assert power.reduce(circuit).is_equivalent(
        energy.reduce(circuit).derivative() + "2*I^2", circuit
    )
    assert str(QDF.from_expression("I^2", "I") + power) == "V*I + I^2"
    assert str(power - QDF.from_expression("I^2", "I, V")) == "V*I - I^2"


def test_subs():
    energy = QDF.from_expression("m*x'^2 + x^2/c", "x")
    assert str(energy.subs(m="2*a", c=4)) == "1/4*x^2 + 2*a*x′^2"
    assert energy.subs({"m": 0.5, "c": 2}).Phi.domain == "float"
    assert energy.subs(m=1, c=1).is_positive()
    assert ps.BDF("a*zeta", dt=0.1).subs("a", 2) == ps.BDF("2*zeta", dt=0.1)
    assert QDF("a over GF(7)").subs(a=9).Phi.domain == "GF(7)"
    for values, message in [
        ({"c": 0}, "denominator"),
        ({"k": 1}, "no parameter"),
        ({"m": "x"}, "both"),
    ]:
        with pytest.raises(ps.InputError, match=message):
            energy.subs(values)


@pytest.mark.parametrize(
    "values", [{}, {"m": 2, "k": 3, "c": 1}, {"m": 2e-3, "k": 3.1e4, "c": 70.3}]
)
def test_equipartition_of_energy(values):
    pair = Behavior.from_equations(["m*a'' + k*a = c*(b - a)", "m*b'' + k*b = c*(a - b)"])
    pair = pair.subs(values)
    difference = QDF.from_expression("m*a'^2 + k*a^2 - m*b'^2 - k*b^2", "a, b")
    difference = difference.subs({x: values[x] for x in values if x != "c"})
    assert difference.antiderivative(pair).derivative().is_equivalent(difference, pair)
    with pytest.raises(ps.NoSolutionError, match="not a derivative"):
        QDF.from_expression("a^2", "a").antiderivative(pair)


def test_an_antiderivative_for_special_values_only():
    pair = Behavior.from_equations("x'' + k*x = 0")
    with pytest.raises(ps.NoSolutionError, match="except where"):
        QDF.from_expression("x'^2 - a*x^2", "x").antiderivative(pair)


@pytest.mark.parametrize("domain", ["exact", "float", "GF(101)"])
@pytest.mark.parametrize("dt", [0, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_antiderivative_of_a_derivative(seed, dt, domain):
    rng, s = np.random.default_rng(seed), sympy.Symbol("z" if dt else "s")

    def matrix(*shape):
        return sympy.Matrix(rng.integers(-3, 4, shape).tolist())

    p = 1 + seed % 3
    G = sympy.diag([1, s, s**2 + 1, s + 2, s**2 - 1, s**2][seed], *[1] * (p - 1))
    behavior = Behavior(G * (matrix(p, 3) + s * matrix(p, 3)), dt=dt, domain=domain)
    Psi = QDF(matrix(3, 3) + sympy.Symbol("zeta") * matrix(3, 3), dt=dt, domain=domain)
    Phi = Psi.derivative().reduce(behavior)
    assert Phi.antiderivative(behavior).derivative().is_equivalent(Phi, behavior)
    if p < 3:
        with pytest.raises(ps.NoSolutionError, match="path of the inputs"):
            (Phi + "w1^2 + w2^2 + w3^2").antiderivative(behavior)


def test_the_energy_of_a_lossless_circuit():
    circuit = Behavior.from_equations("L*I' + v = V; C*v' = I", "V, I")
    energy = QDF.from_expression("V*I", "V, I").antiderivative(circuit)
    assert energy.is_equivalent("L*I^2/2 + C*v^2/2", circuit)


def test_the_virial_theorem_for_a_structure_at_a_few_kilohertz():
    M = np.diag(np.random.default_rng(0).uniform(0.01, 0.02, 25))
    K = 4e5 * (2 * np.eye(25) - np.eye(25, k=1) - np.eye(25, k=-1))
    chain = Behavior(ps.PolyMatrix.from_coeffs([K, 0 * M, M]))
    lagrangian = QDF(M) * "zeta*eta" - QDF(K)
    assert lagrangian.antiderivative(chain).derivative().is_equivalent(lagrangian, chain)
    with pytest.raises(ps.NoSolutionError):
        QDF(K).antiderivative(chain)


def test_a_mistyped_output_draws_a_warning():
    pendulum = Behavior.from_equations("theta'' + c*theta' + theta = 0")
    with pytest.warns(ps.PolysysWarning, match="thet is read as a constant parameter"):
        ps.cost_integral(pendulum, "thet", [1, 0])


def test_a_sum_of_typed_forms_has_the_variables_of_both(tmp_path):
    kinetic, potential = QDF.from_expression("v^2/2", "v"), QDF.from_expression("x^2/2", "x")
    oscillator = Behavior.from_equations("x' = v; v' = -x")
    ps.save(tmp_path / "kinetic.json", kinetic)
    for first in (kinetic, ps.load(tmp_path / "kinetic.json"), 2 * kinetic - kinetic):
        assert str(first + potential) == "1/2*v^2 + 1/2*x^2"
    assert (kinetic + potential).derivative().is_equivalent(0, oscillator)
    assert (-kinetic.derivative()).is_equivalent(potential.derivative(), oscillator)
    assert not kinetic.is_equivalent(potential)
    with pytest.raises(ps.InputError, match="not quadratic"):
        kinetic + "x^2/2"
    with pytest.raises(ps.InputError, match="'v', which is not among"):
        kinetic.reduce(Behavior.from_equations("x' + x = 0"))
    with pytest.warns(ps.PolysysWarning, match="constant parameter"):
        kinetic * "v"
    a, b = (Behavior.from_equations(f"{x}' + {x} = 0").lyapunov_function() for x in "ab")
    assert str(a + b) == "b^2"  # Names that only come from behaviours are matched by position.


def test_an_operator_is_not_taken_for_a_parameter():
    for text, dt in [("F*s*x", 0), ("F*z*x", True), (sympy.Symbol("s") * x**2, 0)]:
        with pytest.raises(ps.InputError, match="cannot hold the operator"):
            QDF.from_expression(text, "F, x", dt=dt)
    form = QDF("s*zeta*eta")
    assert QDF.from_expression(str(form), "w") == form
    with pytest.warns(ps.PolysysWarning, match="the variable is w"):
        assert not QDF(1).is_equivalent("x^2", Behavior("s + 1"))
