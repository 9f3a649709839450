"""What is asked of polysys for each model, and how each answer is judged."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import control
import flint
import numpy as np
from flint import acb, acb_poly

import polysys as ps
from benchmarks.sweep.models import Plant
from benchmarks.sweep.oracle import BITS, Oracle, roots, rounded, solve

Check = tuple[str, Callable[[], Any], Callable[[Any, Oracle], float]]
"""A name, a call, and the relative error of its result by an oracle."""


class Result(NamedTuple):
    check: str
    outcome: str
    """"right", "warned", "refused", "wrong" without a warning, or "false digits" in one."""
    detail: str


def relative(found: Any, true: Any) -> float:
    return abs(complex(found) / complex(true) - 1)


def same(found: Any, true: Any) -> float:
    return 0.0 if found == true else math.inf


def _at_points(values: Any, true: Any) -> float:
    """Relative at each point, down to a millionth of the entry's peak."""
    values = np.reshape(values, true.shape)
    with np.errstate(all="ignore"):
        misses = abs(values - true) / (abs(true) + 1e-6 * abs(true).max(axis=0))
    return float(np.where(abs(true).max(axis=0) > 1e-200, misses, 0).max())


def response(evaluate: Callable[[Any, complex], Any]) -> Callable[[Any, Oracle], float]:
    return lambda found, oracle: _at_points(
        [evaluate(found, x) for x in oracle.points], oracle.response
    )


def _value(M: Any, x: complex) -> Any:
    """Of a polynomial matrix, without rounding."""
    return sum(np.vectorize(acb, otypes=[object])(C) * acb(x) ** k for k, C in enumerate(M.coeffs))


def _system_at(G: Any, x: complex) -> Any:
    R, P, Q, W = (_value(M, x) for M in (G.R, G.P, G.Q, G.W))
    return rounded(Q @ solve(R, P) + W)


def _function_at(G: Any, x: complex) -> Any:
    def value(f: Any) -> Any:
        return acb_poly(list(map(float, f[::-1])))(acb(x))

    cells = np.ndindex(G.noutputs, G.ninputs)
    return [complex(value(G.num[i][j]) / value(G.den[i][j])) for i, j in cells]


def _kernel_at(R: Any, x: complex) -> Any:
    value, inputs = _value(R, x), R.shape[1] - R.shape[0]
    return -rounded(solve(value[:, inputs:], value[:, :inputs]))


def _set_error(found: Any, true: Any, scale: float) -> float:
    """Each point relative to itself, or to `scale` if it is all but zero; both ways."""
    found, true = np.asarray(found, dtype=complex), np.asarray(true, dtype=complex)
    if not (found.size and true.size):
        return same(found.size, true.size)
    sizes = np.where(abs(true) > 1e-12 * scale, abs(true), scale)
    gaps = abs(found[:, None] - true) / sizes
    return float(max(gaps.min(axis=0).max(), gaps.min(axis=1).max()))


def _uncancelled(true: Any, others: Any, found: Any) -> Any:
    """A transfer function is minimal from the start: a pole and a zero that meet may be gone."""

    def is_near(points: Any) -> Any:
        return abs(true[:, None] - points).min(axis=1, initial=np.inf) <= 1e-6 * abs(true)

    return true[is_near(found) | ~is_near(others)]


def _poles(found: Any, oracle: Oracle) -> float:
    true = rounded(oracle.poles)
    if oracle.is_scalar_fraction:
        true = _uncancelled(true, oracle.zeros, found)
    return _set_error(found, true, abs(true).max())


def _zeros(found: Any, oracle: Oracle) -> float:
    """A zero far beyond the poles may be one at infinity, moved by the rounding of the data."""
    true, scale = oracle.zeros, abs(rounded(oracle.poles)).max()
    if oracle.is_scalar_fraction:
        true = _uncancelled(true, rounded(oracle.poles), found)
    return _set_error(*(x[abs(x) < 1e6 * scale] for x in (found, true)), scale)


def _coefficients(found: Any, true: list[Any]) -> float:
    """Of a scalar polynomial, ascending: each beside itself, or beside its two neighbours."""
    ours, theirs = np.array([C.item() for C in found.coeffs]), rounded(true)
    ours, theirs = (np.pad(x, (0, max(len(ours), len(theirs)) - len(x))) for x in (ours, theirs))
    sizes = abs(theirs)
    sizes[1:-1] = np.maximum(sizes[1:-1], np.sqrt(sizes[:-2]) * np.sqrt(sizes[2:]))
    return float(np.max(abs(ours - theirs) / np.where(sizes > 1e-250, sizes, sizes.max())))


