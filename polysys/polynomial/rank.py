"""The rank of a polynomial matrix."""

from __future__ import annotations

from polysys.accuracy.units import time_unit
from polysys.domains.assumptions import unrecorded
from polysys.polynomial.reduction import ColumnReduction
from polysys.polynomial.univariate import Univariate


def rank(M: Univariate) -> int:
    """The rank over the rational functions, which is the rank at all but a few points."""
    field, most = M.field, min(M.shape)
    if M.is_zero():
        return 0
    if not field.is_exact:  # two points of the matrix's own scale, which no data is made to meet
        e = time_unit(M.coefficients)
        unit = field(2) ** e if e >= 0 else 1 / field(2) ** -e
        found = M(unit * 830_003 / 1_000_003).rank()
        return found if found == most else max(found, 1, M(unit * -2_190_017 / 1_000_003).rank())
    with unrecorded():
        if M(field.sample(7)).rank() == most:
            return most
    return len(ColumnReduction(M if M.shape[0] >= M.shape[1] else M.T).kept)
