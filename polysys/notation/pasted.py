"""Text from a paper or a console, where white space or a letter means what a formula does not.

Where the intent is certain, such text is read as it was meant. Elsewhere it keeps its reading as a
formula, and draws a warning that shows both ways to write it.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from polysys.errors import PolysysWarning, warn
from polysys.notation.expressions import STARTS_OPERAND
from polysys.notation.tokens import DOTS, GREEK, Token, located

WIDE = 2
"""So many spaces stand between the columns of a display, and seldom within a formula."""
MARGIN = 3
"""So many spaces, or a tab, set an equation's number apart from it."""

_LABEL = re.compile(r"\((?:[A-Z]\.)?[1-9][0-9]{0,2}(?:\.[0-9]{1,3}){0,2}[a-z]?\)")
_INNER_NUMBER = re.compile(r"(?<![\w^/*])\([0-9.]+\)[ \t]*[-+\w(=]")
"""A number in brackets that stands as a factor, with more of the equation after it."""
_RUN_TOGETHER = re.compile(r"(\.[0-9]{3,}[dDE][+-][0-9]{2})-[0-9]?\.[0-9]{3,}[dDE][+-][0-9]{2}")
_TIGHT_COMPLEX = re.compile(r"[0-9.][+-][0-9]+\.[0-9]* *j")
_PADDED_COMPLEX = re.compile(r"([0-9]\.[0-9]* +)-[0-9]+\.[0-9]* *j")
_WORDS = "name", "quoted"
_ENDS_OPERAND = frozenset({"number", "name", "quoted", ")", "]", '"', "′", "″", "‴"})


def _doubt(text: str, token: Token, problem: str) -> None:
    warn(located(text, token.position, problem), PolysysWarning)


def _gap(text: str, token: Token) -> int:
    """Return the width of the white space before a token, within its line."""
    start = token.position
    while start and text[start - 1].isspace() and text[start - 1] not in "\r\n":
        start -= 1
    if not start or text[start - 1] in "\r\n":
        return 0
    return len(text[start : token.position].replace("\t", " " * MARGIN))


def _possible_entries(tokens: Sequence[Token]) -> Iterator[int]:
    """Yield the places outside brackets at which MATLAB's rule would start another entry."""
    depth = 0
    for k, (before, token) in enumerate(pairwise(tokens), 1):
        depth += (before.kind in "([") - (before.kind in ")]")
        is_sign = token.kind in ("+", "-") and k + 1 < len(tokens) and not tokens[k + 1].spaced
        starts = is_sign or token.kind in STARTS_OPERAND
        if not depth and token.spaced and starts and before.kind in _ENDS_OPERAND:
            yield k


def is_displayed_row(text: str, tokens: Sequence[Token]) -> bool:
    """Tell whether one line without brackets is a row of numbers, as MATLAB displays it.

    If it is not, warn where its spaces may have been meant to separate entries.
    """
    is_numeric = all(x.kind in ("number", *"+-/") or x.text in ("i", "j") for x in tokens)
    # In "1 -2j" the sign belongs to one complex number.
    places = [
        tokens[k]
        for k in _possible_entries(tokens)
        if not (is_numeric and _is_imaginary_part(tokens, k))
    ]
    wide = [x for x in places if _gap(text, x) >= WIDE]
    if is_numeric and wide:
        return True
    doubtful = [x for x in (places if is_numeric else wide) if x.kind != "number"]
    if doubtful:
        reading = "a term of the sum" if doubtful[0].kind in "+-" else "a factor"
        _doubt(
            text,
            doubtful[0],
            f"this is read as {reading}. For several entries use brackets, as in [1, -2]; for one, "
            "close the space, and leave out any equation number",
        )
    return False


def _is_imaginary_part(tokens: Sequence[Token], k: int) -> bool:
    is_first = tokens[k - 1].kind == "number" and all(x.kind in "+-" for x in tokens[: k - 1])
    return is_first and len(tokens) == k + 3 and tokens[-1].kind == "name"


def doubt_padding(text: str) -> None:
    """Warn of columns of a fixed width, whose padding splits an entry or lets two run together."""
    if match := _RUN_TOGETHER.search(text):
        problem = (
            "these two numbers are read as a difference; for two entries, put a space before -"
        )
        warn(located(text, match.end(1), problem), PolysysWarning)
    if "," not in text and _TIGHT_COMPLEX.search(text) and (match := _PADDED_COMPLEX.search(text)):
        problem = (
            "this imaginary number is read as an entry of its own; if it belongs to the number "
            "before, close the space, or paste NumPy's repr, which has commas"
        )
        warn(located(text, match.end(1), problem), PolysysWarning)


