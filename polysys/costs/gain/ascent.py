"""The search for the highest peak of a gain, in doubles or in midpoints of any precision.

Samples show where the peaks are, and each is climbed. A Hamiltonian's eigenvalues then give every
frequency at which the gain crosses the best level so far, so no peak is missed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from polysys.domains import Array
from polysys.domains.protocols import Native

MOST_STEPS, MOST_PEAKS = 200, 24
PROMISING = 0.8
"""A sample at a pole's frequency shows at least this much of its peak."""
VALLEY = 0.999
"""A gain that has fallen to this share has done so for a reason other than rounding."""


class Spot(NamedTuple):
    """In discrete time the frequency is an angle."""

    gain: Native
    frequency: Native
    slope: Native = 0
    width: Native = 0
    """About the distance to the next sample; 0 at an end of the range."""


class Curve(Protocol):
    """The largest singular value of a transfer matrix, along the boundary."""

    is_even: bool

    def at(self, frequency: Native) -> Spot: ...

    def gains(self, frequencies: Sequence[Native]) -> Sequence[Native]: ...

    def ends(self) -> list[Spot]:
        """At zero, and at infinity or at the angle π."""

    def samples(self) -> list[Native]:
        """Frequencies at the resonances, and over the whole range."""

    def crossings(self, level: Native) -> list[Native]:
        """Frequencies, among which are all those where a singular value is this level."""


def octaves(rates: Array, discrete: bool, count: int) -> list[float]:
    """So many frequencies in each, from below the slowest of these poles to above the fastest."""
    sizes = abs(rates[rates != 0]) if rates.any() else np.ones(1)
    high = math.pi if discrete else 16 * sizes.max()
    logs = np.arange(math.log2(min(sizes.min(), high) / 16), math.log2(high), 1 / count)
    return [*np.exp2(logs).tolist(), high]


def climbed(at: Callable[[Native], Spot], frequency: Native, width: Native, tol: Native) -> Spot:
    """The local maximum uphill from this frequency, to a relative error `tol` in the gain."""
    best = last = at(frequency)
    before = far = None
    step = width / 4 if best.slope > 0 else -width / 4
    for _ in range(MOST_STEPS):
        # Invariant: the gain rises from `best` towards `far`, and has a maximum between them.
        goal = best.frequency + step if far is None else (best.frequency + far.frequency) / 2
        if before is not None and last.gain > 0 and before.gain > 0:
            # For one resonance 1/gain² is a parabola, so the secant of its slope is exact.
            ratio = before.slope * (last.gain / before.gain) ** 3
            if abs(last.slope - ratio) > 0:
                shift = (before.frequency - last.frequency) * last.slope / (last.slope - ratio)
                reach = 2 * step if far is None else far.frequency - best.frequency
                if 0 < (last.frequency + shift - best.frequency) / reach < 1:
                    goal = last.frequency + shift
        if not abs(best.slope * (goal - best.frequency)) > tol * best.gain:
            break
        before, last, step = last, at(goal), 2 * step
        if not (last.gain > VALLEY * best.gain):
            far = last
        elif (last.slope > 0) != (best.slope > 0):
            best, far = (last, best) if abs(last.slope) < abs(best.slope) else (best, last)
        else:
            best = last
        if far is not None and not abs(far.frequency - best.frequency) > tol**0.5 * width / 64:
            break
    return best._replace(width=width)


def peaks(curve: Curve, tol: Native, margin: Native) -> list[Spot]:
    """The ends of the range, and then the local maxima that are high enough to matter.

    No gain exceeds the highest of them by the relative `margin`.
    """
    found = curve.ends()
    known: list[tuple[Native, Native, bool]] = [(found[0].frequency, found[0].gain, True)]
    frequencies, level = curve.samples(), None
    while True:
        frequencies = [abs(x) for x in frequencies] if curve.is_even else frequencies
        known += [(*x, False) for x in zip(frequencies, curve.gains(frequencies), strict=True)]
        known.sort(key=lambda x: (x[0], not x[2]))
        known = known[:1] + [b for a, b in pairwise(known) if b[0] > a[0]]
        least = PROMISING * max(max(x[1] for x in known), *(x.gain for x in found))
        tops = [
            (b[1], b[0], c[0] - a[0])
            for a, b, c in zip([known[0], *known], known, [*known[1:], known[-1]], strict=False)
            if not (b[2] or a[1] > b[1] or c[1] > b[1]) and b[1] > least
            if (b is not known[-1] and b is not known[0]) or (level is not None and b[1] > level)
        ]
        for _, frequency, width in sorted(tops, key=lambda x: -x[0])[:MOST_PEAKS]:
            found.append(top := climbed(curve.at, frequency, width, tol))
            known = [(x, gain, was or x is frequency) for x, gain, was in known]
            known.append((top.frequency, top.gain + top.gain * margin, True))
        highest = max(x.gain for x in found)
        if not highest > (level or 0):
            return found
        level = highest + highest * margin
        marks = sorted(curve.crossings(level))
        frequencies = marks + [(a + b) / 2 for a, b in pairwise(marks)]