def _gramian(W: Any, oracle: Oracle) -> float:
    """Up to order 20 each entry beside √(Wᵢᵢ·Wⱼⱼ); beyond that in norm."""
    sizes = np.sqrt(oracle.gramian.diagonal())
    if len(W) > 20 or not sizes.all():
        return _in_norm(W, oracle)
    return float((abs(W - oracle.gramian) / np.outer(sizes, sizes)).max())


def _in_norm(W: Any, oracle: Oracle) -> float:
    return float(abs(W - oracle.gramian).max() / abs(oracle.gramian).max())


def _hankel(found: Any, oracle: Oracle) -> float:
    """Beside the largest, which is what a warning speaks of."""
    true = oracle.hankel
    return float(abs(np.pad(found, (0, len(true) - len(found))) - true).max() / true[0])


def _simulation(plant: Plant, G: Any, oracle: Oracle) -> Check:
    step = 1 if plant.dt else 0.5 / np.median(abs(oracle.rates))
    times = np.arange(40) * step

    def error(found: Any, oracle: Oracle) -> float:
        true = np.moveaxis(rounded([oracle.step(t) for t in times[::13]]).real, 0, 2)
        size = np.maximum(abs(true).max(axis=2), abs(oracle.response).max(axis=0))
        return float((abs(found[:, :, ::13] - true).max(axis=2) / np.maximum(size, 1e-200)).max())

    def simulate() -> Any:
        model = G().to_control()
        grid = times * (1 if plant.dt is True else plant.dt or 1)
        return control.step_response(model, grid, squeeze=False).outputs

    return "to_control, simulated", simulate, error


def _may_hide_modes(plant: Plant, oracle: Oracle) -> bool:
    """Then two orders are right. `rss` repeats poles, and a mode of a chain may be confined."""
    if not oracle.is_scalar_fraction or plant.name.startswith(("rss", "drss")):
        return plant.name.startswith(("rss", "drss"))
    poles = rounded(oracle.poles)[:, None]
    return bool((abs(poles - oracle.zeros) < 1e-9 * abs(poles)).any())


def _of_systems(plant: Plant, oracle: Oracle) -> Iterator[Check]:
    G, (p, m) = plant.system, oracle.D.shape
    yield "value", lambda: list(map(G(), oracle.points)), lambda x, o: _at_points(x, o.response)
    yield "poles", lambda: G().poles(), _poles
    value = oracle.response[0] / abs(oracle.response[0]).max(axis=1, keepdims=True).clip(1e-300)
    is_regular = abs(np.linalg.det(value / abs(value).max(axis=0).clip(1e-300))) > 1e-12
    if is_regular and (m == 1 or plant.form != "tf"):
        yield "zeros", lambda: G().zeros(), _zeros
    yield "is_stable", lambda: ps.is_stable(G()), lambda x, o: same(x, o.is_stable)
    yield "minimal", lambda: G().minimal(), response(_system_at)
    yield "to_tf", lambda: G().to_tf(), response(_function_at)
    yield "to_control", lambda: G().to_control(), response(lambda model, x: model(x))
    yield _simulation(plant, G, oracle)
    left = response(lambda f, x: rounded(solve(_value(f.D, x), _value(f.N, x))))
    right = response(lambda f, x: rounded(solve(_value(f.D, x).T, _value(f.N, x).T).T))
    yield "left_fraction", lambda: G().left_fraction(), left
    yield "right_fraction", lambda: G().right_fraction(), right
    gain = np.diag(0.3 / np.maximum(abs(oracle.response).max(axis=0).diagonal(), 1e-200))

    def closed(loop: Any, oracle: Oracle) -> float:
        true = [solve(np.eye(p) + oracle.at(x) @ gain, oracle.at(x)) for x in oracle.points]
        return _at_points([_system_at(loop, x) for x in oracle.points], rounded(true))

    yield "feedback", lambda: G().feedback(gain), closed
    yield "Behavior.R", lambda: ps.Behavior.from_system(G()).R, response(_kernel_at)
    if not _may_hide_modes(plant, oracle):
        order = len(oracle.poles) if plant.form != "tf" or m == 1 or "lags" in plant.name else None

        def structure() -> tuple[int, bool]:
            behaviour = ps.Behavior.from_system(G())
            return behaviour.mcmillan_degree, behaviour.is_controllable

        if order and oracle.hankel[-1] > 0:
            yield "order, controllability", structure, lambda x, _: same(x, (order, True))


