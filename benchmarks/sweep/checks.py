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
from benchmarks.sweep.oracle import BITS, Oracle, riccati, roots, rounded, solve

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


def _text(descending: Any, dt: bool) -> str:
    """In discrete time the powers lie either side of 0."""
    top = (len(descending) - 1) // (1 + dt)
    return " + ".join(f"({c!r})*{'sz'[dt]}^({top - k})" for k, c in enumerate(descending.tolist()))


def _spectral(plant: Plant, oracle: Oracle) -> Check:
    """The polynomial of the linear-quadratic regulator: the factor of a~·a + ρ·b~·b."""
    ((b,),), a = plant.data
    n, dt = len(a) - 1, bool(plant.dt)
    b = np.pad(b, (n + 1 - len(b), 0)) / abs(oracle.response).max()
    mirror = (lambda f: f[::-1]) if dt else (lambda f: f * (-1.0) ** np.arange(n, -1, -1))
    Z = np.convolve(a, mirror(a)) + np.convolve(b, mirror(b))
    Z = (Z + Z[::-1]) / 2 if dt else Z * (np.arange(2 * n + 1) % 2 == 0)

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

    return (
        "spectral_factor",
        partial(ps.spectral_factor, _text(Z, dt), dt=dt, domain="float"),
        error,
    )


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


