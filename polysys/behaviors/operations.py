"""Operations on kernel representations R(d/dt)·w = 0 of behaviours.

These functions do the polynomial algebra behind the methods of `Behavior`: elimination of latent
variables, interconnection, sum, inclusion, and the decomposition into a controllable and an
autonomous part. Most come down to a minimal basis of a left null space, or to a linear equation in
polynomial matrices. The "rows" of a behaviour are the rows of its R, one for each equation.

The matrices are over an exact field, or in a working precision (a field whose numbers track their
errors). The caller chooses the precision, and row reduces the result.

The elimination theorem and the decomposition are in [PoldermanWillems1998].
"""

from __future__ import annotations

from polysys.algebra.least_degree import least_degree
from polysys.algebra.minimal_basis import left_null
from polysys.algebra.relations import relations
from polysys.algebra.zeros import completion
from polysys.behaviors.decomposition import Decomposition
from polysys.behaviors.row_module import RowModule, image_of
from polysys.domains import Assumptions, Matrix
from polysys.domains.matrix import complement, inverse_permutation
from polysys.polynomial.division import Divisor
from polysys.polynomial.univariate import Univariate, block, vstack
from polysys.systems.model import Model, Rosenbrock
from polysys.systems.response import SampledResponse
from polysys.values import Value, cached_property


def rows_of_model(matrices: Rosenbrock) -> Univariate:
    """Return a kernel representation of the pairs (u, y) of a system in Rosenbrock's form.

    The system is R·ξ = P·u, y = Q·ξ + W·u, where R, P, Q and W are the polynomial `matrices`, and
    its partial state ξ is eliminated.
    """
    R, P, Q, W = matrices
    p, m = W.shape
    q = R.shape[0]
    field = R.field
    full = block([[-P, Univariate(field, (q, p)), R], [W, -Univariate.eye(field, p), Q]])
    return eliminate_latent(full, list(range(m + p, m + p + q)))


def model_assumptions(model: Model) -> Assumptions:
    """Return the assumption that no denominator in the coefficients of `model` vanishes.

    It is a condition on the symbolic parameters, kept so that a later substitution can be checked.
    """
    return Assumptions(model.field, *(C for M in model.matrices for C in M.coefficients))


class SystemCheck(Value):
    """A callable that tests computed equations R·(u, y) = 0 against a model's frequency response.

    It guards against a wrong rank decision in the floating-point elimination that gave R.
    """

    def __init__(self, model: Model, discrete: bool) -> None:
        self._model, self._discrete = model, discrete

    @cached_property
    def _response(self) -> SampledResponse:
        return SampledResponse(self._model, self._discrete)

    def __call__(self, R: Univariate) -> bool:
        """Tell whether the stored system's frequency response satisfies the equations R·(u, y) = 0.

        Here u and y are its inputs and outputs. The answer is True if it lacks either.
        """
        p, m = self._model.W.shape
        blocks = R.take(None, range(m)), R.take(None, range(m, m + p))
        return not (m and p) or self._response.satisfies(*blocks)


def partition_of(R: Univariate, inputs: list[int] | None) -> tuple[list[int], list[int]]:
    """Return the indices of the inputs and of the outputs of the behaviour R·w = 0.

    If `inputs` is None, the outputs are the last variables that give a proper transfer matrix.
    """
    outputs = RowModule(R).outputs if inputs is None else complement(inputs, R.shape[1])
    return complement(outputs, R.shape[1]), outputs


def image_columns(R: Univariate) -> Univariate:
    """Return Mᵀ for the image representation w = M·ℓ of the controllable part of R·w = 0."""
    return image_of(R).T


def controllable_rows(R: Univariate) -> Univariate:
    """Return a left prime kernel representation of the controllable part of R·w = 0."""
    return left_null(image_of(R))


def autonomous_rows_by_completion(R: Univariate) -> Univariate:
    """Return the equations of an autonomous part of R·w = 0, for exact data.

    R is completed to a square matrix by rows that equal ℓ on the controllable part w = M·ℓ. The
    new equations thus exclude every nonzero trajectory of that part.
    """
    return vstack([R, completion(R)])


def autonomous_rows_from_modes(R: Univariate) -> Univariate:
    """Return the equations of an autonomous part of R·w = 0, built from its uncontrollable modes.

    They describe the trajectories w = C·x with x′ = A·x of its `Decomposition`. No leading
    coefficients have to cancel on the way, so the method is used for floats.
    """
    parts = Decomposition.of(R)
    return relations(parts.A, parts.C, [0] * R.shape[1])


def eliminate_latent(R: Univariate, latent: list[int]) -> Univariate:
    """Eliminate the `latent` variables from R·w = 0, and return the equations of the others.

    Let R₁ be the columns of the latent variables and R₂ the other columns. By the elimination
    theorem the result is N·R₂, where the rows of N are a basis of the left null space of R₁.
    """
    return left_null(R.take(None, latent)) @ R.take(None, complement(latent, R.shape[1]))


def interconnection_rows(
    first: Univariate, second: Univariate, places: list[int], size: int
) -> Univariate:
    """Return the equations of the interconnection of two behaviours, in `size` variables.

    `first` and `second` are their kernel representations, which are stacked. The variables of
    `first` come first, and variable j of `second` becomes variable ``places[j]``.
    """
    identity = first.field.eye(size)
    padded_first = first @ Univariate.of(identity.take(range(first.shape[1])))
    return vstack([padded_first, second @ Univariate.of(identity.take(places))])


def implies(first: Univariate, second: Univariate, places: list[int]) -> bool:
    """Tell whether the equations first·w = 0 imply the equations second·w = 0.

    They do if second = X·first for a polynomial matrix X. Column j of `second` belongs to variable
    ``places[j]`` of `first`.
    """
    return least_degree(first.T, second.T.take(inverse_permutation(places))) is not None


def as_fraction(R: Univariate, inputs: list[int]) -> Rosenbrock:
    """Write R·w = 0 as D·y = N·u, with u the given `inputs`, and return the system D⁻¹·N."""
    D = R.take(None, complement(inputs, R.shape[1]))
    N = -R.take(None, inputs)
    return Rosenbrock.of_fraction(N, D)


def sum_rows(first: Univariate, second: Univariate, places: list[int]) -> Univariate:
    """Return the equations of the sum of the behaviours first·w = 0 and second·w = 0.

    They are the equations that both behaviours imply, that is, a least common left multiple of the
    two matrices. Column j of `second` belongs to variable ``places[j]`` of `first`.
    """
    second = second.take(None, inverse_permutation(places))
    K = left_null(vstack([first, second]))
    return K.take(None, range(first.shape[0], K.shape[1])) @ second


def zero_input_dynamics(R: Univariate, inputs: list[int]) -> Matrix:
    """Return a matrix whose eigenvalues are the poles of R·w = 0 with the `inputs` at zero."""
    return Divisor(R.take(None, complement(inputs, R.shape[1])).T).A
