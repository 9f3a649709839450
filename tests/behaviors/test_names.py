"""Behaviours and forms with named variables."""

import pickle

import control
import pytest
import sympy as sp

import polysys as ps
from polysys import QDF, Behavior, PolySystem

equations = Behavior.from_equations
SPRING = equations("m*x'' + c*x' + k*x = F", ["F", "x"])


def test_names_serve_as_numbers_do():
    circuit = equations("V = R*i + v\n C*v' = i", "V i")
    assert circuit.variables == ("V", "i", "v")
    port = circuit.eliminate("v")
    assert port.variables == ("V", "i") and port == Behavior("[C*s, -R*C*s - 1]")
    assert circuit.eliminate([2, "i"]).variables == circuit.eliminate({"v", 1}).variables == ("V",)
    assert circuit.is_observable(sp.Function("v")(sp.Symbol("t"))) and not port.is_observable("V")
    assert port.controllable_part().variables == port.autonomous_part().variables == ("V", "i")
    assert pickle.loads(pickle.dumps(port)).variables == ("V", "i")
    assert equations("θ' = ω", "ω").eliminate("θ").variables == ("omega",)
    assert Behavior("[s, 1]").variables is None


def test_names_reach_python_control_and_come_back():
    B = equations("2*x'' + x' + 50*x = F\n v = x'", ["x", "F", "v"])
    model = B.to_system("F").to_control()
    assert (model.input_labels, model.output_labels) == (["F"], ["x", "v"])
    assert model[model.output_index["v"], model.input_index["F"]](5j) == pytest.approx(1)
    again = Behavior.from_system(model)
    assert again.variables == ("F", "x", "v") and again == B
    assert Behavior.from_system(control.tf(1, [1, 1])).variables is None
    assert Behavior.from_system(PolySystem("s", inputs="u")).variables is None


def test_behaviours_are_matched_by_name():
    controller = equations("F = -kd*x' - kp*x", "F")
    swapped = equations("F = -kd*x' - kp*x", ["x", "F"])
    assert controller == swapped and controller <= swapped and controller.R != swapped.R
    for other in (controller, swapped):
        loop = (SPRING & other).eliminate("F")
        assert loop == Behavior("m*s^2 + (c + kd)*s + k + kp") and loop.variables == ("x",)
    sensor = equations("y' + y = x", ["y", "x"])
    assert (SPRING & sensor).variables == SPRING.interconnect(sensor, ["x"]).variables
    assert SPRING.interconnect(sensor, "x").variables == ("F", "x", "y")
    assert equations("a' = b(t)") == equations("c' = d(t)") == Behavior("[s, -1]")
    assert equations("a' = b(t)") != equations("b' = c(t)")
    three = equations("a' = b(t) + 2c(t)")
    assert three == equations("a' = b(t) + 2c(t)", "b c a") != equations("a' = c + 2b", "b c a")


def test_variables_that_are_not_shared_stay_apart():
    lag = equations("y' + y = u", "u y")
    both = lag.interconnect(lag, [("y", "u")])
    assert both.variables == ("u", "y", "y_2")
    assert both.eliminate("y") == Behavior("[1, -(s + 1)^2]")
    assert both.interconnect(lag, []).variables == ("u", "y", "y_2", "u_2", "y_3")
    assert lag.interconnect(Behavior("[s, 1]"), [("y", 0)]).variables == ("u", "y", "w3")
    assert (Behavior("[s, 1]") & lag).variables == ("u", "y")


def test_the_behaviours_of_two_systems_are_still_matched_by_position():
    plant = Behavior.from_system(PolySystem("s + 1", inputs="u", outputs="y"))
    controller = Behavior.from_system(PolySystem("s + 2", inputs="y", outputs="u"))
    with pytest.warns(ps.PolysysWarning, match="matched by position"):
        assert plant & controller == Behavior("[1, -s - 1; 1, -s - 2]")
    assert plant.interconnect(controller, ["u", "y"]) == Behavior("[1, -s - 1; -s - 2, 1]")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SPRING.eliminate("y"), r"no 'y' among \['F', 'x'\]"),
        (lambda: SPRING.eliminate(["x", 1]), "distinct names or numbers"),
        (lambda: Behavior("[s, 1]").eliminate("x"), "only numbers"),
        (lambda: SPRING.to_system(["F", "x"]), r"One choice is \['F'\]"),
        (lambda: SPRING & equations("a' = b(t)"), "no name in common"),
        (lambda: SPRING & equations("x' = k(t)"), "k is both a variable and a parameter"),
        (lambda: SPRING <= equations("x' = y(t)"), "different variables"),
        (lambda: SPRING.interconnect(SPRING, [1]), "must be pairs"),
        (lambda: Behavior("[s, 1]", variables="x"), "2 name"),
        (lambda: Behavior("[s, 1]", variables=["x", "x"]), "twice"),
        (lambda: PolySystem("s", inputs=1), "1 label"),
    ],
)
def test_bad_names(call, message):
    with pytest.raises(ps.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("text", "listed", "dt", "shown"),
    [
        ("x'' = F/m - k/m*x", "F", 0, "m*x'' + k*x = F"),
        ("0 = x'/2 + x/3 - u", "u", 0, "3*x' + 2*x = 6*u"),
        ("x''''' = -x‴", None, 0, "d^5 x/dt^5 + x''' = 0"),
        ("y[k] = 0.5*y[k-1] + u[k]", "u", True, "2*y(t+1) - y(t) = 2*u(t+1)"),
        ("L*i' = -Rs*i with L positive", None, 0, "L*i' + Rs*i = 0\nwith L positive"),
        ("x' = 1e-3*x over float", None, 0, "x' - 0.001*x = 0\nover float"),
        ("`sin`' = `t`*`sin`", None, 0, "`sin`' - `t`*`sin` = 0"),
        ("a' = b(t); b' = -a", None, 0, "a' - b = 0\nb' + a = 0"),
    ],
)
def test_a_named_behaviour_prints_as_equations(text, listed, dt, shown):
    B = equations(text, listed, dt=dt)
    assert str(B) == shown and repr(B).endswith(f"dt={dt}>\n{shown}")
    assert equations(shown, B.variables, dt=dt) == B


