"""The names of a behaviour's variables, and the rules that match those of two behaviours.

A variable is a component of the trajectory w. It is identified by its index, or by its name if the
behaviour has names. To compare, add or interconnect two behaviours, their variables must be paired.
They are paired by name if both behaviours have names, and by position if one has none or if both
took theirs from the signal labels of systems. A name with a physical unit, such as "u [V]", matches
the bare name "u".
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from polysys.domains.matrix import complement
from polysys.errors import InputError, PolysysWarning, ShapeError, warn
from polysys.messages import brief
from polysys.notation.names import (
    as_list,
    index_of,
    is_unit,
    is_unordered,
    make_distinct,
    name_of,
    require_distinct,
    split_unit,
)
from polysys.systems.labels import Labels


class Variables(NamedTuple):
    """The number of variables of a behaviour, and their names if they have any."""

    size: int
    names: tuple[str, ...] | None = None
    are_labels: bool = False
    """Whether the names are a system's signal labels. Two such sets are matched by position."""
    are_binding: bool = False
    """Whether a user wrote a form in these names, so that they are never matched by position."""

    @classmethod
    def checked(cls, size: int, given: Any, parameters: Iterable[Any]) -> Variables:
        """Validate the names `given` by the user for `size` variables. None leaves them unnamed.

        The names must differ from each other, and from the symbolic `parameters`.
        """
        if given is None:
            return cls(size)
        names = tuple(name_of(x) or "" for x in as_list("variables", given))
        if len(names) != size or not all(names):
            raise InputError(f"variables must be {size} name(s); got {brief(given)}")
        require_distinct("variables", names)
        return cls(size, names).require_distinct_from(parameters)

    def require_distinct_from(self, parameters: Iterable[Any]) -> Variables:
        """Check that no variable of the behaviour has a symbolic parameter's name; return `self`.

        A name that is also among the `parameters` raises `InputError`, unless the names were taken
        from a system's input and output labels.
        """
        clashes = sorted(set(self.names or ()) & set(map(str, parameters)))
        if clashes and not self.are_labels:
            raise InputError(
                f"{clashes[0]} is both a variable and a parameter; list it among the variables "
                "wherever it occurs, or rename one of the two"
            )
        return self

    @classmethod
    def of_system(cls, labels: Labels, shape: tuple[int, int]) -> Variables:
        """Return the variables (u, y) of a system of the given `shape`, named by its `labels`.

        They stay unnamed if a label is missing or repeated, or if all the labels are
        python-control's defaults, such as u[0] and y[0].
        """
        names = (*(labels.inputs or ()), *(labels.outputs or ()))
        are_default = all(re.fullmatch(r"[uy]\[[0-9]+\]", name) for name in names)
        if len(set(names)) != sum(shape) or are_default:
            return cls(sum(shape))
        return cls(sum(shape), names, are_labels=True)

    def indices(self, argument: str, given: Any) -> list[int]:
        """Return the indices of the distinct variables that are `given` by name or by number.

        An error message refers to the selection by the name `argument`.
        """
        is_single_name = isinstance(given, str) and given in (self.names or ())
        is_set = is_unordered(given)
        if is_set or isinstance(given, Mapping):
            keys = list(given)
        else:
            keys = [given] if is_single_name else as_list(argument, given)
        matches = [index_of(argument, key, self.size, self.names) for key in keys]
        indices = [k for k in matches if k is not None]
        if len(set(indices)) < len(keys):
            raise InputError(
                f"{argument} must be distinct {'names or ' if self.names else ''}numbers of "
                f"variables, from 0 to {self.size - 1}; got {brief(given)}"
            )
        # A set of names is sorted, because its own order changes from run to run.
        return sorted(indices) if is_set and any(map(name_of, keys)) else indices

    def take(self, indices: Sequence[int]) -> Variables:
        """Return the behaviour's variables at `indices`, in that order and with their names."""
        names = self.names and tuple(self.names[k] for k in indices)
        return Variables(len(indices), names or None, self.are_labels)

    def shown(self, indices: Sequence[int]) -> list[str] | list[int]:
        """Return the names of the variables at `indices` for a message, or else their numbers."""
        return [self.names[k] for k in indices] if self.names else list(indices)

    def aligned_names(self, other: Variables) -> tuple[str, ...]:
        """Return the names of `other`, spelled as in `self` where only a physical unit differs.

        Thus "u [V]" becomes "u" if `self` has that name, and the reverse. A name with several such
        matches is left alone.
        """
        ours, theirs = self.names or (), other.names or ()

        def differ_by_unit(x: str, y: str) -> bool:
            stem, unit = split_unit(max(x, y, key=len))
            return stem == min(x, y, key=len) and is_unit(unit or "")

        pairs = [
            (x, y)
            for x in ours
            if x not in theirs
            for y in theirs
            if y not in ours and differ_by_unit(x, y)
        ]
        counts = Counter(name for pair in pairs for name in pair)
        changes = {y: x for x, y in pairs if counts[x] == counts[y] == 1}
        return tuple(changes.get(y, y) for y in theirs)

    def are_matched_by_name(self, other: Variables) -> bool:
        """Tell whether the variables of two behaviours, `self` and `other`, are paired by name.

        They are paired by position if either has no names. So they are if both took their names
        from the signal labels of systems, with a warning if a label that they share is at different
        positions.
        """
        if not (self.names and other.names):
            return False
        if not (self.are_labels and other.are_labels):
            return True
        if label := _first_misplaced(self.names, other.names):
            warn(
                "the variables of two behaviours made from systems are matched by position, but "
                f"the label {label} is at different positions in the two; to match by name, use "
                "interconnect with shared=[names]",
                PolysysWarning,
            )
        return False

    def _require_same_size(self, other: Variables) -> None:
        if other.size != self.size:
            raise ShapeError(
                f"the other behaviour's R must have {self.size} column(s), one for each variable, "
                f"but it has {other.size}"
            )

    def places_of(self, other: Variables) -> list[int]:
        """Return the index in `self` of each variable of `other`, for a comparison or a sum.

        `self` and `other` are the variables of two behaviours, and must be equally many. If their
        names differ they are matched by position, and `InputError` is raised if a name that they
        share contradicts that.
        """
        self._require_same_size(other)
        if self.are_matched_by_name(other) and self.names and other.names:
            if set(self.names) == set(theirs := self.aligned_names(other)):
                return list(map(self.names.index, theirs))
            if _first_misplaced(self.names, theirs):
                raise InputError(
                    f"the behaviours have different variables, {brief(list(self.names))} and "
                    f"{brief(list(other.names))}"
                )
        return list(range(self.size))

    def merged_with(self, other: Variables) -> Variables:
        """Return the variables for a result that combines a differential form with another operand.

        `self` and `other` are the variables of the two operands. The result is `other` if that has
        names, and `self` otherwise. They are matched by position, so `InputError` is raised if a
        shared name is at different positions.
        """
        if self.are_matched_by_name(other) and _first_misplaced(
            self.names or (), self.aligned_names(other)
        ):
            raise InputError(
                f"the variables {brief(self.names)} and {brief(other.names)} differ in their "
                "order; list them in the same order"
            )
        return other if other.names else self

    def joined(self, other: Variables, shared: Any) -> tuple[Variables, list[int]]:
        """Return the variables of an interconnection, and the index there of each one of `other`.

        `shared` lists the pairs of variables that are equated, as for `Behavior.interconnect`. The
        result has the variables of `self`, followed by those of `other` that are not shared.
        """
        pairs = self._default_pairs(other) if shared is None else _read_pairs(shared)
        theirs = other.indices("shared", [j for _, j in pairs])
        ours = [self.indices("shared", [i])[0] for i, _ in pairs]
        unshared = complement(theirs, other.size)
        index_in_result = dict(zip(theirs, ours, strict=True))
        index_in_result |= {j: self.size + k for k, j in enumerate(unshared)}
        places = [index_in_result[j] for j in range(other.size)]
        size = self.size + len(unshared)
        if not (self.names or other.names):
            return Variables(size), places
        known_names = dict(zip(places, other.names or (), strict=False))
        known_names |= dict(enumerate(self.names or ()))
        names = make_distinct([known_names.get(k, f"w{k + 1}") for k in range(size)])
        are_labels = all(x.are_labels for x in (self, other) if x.names)
        return Variables(size, names, are_labels), places

    def _default_pairs(self, other: Variables) -> list[tuple[Any, Any]]:
        """Return the pairs of indices that an interconnection with `other` shares by default.

        They are the variables of the same name, or, where names are not used for matching, those at
        the same position.
        """
        if not self.are_matched_by_name(other):
            self._require_same_size(other)
            return [(k, k) for k in range(self.size)]
        ours, theirs = self.names or (), self.aligned_names(other)
        if common := [(k, theirs.index(x)) for k, x in enumerate(ours) if x in theirs]:
            return common
        problem = "the behaviours have no name in common"
        advice = (
            "give interconnect the pairs that are shared, or shared=[] to put them side by side"
        )
        # A name that is no identifier, such as "u [V]", may be just the heading of a column. Such
        # variables fall back on their positions, for compatibility with version 0.2.0.
        if self.size != other.size or all(x.isidentifier() for x in (*ours, *theirs)):
            raise InputError(f"{problem}; {advice}")
        warn(f"{problem}, so their variables are matched by position; {advice}", PolysysWarning)
        return [(k, k) for k in range(self.size)]


def _first_misplaced(first: Sequence[str], second: Sequence[str]) -> str | None:
    """Return the first name that is at different positions in `first` and `second`, or None."""
    return next((x for k, x in enumerate(first) if x in second and second.index(x) != k), None)


def _read_pairs(shared: Any) -> list[tuple[Any, Any]]:
    """Read the argument `shared` of `Behavior.interconnect` as a list of pairs of variables.

    A bare name stands for the variable of that name in each of the two behaviours.
    """
    try:
        items = as_list("shared", shared) if isinstance(shared, str) else shared
        return [(i, j) for i, j in ((x, x) if name_of(x) else x for x in items)]
    except (TypeError, ValueError):
        raise InputError(
            f"shared must be pairs of numbers of variables, as in [(0, 1)], or of names; got "
            f"{brief(shared)}"
        ) from None