def _of_costs(plant: Plant, oracle: Oracle) -> Iterator[Check]:
    G = plant.system
    if oracle.discrete or not any(abs(x) > 0 for x in oracle.D.flat):
        yield "h2_norm", lambda: ps.h2_norm(G()), lambda x, o: relative(x * x, o.h2_squared) / 2
        yield (
            "h2_inner",
            lambda: ps.h2_inner(G(), G() * 2),
            lambda x, o: relative(x, 2 * o.h2_squared),
        )
        weighted = partial(ps.time_weighted_cost, power=1)
        yield "time_weighted_cost", lambda: weighted(G()), lambda x, o: relative(x, o.time_weighted)
    step = ps.squared_error_integral
    yield "squared_error_integral", lambda: step(G()), lambda x, o: relative(x, o.step_cost)
    yield "hankel_singular_values", lambda: ps.hankel_singular_values(G()), _hankel
    if plant.form in ("ss", "second order"):
        yield "gramian", lambda: ps.gramian(G(), "c"), _gramian
        yield "gramian, factor", lambda: ps.gramian(G(), "cf"), lambda F, o: _gramian(F.T @ F, o)
    if plant.form == "ss":
        A, B = plant.data[:2]
        yield "lyap, dlyap", partial(ps.dlyap if plant.dt else ps.lyap, A, B @ B.T), _in_norm


def _of_polynomials(plant: Plant, oracle: Oracle) -> Iterator[Check]:
    """For the two polynomials of a scalar transfer function."""
    ((numerator,),), denominator = plant.data
    n, dt = len(denominator) - 1, bool(plant.dt)

    def polynomial(descending: Any) -> Any:
        return ps.PolyMatrix.from_coeffs(np.array(descending)[::-1, None, None], "z" if dt else "s")

    def ascending(oracle: Oracle) -> list[Any]:
        return [acb_poly(list(f[::-1])) for f in (oracle.a, oracle.tops[0][0])]

    a, b = polynomial(denominator), polynomial(numerator)

    def kernel(K: Any, oracle: Oracle) -> float:
        return response(_kernel_at)(K, oracle)

    yield "left_kernel", lambda: ps.left_kernel(ps.PolyMatrix.vstack(a, b)), kernel
    if not _may_hide_modes(plant, oracle):
        yield "gcrd", lambda: ps.gcrd(a, b).G.degree, lambda x, _: same(x, 0)
        rate = np.exp(np.log(abs(oracle.rates)).mean())
        wanted = np.poly([np.exp(-min(rate, 1)) if dt else -rate] * (2 * n - 1))

        def placement(found: Any, oracle: Oracle) -> float:
            shifts = [
                (f * acb_poly([0, 1]) ** k).coeffs() for f in ascending(oracle) for k in range(n)
            ]
            S = np.array([c + [acb(0)] * (2 * n - len(c)) for c in shifts]).T
            x = solve(S, oracle.read(wanted[::-1])[:, None])[:, 0]
            return max(_coefficients(found.X, x[:n]), _coefficients(found.Y, x[n:]))

        if 1e-290 < abs(wanted).min() and abs(wanted).max() < 1e290:
            yield "solve_ax_by", partial(ps.solve_ax_by, a, b, polynomial(wanted)), placement

    def free_motion(found: float, oracle: Oracle) -> float:
        vandermonde = np.array([oracle.poles**k for k in range(n)])
        c = solve(vandermonde, np.eye(n, 1, dtype=int))
        return relative(found, (np.conjugate(c) * oracle._kernel(0) * c.T).sum())

    if oracle.is_stable:
        start = [1.0] + [0.0] * (n - 1)
        yield "cost_integral", partial(ps.cost_integral, a, 1, start, dt=dt), free_motion
        yield "cost_form", lambda: ps.cost_form(a, 1, dt=dt)(start), free_motion

        def lyapunov(X: Any, oracle: Oracle) -> float:
            """X/a is the stable part of 1/(a~·a), and half of its constant term."""
            f = ascending(oracle)[0]
            residues = [1 / (f.derivative()(x) * f(1 / x if dt else -x)) for x in oracle.poles]
            pairs = list(zip(oracle.poles, residues, strict=True))
            true = sum(acb_poly(_deflated(f, x)) * r for x, r in pairs)
            return _coefficients(X, (true + f * (sum(r / x for x, r in pairs) / 2 * dt)).coeffs())

        yield "polynomial Lyapunov", lambda: ps.solve_polynomial_lyapunov(a, Q=1, dt=dt).X, lyapunov
    if 1e-140 < abs(denominator).min() and abs(denominator).max() < 1e140:
        yield _spectral(plant, oracle)


def _deflated(f: Any, root: Any) -> list[Any]:
    quotient, carry = [], acb(0)
    for c in f.coeffs()[:0:-1]:
        quotient.append(carry := carry * root + c)
    return quotient[::-1]


