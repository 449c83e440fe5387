"""Amounts with the infinitesimals of the priority rule, where no whole unit can stand for them.

Each bidder has an ε that is infinitely larger than the next one's, so no slope changes their order.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

Exact = Any  # an int, a `Fraction` or a `Lifted`

_ZERO = Fraction(0)


class Lifted:
    """`real`, plus `parts[r]` times the ε of rank r. It can be added, scaled and compared."""

    __slots__ = ("parts", "real")

    def __init__(self, real: Exact, parts: dict[int, Exact]) -> None:
        self.real, self.parts = real, parts  # which are never empty, and never zero

    def __add__(self, other: Exact) -> Exact:
        if type(other) is not Lifted:
            return Lifted(self.real + other, self.parts)
        parts = self.parts.copy()
        for rank, part in other.parts.items():
            if total := parts.pop(rank) + part if rank in parts else part:
                parts[rank] = total
        return Lifted(self.real + other.real, parts) if parts else self.real + other.real

    __radd__ = __add__

    def __neg__(self) -> Lifted:
        return Lifted(-self.real, {rank: -part for rank, part in self.parts.items()})

    def __sub__(self, other: Exact) -> Exact:
        return self + -other if type(other) is Lifted else Lifted(self.real - other, self.parts)

    def __rsub__(self, other: Exact) -> Exact:
        return Lifted(other - self.real, {rank: -part for rank, part in self.parts.items()})

    def __mul__(self, factor: Exact) -> Exact:
        if not factor:
            return _ZERO
        return Lifted(self.real * factor, {rank: x * factor for rank, x in self.parts.items()})

    __rmul__ = __mul__

    def __truediv__(self, divisor: Fraction) -> Exact:
        return Lifted(self.real / divisor, {rank: x / divisor for rank, x in self.parts.items()})

    def _beside(self, other: Exact) -> tuple[Exact, Exact]:
        """Two plain numbers that compare as this and the other do."""
        if self.real != real(other):
            return self.real, real(other)
        parts = other.parts if type(other) is Lifted else {}
        ranks = sorted(self.parts | parts)
        return [self.parts.get(r, 0) for r in ranks], [parts.get(r, 0) for r in ranks]

    def __eq__(self, other: Exact) -> bool:
        return type(other) is Lifted and (self.real, self.parts) == (other.real, other.parts)

    def __lt__(self, other: Exact) -> bool:
        mine, theirs = self._beside(other)
        return bool(mine < theirs)

    def __gt__(self, other: Exact) -> bool:
        mine, theirs = self._beside(other)
        return bool(mine > theirs)

    def __le__(self, other: Exact) -> bool:
        return not self > other

    def __ge__(self, other: Exact) -> bool:
        return not self < other


def epsilon(rank: int) -> Lifted:
    return Lifted(0, {rank: 1})


def real(amount: Exact) -> Exact:
    """The amount without its infinitesimals."""
    return amount.real if type(amount) is Lifted else amount
