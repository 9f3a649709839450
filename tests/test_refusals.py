"""Bad input gets an error that names the cause. Beside each stands the nearest input that works."""

import control
import flint
import numpy as np
import pytest
import sympy as sp

import polysys as ps
from polysys import BDF, QDF, Behavior, PolySystem
from polysys import PolyMatrix as P
from polysys import TwoVarPolyMatrix as Y

t = sp.Symbol("t")
LAG, PORT = Behavior("s + 1"), Behavior("[1, -(s + 1)]")
G, WIDE = PolySystem("s + 1"), PolySystem("s + 1", P="[1, 2]")
ONE = ps.solve_polynomial_lyapunov("s + 1", 2)
SET = ps.sylvester_solutions(0, 0, 0)

CASES = [
    ("no unknown Y", lambda n: ps.solve_ax(1, 1).Y if n else ps.solve_ax_by(1, 1, 1).Y),
    ("rank is only 1", lambda n: ps.unimodular_completion([[1, 0, 0], [1, 1 - n, 0]])),
    ("shifts must be 2", lambda n: ps.popov_form("[s, 1]", [0] * (2 + n))),
    ("shifts must be 1", lambda n: ps.popov_form("s", [n / 2 or 0])),
    ("must be a Behavior", lambda n: LAG & ("s" if n else LAG)),
    ("autonomous, but it has 1", lambda n: (PORT if n else LAG).conserved_quantities()),
    ("time bases", lambda n: Behavior("[1, s]", dt=n).dissipativity(QDF("[zeta*eta, 0; 0, 1]"))),
    ("controllable", lambda n: Behavior(f"[s, s + {1 - n}]").dissipativity("w1^2 + w2^2")),
    ("not a polynomial", lambda n: BDF("zeta", dt=n).boundary()),
    ("SymPy symbol", lambda n: QDF(1)(t, "t" if n else t)),
    ("1 component", lambda n: QDF(1)([t] * (1 + n), t)),
    ("time symbol", lambda n: QDF(1)(t if n else sp.Symbol("w"))),
    ("characteristic 2", lambda n: QDF(1, domain=f"GF({3 - n})")),
    ("along must be", lambda n: QDF(1).reduce("s" if n else LAG)),
    ("behaviour has 2", lambda n: QDF(1).reduce(PORT if n else LAG)),
    ("is for floating", lambda n: ps.lyap(1 if n else 1.0, 1, method="schur")),
    ("is for exact", lambda n: ps.lyap_solutions(1.0 if n else 1, 1, method="jordan")),
    ("needs the form", lambda n: ps.lyap_solutions(0, 0, E=1 - n, method="krylov")),
    ("cannot both", lambda n: ps.lyap(1, 1, 1, 1 if n else None)),
    ("no solution;", lambda n: ps.sylvester_solutions(0, 0, n).general()),
    ("1 coefficient", lambda n: SET.general([1] * (1 + n))),
    ("kind must be", lambda n: ps.gramian(G, "cx" if n else "cf")),
    ("one value for every", lambda n: ps.cost_integral("s + 1", 1, [[1], [-1] * (1 + n)])),
    ("sys2 is 1×2", lambda n: ps.h2_inner(G, WIDE if n else G)),
    ("finite norms", lambda n: ps.h2_inner(G, f"1/(s + {1 - n})")),
    ("cost diverges", lambda n: ps.time_weighted_cost(f"1/(s + {1 - n})")),
    ("improper", lambda n: ps.squared_error_integral(f"s^{1 + n}/(s + 1)")),
    ("does not settle", lambda n: ps.squared_error_integral(f"1/(s + {1 - n})")),
    ("16 to 2000", lambda n: P(1, domain=f"float({16 - n})")),
    ("16 to 2000", lambda n: P(1, domain=f"float({2000 + n})")),
    ("8192 bits", lambda n: P(1, domain="GF(2^8193)" if n else "GF(2^8)")),
    ("at most 512", lambda n: P(1, domain="GF(2^513)" if n else "GF(2)")),
    ("not an element", lambda n: P("sqrt(2)" if n else "k", domain="GF(7)")),
    ("not an element", lambda n: P(f"k/{6 + n}", domain="GF(7)")),
    ("generator is a", lambda n: P("b" if n else "a", domain="GF(7^2)")),
    ("not prime", lambda n: P(flint.nmod_mat([[1]], 7 + n))),
    ("irreducible", lambda n: P(f"[a] over GF(3^2) modulo a^2 + {1 + n}")),
    ("do not all lie", lambda n: P([[flint.nmod(1, 5), flint.nmod(1, 5 + 2 * n)]])),
    ("too large for a float", lambda n: P(10 ** (308 + n), domain="float")),
    ("range of doubles", lambda n: ps.hankel_singular_values(f"10^{300 + 100 * n}/(s + 1)")),
    ("skew", lambda n: ONE.noncanonical(f"s^{1 + n}")),
    (
        "be constant",
        lambda n: ps.solve_polynomial_sylvester("s", "s", 1, dt=1).noncanonical(f"s^{n}"),
    ),
    ("numbers only", lambda n: ps.spectral_factor("k - s^2" if n else "1 - s^2")),
    ("singular", lambda n: ps.SylvesterOperator("s + 1", f"s - {2 - n}").solve(1)),
    ("must be constant", lambda n: ps.lyap(P(f"s^{n}"), 1)),
    ("list of matrices", lambda n: P.from_coeffs("1" if n else ["1"])),
    ("empty", lambda n: P.from_coeffs([1] * (1 - n))),
    ("depend on s", lambda n: P.from_coeffs(["s"], "s" if n else "z")),
    ("nothing to stack", lambda n: P.block([[1], [1] * (1 - n)])),
    ("nothing to stack", lambda n: P.diag(*[1] * (1 - n))),
    ("row 1 of blocks must have 2", lambda n: P.block([[1, 2], [1] * (2 + n)])),
    ("exponent", lambda n: P("s") ** (0.5 if n else 0)),
    ("nonzero constant", lambda n: P("s") / f"s^{n}"),
    ("nonzero constant", lambda n: Y("eta") / f"eta^{n}"),
    ("by a scalar", lambda n: Y([[1, 2]]) * [[1] * (1 + n)]),
    ("above the limit", lambda n: P(sp.Symbol("s") ** (10**6 + 1 if n else 2))),
    ("subs takes", lambda n: P("k").subs(3) if n else P("k").subs("k", 3)),
    ("no parameter a", lambda n: P("k").subs({"ka"[n]: 1})),
    ("denominator vanishes", lambda n: P("1/k").subs(k=1 - n)),
    ("pair of names", lambda n: Y(1, "ab" if n else ["a", "b"])),
    ("must differ", lambda n: Y(1, ["a", "ba"[n]])),
    ("one variable", lambda n: Y(P(f"s^{n}"))),
    ("no meaning", lambda n: ps.h2_norm(PolySystem("s + 1", domain="GF(5)" if n else None))),
    ("cannot be added", lambda n: WIDE + PolySystem("s", P=[[1] * (2 + n)])),
    ("must be 2×1", lambda n: WIDE.feedback([[1]] * (2 + n))),
    ("1 label", lambda n: G.named(inputs=["u", "v"][: 1 + n])),
    ("cannot be a parameter", lambda n: PolySystem.from_state_space("sk"[1 - n], 1, 1)),
    (
        "needs real or complex numbers",
        lambda n: PolySystem("s", domain="GF(5)" if n else None).to_tf(),
    ),
    (
        "different indeterminates",
        lambda n: PolySystem(P("p", "p")) + PolySystem(P("pq"[n], "pq"[n])),
    ),
    ("sign must be", lambda n: G.feedback(2, 1 + n)),
    ("not a system", lambda n: ps.h2_norm(P("s") if n else G)),
    ("give the time base", lambda n: ps.h2_norm(f"1/({'sz'[n]} + 2)")),
    ("denominator is zero", lambda n: PolySystem.from_control(control.tf(1, 6 + n), "GF(7)")),
    ("complex coefficients", lambda n: PolySystem(f"s + 1 + {n}j").to_control()),
    ("is in z", lambda n: ps.is_stable("z", dt=None if n else True)),
    ("contradicts", lambda n: ps.is_stable(G, dt=n)),
    ("is constant", lambda n: ps.is_stable(np.eye(2) if n else "s")),
]


@pytest.mark.parametrize(("cause", "call"), CASES, ids=[cause for cause, _ in CASES])
def test_a_refusal_names_its_cause(cause, call):
    call(0)
    with pytest.raises((ps.PolysysError, AttributeError), match=cause):
        call(1)
