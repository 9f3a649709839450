"""Reading and validation of the data for `Behavior.from_data`.

A record is one measured trajectory: a table with a row for each sample and a column for each
variable. The user passes an array, a nested list or a data frame, or a list of several. They are
converted to matrices over one field. Data frames also give the names of the variables and the
sampling period, and a frame is cut into separate records where its index shows missing rows.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from polysys.behaviors.trajectories.samples import Samples
from polysys.behaviors.trajectories.sampling import (
    JITTER_TOLERANCE,
    Sampling,
    is_increasing,
    is_time_label,
)
from polysys.domains import Array, Matrix
from polysys.errors import InputError, PolysysWarning, ShapeError, warn
from polysys.messages import brief
from polysys.notation.frames import Frame
from polysys.notation.names import as_list, name_of
from polysys.notation.time_base import TimeBase
from polysys.notation.type_aliases import Domain
from polysys.polynomial.arguments import Arguments

POOR_DATA = "the data is too short or too poorly excited to identify a model"
"""The opening of the error messages for data that does not determine a model."""


class Records(NamedTuple):
    """The recorded trajectories, with their precision, variable names and sampling period."""

    matrices: list[Matrix]
    """The records, over one field, each with a row for each sample."""
    rounding: float | None
    """The largest machine epsilon of any data in half or single precision; otherwise None."""
    names: Any
    """The names of the variables as they were given, or else those of a data frame's columns."""
    dt: TimeBase
    """The sampling period, or True if it is not known."""

    @property
    def width(self) -> int:
        """The number of variables, which is the number of columns of each recorded trajectory."""
        return self.matrices[0].shape[1]


def is_several_records(w: Any) -> bool:
    """Tell whether `w` is a collection of records (measured trajectories) rather than one.

    A collection is a three-dimensional array, a list of tables, or a list of flat lists of unequal
    lengths, which cannot be the rows of one table. The longest of those flat lists must have more
    entries than there are lists; otherwise `w` is taken for one table with ragged rows.
    """
    if not isinstance(w, list | tuple):
        return getattr(w, "ndim", 0) == 3
    if not w or isinstance(w[0], str) or not hasattr(w[0], "__len__"):
        return False
    first = w[0]
    is_nested = isinstance(first, list | tuple) and first and hasattr(first[0], "__len__")
    if len(getattr(first, "shape", ())) == 2 or (is_nested and not isinstance(first[0], str)):
        return True
    lengths = [len(x) if hasattr(x, "__len__") else 0 for x in w]
    return len(set(lengths)) > 1 and len(w) < max(lengths)


def read_records(w: Any, domain: Domain, variables: Any, dt: TimeBase) -> Records:
    """Read one record or several from `w`, as matrices over a common field.

    A record is a table with a row for each sample. `domain` chooses the field, and `variables`
    names the columns. If `dt` is None, the time stamps of the records give the sampling period. A
    NumPy array of integers is read as exact data, unlike elsewhere in the package.
    """
    given = {f"w[{k}]": x for k, x in enumerate(w)} if is_several_records(w) else {"w": w}
    frames = {name: x for name, table in given.items() if (x := Frame.of(table)) is not None}
    given_names = None if variables is None else as_list("variables", variables)
    samplings = {name: Sampling.of(x) for name, x in frames.items()}
    frames = _align_columns(frames, given_names)
    first = next(iter(frames.values()), None)
    tables: dict[str, Array] = {}
    for name, x in given.items():
        remedy = "; cut the record there, and pass the pieces as a list"
        table = Samples.of(frames.get(name, x), name).require_complete(name, remedy)
        if not table.size:
            raise InputError(f"{POOR_DATA}: {name} is empty")
        if table.shape[1] != (q := next(iter(tables.values()), table).shape[1]):
            raise ShapeError(
                f"{name} must have {q} column(s), as w[0] has; it has {table.shape[1]}"
            )
        tables |= _split_at_gaps(name, table, samplings.get(name, Sampling()))
    if q > (total := sum(map(len, tables.values()))):
        raise InputError(
            f"{POOR_DATA}: it has {total} sample(s) of {q} variables. Each sample is a row, so "
            "you may need np.column_stack; for several trajectories of one variable, make each a "
            "column"
        )
    if first is not None:
        _warn_of_time_column(first)
    dtypes = [x.dtype for x in tables.values()]
    if domain is None and all(dtype.kind in "biuO" for dtype in dtypes):
        tables = {name: x.astype(object) for name, x in tables.items()}
    arguments = Arguments({}, tables, domain=domain)
    epsilons = [float(np.finfo(x).eps) for x in dtypes if x.char in "efF"]
    # For compatibility with version 0.2.0, the fields of a structured array only order the columns,
    # and do not name the variables.
    has_names = first and not isinstance(given[next(iter(frames))], np.ndarray)
    names = first.names if first and has_names and given_names is None else given_names
    matrices = list(map(arguments.constant, tables))
    return Records(matrices, max(epsilons, default=None), names, _time_base(samplings, dt))


