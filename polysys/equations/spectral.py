"""`spectral_factor`."""

from __future__ import annotations

from functools import partial

from polysys.accuracy import AS_GIVEN, COEFFICIENTS, settle
from polysys.accuracy.tolerances import TRUSTED
from polysys.domains.failures import Contradiction, Singular
from polysys.domains.floats import floats_for
from polysys.equations import extraction, newton
from polysys.equations.positivity import require_positive
from polysys.equations.problem import require_para_hermitian
from polysys.errors import InputError, NoSolutionError, SingularMatrixError
from polysys.notation.aliases import Domain, MatrixLike
from polysys.notation.blame import require_square
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.poly_matrix import PolyMatrix, wrapped
from polysys.polynomial.rank import rank
from polysys.polynomial.two_var_poly_matrix import TwoVarPolyMatrix
from polysys.polynomial.univariate import Univariate


def _factor(Z: Laurent, discrete: bool, anti: bool) -> Univariate:
    field = floats_for(Z.field)
    if not Z.numerator.shape[0]:
        return Z.numerator.to(field)
    degree = Z.numerator.degree - Z.power
    Z = Laurent(Z.numerator.shift(degree - Z.power), degree) if discrete else Z
    # In discrete time, a zero at ±1 within rounding cannot be told from a narrow band.
    aim = (AS_GIVEN if discrete else COEFFICIENTS)._replace(rough=TRUSTED)
    first = partial(newton.factor, Z, discrete, anti)
    try:
        return settle(
            "the spectral factor",
            extraction.factor,
            Z,
            discrete,
            anti,
            field=field,
            aim=aim,
            first=first,
        )
    except (NoSolutionError, Singular, Contradiction) as refusal:
        if Z.field.is_exact:  # for a frequency that is exact too
            require_positive(Z, discrete)
        if isinstance(refusal, NoSolutionError):
            raise
        raise NoSolutionError(
            "Z has no spectral factor as it is given: it is indefinite on the boundary, though "
            "only by about its own rounding. Pass it exactly, or add a little to its diagonal"
        ) from None


def spectral_factor(
    Z: MatrixLike, *, dt: TimeBase = 0, anti: bool = False, domain: Domain = None
) -> PolyMatrix:
    """H~·H = Z, with the zeros of det H in the left half-plane, or in the unit disc.

    H is unique up to a constant unitary factor on the left. It is fixed by making H(0), or H(1) in
    discrete time, upper triangular with a positive diagonal; if that point is a zero, the same
    holds at 1, or at 2 (mirrored for `anti`). In discrete time H has the degree of Z's highest
    power, and a nonsingular leading coefficient.

    Parameters
    ----------
    Z : PolyMatrix or what it takes, or TwoVarPolyMatrix
        Para-Hermitian, nonsingular, and positive semidefinite on the boundary. In discrete time it
        has negative powers of z. A `TwoVarPolyMatrix` Φ stands for Φ(−s, s), or Φ(1/z, z).
    dt : 0, None, True or float
        python-control's time base.
    anti : bool
        Give the factor whose zeros are the mirror images instead.
    domain : str or SymPy domain, optional
        How Z is read. The result is in floating point: with more digits for ``"float(50)"``.

    Returns
    -------
    PolyMatrix

    Raises
    ------
    NoSolutionError
        With a frequency at which Z is indefinite.

    Warns
    -----
    IllConditionedWarning
        If the last digit of Z leaves fewer than six, as it does at a repeated zero on the boundary.
        Exact data never warns.

    Examples
    --------
    >>> [round(C.item(), 12) for C in spectral_factor("(1 - s^2)(4 - s^2)").coeffs]
    [2.0, 3.0, 1.0]
    """
    discrete = is_discrete(dt)
    lifted = Z._poly if isinstance(Z, TwoVarPolyMatrix) else None
    arguments = Arguments(
        {"Z": None if lifted else Z},
        {"the lifted Z": lifted.field if lifted else None},
        domain=domain,
    ).in_time(dt)
    field = arguments.field
    given = lifted.to(field).boundary(discrete) if lifted else arguments.laurent("Z", discrete)
    if field.parameters or field.characteristic:
        raise InputError(
            "a spectral factor is in floating point, so Z must hold real or complex numbers only"
        )
    require_square("Z", given.numerator.shape)
    require_para_hermitian(given, discrete)
    if settle("the rank of Z", rank, given.numerator) < given.numerator.shape[0]:
        raise SingularMatrixError("Z is singular: its determinant is identically zero")
    return wrapped(arguments, _factor(given, discrete, anti))
