"""Spectral factorisation H~·J·H = Z of polynomial matrices: the arguments and the choice of method.

H~ is H(−s)ᴴ, or H(1/z)ᴴ in discrete time. In doubles the factor comes from `newton`. If that leaves
too few digits, it comes from symmetric factor extraction, in `definite` or `indefinite`. Those use
ball arithmetic: multiple-precision numbers, each with a radius that bounds its rounding error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from polysys.accuracy import AS_GIVEN, COEFFICIENTS, evaluate_adaptively
from polysys.accuracy.policies import AccuracyPolicy
from polysys.accuracy.tolerances import TEN_DIGITS
from polysys.domains import Field
from polysys.domains.exported import Constant
from polysys.domains.failures import InconsistentDecisions, Singular
from polysys.domains.floating.floats import floats_for
from polysys.equations import definite, indefinite, newton
from polysys.equations.positivity import require_one_signature, require_positive, signature
from polysys.equations.problem import require_para_hermitian
from polysys.errors import InputError, NoSolutionError, SingularMatrixError
from polysys.notation.linear_equations import mentions
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.notation.type_aliases import Domain, MatrixLike
from polysys.notation.validation import require_square
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.poly_matrix import PolyMatrix, as_poly_matrix
from polysys.polynomial.rank import rank
from polysys.polynomial.two_var_poly_matrix import TwoVarPolyMatrix
from polysys.polynomial.univariate import Univariate


def read(Z: MatrixLike, dt: TimeBase, domain: Domain) -> tuple[Arguments, Bivariate | None]:
    """Parse the arguments of a spectral factorisation, and check that Z holds only numbers.

    The second result is Z if it was given as a `TwoVarPolyMatrix`. Otherwise it is None, and Z is
    in the first result.
    """
    lifted = Z._poly if isinstance(Z, TwoVarPolyMatrix) else None
    fields = {"the lifted Z": lifted.field if lifted else None}
    # Z may have no parameter, so in discrete time a q can only be the forward shift.
    is_in_q = is_discrete(dt) and mentions(Z, ["q"]) and not mentions(Z, ["z", "s", "xi"])
    arguments = Arguments(
        {"Z": None if lifted else Z}, fields, var="q" if is_in_q else None, domain=domain
    ).for_time_base(dt)
    require_numbers(arguments.field)
    return arguments, lifted


def require_numbers(field: Field) -> None:
    if field.parameters or field.characteristic:
        raise InputError(
            "a spectral factor is in floating point, so Z must hold real or complex numbers only"
        )


def checked(arguments: Arguments, lifted: Bivariate | None, discrete: bool) -> Laurent:
    """Return the matrix Z to be factored, or raise unless it is para-Hermitian and nonsingular.

    Z is the argument of a spectral factorisation, and is taken from `arguments` unless `lifted` is
    given. If `lifted` is a two-variable Φ, then Z is Φ(−s, s), or Φ(1/z, z) in discrete time.
    """
    Z = (
        lifted.to(arguments.field).boundary(discrete)
        if lifted
        else arguments.laurent("Z", discrete)
    )
    require_square("Z", Z.numerator.shape)
    require_para_hermitian(Z, discrete)
    if evaluate_adaptively("the rank of Z", rank, Z.numerator) < Z.numerator.shape[0]:
        raise SingularMatrixError("Z is singular: its determinant is identically zero")
    return Z.centred() if discrete and Z.numerator.shape[0] else Z


def policy_of(discrete: bool) -> AccuracyPolicy:
    """Return the accuracy required of a spectral factor, and the tolerances of its rank decisions.

    A factor in doubles needs ten correct digits. In discrete time ranks are decided without a
    tolerance, because a zero that rounding has moved off z = ±1 cannot be told from the zeros of a
    narrow-band spectrum, which truly lie that near.
    """
    return (AS_GIVEN if discrete else COEFFICIENTS)._replace(max_error_in_doubles=TEN_DIGITS)


def _adaptive_factor(
    Z: Laurent,
    discrete: bool,
    in_balls: Callable[[Laurent], Univariate],
    in_doubles: Callable[[], tuple[Univariate, float]],
    explain: Callable[[Laurent, bool], None],
) -> Univariate:
    """Return a spectral factor of Z, computed in doubles or, if need be, in multiple precision.

    `in_doubles` returns a factor and its relative error. If it fails or is too inaccurate,
    `in_balls` is called on Z in ball arithmetic. If an exact Z has no factor, ``explain(Z,
    discrete)`` raises the error, so that the frequency in its message is found exactly.
    """
    field = floats_for(Z.field)
    if not Z.numerator.shape[0]:
        return Z.numerator.to(field)
    try:
        with explaining_failures():
            policy = policy_of(discrete)
            return evaluate_adaptively(
                "the spectral factor",
                in_balls,
                Z,
                field=field,
                policy=policy,
                in_doubles=in_doubles,
            )
    except NoSolutionError:
        if Z.field.is_exact:  # for a frequency that is exact too
            explain(Z, discrete)
        raise


@contextmanager
def explaining_failures() -> Iterator[None]:
    """Turn a breakdown of spectral factorisation in a ``with`` block into `NoSolutionError`.

    The message says that the matrix to be factored is indefinite by about the size of its own
    rounding errors.
    """
    try:
        yield
    except (Singular, InconsistentDecisions):
        raise NoSolutionError(
            "Z has no spectral factor as it is given: it is indefinite on the boundary, or changes "
            "its signature, though only by about its own rounding. Pass it exactly, or add a "
            "little to its diagonal"
        ) from None


def definite_factor(Z: Laurent, discrete: bool, anti: bool) -> Univariate:
    """Return the spectral factor H of Z = H~·H, with stable zeros, or unstable ones if `anti`."""
    in_balls = partial(definite.factor, discrete=discrete, anti=anti)
    in_doubles = partial(newton.factor, Z, discrete, anti)
    return _adaptive_factor(Z, discrete, in_balls, in_doubles, require_positive)


def j_spectral_factor(
    Z: MatrixLike, *, dt: TimeBase = 0, domain: Domain = None
) -> tuple[PolyMatrix, Constant]:
    r"""Compute a J-spectral factor of an indefinite para-Hermitian polynomial matrix.

    The factor :math:`H` has its zeros in the closed region of stability, and satisfies

    .. math:: H^\sim J H = Z, \qquad J = \operatorname{diag}(1, \dots, 1, -1, \dots, -1),

    where :math:`H^\sim(s) = H(-\bar s)^H`, or :math:`H^\sim(z) = H(1/\bar z)^H` in discrete time.
    It exists exactly when :math:`Z` has the same number of negative eigenvalues all along the
    boundary of stability, wherever it is nonsingular. Zeros on the boundary are shared equally
    between :math:`H` and :math:`H^\sim`.

    Parameters
    ----------
    Z : PolyMatrix-like, or TwoVarPolyMatrix
        A para-Hermitian, nonsingular matrix with no parameters.
    dt : 0, None, True or float, optional
        The time base, as in python-control. The default, 0, is continuous time.
    domain : str or SymPy domain, optional
        How the data is read, as for `spectral_factor`.

    Returns
    -------
    H : PolyMatrix
        The factor, in floating point.
    J : matrix
        The signature matrix.

    Raises
    ------
    NoSolutionError
        If the signature of `Z` changes along the boundary. The message gives two such frequencies.
    SingularMatrixError
        If `Z` is singular.
    InputError
        If `Z` is not para-Hermitian, or has parameters.

    Warns
    -----
    IllConditionedWarning
        If the factor may have fewer than six correct digits.

    See Also
    --------
    spectral_factor : The factor of a positive semidefinite matrix.

    Notes
    -----
    :math:`H` is unique only up to a left factor :math:`U` with :math:`U^\sim J U = J`. It is scaled
    so that nothing cancels in :math:`H(0)^H J H(0)`, or at :math:`z = 1` in discrete time.
    A definite :math:`Z` gets the factor of `spectral_factor`.

    References
    ----------
    :cite:t:`KwakernaakSebek1994` describe the methods of J-spectral factorisation.

    Examples
    --------
    >>> H, J = j_spectral_factor("[1 - s^2, 0; 0, s^2 - 4]")
    >>> H(1.0).round(12), J
    (array([[2., 0.],
           [0., 3.]]), array([[ 1.,  0.],
           [ 0., -1.]]))
    """
    discrete = is_discrete(dt)
    arguments, lifted = read(Z, dt, domain)
    given = checked(arguments, lifted, discrete)
    field = floats_for(given.field)
    signs = (
        evaluate_adaptively("the signature", signature, given, discrete)
        if given.numerator.shape[0]
        else []
    )
    if len(set(signs)) > 1:
        in_balls = partial(indefinite.factor, discrete=discrete)
        in_doubles = partial(newton.factor, given, discrete, False, signs)
        H = _adaptive_factor(given, discrete, in_balls, in_doubles, require_one_signature)
    else:
        positive = Laurent(-given.numerator, given.power) if -1 in signs else given
        try:
            H = definite_factor(positive, discrete, False)
        except NoSolutionError:
            evaluate_adaptively(
                "the signature", require_one_signature, given, discrete, policy=AS_GIVEN
            )
            raise
    J = field.reals.diagonal(list(map(field.reals, signs)))
    return as_poly_matrix(arguments, H), J.export()
