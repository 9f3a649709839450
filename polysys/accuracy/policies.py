"""Accuracy policies: what `AdaptiveResult` requires of each kind of floating-point result.

A policy gives the error at which a result in doubles is recomputed with more bits, and the
tolerances under which a small number may be taken for zero.

A value, such as a norm, is computed for the exact numbers that the user's floats stand for, the
*data as given*. It has no tolerance, unless hidden modes must be removed first: a small but true
result would otherwise be mistaken for rounding noise. Structure, such as a rank or a common factor,
is often destroyed by the rounding of the data, so its policies have tolerances that recover it.

The *significance* of a number is its modulus divided by the change in it if the data is perturbed
in its last digit. A rank is *ambiguous* if such a perturbation could change it.
"""

import math
from typing import NamedTuple

from polysys.accuracy.tolerances import (
    DATA_TOLERANCE,
    LARGE_ORDER,
    LOOSE_TOLERANCE,
    SIX_DIGITS,
    TIGHT_TOLERANCE,
)


class AccuracyPolicy(NamedTuple):
    """The accuracy that a floating-point result must have, and the tolerances for its ranks.

    It tells `AdaptiveResult` when a result in doubles must be computed again in more bits, and
    which small numbers may be taken for zero.
    """

    rank_tolerances: tuple[float, ...]
    """The relative changes of the data that may make a number zero. They are tried in turn until
    one gives an acceptable result, and 0 stands for the data as given.
    """
    max_error_in_doubles: float
    """The relative error up to which a result in doubles is accepted; 0 to skip doubles."""
    is_structure: bool = False
    """Whether the entries of the result that are zero within the tolerance are set to zero, and an
    ambiguous rank draws a warning.
    """
    max_entrywise_size: float = LARGE_ORDER
    """The dimension up to which the error of each entry is relative to that entry's own scale. The
    errors of a larger matrix are relative to its largest entry.
    """
    min_gap: float = math.inf
    """The significance that every pivot of an elimination must have, for a result that was found
    under a tolerance to be preferred to an ambiguous one that was found without. Infinity means
    never.
    """
    is_normwise: bool = False
    """Whether the error of each input entry is assumed to be a roundoff times the size of its row
    and column, as in a result of LAPACK, and not a roundoff times the entry itself.
    """


COEFFICIENTS = AccuracyPolicy((DATA_TOLERANCE, 0), DATA_TOLERANCE, is_structure=True)
"""Coefficients are used again as data, so they need twelve digits."""
MULTIPRECISION_COEFFICIENTS = COEFFICIENTS._replace(max_error_in_doubles=0)
"""This is for coefficients whose algorithm cannot run in doubles."""
DEGREES = COEFFICIENTS._replace(rank_tolerances=(TIGHT_TOLERANCE, 0))
"""An order or a relative degree is lowered only under the tightest tolerance."""
COMMON_FACTORS = COEFFICIENTS._replace(min_gap=1 / SIX_DIGITS)
"""In an ambiguous case, a common factor that holds within rounding is more useful than none."""
LOOSE_STRUCTURE = AccuracyPolicy((LOOSE_TOLERANCE, 0), DATA_TOLERANCE, is_structure=True)
"""This is for the structure of data that was converted, as from state space to a fraction."""
INCLUSION = COMMON_FACTORS._replace(rank_tolerances=LOOSE_STRUCTURE.rank_tolerances)
"""This is for the test that one set of equations implies another."""
FORMS = LOOSE_STRUCTURE._replace(max_error_in_doubles=0, is_normwise=True)
"""This is for the coefficients of a quadratic form, whose small entries may be mere noise."""
VALUES = AccuracyPolicy((LOOSE_TOLERANCE, 0), SIX_DIGITS)
"""This is for a value whose computation must first remove hidden modes."""
AS_GIVEN = AccuracyPolicy((0,), SIX_DIGITS)
"""A value gets six digits for the data as given, entry by entry."""
NORMWISE = AS_GIVEN._replace(max_entrywise_size=0)
"""A value gets six digits relative to its norm."""
POLES_AND_ZEROS = AS_GIVEN._replace(max_entrywise_size=math.inf)
"""The error of each pole or zero is relative to itself, since the slowest matter most."""
