"""What the index of a data frame says of its sampling: the period, and any dropped rows."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from polysys.domains import Array
from polysys.domains.floats import EPSILON
from polysys.errors import PolysysWarning, warn
from polysys.notation.frames import Frame
from polysys.notation.names import split_unit
from polysys.notation.time_base import TimeBase, elapsed_seconds

JITTER = 0.01
"""A time stamp may be this share of a period from its place, as a logger's rounding leaves it."""
GAP = 0.5
"""A step that differs from the usual one by this share of it breaks the record."""
MOST_GAPS = 0.1
"""If a larger share of the steps are gaps, the record is uneven, and is not cut into pieces."""
PERIOD_DIGITS = 12
"""The differences of time stamps in doubles carry rounding errors beyond these digits."""

_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9:.]+)?")
_STAMP = re.compile(r"[0-9]:[0-9]{2}|[0-9][-/. ]\w+[-/. ][0-9]")
_SECONDS = {"s": 1, "sec": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_SECONDS |= {"min": 60, "h": 3600}


def is_time_label(label: object) -> bool:
    return _time_unit(label) is not None


def _time_unit(label: object) -> str | None:
    """Return the unit in a label such as "time [ms]" or "t_ms", "" if it has none, and None if the
    label is not that of a time."""
    if not isinstance(label, str):
        return None
    stem, unit = split_unit(label)
    if unit in _SECONDS:
        return unit
    if not (match := re.fullmatch(r"(?:t|[Tt]ime|TIME|[Tt]imestamp)(?:[_/](\w+))?", stem)):
        return None
    unit = unit or match[1] or ""
    return unit if unit in ("", *_SECONDS) else None


def _with_dates_read(index: Any) -> Any:
    """A CSV file's ISO 8601 dates stay text unless its reader is told to parse them."""
    if isinstance(index[0], str) and all(isinstance(x, str) and _ISO.fullmatch(x) for x in index):
        with suppress(ValueError):
            return np.array(list(index), dtype="datetime64")
    return index


class Sampling(NamedTuple):
    period: float | None = None
    """None if the index is not a time, or if the samples are not evenly spaced."""
    in_seconds: bool = False
    """Whether the index has a unit. Without one, the period is in the index's own."""
    gaps: tuple[int, ...] = ()
    """The rows before which the record breaks off, if it is evenly spaced between them."""
    fault: str | None = None
    """What is wrong with the spacing, and at which row."""
    unread: str | None = None
    """The first label, if the index holds times as text in a form that is not read."""

    @classmethod
    def of(cls, frame: Frame | None) -> Sampling:
        index = frame and frame.index
        if index is None or len(index) < 2:
            return cls()
        if (seconds := elapsed_seconds(_with_dates_read(index))) is not None:
            sampling = of_times(seconds, " s")._replace(in_seconds=True)
            # Months and business days differ in length, but leave no sample out.
            return cls() if sampling.fault and getattr(index, "freq", None) else sampling
        values, unit = np.asarray(index), _time_unit(index.name)
        if isinstance(first := values[0], str) and _STAMP.search(first):
            return cls(unread=first)
        if values.dtype.kind not in "iuf" or values.ndim > 1:
            return cls()
        values = values.astype(float)
        if unit:
            return of_times(values * _SECONDS[unit], " s")._replace(in_seconds=True)
        if unit is None and not (np.diff(values) > 0).all():  # Sorting leaves labels in any order.
            return cls()
        sampling = of_times(values, "")
        is_time = unit is not None or (index.name is None and np.asarray(index).dtype.kind == "f")
        return sampling if is_time and sampling.period != 1 else sampling._replace(period=None)

    def doubt(self, what: str, dt: TimeBase) -> None:
        """Warn if the rows are not consecutive samples in the time base `dt`."""
        if self.unread:
            warn(
                f"{what}: its index is text, such as {self.unread!r}, so it gives no period and "
                "shows no dropped row; convert it with pandas.to_datetime",
                PolysysWarning,
            )
        if self.fault:
            warn(
                f"{what}: {self.fault}, but its rows are taken for consecutive samples. Put them "
                "on an even grid first, with reindex or resample",
                PolysysWarning,
            )
        self.doubt_period(what, dt)

    def doubt_period(self, what: str, dt: TimeBase) -> None:
        is_stated = self.in_seconds and dt is not True
        if is_stated and self.period and dt and not math.isclose(self.period, dt, rel_tol=JITTER):
            warn(
                f"{what}: its index has a period of {self.period:g} s, but its rows are taken for "
                f"samples with dt={dt:g}",
                PolysysWarning,
            )


def of_times(times: Array, unit: str) -> Sampling:
    """Return the sampling of two or more time stamps. `unit` follows each number in a message."""
    if not (is_known := np.isfinite(times)).all():
        return Sampling(fault=f"row {np.argmin(is_known)} has no time")
    steps = np.diff(times)
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    if usual <= 0:
        return Sampling(fault=f"the time does not increase at row {np.argmax(steps <= 0) + 1}")
    is_gap = abs(steps - usual) >= GAP * usual
    # A late origin, as of Unix time, leaves the period fewer digits than a double has.
    resolution = 4 * EPSILON * abs(times).max() * (1 + is_gap.sum()) / steps[~is_gap].sum()
    digits = int(np.clip(-math.log10(resolution), 3, PERIOD_DIGITS))
    period = float(f"{steps[~is_gap].mean():.{digits}g}")

    def described(k: Any) -> str:
        return f"the step to row {k + 1} is {steps[k]:.3g}{unit}, not the usual {usual:.3g}{unit}"

    drift = np.cumsum(np.where(is_gap, 0, steps - steps[~is_gap].mean()))
    is_even = abs(drift).max() <= 2 * JITTER * period
    if not is_even or is_gap.sum() > max(MOST_GAPS * len(steps), 1):
        worst = np.argmax(np.where(is_gap, np.inf, abs(steps - usual)))
        return Sampling(fault=f"the sampling is uneven: {described(worst)}")
    if not (gaps := np.flatnonzero(is_gap)).size:
        return Sampling(period)
    cause = "a row is missing" if steps[gaps[0]] > usual else "a row is repeated or out of place"
    more = f", and so at {len(gaps) - 1} more place(s)" * (len(gaps) > 1)
    fault = f"{cause}: {described(gaps[0])}{more}"
    return Sampling(period, gaps=tuple((gaps + 1).tolist()), fault=fault)
