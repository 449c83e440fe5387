"""Arrays of amounts as callers state them, and exact amounts as text."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable
from decimal import Context, Decimal
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bidclear import core
from bidclear.core.records import Flags as Flags
from bidclear.core.records import Floats as Floats
from bidclear.core.records import Indices as Indices
from bidclear.errors import InputError

Integers = NDArray[Any]  # int64, or Python integers; fractions too, past `COMMON_BITS`
AnyArray = NDArray[Any]  # of numbers of any type, or of other objects
Array = TypeVar("Array", bound=AnyArray)
Place = Callable[[int], str]  # names the cell at a flat index

_LARGEST_EXPONENT = 4000  # Decimal("1e999999999") would take hours to expand
_INT64_ROOM = 2**62
WHOLE_FLOATS = 2**53  # below this, a float holds every integer

# A longer common denominator would cost more time and memory than fractions do. Each new
# denominator lengthens it, and with it every numerator.
COMMON_BITS = 2048


class Numbers(NamedTuple):
    """Each entry is `floats + units / denominator`, and at most one of the two is not zero.

    Floats are kept apart because they are rounded, and to what depends on the whole market.
    A part that no entry uses is None. "No bid" and "no cap" are infinite floats.
    """

    floats: Floats | None
    units: Integers | None = None
    denominator: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        part = self.floats if self.floats is not None else self.units
        assert part is not None
        return part.shape

    def apply(self, rearrange: Callable[[Integers], Integers]) -> Numbers:
        """The same numbers, selected or reshaped."""
        floats, units, denominator = self
        return Numbers(
            None if floats is None else rearrange(floats),
            None if units is None else rearrange(units),
            denominator,
        )

    def flat(self) -> Numbers:
        return self.apply(np.ravel)

    def take(self, indices: Indices) -> Numbers:
        return self.apply(lambda part: part.ravel()[indices])

    def at(self, index: int) -> Fraction | None:
        """The entry at a flat index, a float as it prints; None if it is infinite."""
        if self.floats is not None and (number := float(self.floats.flat[index])):
            return Fraction(repr(number)) if math.isfinite(number) else None
        return Fraction(0 if self.units is None else self.units.item(index), self.denominator)

    def signs(self) -> AnyArray:
        """Numbers with each entry's sign, and its infinities and NaNs."""
        if self.units is None:
            assert self.floats is not None
            return self.floats
        signs = np.asarray(np.subtract(self.units > 0, self.units < 0, dtype=np.int8))
        return signs if self.floats is None else signs + self.floats

    def as_floats(self) -> Floats | None:
        """All entries as floats, if rounding to 12 digits cannot change an exact one."""
        if self.units is None:
            return self.floats
        if self.denominator != 1 or magnitude(self.units) >= 10**12 or has_fractions(self.units):
            return None
        whole = self.units.astype(np.float64)
        return whole if self.floats is None else whole + self.floats

    def argsort(self) -> Indices:
        """The order along the last axis, by exact size and then by position."""
        keys = self.floats if self.units is None else self.without_floats().units
        return np.argsort(np.asarray(keys), kind="stable")

    def as_exact(self, digits: int | None = None) -> Numbers:
        """Like `without_floats`, but the units are whole even if that takes a long denominator."""
        floats, units, denominator = exact = self.without_floats(digits)
        if units is None or not has_fractions(units):
            return exact
        whole, common = made_whole(units.ravel().tolist(), math.inf)
        return Numbers(floats, whole.reshape(self.shape), denominator * common)

    def without_floats(self, digits: int | None = None) -> Numbers:
        """Each finite float as its `decimal_ratio`."""
        if self.floats is None:
            return self
        finite = np.isfinite(self.floats)
        floats = np.where(finite, self.floats, 0.0).ravel().tolist()
        exact = {x: decimal_ratio(x, digits) for x in set(floats)}
        units, denominator = over_one_denominator([exact[x] for x in floats])
        units = units.reshape(self.shape)
        if self.units is not None:
            units = multiply(units, self.denominator) + multiply(self.units, denominator)
            denominator *= self.denominator
        return Numbers(np.where(finite, 0.0, self.floats), units, denominator)


def decimal_ratio(number: float, digits: int | None) -> tuple[int, int]:
    """A finite float as the decimal that it prints as, or with `digits` significant ones."""
    return Decimal(format(number, "" if digits is None else f".{digits}g")).as_integer_ratio()


def read_numbers(cells: AnyArray, missing: float, place: Place) -> Numbers:
    """Read an array of any type. None and masked entries become `missing`."""
    if np.ma.isMaskedArray(cells):
        absent = np.ma.getmaskarray(cells)
        floats, units, denominator = read_numbers(np.ma.filled(cells, 0), missing, place)
        if absent.any():
            floats = np.where(absent, missing, 0.0 if floats is None else floats)
        return Numbers(floats, units, denominator)
    kind = cells.dtype.kind
    if kind == "f":
        if cells.dtype.itemsize < 8:
            return Numbers(as_printed(cells))
        return Numbers(np.asarray(cells, dtype=np.float64))
    if kind in "iu":
        too_large = kind == "u" and magnitude(cells) >= _INT64_ROOM
        return Numbers(None, np.asarray(cells, dtype=object if too_large else np.int64))
    return _read_objects(cells.ravel().tolist(), missing, place).apply(
        lambda part: part.reshape(cells.shape)
    )


