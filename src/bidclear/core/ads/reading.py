"""Copy arrays, lists and records into a `Lineup`, and check their types and amounts.

Whatever else a caller gives, and whatever is wrong, raises `NotPlainError`. `ads.arguments` reads
that exactly, so every message stands there.
"""

from typing import Any

import cython
import numpy as np
from cython import address, bint, cast, cfunc, double, exceptval, nogil, void

from bidclear.core.records import (
    ALL_ELIGIBLE,
    MISSING,
    NO_INDICES,
    NO_LIMITS,
    PROFIT_ONLY,
    Form,
    Indices,
    Lineup,
    NotPlainError,
)

if not cython.compiled:
    from bidclear.core.ads.model import MISSING_TERMS, all_valid
    from bidclear.core.c import (
        Bytes,
        Int,
        Ints,
        Unsigned,
        bits_of,
        cnp,
        memcmp,
        memcpy,
        read_through,
    )
    from bidclear.core.constants import DIGITS, FLOAT, MOST_CPC_DECIMALS, NARROW, RATES, RESERVES
    from bidclear.core.memory import (
        Memory,
        check_range,
        fields_of,
        ints,
        longest_run,
        new_array,
        record_of,
        size_of,
        writable,
        writable_ints,
        writable_reals,
    )
    from bidclear.core.names import MIXER, find_firsts
    from bidclear.core.rounding import highest_bits
    from bidclear.core.wide import ten_to

_FLOAT_FORM = cython.declare(object, Form(FLOAT, is_checked=True))
_NARROW_FORM = cython.declare(object, Form(NARROW, is_checked=True))
_UNSTATED = cython.declare(list, [np.array([missing]) for missing in MISSING])
_UNSTATED_FORMS = cython.declare(list, [_FLOAT_FORM] * len(MISSING))
_GOALS = cython.declare(object, np.array(["profit", "position"]))
_PROFIT = cython.declare(cython.const[Int], 1)
_POSITION = cython.declare(cython.const[Int], 2)


@cfunc
@exceptval(check=False)
def _is_list(given: object) -> bint:
    return type(given) is list or type(given) is tuple


@cfunc
def _extent(given: Any, axis: Int) -> Int:
    """The length along the first or second axis, or 0 if there is no such axis."""
    if cnp.PyArray_CheckExact(given):
        return cast(Int, cnp.PyArray_DIM(given, axis)) if axis < cnp.PyArray_NDIM(given) else 0
    if not (_is_list(given) and len(given)):
        return 0
    return len(given) if axis == 0 else len(given[0]) if _is_list(given[0]) else 0


@cfunc
def _check_shape(given: Any, count: Int, width: Int) -> void:
    """It must have `count` entries, or so many rows of `width`."""
    if _extent(given, 0) != count or _extent(given, 1) != width:
        raise NotPlainError
    if cnp.PyArray_CheckExact(given) and cnp.PyArray_NDIM(given) != 1 + (width > 0):
        raise NotPlainError


@cfunc
def _entries(given: Any, count: Int, width: Int) -> tuple[Any, ...]:
    """All entries of a list, or of a list of lists, where no other thread can change them."""
    rows = tuple(given.tolist() if cnp.PyArray_CheckExact(given) else given)
    if len(rows) != count:
        raise NotPlainError
    if not width:
        return rows
    entries: list[Any] = []
    for row in rows:
        size = len(entries) + width
        if _is_list(row):
            entries.extend(row)
        if len(entries) != size:
            raise NotPlainError
    return tuple(entries)


@cfunc
def _copy_of(array: object, kind: Int) -> Any:
    """A flat copy of an array, with entries of this type."""
    if cnp.PyArray_TYPE(array) != kind or not cnp.PyArray_ISCARRAY_RO(array):
        array = cnp.PyArray_FROM_OTF(array, kind, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)
    copy = new_array(size_of(array), kind)
    memcpy(
        cnp.PyArray_DATA(copy), cnp.PyArray_DATA(array), size_of(copy) * cnp.PyArray_ITEMSIZE(copy)
    )
    return copy


@cfunc
def _number(given: Any, missing: float) -> float:
    if isinstance(given, float):
        return given
    if given is None:
        return missing
    if type(given) is int and given.bit_length() < 64 and abs(cast(double, given)) < ten_to(DIGITS):
        return given  # reading it as a float changes nothing
    raise NotPlainError


