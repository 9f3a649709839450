"""Sampled signals as users have them: a row for each sample, and perhaps gaps."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import sympy

from polysys.domains import Array
from polysys.errors import InputError, ShapeError
from polysys.polynomial.arguments import Arguments

FLOATS = float, complex, np.inexact
NUMBERS = *FLOATS, int, np.integer, np.bool_, type(None)


class Samples(NamedTuple):
    values: Array
    """Numeric, or else of objects; 0 where one is missing."""
    missing: Array

    @classmethod
    def of(cls, given: Any, name: str) -> Samples:
        """A flat list is one signal. None, NaN and a masked entry are missing."""
        table = _as_array(given, name)
        if table.ndim > 2:
            raise ShapeError(f"{name} must have a row for each sample; its shape is {table.shape}")
        table = table if table.ndim == 2 else table.reshape(-1, 1)
        if table.dtype != object:
            if (infinite := np.isinf(table)).any():
                raise InputError(f"{name}: {place(infinite)} is infinite")
            missing = np.isnan(table)
        elif set(map(type, table.flat)) <= {int}:
            missing = np.zeros(table.shape, dtype=bool)
        else:
            missing = np.fromiter(map(_is_missing, table.flat), bool, table.size).reshape(
                table.shape
            )
        return cls(np.where(missing, 0, table) if missing.any() else table, missing)

    def complete(self, name: str, remedy: str = "") -> Array:
        if self.missing.any():
            raise InputError(f"{name}: {place(self.missing)} is NaN or missing{remedy}")
        return self.values


def place(flags: Array) -> str:
    """Of the first that is set, for a message."""
    t, j = np.argwhere(flags)[0]
    return f"sample {t}" + (f" of variable {j} (entry [{t}, {j}])" if flags.shape[1] > 1 else "")


def _is_missing(x: object) -> bool:
    return x is None or x is sympy.nan or (isinstance(x, FLOATS) and bool(np.isnan(x)))


def _as_array(given: Any, name: str) -> Array:
    if isinstance(given, np.ma.MaskedArray):
        return np.asarray(np.where(given.mask, np.nan, given.data) if given.mask.any() else given)
    if isinstance(given, str):
        table = Arguments({}, {name: given}).constant(name).export()
        return _as_array(table.T if table.shape[0] == 1 else table, name)
    if isinstance(given, sympy.MatrixBase):
        return np.array(given.tolist(), dtype=object).reshape(given.shape)
    if hasattr(given, "__array__") and (array := np.asarray(given)).dtype.kind in "biufc":
        return array
    table = np.array(given.tolist() if hasattr(given, "tolist") else given, dtype=object)
    kinds = set(map(type, table.flat))
    if any(issubclass(kind, list | tuple | np.ndarray) for kind in kinds):
        raise ShapeError(f"{name}: each sample needs one value for every variable")
    if all(issubclass(kind, NUMBERS) for kind in kinds) and any(
        issubclass(kind, FLOATS) for kind in kinds
    ):
        is_complex = any(issubclass(kind, complex | np.complexfloating) for kind in kinds)
        return table.astype(complex if is_complex else float)
    return table