def test_equations_in_latex():
    assert SPRING._repr_latex_() == "$m {x''} + c {x'} + k {x} = {F}$"
    assert sp.latex(equations("θ' = ω1(t); ω1' = 0")) == (
        r"\begin{aligned}{\theta'} - {\omega_{1}} &= 0 \\ {\omega_{1}'} &= 0\end{aligned}"
    )


def test_forms_print_in_the_names():
    free = equations("x'' + x' + x = 0")
    V = free.lyapunov_function()
    assert str(V) == str(QDF(V)) == str(0 + 2 * V / 2) == "x^2 + x*x′ + 1/2*x′^2"
    assert str(V.derivative().reduce(free)) == "-x^2" and str(QDF(1) - V) == "-x*x′ - 1/2*x′^2"
    assert sp.latex(QDF("zeta*eta").reduce(equations("θ'' = 0"))) == r"{\theta'}^{2}"
    assert str(equations("q'' = -q").conserved_quantities()[0]) == "q^2 + q′^2"
    capacitor = equations("i = 2*V'", "V i")
    assert str(capacitor.dissipativity(QDF.passivity()).smallest_storage) == "V^2"
    power = QDF.passivity().reduce(capacitor)
    assert power.is_equivalent("2*V*V'", equations("i = 2*V'", "i V"))
    with pytest.raises(ps.InputError, match="differ in their order"):
        power.is_nonnegative(equations("i = 2*U'", "i U"))


def test_sympy_typesets_every_value_that_has_latex():
    values = (
        *(SPRING, SPRING.R, Behavior("s"), QDF(1), ps.BDF(1), QDF(1).Phi, PolySystem("s + 1")),
        *(ps.solve_polynomial_lyapunov("s + 1", 1), ps.solve_polynomial_sylvester("s", "s+1", 1)),
    )
    assert all(f"${sp.latex(value)}$" == value._repr_latex_() for value in values)
    assert "mathtt" not in sp.latex([SPRING.R, PolySystem(sp.Symbol("s") * sp.eye(9))])


@pytest.mark.parametrize(
    ("Q", "matrix"),
    [
        ("x", "[1, 0]"),
        ("g*(x - y)'", "[g*s, -g*s]"),
        ("y, x", "[0, 1; 1, 0]"),
        (["x'' + y", "2*y"], "[s^2, 1; 0, 2]"),
        (sp.Function("x")(sp.Symbol("t")).diff(), "[s, 0]"),
    ],
)
def test_an_output_may_be_written_in_the_names(Q, matrix):
    laws, start = ["x'' + x' + 2*x = y", "y' + 3*y = u"], [[1, 2], [0, None]]
    expected = ps.cost_integral("[s^2 + s + 2, -1; 0, s + 3]", matrix, start)
    B = Behavior.from_equations([laws[0], "y' + 3*y = 0"])
    G = ps.PolySystem.from_equations(laws, "u", "y")
    for model in (B, G, G[0, 0].named("renamed")):
        assert ps.cost_integral(model, Q, start) == expected
    assert B.lyapunov_function(Q) == ps.cost_form(B, Q) == B.lyapunov_function(matrix)


def test_a_signal_is_never_a_parameter_of_an_output():
    G = ps.PolySystem.from_equations("y[k] = y[k-1]/2 + u[k]", "u", "y", dt=True)
    assert ps.cost_integral(G, "y[k+1] + 5*u", [1]) == sp.Rational(1, 3)
    labelled = ps.PolySystem("s + 1", Q=3, outputs="out", inputs="in")
    assert ps.cost_integral(labelled, "out", [1]) == sp.Rational(9, 2)
    for Q in ("[y, 0]", "y^2", "y + 1", "y + v[k]", "y[k-1]"):
        with pytest.raises(ps.InputError, match="names signals"):
            ps.cost_integral(G, Q, [1])


def test_the_names_in_an_output_are_those_that_the_parser_sees():
    B = Behavior.from_equations("e'' + e' + e = 0")
    assert ps.cost_integral(B, "ė", [1, 0]) == sp.Rational(1, 2)
    assert ps.cost_integral(B, "1e-3", [1, 0]) == sp.Rational(1, 10**6)