def _read_objects(cells: list[Any], missing: float, place: Place) -> Numbers:
    kinds = set(map(type, cells))
    if kinds <= {int}:
        return Numbers(None, integers(cells))
    if kinds <= {float, np.float64, type(None)}:
        return Numbers(np.array([missing if x is None else x for x in cells], dtype=np.float64))
    floats = np.zeros(len(cells))
    ratios = [(0, 1)] * len(cells)
    pandas_missing = getattr(sys.modules.get("pandas"), "NA", None)
    for index, cell in enumerate(cells):
        if cell is None or cell is np.ma.masked or cell is pandas_missing:
            floats[index] = missing
        elif isinstance(cell, float | np.floating):
            floats[index] = float(cell if isinstance(cell, float) else str(cell))
        elif isinstance(cell, Decimal):
            if not cell.is_finite():
                floats[index] = math.nan if cell.is_nan() else float(cell)
            elif abs(cell.adjusted()) > _LARGEST_EXPONENT:
                raise InputError(
                    f"{place(index)} is {cell:.3e}, beyond the limit of "
                    f"1e±{_LARGEST_EXPONENT}. State the amounts in another unit."
                )
            else:
                ratios[index] = cell.as_integer_ratio()
        elif isinstance(cell, Rational | Integral) and not isinstance(cell, bool):
            ratios[index] = (int(cell.numerator), int(cell.denominator))
        else:
            raise InputError(
                f"{place(index)} is {cell!r:.60}, not a number. "
                "Use an int, float, Decimal or Fraction, or None to leave it out."
            )
    return Numbers(floats if floats.any() else None, *over_one_denominator(ratios))


def as_printed(narrow: AnyArray) -> Floats:
    """Widen short floats to the shortest decimals that identify them: float32 0.1 is 0.1."""
    if narrow.dtype.itemsize == 4 and core.is_built():
        wide, has_gaps = core.as_decimals(narrow)
        if has_gaps:
            gaps = np.flatnonzero(np.isnan(wide))
            wide[gaps] = _by_trying_digits(narrow.flat[gaps])
    else:
        wide = _by_trying_digits(narrow.ravel())
    shaped: Floats = wide.reshape(narrow.shape)
    return shaped


def _by_trying_digits(narrow: AnyArray) -> Floats:
    wide: Floats = narrow.astype(np.float64)
    todo = np.flatnonzero(np.isfinite(wide) & (wide != 0))
    decades = np.floor(np.log10(np.abs(wide[todo])))
    limits = np.finfo(narrow.dtype)  # fewer digits than `precision` can matter only near zero
    digits = 1 if (np.abs(wide[todo]) < limits.smallest_normal).any() else limits.precision
    while todo.size:
        power = digits - 1 - decades
        up, down = 10.0 ** np.maximum(power, 0), 10.0 ** np.maximum(-power, 0)
        short = np.rint(wide[todo] * up / down) * down / up
        with np.errstate(over="ignore"):
            found = short.astype(narrow.dtype) == narrow[todo]
        wide[todo[found]] = short[found]
        todo, decades, digits = todo[~found], decades[~found], digits + 1
    return wide


def common_denominator(denominators: Iterable[int], most_bits: float = COMMON_BITS) -> int | None:
    """The least common multiple, or None if it is over `most_bits` longer than the longest."""
    common, distinct = 1, set(denominators)
    most_bits += max(distinct, default=1).bit_length()
    for denominator in distinct:
        if (common := math.lcm(common, denominator)).bit_length() > most_bits:
            return None
    return common


def over_one_denominator(
    ratios: list[tuple[int, int]], most_bits: float = COMMON_BITS
) -> tuple[Integers, int]:
    """Numerators and their least common denominator; or, if that is too long, fractions and 1."""
    if (common := common_denominator((bottom for _, bottom in ratios), most_bits)) is None:
        return np.array([Fraction(*ratio) for ratio in ratios], dtype=object), 1
    return integers([top * (common // bottom) for top, bottom in ratios]), common


def made_whole(
    amounts: Iterable[int | Fraction], most_bits: float = COMMON_BITS
) -> tuple[Integers, int]:
    """`over_one_denominator` for integers and fractions."""
    return over_one_denominator([amount.as_integer_ratio() for amount in amounts], most_bits)


def has_fractions(units: Integers) -> bool:
    return units.dtype == object and Fraction in map(type, units.flat)


def integers(whole: list[int]) -> Integers:
    try:
        return np.array(whole, dtype=np.int64)
    except OverflowError:
        return np.array(whole, dtype=object)


def magnitude(whole: Integers) -> int:
    return max(int(whole.max(initial=0)), -int(whole.min(initial=0)))


def multiply(whole: Integers, factor: Integers | int) -> Integers:
    """A product that never wraps around, and leaves room to add two such products."""
    if isinstance(factor, int) and factor == 1:
        return whole
    factors = integers([factor]) if isinstance(factor, int) else factor
    fits = not (has_fractions(whole) or has_fractions(factors)) and (
        max(magnitude(whole), 1) * max(magnitude(factors), 1) < _INT64_ROOM
    )
    kind = np.int64 if fits else object
    product: Integers = whole.astype(kind, copy=False) * factors.astype(kind, copy=False)
    return product


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


def to_float(amount: Fraction) -> float:
    """The nearest float, infinite if there is none."""
    try:
        return float(amount)
    except OverflowError:
        return math.inf if amount > 0 else -math.inf


def is_decimal(amount: Fraction) -> bool:
    """Whether the amount has a finite decimal form."""
    return pow(10, amount.denominator.bit_length(), amount.denominator) == 0


def show(amount: Fraction) -> str:
    """An amount's exact decimal digits, or 15 significant ones if they never end."""
    top, bottom = amount.as_integer_ratio()
    digits = top.bit_length() + bottom.bit_length() if is_decimal(amount) else 15
    return f"{Context(prec=digits).divide(Decimal(top), Decimal(bottom)):f}"