@cfunc
def _read_term(given: Any, term: Int, n: Int, k: Int, floats: list[Any], forms: list[Any]) -> void:
    """Put in a term's checked floats, and their form."""
    missing: float = MISSING_TERMS[term]
    width = k if term >= RATES and _extent(given, 1) else 0
    count = k if term >= RATES and not width else n
    is_narrow: bint = False
    if cnp.PyArray_CheckExact(given):
        _check_shape(given, count, width)
        is_narrow = cnp.PyArray_TYPE(given) == cnp.NPY_FLOAT
        is_whole: bint = cnp.PyArray_ISINTEGER(given)
        if not (is_narrow or is_whole or cnp.PyArray_TYPE(given) == cnp.NPY_DOUBLE):
            raise NotPlainError
        copy = _copy_of(given, cnp.NPY_DOUBLE)
        row = writable_reals(copy, 0)
        if is_whole and highest_bits(row, size_of(copy)) >= bits_of(ten_to(DIGITS)):
            raise NotPlainError
    else:
        is_narrow = not isinstance(given, float) and type(given) is np.float32
        entries = (float(given) if is_narrow else given,)
        if _is_list(given):
            entries = _entries(given, count, width)
        copy = new_array(len(entries), cnp.NPY_DOUBLE)
        row = writable_reals(copy, 0)
        for at in range(len(entries)):
            row[at] = _number(entries[at], missing)
    if not all_valid(row, size_of(copy), missing):
        raise NotPlainError
    floats[term], forms[term] = copy, _NARROW_FORM if is_narrow else _FLOAT_FORM


@cfunc
@nogil
@exceptval(check=False)
def _code_of(text: Bytes, size: Int) -> Int:
    """A code for a text of an array, which has four bytes for each letter."""
    code: Unsigned = 0
    word: Unsigned = 0
    for at in range(0, size, 8):
        if size - at >= 8:
            memcpy(address(word), text + at, 8)
        else:
            memcpy(address(word), text + at, 4)
        code = ((code << 23 | code >> 41) ^ word) * MIXER
    return code


def read_owners(given: Any, starts: Indices) -> tuple[Any, Any]:
    """A copy of the ads' advertisers, and for each ad the first of its auction with the same."""
    memory, groups = Memory(), size_of(starts) - 1
    start_row = memory.read_ints(starts, max(groups + 1, 1))
    count = start_row[groups]
    longest_run(start_row, groups, count)
    _check_shape(given, count, 0)
    kind = cnp.PyArray_TYPE(given) if cnp.PyArray_CheckExact(given) else cnp.NPY_OBJECT
    codes, texts, size = ints(memory, count), cast(Bytes, cython.NULL), cast(Int, 0)
    objects: tuple[Any, ...] = ()
    if cnp.PyTypeNum_ISINTEGER(kind):
        names = given.copy()
        numbers = _copy_of(names, cnp.NPY_INT64)  # a pointer does not keep its array alive
        codes = writable_ints(numbers, count)
    elif kind == cnp.NPY_UNICODE:
        names = given.copy()
        texts, size = cast(Bytes, cnp.PyArray_DATA(names)), cnp.PyArray_ITEMSIZE(names)
        for ad in range(count):
            codes[ad] = _code_of(texts + ad * size, size)
    else:
        names = objects = _entries(given, count, 0)
        for ad in range(count):
            if type(objects[ad]) is not str and type(objects[ad]) is not int:
                raise NotPlainError
            codes[ad] = hash(objects[ad])
    owners = new_array(count, cnp.NPY_INT64)
    firsts = writable_ints(owners, count)
    find_firsts(codes, start_row, groups, firsts, memory)
    for group in range(groups):  # two names can share a code
        for ad in range(start_row[group], start_row[group + 1]):
            first = start_row[group] + firsts[ad]
            if first != ad and size and memcmp(texts + ad * size, texts + first * size, size):
                raise NotPlainError
            if first != ad and objects and objects[ad] != objects[first]:
                raise NotPlainError
    return names, owners


@cfunc
def _goal(given: object) -> Int:
    if given is None:
        return 0
    if type(given) is not str or (given != "profit" and given != "position"):
        raise NotPlainError
    return _PROFIT if given == "profit" else _POSITION


