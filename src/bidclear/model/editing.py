"""Change and compare arrays of stated amounts. A float stays a float, and the rest stay exact."""

import math

import numpy as np

from bidclear.model.amounts import (
    Flags,
    Indices,
    Integers,
    Numbers,
    has_fractions,
    integers,
    multiply,
)


def constant(amount: float) -> Numbers:
    if math.isfinite(amount):
        return Numbers(None, np.array([int(amount)]))
    return Numbers(np.array([amount]))


def repeated(one: Numbers, count: int) -> Numbers:
    return one.apply(lambda part: part.repeat(count))


def overwritten(old: Numbers, where: Indices | Flags, new: Numbers) -> Numbers:
    floats = np.zeros(old.shape) if old.floats is None else old.floats.copy()
    floats[where] = 0 if new.floats is None else new.floats
    if old.units is new.units is None:
        return Numbers(floats)
    common = math.lcm(old.denominator, new.denominator)
    kept, added = _units(old, common), _units(new, common)
    units = kept.astype(np.result_type(kept, added))
    units[where] = added
    return reduced(Numbers(floats, units, common))


def reduced(numbers: Numbers) -> Numbers:
    """With no part and no denominator that only entries since removed had need of."""
    floats, units, denominator = numbers
    if units is None:
        return numbers
    if floats is not None and not floats.any():
        floats = None
    elif floats is not None and not units.any():
        return Numbers(floats)
    if has_fractions(units):
        return Numbers(floats, units, denominator)
    if denominator > 1 and (shared := math.gcd(int(np.gcd.reduce(units)), denominator)) > 1:
        units, denominator = units // shared if units.any() else units, denominator // shared
    return Numbers(
        floats, integers(units.tolist()) if units.dtype == object else units, denominator
    )


def exceeds(one: Numbers, other: Numbers) -> Flags:
    """Which entries are larger than the other's, with floats as they print."""
    mine, theirs = one.as_floats(), other.as_floats()
    if mine is not None and theirs is not None:
        return mine > theirs
    one, other = one.without_floats(), other.without_floats()
    mine, theirs = (np.zeros(x.shape) if x.floats is None else x.floats for x in (one, other))
    common = math.lcm(one.denominator, other.denominator)
    return np.where(mine == theirs, _units(one, common) > _units(other, common), mine > theirs)


def differs(one: Numbers, other: Numbers) -> Flags:
    """Which entries are not equal. 5 and 5.0 are stored apart, yet agree."""
    doubtful = np.full(one.shape, one.denominator != other.denominator)
    for mine, theirs in zip(one[:2], other[:2], strict=True):
        doubtful |= (0 if mine is None else mine) != (0 if theirs is None else theirs)
    at = np.flatnonzero(doubtful)
    doubtful[at] = exceeds(one.take(at), other.take(at)) | exceeds(other.take(at), one.take(at))
    return doubtful


def as_nearest_floats(numbers: Numbers) -> Numbers:
    floats, units, denominator = numbers
    if units is None:
        return numbers
    nearest = (units.astype(object) / denominator).astype(np.float64)
    return Numbers(nearest if floats is None else floats + nearest)


def _units(numbers: Numbers, denominator: int) -> Integers:
    if numbers.units is None:
        return np.zeros(numbers.shape, np.int64)
    return multiply(numbers.units, denominator // numbers.denominator)