def _spectral(plant: Plant, oracle: Oracle) -> Check:
    """The polynomial of the linear-quadratic regulator: the factor of a~·a + ρ·b~·b."""
    ((b,),), a = plant.data
    n, dt = len(a) - 1, bool(plant.dt)
    b = np.pad(b, (n + 1 - len(b), 0)) / abs(oracle.response).max()
    mirror = (lambda f: f[::-1]) if dt else (lambda f: f * (-1.0) ** np.arange(n, -1, -1))
    Z = np.convolve(a, mirror(a)) + np.convolve(b, mirror(b))
    Z = (Z + Z[::-1]) / 2 if dt else Z * (np.arange(2 * n + 1) % 2 == 0)
    text = " + ".join(
        f"({c!r})*{'z' if dt else 's'}^({n * (2 - dt) - k})" for k, c in enumerate(Z.tolist())
    )

    def error(H: Any, oracle: Oracle) -> float:
        f = oracle.read(Z)
        f = np.concatenate([f[: n + 1], f[:n][::-1]]) if dt else f
        if any(abs(abs(x) - 1 if dt else x.real / abs(x)) < 1e-100 for x in roots(f)):
            # Rounding has made Z indefinite, so the factor to compare with is that of a and b.
            f = sum(np.convolve(g, mirror(g)) for g in map(oracle.read, (a, b)))
        stable = sorted(roots(f), key=lambda x: float(abs(x) if dt else x.real))[:n]
        monic, x = acb_poly.from_roots(stable), acb(dt)
        return _coefficients(
            H,
            (monic * (abs(acb_poly(list(f))(x) if dt else f[-1]).sqrt() / abs(monic(x)))).coeffs(),
        )

    return "spectral_factor", partial(ps.spectral_factor, text, dt=dt, domain="float"), error


def _of_dissipativity(plant: Plant, oracle: Oracle) -> Iterator[Check]:
    """For a scalar system in continuous time."""
    peak, A = abs(oracle.response).max(), oracle.state_space[0]

    def test(gamma: float) -> Any:
        return ps.Behavior.from_system(plant.system()).dissipativity(ps.QDF.gain(gamma))

    above = 2.5 * oracle.hankel.sum() + 1.5 * abs(complex(oracle.D[0, 0]))
    yield (
        "dissipativity",
        lambda: (bool(test(0.9 * peak)), bool(test(above))),
        lambda x, _: same(x, (False, True)),
    )
    # The free motion from y = 1 and no derivatives, with u = 0.
    jets = [[0.0, 1.0]] + [[0.0, 0.0]] * (2 * len(A))

    def error(found: float, oracle: Oracle) -> float:
        rows, (A, _, C, _) = [], oracle.state_space
        for _ in A:
            rows.append(C[0])
            C = C @ A
        return relative(found, oracle.storage(above, solve(rows, np.eye(len(A), 1, dtype=int))))

    yield "storage function", lambda: test(above).smallest_storage(jets), error


def checks(plant: Plant, oracle: Oracle) -> Iterator[Check]:
    is_scalar, may_hide = oracle.D.shape == (1, 1), _may_hide_modes(plant, oracle)
    yield from _of_systems(plant, oracle)
    if oracle.is_stable:
        yield from _of_costs(plant, oracle)
    if is_scalar and plant.form == "tf":
        yield from _of_polynomials(plant, oracle)
    if is_scalar and oracle.is_stable and not (plant.dt or may_hide or len(oracle.poles) > 20):
        yield from _of_dissipativity(plant, oracle)


def _judged(check: Check, oracle: Oracle, nearby: Callable[[], Oracle]) -> Result:
    name, call, error = check
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = call()
        except ps.PolysysError as refusal:
            return Result(name, "refused", str(refusal))
    told = [str(w.message) for w in caught if issubclass(w.category, ps.PolysysWarning)]
    miss = error(found, oracle)
    if not told:
        return Result(name, "right" if miss <= 1e-6 else "wrong", f"error {miss:.1e}")
    # Stated digits must hold for the data as given, and for what it may be the rounding of.
    digits = min(
        (int(x) for text in told for x in re.findall(r"about (\d+) correct", text)), default=0
    )
    miss = max(miss, error(found, nearby())) if digits else miss
    outcome = "false digits" if digits and not miss <= 10.0**-digits else "warned"
    return Result(name, outcome, f"error {miss:.1e}: {told[0]}")


def results(plant: Plant) -> list[Result]:
    with flint.ctx.workprec(BITS):
        oracle, nearby = Oracle(plant), cache(partial(Oracle, plant, 1))
        return [_judged(check, oracle, nearby) for check in checks(plant, oracle)]
