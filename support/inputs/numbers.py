"""Numbers as people type them, and integers of any length as text."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from rankflash.support.inputs.errors import InputError

_GROUPING = " _'\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\u2009"
_PLAIN = r"[+-]?(\d+{0}?\d*|{0}\d+)([eE][+-]?\d{{1,4}})?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}([{1}]\d{{3}})+({0}\d*)?"
# For each decimal mark: the pattern of a number, and the translation that makes it Python's.
_NOTATIONS = {
    mark: (
        re.compile(f"{_PLAIN}|{_GROUPED}".format(re.escape(mark), _GROUPING + other)),
        str.maketrans(mark, ".", _GROUPING + other),
    )
    for mark, other in (".,", ",.")
}


def readings(text: str) -> dict[str, Decimal]:
    """Return the finite number that `text` spells, for each decimal mark under which it is one.

    >>> readings("3.000"), readings("0,04"), readings("many")
    ({'.': Decimal('3.000'), ',': Decimal('3000')}, {',': Decimal('0.04')}, {})
    """
    text, found = text.strip().replace("\N{MINUS SIGN}", "-"), {}
    for mark, (pattern, plain) in _NOTATIONS.items():
        if len(text) < 100 and pattern.fullmatch(text):
            found[mark] = Decimal(text.translate(plain))
    return {mark: number for mark, number in found.items() if math.isfinite(number)}


def exact_number(text: str, decimal_mark: str | None) -> Decimal:
    """Return a number with all its digits. Only text such as 3.000 needs the `decimal_mark`."""
    if not (found := readings(text)):
        raise InputError(f"{text[:40]!r} is not a finite number. Write it like 0.5, 1000 or 1e6.")
    small, *others = sorted(set(found.values()), key=abs)
    if others and not decimal_mark:
        raise InputError(
            f"{text!r} is ambiguous: it could mean {float(small):g} or {others[0]}. Write it with "
            "no mark between thousands, or with four decimals."
        )
    return found.get(decimal_mark or "", small)


def parse_number(text: str) -> int | float:
    """Return a number that stands alone, in which a comma groups thousands where it can.

    >>> [parse_number(text) for text in ("1,000", "1e6", "0,125", "1 000,5")]
    [1000, 1000000.0, 0.125, 1000.5]
    """
    number = exact_number(text, ".")
    return float(number) if number.as_tuple().exponent else int(number)


def mark_shown(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that these numbers prove, unless they prove none or both."""
    marked = (readings(text.rstrip("%")) for text in set(texts) if "," in text or "." in text)
    marks = {mark for found in marked if len(found) == 1 for mark in found}
    return marks.pop() if len(marks) == 1 else None


def integer_text(number: int) -> str:
    """Return every digit of an integer; `str` refuses more than 4,300."""
    return f"{Decimal(number):f}"
