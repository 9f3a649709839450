"""Tables whose columns have names: data frames, series and NumPy's structured arrays.

No library of data frames is imported. They are known by their attributes.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polysys.domains import Array
from polysys.errors import InputError, InputTypeError, ParseError, PolysysWarning, warn
from polysys.messages import brief
from polysys.notation.names import match_of, name_of, split_unit
from polysys.notation.parser import parse
from polysys.notation.time_base import is_date, is_duration

_UNSIGNED = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"\s*[-+−]?{_UNSIGNED}(?:/[0-9]+|[ij]|\s*[-+]\s*{_UNSIGNED}[ij])?\s*")
_DATE = re.compile(
    r"\s*(?:[0-9]{4}([-/.])[0-9]{1,2}\1[0-9]{1,2}|[0-9]{1,2}([-/.])[0-9]{1,2}\2[0-9]{4})\b"
)
_AS_INDEX = "make the time the index, with pandas.to_datetime and set_index, or drop that column"


class Frame(NamedTuple):
    """The columns of a table with their labels, whatever library it came from."""

    labels: list[Any]
    columns: list[Array]
    index: Any
    """The labels of the rows, if the table is one of pandas; otherwise None."""
    is_series: bool = False
    """The name of a series is often left from where it came from, so it decides nothing."""

    @classmethod
    def of(cls, given: Any, signals: Sequence[str] | None = None) -> Frame | None:
        """Return None for a table without labels.

        A series is one column, or one row if its index names several of the `signals`.
        """
        if isinstance(given, Frame):
            return given
        if isinstance(given, np.ndarray):
            if not (names := given.dtype.names):
                return None
            return cls(list(names), [np.atleast_1d(given[x]) for x in names], None)
        if hasattr(given, "iloc") and given.ndim == 2:
            columns = (given.iloc[:, k] for k in range(given.shape[1]))
            return cls(
                list(map(_as_text, given.columns)), list(map(np.asarray, columns)), given.index
            )
        if hasattr(given, "iloc"):
            if signals and len(given) and all(isinstance(x, str) for x in given.index):
                row = cls(list(given.index), list(np.asarray(given)[:, None]), None)
                named = set(row.places_of("the index", signals)) - {None}
                if len(named) >= min(len(given), 2):
                    return row
            return cls([given.name], [np.asarray(given)], given.index, is_series=True)
        labels = getattr(given, "columns", None)
        if isinstance(labels, list) and all(isinstance(x, str) for x in labels):
            return cls(labels, [np.asarray(given[x]) for x in labels], None)
        return None

    @property
    def names(self) -> list[str] | None:
        """The labels, if they are distinct pieces of text."""
        names = [x.strip() for x in self.labels if isinstance(x, str) and x.strip()]
        return names if len(set(names)) == len(self.labels) and not self.is_series else None

    def places_of(self, what: str, names: Sequence[str]) -> list[int | None]:
        """Return the column of each name, or None for a name that no column has."""
        labels = [x if isinstance(x, str) else "" for x in self.labels]
        # A column that has the very name of one signal is not that of another in another unit.
        places = [match_of(what, name, labels, by_stem=False) for name in names]
        labels = ["" if k in places else x for k, x in enumerate(labels)]
        return [
            match_of(what, name, labels, any_unit=True) if k is None else k
            for name, k in zip(names, places, strict=True)
        ]

    def chosen(self, what: str, names: Sequence[str] | None) -> Frame:
        """Return the columns with these names, in their order.

        Where the labels do not tell, the columns keep their order, with a warning if they are text.
        """
        if self.is_series or not names or not any(isinstance(x, str) for x in self.labels):
            return self
        places = self.places_of(what, names)
        missing = [name for name, k in zip(names, places, strict=True) if k is None]
        known = [k for k in places if k is not None]
        if not missing and len(set(known)) == len(known):
            for name, k in zip(names, known, strict=True):
                _doubt_units(what, name, self.labels[k])
            columns = [self.columns[k] for k in known]
            return Frame([self.labels[k] for k in known], columns, self.index)
        if not known and len(self.labels) == 1:  # One column cannot be out of order.
            return self
        problem = (
            f"{what} has no column of its own for {brief(missing or list(names))} among "
            f"{brief(self.labels)}"
        )
        if len(names) != len(self.labels) or any(k not in (None, j) for j, k in enumerate(places)):
            raise InputError(f"{problem}; rename the columns")
        advice = "rename them, or pass an array if that is meant"
        warn(f"{problem}, so the columns are taken in their order; {advice}", PolysysWarning)
        return self

    def values(self, what: str) -> Array:
        """Return the table, once each column is known to hold numbers."""
        for label, column in zip(self.labels, self.columns, strict=True):
            if column.dtype.kind not in "biufc":
                _require_numbers(
                    what if label is None else f"{what}: column {brief(label)}", column
                )
        if not self.columns:
            raise InputError(
                f"{what} has no columns; if it was read from a file, check the separator"
            )
        is_numeric = all(x.dtype.kind in "biufc" for x in self.columns)
        return np.column_stack([x if is_numeric else x.astype(object) for x in self.columns])


def _as_text(label: Any) -> Any:
    """Return the name of a SymPy symbol, and "y [m]" for the two header rows ("y", "m")."""
    if isinstance(label, tuple) and all(isinstance(x, str) for x in label):
        stem, *rest = (x for x in label if x is label[0] or not x.startswith("Unnamed: "))
        unit = " ".join(rest).strip(" []()")
        return f"{stem} [{unit}]" if unit else stem
    return name_of(label) or label


def _is_number(text: str) -> bool:
    """Tell whether text is a number, perhaps with π or a function. A bare 3-4 may be a date."""
    if _NUMBER.fullmatch(text):
        return True
    if not re.search(r"\b(pi|sqrt|exp|log|sin|cos|tan)\b|[π√^]", text):
        return False
    try:
        entries = parse(text, ()).entries
    except ParseError:
        return False
    return len(entries) == 1 and not entries[0].free_symbols


def _doubt_units(what: str, name: str, label: str) -> None:
    units = [split_unit(x)[1] for x in (name, label)]
    if None not in units and units[0] != units[1]:
        warn(
            f"{what}: the column {brief(label)} is taken for {brief(name)}, with no conversion of "
            "its unit; convert it, and rename it",
            PolysysWarning,
        )


def _require_numbers(subject: str, column: Array) -> None:
    """Numbers may be text. A parameter in a frame must be a SymPy expression."""
    for row, x in enumerate(column):
        require_no_time(subject, row, x)
        if isinstance(x, str | bytes) and not (isinstance(x, str) and _is_number(x)):
            advice = "drop that column, or convert it with pandas.to_numeric"
            if isinstance(x, str) and re.fullmatch(r"\s*-?[0-9. ]*,[0-9]+([eE][+-]?[0-9]+)?\s*", x):
                advice = 'if that is a decimal comma, read the file with decimal=","'
            shown = brief(str(x) if isinstance(x, str) else x)
            raise InputTypeError(f"{subject} holds text, {shown} in row {row}; {advice}")


def require_no_time(subject: str, row: int, x: object) -> None:
    """Refuse a date or a time difference in the place of a sample."""
    if is_date(x) or is_duration(x) or (isinstance(x, str) and _DATE.match(x)):
        raise InputTypeError(f"{subject} holds dates or times, '{x}' in row {row}; {_AS_INDEX}")
