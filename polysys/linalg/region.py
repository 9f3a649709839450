"""The region of stability: the open left half-plane, or in discrete time the open unit disc."""

from __future__ import annotations

from typing import Any

import numpy as np

from polysys.domains import Array, Element, Field


def stability_margin(poles: Any, discrete: bool) -> Array:
    """Return the distance of each pole from the boundary. It is negative outside the region."""
    return np.asarray(1 - np.abs(poles) if discrete else -np.real(poles))


def are_stable(poles: Any, discrete: bool) -> bool:
    """Tell whether all poles lie inside the region."""
    return bool((stability_margin(poles, discrete) > 0).all())


def least_stable(poles: Any, discrete: bool) -> complex:
    """Return the pole with the smallest margin."""
    return complex(poles[np.argmin(stability_margin(poles, discrete))]) + 0.0


def margin_in(field: Field, pole: Element, discrete: bool) -> Element:
    """Return a real element of the field that has the sign of the pole's margin."""
    mirrored = field.conjugate(pole)
    return 1 - pole * mirrored if discrete else -pole - mirrored


def continuous_poles(poles: Array, discrete: bool) -> Array:
    """Return the poles in continuous time. A discrete pole at 0 has none, and is left out."""
    return np.log(poles[poles != 0].astype(complex)) if discrete else poles


def boundary_point(frequency: Any, discrete: bool) -> Any:
    """Return j·ω, or exp(j·ω) in discrete time, for one frequency or an array of them."""
    return np.exp(1j * frequency) if discrete else 1j * frequency