def _align_columns(frames: dict[str, Frame], variables: list[Any] | None) -> dict[str, Frame]:
    """Return the `frames` with their columns in one common order.

    The order is that of `variables` if they all name columns of the first frame, and otherwise that
    of the first frame. In the second case `variables` rename the columns by position, and a warning
    is given if one of them is the name of a column in another position.
    """
    if not frames:
        return frames
    first_name, first = next(iter(frames.items()))
    names = [name_of(x) or "" for x in variables or ()]
    positions = first.column_indices(first_name, names) if first.names and all(names) else []
    if positions and None not in positions:
        first = first.select(first_name, names)
    elif any(k not in (None, j) for j, k in enumerate(positions)):
        warn(
            f"variables {brief(names)} rename the columns {brief(first.labels)} in their order, "
            "although one of these names belongs to a column in another place; rename the "
            "frame's columns instead",
            PolysysWarning,
        )
    return {
        name: first if name == first_name else x.select(name, first.names)
        for name, x in frames.items()
    }


def _split_at_gaps(name: str, table: Array, sampling: Sampling) -> dict[str, Array]:
    """Cut the record `table` at the gaps in its time stamps, and return the pieces by name.

    `sampling` locates the gaps, and each piece is called after `name` and its first row. A
    difference equation does not hold across a gap. Any irregular sampling draws a warning.
    """
    if not sampling.gaps:
        sampling.warn_if_irregular(name, True)
        return {name: table}
    warn(
        f"{name}: {sampling.fault}. The record is cut there, and all pieces are used",
        PolysysWarning,
    )
    pieces = zip((0, *sampling.gaps), np.split(table, sampling.gaps), strict=True)
    return {f"{name} from row {k}" if k else name: piece for k, piece in pieces}


def _warn_of_time_column(frame: Frame) -> None:
    """Warn if a column of `frame` seems to hold times, or a CSV file's row numbers."""
    for label, column in zip(frame.labels, frame.columns, strict=True):
        is_clock = is_time_label(label) or label == "Unnamed: 0"
        if is_clock and is_increasing(column):
            warn(
                f"w: the column {brief(label)} is taken for a variable; if it is the time, pass "
                f"w.set_index({brief(label)})",
                PolysysWarning,
            )


def _time_base(samplings: dict[str, Sampling], dt: TimeBase) -> TimeBase:
    """Return `dt`, or if it is None the sampling period that the records' time stamps show.

    The result is True, an unspecified period, if the stamps show none or disagree. A disagreement
    among the `samplings`, or between one of them and `dt`, draws a warning.
    """
    periods = [x.period for x in samplings.values() if x.period]
    if dt is not None or not periods:
        for name, sampling in samplings.items():
            sampling.warn_if_period_differs(name, dt)
        return dt or True
    if math.isclose(min(periods), max(periods), rel_tol=JITTER_TOLERANCE):
        return periods[0]
    warn(
        f"w: the records have periods from {min(periods):g} to {max(periods):g}, but are taken for "
        "samples of one model; resample them to a common period",
        PolysysWarning,
    )
    return True
