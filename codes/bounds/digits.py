"""Code sizes as text: with every digit, or short enough for a table."""

import math
from decimal import MAX_EMAX, MAX_PREC, Context, Decimal
from functools import cache, lru_cache

_EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX)
_PIECE_BITS = 1024


@lru_cache(maxsize=16, typed=True)
def full_text(value: int | Decimal) -> str:
    """Return every digit of an integer, or the digits that an approximation has."""
    return format(value, "g") if isinstance(value, Decimal) else format(_as_decimal(value), "f")


def short_text(value: int | Decimal, digits: int = 12) -> str:
    """Return an integer of up to `digits` digits as it is, and all else rounded, after a tilde.

    >>> short_text(1680), short_text(2**4096), short_text(Decimal("73.8712"))
    ('1680', '~1.0444e+1233', '~73.871')
    """
    if isinstance(value, int):
        if value < 10**digits:
            return str(value)
        exponent, fraction = divmod(math.log10(value), 1)
        value = Decimal(f"{10**fraction:.9f}e{exponent:.0f}")
    return f"~{value:.5g}"


def _as_decimal(number: int) -> Decimal:
    # Splitting in two converts the 13,000 digits of 4096! several times as fast as Decimal does.
    if number.bit_length() <= _PIECE_BITS:
        return Decimal(number)
    cut = number.bit_length() // 2 // (_PIECE_BITS // 2) * (_PIECE_BITS // 2)
    high, low = _as_decimal(number >> cut), _as_decimal(number & ((1 << cut) - 1))
    return high.fma(_power_of_two(cut), low, _EXACT)


@cache
def _power_of_two(exponent: int) -> Decimal:
    return Decimal(1 << exponent)
