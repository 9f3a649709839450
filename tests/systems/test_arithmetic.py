"""Parts, inverses, powers and values of a system."""

import control
import numpy as np
import pytest
import sympy as sp

import polysys as ps
from polysys import PolySystem

s, k = sp.symbols("s k")
TEXT = "[1/(s + 1), 2; s/(s + 3), k/s]"
G = PolySystem.from_transfer_matrix(TEXT).named("plant", inputs=["u", "d"], outputs=["y", "θ"])
MATRIX = sp.Matrix([[1 / (s + 1), 2], [s / (s + 3), k / s]])


def same(system, matrix):
    return (system.transfer_matrix() - matrix).applyfunc(sp.cancel).is_zero_matrix


def test_parts_by_number_and_by_label():
    assert same(G[1, 0], MATRIX[1:, :1]) and G["θ", "u"] == G[-1, 0] == G["theta", 0]
    assert same(G[::-1, ["d"]], MATRIX[::-1, 1]) and G[0, 0].order == G.order
    assert (G[::-1, "d"].output_labels, G[::-1, "d"].input_labels) == (("θ", "y"), ("d",))
    assert G[[0, 0], :].output_labels is None and G[0, 0].name is None and not np.iterable(G)
    for key, kind, message in (
        (0, TypeError, r"G\[outputs, inputs\]"),
        ((2, 0), IndexError, "from 0 to 1"),
        ((0, 0.5), IndexError, "inputs"),
        (("u", "y"), ps.InputError, r"no 'u' among \['y', 'θ'\]"),
    ):
        with pytest.raises(kind, match=message):
            G[key]


def test_parts_of_a_float_model_keep_its_state():
    np.random.seed(0)
    model = control.rss(5, 3, 2)
    system = PolySystem.from_control(model)
    for whole, scale in ((system, 1), ((system + system).minimal(), 2)):
        assert whole[2, 1](1j)[0, 0] == pytest.approx(scale * model(1j)[2, 1])
    assert np.array_equal(system["y[2]", :].to_control().C, model.C[2:])


def test_inverse_powers_and_quotients():
    assert same(G.inverse(), MATRIX.inv()) and G.inverse().input_labels == ("y", "θ")
    for exponent in (-2, 0, 1, 3):
        assert same(G**exponent, MATRIX**exponent)
    H = PolySystem("[s, 1; 0, s + 2]")
    assert same(G / H, MATRIX * H.R.to_sympy()) and same(TEXT / H, MATRIX * H.R.to_sympy())
    assert same(G / "s + 2", MATRIX / (s + 2)) and same(G / "k", MATRIX / k)
    assert same(G / [[1, 2], [0, 1]], MATRIX * sp.Matrix([[1, -2], [0, 1]]))
    assert same(1 / PolySystem("s^2 + 1"), sp.Matrix([s**2 + 1]))
    assert not ps.is_stable(1 / PolySystem("s + 1", P="s - 1"))


def test_a_sensitivity_in_physical_units():
    w = 2e3 * np.pi
    peer = control.tf([w**2], [1, 0.02 * w, w**2]) * control.tf([300], [1, 0])
    L = PolySystem.from_control(peer)
    points = 1j * np.geomspace(1, 1e6, 40)
    assert (1 / (1 + L))(points)[0, 0] == pytest.approx(1 / (1 + peer(points)), rel=1e-9)
    assert (L / (1 + L)).minimal().order == 3
    assert (L**-2 / peer)(points)[0, 0] == pytest.approx(peer(points) ** -3, rel=1e-9)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: G[:, 0].inverse(), ps.ShapeError, "2×1"),
        (lambda: G[:, 0] ** 2, ps.ShapeError, "2×1"),
        (lambda: G[[0, 0], :].inverse(), ps.SingularMatrixError, "no inverse"),
        (lambda: G**0.5, TypeError, "integer"),
        (lambda: G ** (10**9), ps.TooLargeError, "smaller exponent"),
        (lambda: G / 0, ps.InputError, "nonzero"),
        (lambda: G([1, 0]), ps.SingularMatrixError, "0 is a pole"),
        (lambda: G.subs(k=1)(np.array([1.0, -1.0])), ps.SingularMatrixError, "-1.0 is a pole"),
        (lambda: G(np.array([1, np.nan])), ps.InputError, "NaN"),
    ],
)
def test_what_has_no_value(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


def test_values_on_an_array():
    system = G.subs(k=2)
    grid = np.arange(1, 25).reshape(2, 3, 4) * (1 + 2j)
    values = system(grid)
    assert values.shape == (2, 2, 2, 3, 4) and values[1, 0] == pytest.approx(grid / (grid + 3))
    assert system(grid[0, 0].real).dtype == float and system(np.zeros(0)).shape == (2, 2, 0)
    assert G([1, 2, "a"])[1, 1] == sp.Array([k, k / 2, k / sp.Symbol("a")])
    assert system([[1, 2], [3, 4]])[1, 1].tolist() == [[2, 1], [sp.Rational(2, 3), sp.S.Half]]
    assert system(np.array([1j])).shape == system([[1]]).shape == (2, 2)


def test_values_that_doubles_would_lose():
    """(s + 1)⁴⁰ cancels near −1, where rounded data leaves no digit. A hidden mode is no pole."""
    points = np.array([1.0, -0.875, -0.5])
    values = PolySystem("(s + 1)^40", domain="float")(points)
    assert values[0, 0] == pytest.approx((points + 1) ** -40, rel=1e-12, abs=0)
    with pytest.warns(ps.IllConditionedWarning) as caught:
        PolySystem("(s + 1.1)^40", domain="float")(points)
    assert len(caught) == 1
    assert PolySystem("s^2 - 1", P="s - 1")(np.array([0.0, 1.0]))[0, 0] == pytest.approx([1, 0.5])


def test_a_short_transfer_function_is_shown():
    assert "\nfrom d to θ: k/s\nR =" in repr(G)
    spring = PolySystem("m*s^2 + c*s + k", P="s + 1")
    assert "\nG = (s + 1)/(m*s^2 + c*s + k)\n" in repr(spring)
    assert sp.latex(spring).startswith(r"G = \frac{s + 1}{m s^{2} + c s + k}, ")
    assert r"G = \begin{bmatrix}\frac{1}{s + 1} & 2 \\ " in G._repr_latex_()
    assert "G[0, 1] = 1/(2*s + 3)" in repr(PolySystem("2*s + 3", P="[s, 1]"))
    assert "G = 0.5/(z - 0.25)" in repr(PolySystem("2z - 0.5", dt=True, domain="float"))
    assert "G =" not in repr(PolySystem("(s + 1)^7")) + repr(PolySystem("(s + a + b + c)^6"))


def test_a_mask_is_not_taken_for_numbers():
    with pytest.raises(ps.InputTypeError, match="not a mask"):
        ps.PolySystem("s + 1", Q="[3; 4]")[[True, False], :]


@pytest.mark.parametrize("direct", [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_a_loop_in_state_space_has_the_states_of_both_parts(direct):
    generator = np.random.default_rng(4)
    G, K = (
        control.ss(*(generator.normal(size=x) for x in ((n, n), (n, 2), (2, n))), d * np.eye(2) / 3)
        for n, d in zip((3, 2), direct, strict=True)
    )
    true = control.feedback(G, K)
    for ours, theirs in zip(ps.feedback(G, K).state_space(), control.ssdata(true), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-12)
