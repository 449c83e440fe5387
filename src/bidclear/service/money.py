"""Amounts between requests and replies, which have numbers, and the ledger's whole millionths."""

import math
from decimal import Decimal
from fractions import Fraction

from bidclear.budgets.limits import read_amount
from bidclear.service import limits

_NOISY_DIGITS = 15


def millionths(amount: float) -> int:
    """Rounded towards zero. One with a float's noise is first read as the library reads it."""
    written = Decimal(repr(abs(amount)))
    exact = Fraction(written) * limits.PER_UNIT
    if exact.denominator > 1 and len(written.as_tuple().digits) >= _NOISY_DIGITS:
        exact = read_amount("amount", abs(amount)) * limits.PER_UNIT
    return math.floor(exact) * (-1 if amount < 0 else 1)


def money(amount: int) -> Decimal:
    """Exact, and with no trailing zeros."""
    units, rest = divmod(abs(amount), limits.PER_UNIT)
    return Decimal(f"{'-' * (amount < 0)}{units}.{rest:06}".rstrip("0").rstrip("."))


def money_if_any(amount: int | None) -> Decimal | None:
    return None if amount is None else money(amount)
