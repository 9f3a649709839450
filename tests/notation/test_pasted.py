"""Text from consoles, files and papers is read as it was meant, or draws a warning."""

import io
import random
import re

import matplotlib
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import sympy as sp
from matplotlib.figure import Figure

import polysys as ps
from polysys import Behavior, PolyMatrix


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("   -1.0000   -2.0000", "[-1, -2]"),
        ("p =\r\n\r\n    1.0000    2.5000   -3.0000\r\n", "[1, 2.5, -3]"),
        ("  -1.0000 + 2.0000i  -1.0000 - 2.0000i", "[-1 + 2j, -1 - 2j]"),
        ("-1/2\u00a0\u00a0 −3/4", "[-1/2, -3/4]"),
        ("A =\n\n   1.0e+03 *\n\n    1.0   -0.5\n      0    2.0\n", "[1000, -500; 0, 2000]"),
        ("1.0e-03 *\n\n -1.5 -2.0", "[-0.0015, -0.002]"),
        ("1e3 * [1 s]", "[1000, 1000*s]"),
        ("[1, ... % the mass + more\n 2; ... second row\n 3, ...\n 4]", "[1, 2; 3, 4]"),
        ("s^2 + ... # damping\n 2*s", "s^2 + 2*s"),
        ("ans =\n\nDiagonal Matrix\n\n   1   0\n   0   1\n", "[1, 0; 0, 1]"),
        ("s^2 + 2δω*s", "s^2 + 2*delta*omega*s"),
        ("1.5D+00", "1.5"),
        ("[0.15D+01 -0.2d-02; 1.D+12 .5D+00]", "[1.5, -0.002; 1e12, 0.5]"),
        ("1 -2j", "1 - 2j"),
        ("1  -2j", "1 - 2j"),
        ("1  -  2", "-1"),
        ("s -1", "s - 1"),
        ("3 s^2 + 2 (s + 1)", "3*s^2 + 2*s + 2"),
        ("2d+1 + 2ζω*s + Δs", "2*d + 1 + 2*zeta*omega*s + Delta*s"),
    ],
)
def test_what_is_certain_is_read_without_a_warning(text, meant):
    assert PolyMatrix(text) == PolyMatrix(meant)


@pytest.mark.parametrize(
    ("text", "read", "fix"),
    [
        ("-1 -2", "-3", "[1, -2]"),
        ("s + 1   -2", "s - 1", "brackets"),
        ("s + k   s + 2", "s + k*s + 2", "brackets"),
        ("s^2 + 2s + k     (3)", "s^2 + 2*s + 3*k", "equation number"),
        ("[-1.5+2.j  -1. -2.5j]", "[-1.5 + 2j, -1, -2.5j]", "repr"),
        ("0.15000D+01-0.25000D+01", "-1", "space before"),
        ("s + ωd", "s + omega*d", "ω_d"),
        ("1.5D+10", "1.5*D + 10", "1.5e+10"),
        ("s + 1d-3", "s + d - 3", "1e-3"),
        ("2.5d0*s", "2.5*d0*s", "2.5e0"),
        ("s + Δk", "s + Delta*k", "Δ_k"),
        ("s + ωₙ^2", "s + omega*n^2", "ω_n"),
        (r"$s + \Delta k$", "s + Delta*k", r"\Delta \cdot k"),
    ],
)
def test_what_is_doubtful_keeps_its_reading_with_a_warning(text, read, fix):
    with pytest.warns(ps.PolysysWarning, match=re.escape(fix)):
        assert PolyMatrix(text) == PolyMatrix(read)


def test_an_indeterminate_d_is_no_exponent():
    assert PolyMatrix("1.5D+10", "D").degree == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 + s + ... + s^5\n + 1", "expected"),
        ("  Columns 1 through 2\n\n  1   2\n\n  Column 3\n\n  3", "mat2str"),
        ("[a1, a2, ... an\n b1, b2, ... bn\n]", "expected"),
        ("2 *\n s + 1", "expected"),
        ("1e+99000 *\n" + "1 " * 3000, "limit"),
    ],
    ids=range(5),
)
def test_what_cannot_be_read_is_refused(text, cause):
    with pytest.raises(ps.ParseError, match=cause):
        PolyMatrix(text)