@cfunc
def _read_stated_goals(given: Any, count: Int, goals: Ints) -> void:
    _check_shape(given, count, 0)
    if cnp.PyArray_CheckExact(given) and cnp.PyArray_TYPE(given) == cnp.NPY_UNICODE:
        both = np.concatenate([_GOALS, given])  # a copy, with one width for all
        texts, size = cast(Bytes, cnp.PyArray_DATA(both)), cast(Int, cnp.PyArray_ITEMSIZE(both))
        for ad in range(min(count, size_of(both) - 2)):
            text = texts + (2 + ad) * size
            goals[ad] = _POSITION if memcmp(text, texts, size) else _PROFIT
            if goals[ad] == _POSITION and memcmp(text, texts + size, size):
                raise NotPlainError
    else:
        entries = _entries(given, count, 0)
        for ad in range(count):
            goals[ad] = _goal(entries[ad])


def read_goals(given: Any, owners: Indices, starts: Indices) -> Any:
    """Which ads have an advertiser with a position goal. An advertiser may state only one."""
    if given is None or type(given) is str:
        return ~PROFIT_ONLY if _goal(given) == _POSITION else PROFIT_ONLY
    memory, groups = Memory(), size_of(starts) - 1
    start_row = memory.read_ints(starts, max(groups + 1, 1))
    count = start_row[groups]
    longest_run(start_row, groups, count)
    goals, positions = ints(memory, count), new_array(count, cnp.NPY_BOOL)
    _read_stated_goals(given, count, goals)
    flags, firsts = writable(positions, cnp.NPY_BOOL, count), memory.read_ints(owners, 0)
    has_owners: bint = size_of(owners) >= count
    for group in range(groups):
        start, end = start_row[group], start_row[group + 1]
        if has_owners:
            check_range(firsts + start, end - start, 0, end - start)
            for ad in range(start, end):
                goals[start + firsts[ad]] |= goals[ad]
        for ad in range(start, end):
            goal = goals[start + firsts[ad] if has_owners else ad]
            if goal == _PROFIT | _POSITION:
                raise NotPlainError
            flags[ad] = goal == _POSITION
    return positions


@cfunc
def _read_eligible(given: Any, n: Int, k: Int) -> Any:
    _check_shape(given, n, k)
    if cnp.PyArray_CheckExact(given) and cnp.PyArray_TYPE(given) == cnp.NPY_BOOL:
        return _copy_of(given, cnp.NPY_BOOL)
    entries, eligible = _entries(given, n, k), new_array(n * k, cnp.NPY_BOOL)
    flags = writable(eligible, cnp.NPY_BOOL, n * k)
    for pair in range(n * k):
        if type(entries[pair]) is not bool:
            raise NotPlainError
        flags[pair] = entries[pair] is True
    return eligible


def read_lineup(given: Any) -> Lineup:
    """One auction, which shares no memory with its `Arguments`. A plain tuple of those will do."""
    terms = fields_of(given)
    bids, _, _, _, rates, _, goals, names, allowed, decimals = terms
    n, k = _extent(bids, 0), _extent(rates, 1) or _extent(rates, 0)
    if not (n and k and type(decimals) is int and 0 <= decimals <= MOST_CPC_DECIMALS):
        raise NotPlainError
    floats, forms = _UNSTATED[:], _UNSTATED_FORMS[:]
    for term in range(RESERVES + 1):
        if terms[term] is not None:
            _read_term(terms[term], term, n, k, floats, forms)
    starts = new_array(2, cnp.NPY_INT64)
    start_row = writable_ints(starts, 2)
    start_row[0], start_row[1] = 0, n
    advertisers, owners = None, NO_INDICES
    if names is not None:
        advertisers, owners = read_owners(names, starts)
    positions = PROFIT_ONLY if goals is None else read_goals(goals, owners, starts)
    eligible = ALL_ELIGIBLE if allowed is None else _read_eligible(allowed, n, k)
    lineup: Lineup = record_of(
        Lineup,
        (starts, k, decimals, floats, forms, owners, positions, eligible, advertisers,
         None, NO_LIMITS, False),
    )  # fmt: skip
    return lineup


def column_of(records: list[Any], field: str, usual: object = None) -> list[Any] | None:
    """One field of each record, with `usual` where it is None. None if it always is."""
    column: list[Any] | None = None
    slot = getattr(type(records[0]), field)  # found once. It checks each record's type.
    for at, record in enumerate(records):
        entry = read_through(slot, record)
        if entry is not None:
            if column is None:
                column = [usual] * len(records)
            column[at] = entry
    return column