def _of_design(plant: Plant, oracle: Oracle) -> Iterator[Check]:
    """For a stable system."""
    G, (p, m), n = plant.system, oracle.D.shape, len(oracle.poles)
    yield "hinf_norm", lambda: ps.hinf_norm(G()), lambda x, o: relative(x, o.peak)
    order = min(n // 2, int((oracle.hankel > 1e-9 * oracle.hankel[0]).sum()))

    def reduction(found: Any, oracle: Oracle) -> float:
        """Beside the largest Hankel value."""
        values = np.array([_system_at(found.system, x) for x in oracle.points])
        misses = abs(values - rounded(oracle.D) - oracle.truncated(order)).max()
        return (
            max(misses, abs(found.error_bound - 2 * oracle.hankel[order:].sum())) / oracle.hankel[0]
        )

    if order and oracle.hankel[order] < 0.999999 * oracle.hankel[order - 1]:
        yield "balanced_reduction", lambda: ps.balanced_reduction(G(), order), reduction
    if plant.form != "ss" or _may_hide_modes(plant, oracle):
        return
    # Weights that make the signals count alike, so that the optimum differs from the plant.
    A, B, C, D = plant.data
    peaks = abs(oracle.response).max(axis=0)
    y = 2.0 ** np.round(-np.log2(peaks.max(axis=1, keepdims=True)))
    u = 2.0 ** np.round(np.log2((y * peaks).max(axis=0)) - 2)
    Q, R = (y * C).T @ (y * C), np.diag(u * u)

    def regulator(found: Any, oracle: Oracle) -> float:
        given = (*oracle.state_space[:2], *map(oracle.read, (Q, R, 0 * B)))
        given = (*given[:2], (given[2] + given[2].T) / 2, *given[3:])
        X, L, K = map(rounded, riccati(*given, oracle.discrete))
        x = np.sqrt(abs(X.diagonal()))
        poles = abs(found[1][:, None] - L).min(axis=0) / (1 if plant.dt else abs(L))
        gain = abs((found[2] - K) * u[:, None] / x).max() / abs(K * u[:, None] / x).max()
        return max(abs((found[0] - X) / np.outer(x, x)).max(), gain, poles.max())

    yield "care, dare", partial(ps.dare if plant.dt else ps.care, A, B, Q, R), regulator
    # Noise at the inputs and in the measurements; a cost on the outputs and on the inputs.
    direct = np.zeros((2 * p + m, 2 * m + p))
    direct[p : p + m, m + p :], direct[p + m :, m : m + p] = np.diag(u), np.diag(1 / y[:, 0])
    direct[p + m :, m + p :] = D
    into, out = np.hstack([B / u, np.zeros((n, p)), B]), np.vstack([y * C, np.zeros((m, n)), C])

    def estimator(found: Any, oracle: Oracle) -> float:
        A, B, C, _ = oracle.state_space
        B1, C1, V = B / u, y * C, oracle.read(np.diag(y[:, 0] ** -2))
        X, _, K = riccati(A, B, C1.T @ C1, oracle.read(R), 0 * B, oracle.discrete)
        Y = riccati(A.T, C.T, B1 @ B1.T, V, 0 * C.T, oracle.discrete)[0]
        if plant.dt:  # the estimate takes in the present measurement
            Y = Y - Y @ C.T @ solve(V + C @ Y @ C.T, C @ Y)
        weight = R + B.T @ X @ B * bool(plant.dt)
        return relative(found.cost, (B1.T @ X @ B1).trace() + (weight @ K @ Y @ K.T).trace())

    lqg = control.ss(A, into, out, direct, plant.dt)
    yield "h2_controller", partial(ps.h2_controller, lqg, p, m), estimator


def _of_spectra(plant: Plant, oracle: Oracle) -> Iterator[Check]:
    """For a stable scalar system: the spectrum 1 + |G|², and an indefinite one of two signals."""
    unit = 2.0 ** round(-math.log2(abs(oracle.response).max()))

    def rational() -> Any:
        G = plant.system() * unit
        return ps.spectral_factor(1 + G.para_conjugate() * G)

    def modulus(H: Any, oracle: Oracle) -> float:
        values = np.array([_system_at(H, x) for x in oracle.points])
        return float(abs(abs(values) / np.hypot(1, unit * abs(oracle.response)) - 1).max())

    yield "spectral_factor, rational", rational, modulus
    if plant.form != "tf":
        return
    ((b,),), a = plant.data
    n, dt = len(a) - 1, bool(plant.dt)
    if not 1e-70 < abs(a).min() <= abs(a).max() < 1e70:
        return
    b = np.pad(b, (n + 1 - len(b), 0)) * unit
    mirror = (lambda f: f[::-1]) if dt else (lambda f: f * (-1.0) ** np.arange(len(f))[::-1])
    aa, bb, ab = (np.convolve(mirror(f), g) for f, g in ((a, a), (b, b), (a, b)))
    diagonal = [(f + mirror(f)) / 2 for f in (aa + bb, -2 * aa - bb)]
    Z = [diagonal[0], ab], [mirror(ab), diagonal[1]]

    def zeros(oracle: Oracle) -> tuple[Any, list[Any]]:
        (p, q), (r, s) = ([oracle.read(f) for f in row] for row in Z)
        f = np.convolve(q, r) - np.convolve(p, s)
        return f, roots(f)

    def determinant(H: Any, oracle: Oracle) -> float:
        """That of H is the scalar factor of −det Z."""
        (p, q), (r, s) = ([acb_poly(list(f)) for f in row] for row in np.moveaxis(H.coeffs, 0, -1))
        found, (f, points) = p * s - q * r, zeros(oracle)
        stable = sorted(points, key=lambda x: float(abs(x) if dt else x.real))[: 2 * n]
        monic, x = acb_poly.from_roots(stable), acb(dt)
        true = monic * (abs(f.sum() if dt else f[-1]).sqrt() / abs(monic(x)))
        ours = rounded(found.coeffs()).real
        return _coefficients(
            ps.PolyMatrix.from_coeffs(ours[:, None, None] * np.sign(ours[-1])), true.coeffs()
        )

    # Rounding may have left Z without a factor.
    if all(abs(abs(x) - 1 if dt else x.real / abs(x)) > 1e-100 for x in zeros(oracle)[1]):
        text = "; ".join(", ".join(_text(f, dt) for f in row) for row in Z)
        call = partial(ps.j_spectral_factor, f"[{text}]", dt=dt, domain="float")
        yield "j_spectral_factor", lambda: call()[0], determinant


def checks(plant: Plant, oracle: Oracle) -> Iterator[Check]:
    is_scalar, may_hide = oracle.D.shape == (1, 1), _may_hide_modes(plant, oracle)
    yield from _of_systems(plant, oracle)
    if oracle.is_stable:
        yield from _of_costs(plant, oracle)
        yield from _of_design(plant, oracle)
    if is_scalar and oracle.is_stable and len(oracle.poles) <= 12:
        yield from _of_spectra(plant, oracle)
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


def results(plant: Plant, names: str = "") -> list[Result]:
    """Of the checks whose names match a regular expression."""
    with flint.ctx.workprec(BITS):
        oracle, nearby = Oracle(plant), cache(partial(Oracle, plant, 1))
        chosen = (check for check in checks(plant, oracle) if re.search(names, check[0]))
        return [_judged(check, oracle, nearby) for check in chosen]