def doubt_letters(text: str, tokens: Sequence[Token], letters: Collection[str]) -> None:
    """Warn of Δx, ωₙ and 1.5D+10, which are read as products. `letters` are the indeterminates."""
    seen = set()
    for k, (first, second) in enumerate(pairwise(tokens)):
        is_juxtaposed = first.kind in ("number", *_WORDS) and second.kind in _WORDS
        if not is_juxtaposed or second.text in letters:
            continue
        head, tail = text[first.position : second.position], text[second.position]
        if first.kind == "number":
            rest = "".join(x.text for x in tokens[k + 1 : k + 4] if not x.spaced)
            problem = None if second.spaced else _fortran_doubt(first.text, rest)
        else:
            # A single δx is Duffing's damping more often than a deviation.
            is_damping = head == "δ" and (text.count("δ") < 2 or tail in GREEK)
            problem = (
                None
                if is_damping
                else _name_doubt(unicodedata.normalize("NFKC", head), tail, second.text)
            )
        if problem and problem not in seen:
            seen.add(problem)
            _doubt(text, first, problem)


def _fortran_doubt(mantissa: str, rest: str) -> str | None:
    """Nobody writes the factor 1, and few write a decimal before a lone d, so these are numbers."""
    match = re.match(r"[dD]([+-]?[0-9]{1,3})(?![\w.])", rest)
    if not (match and ("." in mantissa or mantissa == "1")):
        return None
    return (
        f"{mantissa}{match[0]} is read as a product with a parameter; write {mantissa}e{match[1]} "
        f"for Fortran's number, or {mantissa}*{match[0]} for the product"
    )


def _name_doubt(head: str, tail: str, name: str) -> str | None:
    """A Greek letter is a name by itself, so what follows it is another."""
    if head.strip() == "\\Delta":
        fixes = f"\\mathrm{{d{name}}} for one name, or \\Delta \\cdot {name}"
        return f"\\Delta {name} is read as a product; write {fixes} for the product"
    is_subscript = unicodedata.decomposition(tail).startswith("<sub>")
    is_frequency = head == "ω" and name in ("n", "d", "c", "r")
    if head in GREEK and (head in "Δδ" or is_subscript or is_frequency):
        parts = unicodedata.normalize("NFD", tail)
        primes = "'" * DOTS.get(parts[1:], 0)
        typed = tail if is_subscript or not tail.isascii() else name
        fixes = f"{head}_{parts[0] + primes if primes else name} for one name, or {head}*{typed}"
        return f"{head}{typed} is read as a product; write {fixes} for that"
    return None


def without_numbering(text: str, tokens: Sequence[Token]) -> list[Token]:
    """Drop the number, such as (2) or (3.1a), that stands apart after an equation.

    Where the text has other numbers in brackets too, they may all be coefficients, and stay.
    """
    may_drop = not _INNER_NUMBER.search(text)
    kept: list[Token] = []
    line: list[Token] = []
    for token in tokens:
        if token.kind in ("newline", "end"):
            is_equation = any(x.kind == "=" for x in line)
            kept += [*(_unnumbered(text, line, may_drop) if is_equation else line), token]
            line = []
        else:
            line.append(token)
    return kept


def _unnumbered(text: str, line: list[Token], may_drop: bool) -> list[Token]:
    advice = "is read as a factor; leave it out if it is the equation's number, or else write *"
    if label := _LABEL.match(text, line[0].position):
        rest = [x for x in line if x.position >= label.end()]
        if rest and rest[0].spaced and rest[0].kind in STARTS_OPERAND:
            _doubt(text, line[0], f"{label[0]} {advice}")
    elif (
        re.fullmatch(r"[0-9]+\.", line[0].text)
        and line[1].kind in STARTS_OPERAND
        and line[1].spaced
    ):
        _doubt(text, line[0], f"{line[0].text} {advice}")

    opening = max((k for k, x in enumerate(line) if x.kind == "("), default=0)
    if not opening or line[-1].kind != ")" or not line[opening].spaced:
        return line
    before, group = line[opening - 1], text[line[opening].position : line[-1].position + 1]
    is_label, is_apart = _LABEL.fullmatch(group), _gap(text, line[opening]) >= MARGIN
    if is_label and before.kind in (",", ";", "."):
        return line[: opening - 1]
    if before.kind in _ENDS_OPERAND:
        if is_label and is_apart and may_drop:
            return line[:opening]
        if is_label or is_apart:
            _doubt(text, line[opening], f"{group} {advice}")
    return line
