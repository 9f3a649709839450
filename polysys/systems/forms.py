"""Bilinear and quadratic differential forms."""

from __future__ import annotations

from typing import Any, Self

import sympy

from polysys.domains import FloatMatrix, Matrix, join, vstack
from polysys.domains.hermitian import decided, is_semidefinite, signs, squares
from polysys.errors import InputError, InputTypeError, NoSolutionError, ShapeError
from polysys.lifting.lifted import is_discrete
from polysys.notation import printer
from polysys.notation.reading import Reading, require_count, require_shape, require_square
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.matrix import PolyMatrix
from polysys.polynomial.two_variable import TwoVarPolyMatrix, field_of, free_variable
from polysys.systems.initial import derivatives_of, table_of
from polysys.systems.interconnection import common_time_base
from polysys.systems.kernel import Kernel
from polysys.values import Value


class BDF(Value):
    """L(v, w) = Σ (dⁱv/dtⁱ)ᴴ·Φᵢⱼ·(dʲw/dtʲ), the bilinear differential form of Φ(ζ, η).

    ``form(v, w)`` is its value on two lists of derivatives [v, v′, …]; ``form(v, w, t)`` is its
    value on two SymPy trajectories in t. Forms have ``+``, ``-``, ``==`` and ``*`` by a scalar.

    Parameters
    ----------
    Phi : TwoVarPolyMatrix or what it takes
    dt : 0, None, True or float
        In discrete time, shifts take the place of derivatives.
    domain : str or SymPy domain, optional
        As for `PolyMatrix`.

    Examples
    --------
    >>> print(BDF("zeta - eta").derivative())
    -v*w″ + v″*w
    """

    _Phi: Bivariate
    _dt: Any

    def __init__(self, Phi: Any, *, dt: Any = 0, domain: Any = None) -> None:
        is_discrete(dt)
        given = TwoVarPolyMatrix(Phi.Phi if isinstance(Phi, BDF) else Phi, domain=domain)
        self._Phi, self._dt = self._prepared(given._poly), dt

    @classmethod
    def _prepared(cls, Phi: Bivariate) -> Bivariate:
        return Phi

    @classmethod
    def _of(cls, Phi: Bivariate, dt: Any) -> Self:
        made = cls.__new__(cls)
        made._Phi, made._dt = cls._prepared(Phi), dt
        return made

    @property
    def Phi(self) -> TwoVarPolyMatrix:
        """The two-variable matrix."""
        return TwoVarPolyMatrix._of(self._Phi)

    @property
    def dt(self) -> Any:
        """The time base."""
        return self._dt

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of Φ."""
        return self._Phi.shape

    def coefficient_matrix(self) -> Any:
        """The block matrix of the Φᵢⱼ."""
        return self._Phi.matrix.export()

    def derivative(self) -> Self:
        """The form of (ζ + η)·Φ; in discrete time the difference, (ζη − 1)·Φ."""
        return self._of(self._Phi.derivative(is_discrete(self._dt)), self._dt)

    def boundary(self) -> PolyMatrix:
        """∂Φ(s) = Φ(−s, s), in continuous time."""
        if is_discrete(self._dt):
            raise InputError(
                "Φ(1/z, z) is not a polynomial; pass Phi itself to the solvers, or to "
                "spectral_factor"
            )
        return PolyMatrix._of(self._Phi.boundary(False).numerator, free_variable(self._Phi))

    def antiderivative(self) -> Self:
        """The form whose derivative is this one. It exists exactly when ∂Φ = 0."""
        discrete = is_discrete(self._dt)
        if not self._Phi.boundary_vanishes(discrete, self._Phi):
            raise NoSolutionError("the form is not a derivative, for ∂Φ is not zero")
        return self._of(self._Phi.antiderivative(discrete), self._dt)

    def _jets(self, w: Any, t: Any, side: int) -> Any:
        """A trajectory as its list of derivatives."""
        if t is None:
            if isinstance(w, sympy.Basic | sympy.MatrixBase) and any(
                x.name == "t" for x in w.free_symbols
            ):
                raise InputError("for a trajectory, pass its time symbol as well")
            return w
        if not isinstance(t, sympy.Symbol):
            raise InputTypeError(f"t must be a SymPy symbol; got {t!r}")
        entries = list(w) if hasattr(w, "__len__") and not isinstance(w, str) else [w]
        if len(entries) != self.shape[side]:
            raise ShapeError(
                f"the trajectory must have {self.shape[side]} component(s), but it has "
                f"{len(entries)}"
            )
        column = sympy.Matrix(
            [
                x
                if isinstance(x, sympy.Expr)
                else Reading({}, {"w": x}).constant("w", 1, 1).to_sympy()[0]
                for x in entries
            ]
        )
        steps = range(self._Phi.degrees[side] + 1)
        parts = (
            column.subs(t, t + k) if is_discrete(self._dt) else column.diff(t, k) for k in steps
        )
        return sympy.Matrix.vstack(sympy.zeros(0, 1), *parts)

    def _value(self, v: Any, w: Any, t: Any) -> Any:
        v, w = self._jets(v, t, 0), self._jets(w, t, 1)
        if t is not None:
            return (v.T.xreplace({sympy.I: -sympy.I}) * self._Phi.matrix.to_sympy() * w)[0].expand()
        (v, known_v), (w, known_w) = table_of(v, "v"), table_of(w, "w")
        reading = Reading({}, {"Phi": field_of(self._Phi.field), "v": v, "w": w})
        W, columns = self._Phi.matrix.to(reading.field), []
        for name, side, known, used in (("v", 0, known_v, W.T), ("w", 1, known_w, W)):
            given, needed = derivatives_of(reading, name, self.shape[side]), used.nonzero_columns()
            known = known or [True] * given.shape[0]
            if any(need and (k >= len(known) or not known[k]) for k, need in enumerate(needed)):
                raise InputError(
                    "too few values: the form needs derivatives up to order "
                    f"{self._Phi.degrees[side]}"
                )
            columns.append(
                vstack([given, reading.field.zeros(len(needed), 1)]).take(range(len(needed)))
            )
        return reading.field.export((columns[0].H @ W @ columns[1])[0, 0])

    def __call__(self, v: Any, w: Any, t: Any = None) -> Any:
        return self._value(v, w, t)

    def _beside(self, other: Any) -> tuple[Bivariate, Bivariate, Any]:
        if isinstance(other, int) and other == 0:
            return self._Phi, self._Phi * 0, self._dt
        other = other if isinstance(other, BDF) else type(self)(other, dt=self._dt)
        require_shape("the other form", other.shape, *self.shape)
        field = join([self._Phi.field, other._Phi.field])
        return self._Phi.to(field), other._Phi.to(field), common_time_base(self._dt, other._dt)

    def __add__(self, other: Any) -> Self:
        first, second, dt = self._beside(other)
        return self._of(first + second, dt)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Self:
        first, second, dt = self._beside(other)
        return self._of(first - second, dt)

    def __rsub__(self, other: Any) -> Self:
        return (-self).__add__(other)

    def __neg__(self) -> Self:
        return self._of(-self._Phi, self._dt)

    def __mul__(self, scalar: Any) -> Self:
        return self._of((self.Phi * scalar)._poly, self._dt)

    __rmul__ = __mul__

    def __truediv__(self, scalar: Any) -> Self:
        return self._of((self.Phi / scalar)._poly, self._dt)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, BDF) and bool(self._dt) == bool(other._dt) and self.Phi == other.Phi
        )

    def __hash__(self) -> int:
        return hash(self.Phi)

    def _names(self, letter: str, side: int, latex: bool) -> list[str]:
        size, names = self.shape[side], []
        for k in range(self._Phi.degrees[side] + 1):
            for j in range(size):
                name = (
                    letter
                    if size == 1
                    else f"{letter}_{{{j + 1}}}"
                    if latex
                    else f"{letter}{j + 1}"
                )
                if is_discrete(self._dt):
                    names.append(f"{name}(t+{k})" if k else f"{name}(t)")
                elif latex:
                    names.append("{" + name + ("'" * k if k < 4 else f"^{{({k})}}") + "}")
                else:
                    names.append(name + (["", "′", "″", "‴"][k] if k < 4 else f"^({k})"))
        return names

    def _terms(self, latex: bool) -> tuple[printer.Terms, list[str]]:
        left, right = self._names("v", 0, latex), self._names("w", 1, latex)
        if not self._Phi.field.is_real:
            left = [rf"\overline{{{x}}}" if latex else f"conj({x})" for x in left]
        places = range(len(left) + len(right))
        terms = [
            ([int(k in (i, len(left) + j)) for k in places], c)
            for i, row in enumerate(self._Phi.matrix.rows())
            for j, c in enumerate(row)
            if c != 0
        ]
        return terms, left + right

    def __str__(self) -> str:
        return printer.polynomial_text(self._Phi.field, *self._terms(latex=False))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"

    def _repr_latex_(self) -> str:
        return f"${printer.polynomial_latex(self._Phi.field, *self._terms(latex=True))}$"


class QDF(BDF):
    """Q(w) = Σ (dⁱw/dtⁱ)ᴴ·Φᵢⱼ·(dʲw/dtʲ), the quadratic differential form of Φ(ζ, η).

    ``form([w, w′, …])`` is its value on a list of derivatives, and ``form(w, t)`` on a SymPy
    trajectory in t. It has the methods of `BDF` too.

    Parameters
    ----------
    Phi : TwoVarPolyMatrix or what it takes
        Square. Only its Hermitian part counts, and that is what is kept.
    dt, domain : optional
        As for `BDF`.

    Examples
    --------
    >>> from polysys import Behavior
    >>> energy = QDF("(m*zeta*eta + k)/2")
    >>> print(energy)
    k/2*w^2 + m/2*w′^2
    >>> energy.derivative().is_equivalent(QDF("-c*zeta*eta"), Behavior("m*s^2 + c*s + k"))
    True
    """

    @classmethod
    def _prepared(cls, Phi: Bivariate) -> Bivariate:
        require_square("Phi", Phi.shape)
        if Phi.field.characteristic == 2:
            raise InputError("a quadratic form needs division by 2, which characteristic 2 lacks")
        return Phi.hermitian_part()

    @classmethod
    def passivity(cls, ports: int = 1) -> QDF:
        """The supply rate uᵀ·y, on w = (u, y) with so many `ports`."""
        require_count("ports", ports)
        half, zero = sympy.eye(int(ports)) / 2, sympy.zeros(int(ports))
        return cls(sympy.Matrix.vstack(zero.row_join(half), half.row_join(zero)))

    @classmethod
    def gain(cls, gamma: Any, inputs: int = 1, outputs: int = 1) -> QDF:
        """The supply rate `gamma`²·‖u‖² − ‖y‖² on w = (u, y), for `inputs` and `outputs`."""
        bound = Reading({}, {"gamma": gamma}).constant("gamma", 1, 1)
        field = bound.field
        require_count("inputs", inputs)
        require_count("outputs", outputs)
        if not (bound - bound.H).is_zero():
            raise InputError(f"gamma must be real; got {gamma}")
        W = field.diagonal([bound[0, 0] ** 2] * inputs + [-field.one] * outputs)
        return cls._of(Bivariate(W.shape, W), 0)

    def __call__(self, w: Any, t: Any = None) -> Any:  # type: ignore[override]
        value = self._value(w, w, t)
        return value.real if isinstance(value, complex) else value

    def signature(self) -> tuple[int, int]:
        """The numbers of positive and of negative squares in the coefficient matrix."""
        found = signs(self._Phi.matrix)
        decided(None if None in found else True, "the signature")
        return found.count(1), found.count(-1)

    def factorization(self) -> tuple[PolyMatrix, Any]:
        """The canonical (F, Σ) with Φ = F(ζ)ᴴ·Σ·F(η): Σ is diagonal, and F has the fewest rows.

        For floats Σ holds ±1. For exact data it holds weights of those signs, which keeps square
        roots out of F.
        """
        F, weights = squares(self._Phi.matrix)
        factor = PolyMatrix._of(MatrixPoly.from_wide(F, self.shape[0]), free_variable(self._Phi))
        return factor, F.field.diagonal(weights).export()

    def _along(
        self, along: Any, Phi: Bivariate | None = None
    ) -> tuple[Kernel, Matrix, Matrix | None, MatrixPoly]:
        """The form's matrix in a behaviour's free coordinates, its scale, and those."""
        Phi = self._Phi if Phi is None else Phi
        if along is None:
            kernel = Kernel(MatrixPoly(Phi.field, (0, self.shape[0])))
        elif hasattr(along, "_kernel"):
            kernel = along._kernel
            common_time_base(self._dt, along.dt)
        else:
            raise InputTypeError(f"along must be a Behavior, not a {type(along).__name__}")
        if kernel.size != self.shape[0]:
            raise ShapeError(
                f"the form has {self.shape[0]} variable(s), but the behaviour has {kernel.size}"
            )
        field = join([Phi.field, kernel.R.field])
        kernel, W = kernel.to(field), Phi.matrix.to(field)
        G, jets = kernel.coordinates(Phi.left_monomials().to(field))
        size = None if field.is_exact else FloatMatrix.of(abs(G.data).T @ abs(W.data) @ abs(G.data))
        return kernel, G.H @ W @ G, size, jets

    def reduce(self, along: Any) -> QDF:
        """The form with the same values `along` a behaviour, in its free variables alone."""
        _, W, _, jets = self._along(along)
        return self._of(Bivariate.product(jets, jets, W), self._dt)

    def is_equivalent(self, other: Any, along: Any = None) -> bool:
        """Whether this form and `other` agree `along` a behaviour, or on every trajectory."""
        first, second, _ = self._beside(other)
        _, W, size, _ = self._along(along, first - second)
        if size is None:
            return W.is_zero()
        # The difference may be all rounding error, so it is judged by the size of the two forms.
        for Phi in (first, second):
            scale = self._along(along, Phi)[2]
            size = FloatMatrix.of(size.data + (abs(scale.data).max(initial=0) if scale else 0))
        return not squares(W, size)[1]

    def is_nonnegative(self, along: Any = None) -> bool:
        """Whether the form is nowhere negative on any trajectory `along` a behaviour, or on all."""
        _, W, size, _ = self._along(along)
        return decided(is_semidefinite(W, size), "the sign of the form")

    def is_positive(self, along: Any = None) -> bool:
        """Whether it is non-negative `along` a behaviour, and zero for all time only on w = 0."""
        kernel, W, size, jets = self._along(along)
        if not decided(is_semidefinite(W, size), "the sign of the form"):
            return False
        return kernel.stacked(MatrixPoly.of(squares(W, size)[0]) @ jets).is_zero

    def _terms(self, latex: bool) -> tuple[printer.Terms, list[str]]:
        if not self._Phi.field.is_real:
            terms, names = super()._terms(latex)
            return terms, [name.replace("{v", "{w").replace("(v", "(w") for name in names]
        names = self._names("w", 0, latex)
        terms = [
            ([(k == i) + (k == j) for k in range(len(names))], c if i == j else c * 2)
            for i, row in enumerate(self._Phi.matrix.rows())
            for j, c in enumerate(row[i:], i)
            if c != 0
        ]
        return terms, names
