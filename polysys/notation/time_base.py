"""Continuous and discrete time, as python-control writes them."""

from __future__ import annotations

import math
import numbers
import sys
from typing import TypeAlias

import numpy as np

from polysys.errors import InputError
from polysys.messages import brief

TimeBase: TypeAlias = float | None
"""0 or None is continuous; True or a period is discrete."""


def is_discrete(dt: TimeBase) -> bool:
    value = float(dt) if isinstance(dt, np.floating) else dt  # the bound overflows a float32
    if value is not None and not (
        isinstance(value, numbers.Real | np.bool_) and 0 <= value <= sys.float_info.max
    ):
        raise InputError(
            f"dt must be 0 or None (continuous), or True or a period (discrete); got {brief(dt)}"
        )
    return bool(dt)


def time_base(dt: TimeBase) -> TimeBase:
    """`dt` in the types that python-control takes."""
    discrete = is_discrete(dt)
    if dt is None or type(dt) in (bool, int, float):
        return dt
    if isinstance(dt, np.bool_):
        return discrete
    return float(dt) if discrete else 0


def common_time_base(first: TimeBase, second: TimeBase) -> TimeBase:
    """python-control's rule: None fits any time base, and True any period."""
    if first is None or second is None:
        return second if first is None else first
    if first is True and second:
        return second
    if second is True and first:
        return first
    if math.isclose(first, second):
        return first
    raise InputError(f"the systems have different time bases, dt={first} and dt={second}")
