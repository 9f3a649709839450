"""Figures. Each function draws on `ax`, or on the current axes, and returns those axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy.linalg
import sympy

from polysys.accuracy import VALUES, Derived
from polysys.accuracy.eigenvalues import rough_eigenvalues
from polysys.accuracy.tolerances import ROUNDING, SIX_DIGITS
from polysys.constant.equation import Equation
from polysys.costs.initial import derivatives_of, initial_state, table_of
from polysys.costs.integrals import cost_integral
from polysys.costs.norms import h2_norm_squared
from polysys.domains import COMPLEXES, Array
from polysys.errors import InputError
from polysys.notation.aliases import MatrixLike, ScalarLike, SystemLike
from polysys.notation.blame import blamed
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.polynomial.arguments import Arguments
from polysys.resources import one_at_a_time
from polysys.systems import libraries
from polysys.systems.free_motion import common_dt, free_motion
from polysys.systems.poly_system import PolySystem
from polysys.systems.stability import stability_conditions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Interval: TypeAlias = tuple[float, float]

UNSTABLE = "0.85"
FASTEST, SLOWEST = 1e-3, 1e-9
"""For the length of a figure: the least modulus of a discrete pole, and the least rate of decay."""


def _axes(ax: Axes | None) -> Axes:
    import matplotlib.pyplot as plt

    return plt.gca() if ax is None else ax


def _label(name: object) -> str:
    """A name as plain text: between dollar signs Matplotlib would read it as a formula."""
    return str(name).replace("$", r"\$")


@one_at_a_time
def _on_grid(expression: Any, names: list[str], grid: list[Array]) -> Array:
    present = {x.name: x for x in expression.free_symbols}
    if extra := sorted(present.keys() - set(names)):
        raise InputError(f"ranges gives no interval for {', '.join(extra)}; add one, or use subs")
    # A name may be any text, so none is let into the code that lambdify writes.
    dummies = sympy.symbols(f"x:{len(names)}", real=True)
    plain = expression.xreplace(
        {present[n]: x for n, x in zip(names, dummies, strict=True) if n in present}
    )
    numbers = {x: sympy.Float(x) for x in plain.atoms(sympy.Rational) if max(abs(x.p), x.q) > 2**53}
    with np.errstate(all="ignore"):
        return np.broadcast_to(
            sympy.lambdify(dummies, plain.xreplace(numbers), "numpy")(*grid), grid[0].shape
        )


def _listed(conditions: Any) -> Sequence[Any]:
    if conditions is None:
        return ()
    return conditions if isinstance(conditions, list | tuple) else [conditions]


def plot_cost(
    cost: ScalarLike | SystemLike,
    ranges: Mapping[str, Interval] | Mapping[sympy.Symbol, Interval],
    *,
    stable: SystemLike | None = None,
    points: int = 301,
    ax: Axes | None = None,
) -> Axes:
    """J over one or two parameters, with the unstable region shaded and the least value marked.

    Parameters
    ----------
    cost : SymPy expression or system
        A system stands for its squared H2 norm, and brings its own stability conditions.
    ranges : mapping
        From each parameter, or its name, to an interval (low, high).
    stable : list of inequalities, or what `stability_conditions` takes, optional
        Where the formula holds. Without it, only negative values count as unstable.
    points : int
        The size of the grid along each parameter. The minimum is that of the grid.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = plot_cost(PolySystem("s^3 + s^2 + 2s + k"), {"k": (-0.5, 2.5)})
    >>> ax.get_xlabel()
    'k'
    """
    title = "cost"
    if isinstance(cost, PolySystem) or libraries.is_model(cost):
        stable = cost if stable is None else stable
        cost = h2_norm_squared(cost)
        title = "squared H2 norm"
    if not isinstance(cost, sympy.Expr):
        cost = Arguments({}, {"cost": cost}, domain="exact").constant("cost", 1, 1).to_sympy()[0]
    names = [str(name) for name in ranges]
    if len(names) not in (1, 2) or not all(len(r) == 2 and r[0] < r[1] for r in ranges.values()):
        raise InputError("ranges must map one or two parameters to intervals (low, high)")
    if stable is not None and not isinstance(stable, list | tuple | sympy.logic.boolalg.Boolean):
        stable = stability_conditions(stable)
    grid = list(np.meshgrid(*(np.linspace(float(a), float(b), points) for a, b in ranges.values())))
    values = blamed("cost", _on_grid, cost, names, grid).real
    unstable = values < 0 if stable is None else np.zeros(values.shape, dtype=bool)
    for condition in _listed(stable):
        holds = _on_grid(sympy.true if condition is True else condition, names, grid)
        unstable |= ~holds.astype(bool)
    shown = np.ma.masked_where(unstable | ~np.isfinite(values), values)
    if not shown.count():
        raise InputError("no point in these ranges is stable")
    best = np.unravel_index(shown.argmin(), shown.shape)
    ax = _axes(ax)
    # The cost is infinite at the boundary, which would flatten everything of interest.
    low = shown.min()
    high = float(np.quantile(shown.compressed(), 0.85))
    high = high if high > low else low + 1
    place = ", ".join(
        f"{_label(name)} = {x[best]:.3g}" for name, x in zip(names, grid, strict=True)
    )
    if len(names) == 1:
        ax.plot(grid[0], shown)
        ax.fill_between(
            grid[0], 0, 1, where=unstable, color=UNSTABLE, transform=ax.get_xaxis_transform()
        )
        ax.set(
            xlim=grid[0][[0, -1]],
            ylim=(low - 0.1 * (high - low), high + 0.3 * (high - low)),
            ylabel=title,
        )
    else:
        from matplotlib.ticker import MaxNLocator

        levels = MaxNLocator(12).tick_values(low, high)
        ax.figure.colorbar(
            ax.contourf(*grid, shown, levels=levels, extend="max", cmap="viridis_r"),
            ax=ax,
            label=title,
        )
        ax.contourf(*grid, unstable, levels=[0.5, 1.5], colors=[UNSTABLE])
        ax.set_ylabel(_label(names[1]))
    if unstable.any():
        ax.fill([], [], color=UNSTABLE, label="unstable")
    ax.plot(
        grid[0][best],
        grid[1][best] if len(names) == 2 else low,
        "r*",
        markersize=12,
        label=f"minimum {low:.4g} at {place}",
    )
    ax.set_xlabel(_label(names[0]))
    ax.legend()
    return ax


def plot_running_cost(
    R: SystemLike,
    Q: MatrixLike | None,
    initial: MatrixLike,
    *,
    weight: MatrixLike | None = None,
    dt: TimeBase = 0,
    duration: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """y = Q(d/dt)·w along R(d/dt)·w = 0, and ∫₀ᵗ yᴴ·weight·y dτ as it approaches `cost_integral`.

    The running cost is summed from the response, so the figure checks the formula.

    Parameters
    ----------
    R, Q, initial, weight, dt
        As for `cost_integral`, without parameters.
    duration : float, optional
        In time units, or in samples. By default, until the cost has settled.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> plot_running_cost("s^2 + s/2 + 1", 1, [1, 0]).get_xlabel()
    'time'
    """
    R, Q, dt = free_motion(R, Q, dt)
    total = cost_integral(R, Q, initial, weight=weight, dt=dt)
    values, known = table_of(initial, "initial")
    arguments = Arguments({"R": R, "Q": Q}, {"initial": values, "weight": weight}, domain="float")
    divisor = arguments.divisor("R")
    discrete = is_discrete(dt)
    output, _, W = arguments.factors("Q", "Q")
    A, C = divisor.A.data, divisor.coordinates(output)[0].data
    poles = rough_eigenvalues(A)
    rates = -np.log(abs(poles) + FASTEST) if discrete else -poles.real
    if duration is None:
        duration = 5 / min(rates[rates > SLOWEST], default=1.0)
    if discrete:
        time = np.arange(max(int(duration), 8) + 1)
        step = A
    else:
        time = np.linspace(
            0, duration, int(np.clip(20 * duration * abs(poles).max(initial=0), 500, 20000))
        )
        step = scipy.linalg.expm(A * time[1]) if len(A) else A
    given = derivatives_of(arguments, "initial", divisor.reduced.size)
    start = Derived(initial_state, given, "initial", known, divisor, aim=VALUES).value
    states = [start.data[:, 0]]
    for _ in time[1:]:
        states.append(step @ states[-1])
    y = np.array(states) @ C.T
    rate = (y.conj() * (y if W is None else y @ W.data.T)).sum(axis=1).real
    running = rate.cumsum() if discrete else (rate.cumsum() - (rate + rate[0]) / 2) * time[1]
    ax = _axes(ax)
    style = ".-" if discrete else "-"
    for k, signal in enumerate(y.real.T, 1):
        ax.plot(time, signal, style, linewidth=1, label=f"y{k}" if y.shape[1] > 1 else "y")
    ax.plot(time, running, style, color="black", linewidth=2, label="running cost")
    ax.axhline(
        float(total), color="black", linestyle=":", label=f"computed cost {float(total):.4g}"
    )
    ax.set_xlabel("sample" if discrete else "time")
    ax.legend()
    return ax


def plot_zeros(
    R1: SystemLike, R2: SystemLike | None = None, *, dt: TimeBase = 0, ax: Axes | None = None
) -> Axes:
    """The zeros λ of det R1 against the mirrored zeros −μ̄, or 1/μ̄, of det R2.

    The Sylvester equation of R1 and R2 is singular where the two meet, and those points are ringed.

    Parameters
    ----------
    R1, R2 : PolyMatrix or what it takes
        Without parameters. R2 is R1 by default, for the Lyapunov equation. A system stands for its
        R, whose zeros are its poles, and brings its time base.
    dt : 0, None, True or float
        python-control's time base.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> plot_zeros("(s - 1)(s^2 + s + 1)", "(s + 1)(s + 3)").get_xlabel()
    'real part'
    """
    first = free_motion(R1, None, dt)
    second = first if R2 is None else free_motion(R2, None, dt)
    discrete = is_discrete(common_dt(dt, (R1, first), (R1 if R2 is None else R2, second)))
    arguments = Arguments({"R1": first.R, "R2": second.R}).forward()
    if arguments.field.parameters or arguments.field.characteristic:
        raise InputError("only real or complex numbers can be drawn; give the parameters values")
    left, right = (arguments.divisor(name).A for name in ("R1", "R2"))
    lam, mu = (rough_eigenvalues(A.to(COMPLEXES).data) for A in (left, right))
    mirrored = 1 / mu[abs(mu) > ROUNDING].conj() if discrete else -mu.conj()
    if arguments.field.is_exact:
        shared = Equation(left.H, right, left, discrete).shared_factor()
        square_free = shared // arguments.field.gcd(shared, shared.derivative())
        meeting = np.roots(
            [complex(arguments.field.to_sympy(c)) for c in square_free.coeffs()[::-1]]
        ).conj()
    else:
        gaps = abs(lam[:, None] - mirrored).min(axis=1, initial=np.inf)
        meeting = lam[gaps <= SIX_DIGITS * abs(lam).max(initial=0)]
    ax = _axes(ax)
    names = ("R", "R") if R2 is None else ("R1", "R2")
    if discrete:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        ax.plot(circle.real, circle.imag, color="0.6", linewidth=1)
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.axvline(0, color="0.6", linewidth=1)
    ax.plot(lam.real, lam.imag, "x", markersize=8, label=f"zeros of det {names[0]}")
    ax.plot(
        mirrored.real,
        mirrored.imag,
        "o",
        fillstyle="none",
        markersize=10,
        label=f"mirrored zeros of det {names[1]}",
    )
    if meeting.size:
        ax.plot(
            meeting.real,
            meeting.imag,
            "ro",
            fillstyle="none",
            markersize=20,
            label="shared: singular",
        )
    ax.margins(0.15)
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.legend(labelspacing=1)
    return ax
