"""R-canonical matrices and the state map."""

from __future__ import annotations

from polysys.accuracy import settle
from polysys.notation.aliases import Domain, MatrixLike
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.division import Divisor
from polysys.polynomial.poly_matrix import PolyMatrix, wrapped
from polysys.polynomial.two_var_poly_matrix import TwoVarPolyMatrix, with_divisors
from polysys.polynomial.univariate import Univariate


def is_canonical(D: MatrixLike, R: MatrixLike) -> bool:
    """Whether D·R⁻¹ is strictly proper; or R1(ζ)⁻ᵀ·Y·R2(η)⁻¹ is, in each variable.

    Parameters
    ----------
    D : PolyMatrix, TwoVarPolyMatrix, or what they take
    R : PolyMatrix or what it takes, or a tuple (R1, R2) of them
        Nonsingular. With a tuple, D is in two variables.

    Returns
    -------
    bool
        For floats, up to rounding.

    Examples
    --------
    >>> is_canonical("[s, 1]", "[s^2, 0; 1, s]"), is_canonical("zeta*eta", ("s^2", "s + 1"))
    (True, False)
    """
    is_pair = isinstance(R, tuple) and len(R) == 2
    if not (is_pair or isinstance(D, TwoVarPolyMatrix)):
        arguments = Arguments({"D": D, "R": R})
        divisor = arguments.divisor("R")
        return _is_canonical(arguments.polynomial("D", None, divisor.reduced.size), divisor)
    Y, left, right = with_divisors(TwoVarPolyMatrix(D), R)
    return _is_canonical(Y.tall(), right) and _is_canonical(Y.star.tall(), left)


def _is_canonical(D: Univariate, divisor: Divisor) -> bool:
    return settle("the answer", lambda D, R: bool(R.divide(D)[0].is_zero()), D, divisor)


def state_map(R: MatrixLike, *, domain: Domain = None) -> PolyMatrix:
    """The S with s·S = A·S + B·R, whose n = deg det R rows are a basis of the R-canonical rows.

    Along R(d/dt)·w = 0, x = S(d/dt)·w is a state, with x′ = A·x. ``ShiftOperator(R).matrix()``
    is A.

    Parameters
    ----------
    R : PolyMatrix or what it takes
        Any nonsingular matrix.
    domain : str or SymPy domain, optional
        As for `PolyMatrix`.

    Returns
    -------
    PolyMatrix

    Examples
    --------
    >>> print(state_map("m*s^2 + c*s + k"))
    [1;
     s]
    """
    arguments = Arguments({"R": R}, domain=domain)
    return wrapped(arguments, arguments.divisor("R").S)
