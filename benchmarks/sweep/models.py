"""The families of models, each in the forms that engineers have it in."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import mul
from typing import Any

import control
import numpy as np
import scipy.linalg
import scipy.signal

import polysys
from benchmarks.structures import cantilever


@dataclass(frozen=True)
class Plant:
    """A model in one of five forms.

    `data` is (A, B, C, D) for "ss", (numerators, denominator) for "tf", (M, D, K, B, C) for
    "second order", (E, A, B, C) for "descriptor", and pairs (b, a) for "sections".
    """

    name: str
    form: str
    data: tuple[Any, ...]
    dt: float = 0
    dead_time: int = 0
    """How many of the last states are a chain of delays."""

    def system(self) -> Any:
        if self.form == "ss":
            return polysys.PolySystem.from_control(control.ss(*self.data, self.dt))
        if self.form == "tf":
            tops, a = self.data
            function = control.tf(tops, [[a] * len(tops[0])] * len(tops), self.dt)
            return polysys.PolySystem.from_control(function)
        if self.form == "second order":
            M, D, K, B, C = self.data
            return polysys.PolySystem(polysys.PolyMatrix.from_coeffs([K, D, M]), P=B, Q=C)
        if self.form == "descriptor":
            E, A, B, C = self.data
            return polysys.PolySystem.from_state_space(A, B, C, E=E)
        parts = (control.tf(b, a, self.dt) for b, a in self.data)
        return reduce(mul, map(polysys.PolySystem.from_control, parts))

    def in_units(self, generator: Any) -> Plant:
        """With time, each signal and each state scaled by 1e-6 to 1e6."""

        def units(count: int) -> Any:
            return 10 ** generator.uniform(-6, 6, count)

        rate = 1.0 if self.dt else units(1)[0]

        def faster(f: Any, degree: int) -> Any:
            return f * rate ** np.arange(degree + 1 - len(f), degree + 1)

        if self.form == "ss":
            A, B, C, D = self.data
            x, u, y = units(len(A))[:, None], units(B.shape[1]), units(len(C))[:, None]
            data: Any = rate * x * A / x.T, rate * x * B * u, y * C / x.T, y * D * u
        elif self.form == "tf":
            (tops, a), n = self.data, len(self.data[1]) - 1
            u, y = units(len(tops[0])), units(len(tops))
            rows = zip(tops, y, strict=True)
            data = (
                [[faster(b, n) * p * q for b, q in zip(row, u, strict=True)] for row, p in rows],
                faster(a, n),
            )
        elif self.form == "second order":
            M, D, K, B, C = self.data
            x, f = units(len(M)), units(len(M))[:, None]
            u, y = units(B.shape[1]), units(len(C))[:, None]
            data = f * M * x / rate**2, f * D * x / rate, f * K * x, f * B * u, y * C * x
        elif self.form == "descriptor":
            E, A, B, C = self.data
            x, f = units(len(A)), units(len(A))[:, None]
            u, y = units(B.shape[1]), units(len(C))[:, None]
            data = f * E * x / rate, f * A * x, f * B * u, y * C * x
        else:
            gains = units(len(self.data)) ** (1 / len(self.data))
            data = tuple(
                (faster(b, len(a) - 1) * gain, faster(a, len(a) - 1))
                for (b, a), gain in zip(self.data, gains, strict=True)
            )
        return replace(self, name=self.name + ", other units", data=data)


def _state_space(name: str, model: Any) -> Plant:
    return Plant(name, "ss", (model.A, model.B, model.C, model.D), model.dt)


def _transfer_function(name: str, model: Any) -> Plant:
    """As SciPy converts, but without the leading coefficients that must vanish."""
    A, B, C, D = model.A, model.B, model.C, model.D
    columns = [scipy.signal.ss2tf(A, B, C, D, input=j) for j in range(B.shape[1])]
    markov = [D, *(C @ np.linalg.matrix_power(A, k) @ B for k in range(len(A)))]
    first = np.argmax(np.array(markov) != 0, axis=0)
    tops = [[b[i][first[i, j] :] for j, (b, _) in enumerate(columns)] for i in range(len(C))]
    return Plant(name, "tf", (tops, columns[0][1]), model.dt)


def _of_roots(name: str, zeros: Any, poles: Any, gain: float, dt: float = 0) -> Iterator[Plant]:
    """As one fraction, and in state space as a cascade."""
    b, a = gain * np.atleast_1d(np.poly(zeros)).real, np.poly(poles).real
    yield Plant(name, "tf", ([[b]], a), dt)
    parts = [control.ss(*scipy.signal.tf2ss(*x), dt) for x in _sections(zeros, poles, gain, dt)]
    yield _state_space(name, reduce(mul, parts))


def _sections(zeros: Any, poles: Any, gain: float, dt: float) -> list[tuple[Any, Any]]:
    sos = scipy.signal.zpk2sos(zeros, poles, 1, analog=not dt)
    share = abs(gain) ** (1 / len(sos))
    return [(share * np.trim_zeros(x[:3], "f"), np.trim_zeros(x[3:], "f")) for x in sos]


def _design(generator: Any, order: int, corner: float, **options: Any) -> tuple[str, Any]:
    kind = str(generator.choice(["butter", "cheby1", "bessel", "ellip"]))
    if kind == "bessel" and order > 60:  # SciPy no longer finds its poles
        kind = "butter"
    order = min(order, 12) if kind == "ellip" else order  # beyond that it is a brick wall
    ripples = {"cheby1": (1,), "ellip": (1, 60)}.get(kind, ())
    roots = getattr(scipy.signal, kind)(order, *ripples, corner, output="zpk", **options)
    return f"{kind} {order}", roots


def analogue_filters(generator: Any, order: int) -> Iterator[Plant]:
    name, roots = _design(generator, order, 2e3 * np.pi, analog=True)
    yield from _of_roots(f"{name} at 1 kHz", *roots)


def digital_filters(generator: Any, order: int) -> Iterator[Plant]:
    corner = generator.uniform(0.1, 0.6)
    name, roots = _design(generator, order, corner)
    yield from _of_roots(f"{name} at {corner:.2f}", *roots, dt=1 / 48000)


def pade_loops(generator: Any, order: int) -> Iterator[Plant]:
    delay, name = 10 ** generator.uniform(-2.5, -1), f"PI loop, Padé {max(order - 3, 1)}"
    loop = control.tf(*control.pade(delay, max(order - 3, 1))) * control.tf(2, [2.3, 3.1, 1])
    closed = control.feedback(loop * control.tf([generator.uniform(0.8, 1.6), 0.5], [1, 0]))
    b, a = closed.num[0][0], closed.den[0][0]
    yield Plant(name, "tf", ([[b]], a))
    yield Plant(name, "ss", _companion(b, a))


def _companion(b: Any, a: Any) -> tuple[Any, ...]:
    n = len(a) - 1
    C = np.pad(b, (n - len(b), 0))[None] / a[0]
    return scipy.linalg.companion(a), np.eye(n, 1), C, np.zeros((1, 1))


def six_decades(generator: Any, order: int) -> Iterator[Plant]:
    poles = -np.logspace(-3, 3, order) * generator.uniform(0.9, 1.1, order)
    yield from _of_roots(f"{order} lags", 1.2 * poles[1:], poles, 1.0)
    tops = [[np.poly(poles[1:] * generator.uniform(0.6, 0.9)) for _ in "uv"] for _ in "yz"]
    if order <= 10:  # the four entries have twice as many states
        yield Plant(f"2×2 of {order} lags", "tf", (tops, np.poly(poles)))
    B, C = generator.normal(size=(order, 2)), generator.normal(size=(2, order))
    yield Plant(f"2×2 of {order} lags", "ss", (np.diag(poles), -poles[:, None] * B, C, 0 * C @ B))


def sampled_plants(generator: Any, order: int) -> Iterator[Plant]:
    """Drives and flexible arms, with modes from 2 to 200 Hz."""
    period, count = 10 ** generator.uniform(-4, -3), max(order // 2, 1)
    omega = 2 * np.pi * np.sort(10 ** generator.uniform(0.3, 2.3, count))
    zeta, size = generator.uniform(0.02, 0.7, count), int(generator.integers(1, 3))
    A = scipy.linalg.block_diag(
        *([[0, 1], [-w * w, -2 * z * w]] for w, z in zip(omega, zeta, strict=True))
    )
    B = np.kron(generator.normal(size=(count, size)) * omega[:, None] ** 2, [[0], [1]])
    C = np.kron(generator.normal(size=(size, count)), [[1, 0]])
    model, name = control.c2d(control.ss(A, B, C, 0), period), f"{count} modes at {period:.1e} s"
    yield _state_space(name, model)
    if order <= 6:  # beyond that the coefficients are not those of a stable plant
        yield _transfer_function(name, model)


def _mechanical(name: str, M: Any, D: Any, K: Any, B: Any, C: Any) -> Iterator[Plant]:
    yield Plant(name, "second order", (M, D, K, B, C))
    n, solve = len(M), np.linalg.solve
    A = np.block([[0 * M, np.eye(n)], [-solve(M, K), -solve(M, D)]])
    model = control.ss(A, np.vstack([0 * B, solve(M, B)]), np.hstack([C, 0 * C]), 0)
    yield _state_space(name, model)
    if B.shape[1] == 1:
        yield _transfer_function(name, model)


def _ports(generator: Any, n: int, step: int = 1) -> tuple[Any, Any]:
    """A force at the far end, and at times a second one; the sensors are beside them or not."""
    places = [n - step, 0][: int(generator.integers(1, 3)) if n > step else 1]
    sensors = places if generator.random() < 0.5 else [0, n - step][: len(places)]
    return np.eye(n)[:, places], np.eye(n)[sensors]


def chains(generator: Any, order: int) -> Iterator[Plant]:
    n = max(order // 2, 1)
    m, k = generator.uniform(0.5, 20, n), generator.uniform(1e4, 1e6, n)
    T = np.eye(n) - np.eye(n, k=-1)
    K = T.T * k @ T
    yield from _mechanical(
        f"{n} masses", np.diag(m), 2e-5 * K + np.diag(0.2 * m), K, *_ports(generator, n)
    )


def beams(generator: Any, order: int) -> Iterator[Plant]:
    """A steel cantilever of Euler-Bernoulli elements, with Rayleigh's damping."""
    count, depth = max(order // 4, 1), generator.uniform(0.004, 0.012)
    M, K = cantilever(count, generator.uniform(0.3, 2), depth)
    n = 2 * count
    yield from _mechanical(f"beam of {count}", M, 0.5 * M + 1e-6 * K, K, *_ports(generator, n, 2))


def heat_chains(generator: Any, order: int) -> Iterator[Plant]:
    capacity, conductance = generator.uniform(200, 900, (order, 1)), generator.uniform(1, 5, order)
    T = np.eye(order) - np.eye(order, k=-1)
    B, C = _ports(generator, order)
    model = control.ss(-(T.T * conductance @ T) / capacity, B / capacity, C, 0)
    yield _state_space(f"{order} cells", model)
    if B.shape[1] == 1:
        yield _transfer_function(f"{order} cells", model)


def sections(generator: Any, order: int) -> Iterator[Plant]:
    """Twice the order of the other families, for they are never multiplied out."""
    dt = float(generator.choice([0, 1e-3]))
    corner = generator.uniform(0.05, 0.4) if dt else 2e3 * np.pi
    name, roots = _design(generator, 2 * order, corner, analog=not dt)
    yield Plant(f"{name} in sections", "sections", tuple(_sections(*roots, dt)), dt)


def random_models(generator: Any, order: int) -> Iterator[Plant]:
    size, make = int(generator.integers(1, 4)), (control.rss, control.drss)[generator.integers(2)]
    before = np.random.get_state()
    np.random.seed(generator.integers(2**31))  # python-control draws from NumPy's global generator
    model = make(order, size, size, strictly_proper=bool(generator.integers(2)))
    np.random.set_state(before)
    yield _state_space(f"{make.__name__} {order}, {size}×{size}", model)
    if size == 1:
        yield _transfer_function(f"{make.__name__} {order}", model)


def transport(generator: Any, order: int) -> Iterator[Plant]:
    """Convection and diffusion along a pipe, in upwind differences: A is far from normal."""
    h, viscosity = 1 / (order + 1), 10 ** generator.uniform(-2.2, -1.5)
    upwind = np.eye(order) - np.eye(order, k=-1)
    A = -viscosity / h**2 * (upwind + upwind.T) - upwind / h
    model = control.ss(A, np.eye(order, 1) / h, np.eye(order)[-1:], 0)
    yield _state_space(f"pipe of {order} cells", model)


def kinetics(generator: Any, order: int) -> Iterator[Plant]:
    """A chain of reversible reactions with losses, whose rate constants span eight decades."""
    forward = 10 ** generator.uniform(-3, 5, order)
    backward = forward[:-1] * 10 ** generator.uniform(-2, 0, order - 1)
    A = np.diag(forward[:-1], -1) + np.diag(backward, 1)
    A -= np.diag(forward * (1 + 10 ** generator.uniform(-4, -2, order)) + np.append(0, backward))
    model = control.ss(A, np.eye(order, 1), np.eye(order)[-1:], 0)
    yield _state_space(f"{order} species", model)


def rotors(generator: Any, order: int) -> Iterator[Plant]:
    """Discs on an anisotropic shaft, with gyroscopic coupling of the two planes."""
    discs = max(order // 4, 1)
    links = 2 * np.eye(discs) - np.eye(discs, k=1) - np.eye(discs, k=-1)
    M = np.kron(np.diag(generator.uniform(2, 20, discs)), np.eye(2))
    K = np.kron(links * generator.uniform(1e6, 1e7), np.diag([1, 1.13]))
    spin = generator.uniform(300, 3000) * generator.uniform(0.5, 3, discs)
    D = 2e-6 * K + np.kron(np.diag(spin), [[0, 1], [-1, 0]])
    D[:2, :2] += 200 * np.eye(2)
    units = np.eye(2 * discs)
    yield from _mechanical(f"rotor of {discs} discs", M, D, K, units[:, :2], units[-2:])


def weak_actuators(generator: Any, order: int) -> Iterator[Plant]:
    """A structure in modal form, some of whose modes the actuator hardly reaches."""
    count = max(order // 2, 1)
    omega = np.sort(generator.uniform(8, 120, count))
    A = scipy.linalg.block_diag(*([[0, 1], [-w * w, -0.01 * w]] for w in omega))
    B = np.kron(10 ** generator.uniform(-6, -2, (count, 1)), [[0], [1]])
    C = np.kron(generator.normal(size=(1, count)), [[1, 0]])
    yield _state_space(f"{count} weakly driven modes", control.ss(A, B, C, 0))


def delay_chains(generator: Any, order: int) -> Iterator[Plant]:
    """A drive that is sampled at 1 ms, behind a dead time of whole samples."""
    order, omega = max(order, 3), generator.uniform(20, 200)
    drive = control.ss([[0, 1], [-(omega**2), -0.4 * omega]], [[0], [omega**2]], [[1, 0]], 0)
    drive, A = control.c2d(drive, 1e-3), np.eye(order, k=1)
    A[:2, :3] = np.hstack([drive.A, drive.B])
    data = A, np.eye(order)[:, -1:], np.eye(1, order), np.zeros((1, 1))
    yield Plant(f"drive behind {order - 2} samples", "ss", data, 1e-3, order - 2)


def circuits(generator: Any, order: int) -> Iterator[Plant]:
    """An RLC line in nodal form, driven by a current. A third of its unknowns are algebraic."""
    count = max(order // 2, 1)
    E, A = np.zeros((2, 3 * count, 3 * count))
    for k in range(count):
        node, inner, coil = 3 * k, 3 * k + 1, 3 * k + 2
        ends = np.ix_([node, inner], [node, inner])
        A[ends] -= generator.uniform(0.5, 2) * np.array([[1, -1], [-1, 1]])
        E[node, node], E[coil, coil] = generator.uniform(0.5, 2, 2) * [1e-12, 1e-9]
        A[coil, inner], A[inner, coil] = 1, -1
        if k + 1 < count:
            A[coil, node + 3], A[node + 3, coil] = -1, 1
    B = np.eye(3 * count, 1)
    yield Plant(f"line of {count} sections", "descriptor", (E, A, B, B.T))


def swing_networks(generator: Any, order: int) -> Iterator[Plant]:
    """Generators on a ring with a few chords, of which the first is tied to an infinite bus."""
    n = max(order // 2, 1)
    lines = np.roll(np.diag(generator.uniform(5, 20, n)), 1, axis=1)
    lines += generator.uniform(1, 5, (n, n)) * (generator.random((n, n)) < 0.5 / n)
    K = np.diag((lines + lines.T).sum(axis=1)) - lines - lines.T
    K[0, 0] += 10
    M = np.diag(generator.uniform(2, 9, n) / (50 * np.pi))
    D = M * generator.uniform(0.1, 0.5, n)
    yield from _mechanical(f"{n} generators", M, D, K, *_ports(generator, n))


FAMILIES: dict[str, Callable[[Any, int], Iterator[Plant]]] = {
    "Analogue filters": analogue_filters,
    "Digital filters": digital_filters,
    "Padé loops": pade_loops,
    "Poles over six decades": six_decades,
    "Sampled plants": sampled_plants,
    "Chains of masses": chains,
    "Beams": beams,
    "Heat chains": heat_chains,
    "Series of sections": sections,
    "`rss` and `drss`": random_models,
    "Transport": transport,
    "Stiff kinetics": kinetics,
    "Rotors": rotors,
    "Weak actuators": weak_actuators,
    "Chains of delays": delay_chains,
    "Circuits": circuits,
    "Swing networks": swing_networks,
}


def plants(family: str, order: int, seed: int) -> Iterator[Plant]:
    """Each form of one model, as it is and in other units."""
    generator = np.random.default_rng([seed, order, list(FAMILIES).index(family)])
    for plant in list(FAMILIES[family](generator, order)):
        yield plant
        yield plant.in_units(generator)
