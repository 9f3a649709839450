"""Polynomial-matrix systems: exactly, with parameters, or in floating point."""

from polysys.constant.api import (
    dlyap,
    dlyap_solutions,
    lyap,
    lyap_solutions,
    solve_sylvester,
    sylvester_solutions,
)
from polysys.constant.solution_set import SolutionSet
from polysys.equations.solution import LyapunovSolution, SylvesterSolution
from polysys.equations.sylvester import (
    polynomial_lyapunov_solutions,
    polynomial_sylvester_solutions,
    solve_polynomial_lyapunov,
    solve_polynomial_sylvester,
)
from polysys.errors import (
    IllConditionedWarning,
    InfiniteNormWarning,
    InputError,
    InputTypeError,
    NoSolutionError,
    ParseError,
    PolysysError,
    PolysysWarning,
    ShapeError,
    SingularEquationError,
    SingularMatrixError,
    TooLargeError,
    UnstableError,
)
from polysys.lifting.canonical import is_canonical, state_map
from polysys.lifting.shift import LyapunovOperator, ShiftOperator, SylvesterOperator
from polysys.polynomial.matrix import PolyMatrix, left_divide, right_divide
from polysys.polynomial.two_variable import TwoVarPolyMatrix

__version__ = "0.1.0"

__all__ = [
    "IllConditionedWarning",
    "InfiniteNormWarning",
    "InputError",
    "InputTypeError",
    "LyapunovOperator",
    "LyapunovSolution",
    "NoSolutionError",
    "ParseError",
    "PolyMatrix",
    "PolysysError",
    "PolysysWarning",
    "ShapeError",
    "ShiftOperator",
    "SingularEquationError",
    "SingularMatrixError",
    "SolutionSet",
    "SylvesterOperator",
    "SylvesterSolution",
    "TooLargeError",
    "TwoVarPolyMatrix",
    "UnstableError",
    "dlyap",
    "dlyap_solutions",
    "is_canonical",
    "left_divide",
    "lyap",
    "lyap_solutions",
    "polynomial_lyapunov_solutions",
    "polynomial_sylvester_solutions",
    "right_divide",
    "solve_polynomial_lyapunov",
    "solve_polynomial_sylvester",
    "solve_sylvester",
    "state_map",
    "sylvester_solutions",
]