@pytest.mark.parametrize(
    "text",
    [
        "x' = -x + u      (2)\ny = 3*x(t)\t(3.1a)",
        "x' = -x + u, (2)\ny = 3*x. (A.3)",
        "x' = -x +\n    u    (2)\n-y = -x*   (3)",
        "-x - x' = -u   (12)\n(3)*x = y with k positive",
        "x' = -x + ... % the input\n u; y = 0.3D+01*x",
    ],
)
def test_the_number_of_an_equation_is_left_out(text):
    meant = Behavior.from_equations("x' = -x + u; y = 3*x", "u, x, y")
    assert Behavior.from_equations(text, "u, x, y") == meant


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("x' = u (2)", "x' = 2*u"),
        ("(2) x' = u", "2*x' = u"),
        ("2. x' = u", "2*x' = u"),
        ("x' = u     (m/c)", "x' = u*m/c"),
        ("Δx'(t) = u(t)", "Delta*x' = u"),
        ("δx' = δu", "delta*x' = delta*u"),
        ("(10)  x' = u", "10*x' = u"),
        ("x' = -(x)   (2.5) + u   (1.5)", "x' = -2.5*x + 1.5*u"),
    ],
)
def test_a_doubtful_equation_keeps_its_reading_with_a_warning(text, read):
    with pytest.warns(ps.PolysysWarning, match="is read as a (factor|product)"):
        assert Behavior.from_equations(text, "u") == Behavior.from_equations(read, "u")


def test_the_advice_on_an_increment_works():
    with pytest.warns(ps.PolysysWarning, match="write Δ_x' for one name"):
        Behavior.from_equations("Δẋ = u", "u")
    B = Behavior.from_equations("Δ_x' = Δ_u", "Δ_u")
    assert B == Behavior("[1, -s]") and B.variables == ("Delta_u", "Delta_x")


@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.coo_matrix])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market_text_is_the_matrix_that_scipy_wrote(convert, symmetry):
    X = np.random.default_rng(0).integers(-3, 4, (2, 3, 3)) / 8
    Z = X[0] + 1j * X[1]
    kinds = {"general": X[0, :2], "symmetric": X[0] + X[0].T, "skew-symmetric": X[0] - X[0].T}
    A = kinds.get(symmetry, Z + Z.conj().T)
    scipy.io.mmwrite(stream := io.BytesIO(), convert(A), "a remark", symmetry=symmetry)
    for text in (
        stream.getvalue().decode(),
        "\ufeff" + stream.getvalue().decode().replace("\n", "\r\n"),
    ):
        M = PolyMatrix(text)
        assert M.domain == "exact" and np.array_equal(np.array(M.to_sympy(), complex), A)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("vector coordinate real general\n2 1\n1 1", "header"),
        ("matrix coordinate real general\n2 2 3\n1 1 1", "asks for 3 entries, but 1 follow"),
        ("matrix coordinate real general\n2 2 1\n0 1 1", "counted from 1"),
        ("matrix coordinate real general\n2 2 1\n1 1 nan", "finite numbers"),
        ("matrix coordinate complex general\n2 2 1\n1 1 1", "4 number"),
        ("matrix array real symmetric\n2 1\n1\n1", "square"),
        ("matrix coordinate real general\n99999 99999 0", "limited"),
        ("matrix array real general", "size"),
    ],
)
def test_damaged_matrix_market_text_is_refused(rest, cause):
    with pytest.raises(ps.ParseError, match=cause):
        PolyMatrix("%%MatrixMarket " + rest)
    pattern = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1"
    assert PolyMatrix(pattern) == PolyMatrix("[0, 1; 1, 0]")


@pytest.mark.filterwarnings("ignore::polysys.PolysysWarning")
def test_fuzzed_pieces_give_a_value_or_our_own_error():
    chance = random.Random(0)
    pieces = [*"()=*-+x'\n\tΔD.,[]2 i", "   ", "(2)", "1.5", "+00", "...", "% a", "x' = u", "ₙ"]
    read = 0
    for _ in range(3000):
        text = "".join(chance.choices(pieces, k=chance.randint(1, 6)))
        for call in PolyMatrix, lambda x: Behavior.from_equations(x, "u"):
            try:
                read += bool(call(text) is not None)
            except ps.InputError:
                continue
    assert read > 100


def test_a_name_stays_one_piece_in_a_form():
    V = Behavior("s + 1", variables=["x1 - x2"]).lyapunov_function()
    assert str(V) == "1/2*`x1 - x2`^2"
    assert sp.latex(V) == r"\frac{1}{2} {\left(\mathrm{x1\ -\ x2}\right)}^{2}"
    assert str(Behavior("s + 1", variables=["ω"]).lyapunov_function()) == "1/2*ω^2"


@pytest.mark.parametrize("name", ["load %", "a_b & c", "T [°C]", "$5"])
def test_a_name_does_not_reach_tex(name):
    with matplotlib.rc_context({"text.usetex": True}):
        B, k = Behavior("[s, 1]", variables=[name, "u [V]"]), sp.Symbol(name)
        first, second = ps.plot_trajectory(B, [0, 1], np.ones((2, 2)), axes=Figure().subplots(2))
        ax = ps.plot_cost(k + 1 / k, {k: (1, 2)}, points=5, ax=Figure().subplots())
    texts = first.yaxis.label, ax.xaxis.label, *ax.get_legend().get_texts()
    assert not any(x.get_usetex() for x in texts) and second.yaxis.label.get_usetex()
