"""A short cut past `arguments` for plain arrays and lists, which a server sends.

Reading them the long way would take fifty times as long as the auction. Whatever is not plain,
or not right, goes the long way, so every message stands there. The kernel checks the floats.
"""

from __future__ import annotations

import functools
import itertools
import operator
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from bidclear.ads.arguments import MOST_DECIMALS, Arguments
from bidclear.ads.clearing import ONLY_FLOATS, first_of_equals
from bidclear.ads.lineup import (
    ALL_ELIGIBLE,
    BIDS,
    CAPS,
    DEFAULTS,
    FLOAT,
    FLOORS,
    MISSING,
    NARROW,
    NO_LIMITS,
    PROFIT_ONLY,
    QUALITY,
    RATES,
    RESERVES,
    Flags,
    Limits,
    Lineup,
)
from bidclear.model.amounts import Floats, Indices
from bidclear.model.pairs import NO_INDICES
from bidclear.solvers import compiler

_FLOAT64, _FLOAT32, _BOOL = np.dtype(np.float64), np.dtype(np.float32), np.dtype(bool)
_, _NO_CAPS, _NO_FLOORS, _NO_QUALITY, _, _NO_RESERVES = (term.floats for term in DEFAULTS)
_WHOLE = 1e12  # below this, reading an integer as a float changes nothing
_IS_POSITION = {"profit": False, "position": True}
_GOALS = np.array(list(_IS_POSITION))
_POSITION_ONLY = ~PROFIT_ONLY


class NotPlainError(Exception):
    """The arguments must go the long way."""


def read_plain(given: Arguments) -> tuple[Lineup, Any]:
    """A lineup that shares no memory with the arguments, and each ad's advertiser, if named."""
    bids, caps, floors, quality, rates, reserves, goals, names, eligible, decimals = given
    if type(decimals) is not int or not 0 <= decimals <= MOST_DECIMALS or not compiler.is_on():
        raise NotPlainError
    shape, slots, narrow = _shape(bids), _shape(rates), list[int]()
    if len(shape) != 1 or slots[:-1] not in ((), shape):
        raise NotPlainError
    n, k = shape[0], slots[-1]
    if reserves is None:
        reserves = _NO_RESERVES
    else:
        by_ad = type(reserves) in (np.ndarray, list, tuple) and len(_shape(reserves)) == 2
        reserves = _floats(reserves, (n, k) if by_ad else (k,), RESERVES, narrow)
    floats = (
        _floats(bids, shape, BIDS, narrow),
        _NO_CAPS if caps is None else _floats(caps, shape, CAPS, narrow),
        _NO_FLOORS if floors is None else _floats(floors, shape, FLOORS, narrow),
        _NO_QUALITY if quality is None else _floats(quality, shape, QUALITY, narrow),
        _floats(rates, slots, RATES, narrow),
        reserves,
    )
    owners = NO_INDICES
    if names is not None:
        names, owners = _owners(names, n)
    starts, forms = _layout(n, *narrow)
    positions = PROFIT_ONLY if goals is None else _positions(goals, n, owners)
    flags = ALL_ELIGIBLE if eligible is None else _eligible(eligible, (n, k))
    fields = (
        starts, k, decimals, floats, forms, NO_INDICES, ONLY_FLOATS,
        owners, positions, flags, NO_LIMITS,
    )  # fmt: skip
    return tuple.__new__(Lineup, fields), names  # by name, this alone would add a twentieth


def read_checked(given: Arguments, k: int, owners: Indices, limits: Limits) -> Lineup:
    """As `read_plain`, where a schema has vouched for floats and None, in their shapes.

    Bids, caps and quality are arrays. The lineup shares every array, and no list may have a gap.
    """
    bids, caps, floors, quality, rates, reserves, goals, _, eligible, decimals = given
    n = owners.size
    starts, forms = _layout(n)
    floats = (
        bids, caps, _NO_FLOORS if floors is None else _packed(floors), quality, _packed(rates),
        _NO_RESERVES if reserves is None else _packed(reserves),
    )  # fmt: skip
    fields = (
        starts, k, decimals, floats, forms, NO_INDICES, ONLY_FLOATS, owners,
        PROFIT_ONLY if goals is None else _positions(goals, n, owners),
        ALL_ELIGIBLE if eligible is None else _eligible(eligible, (n, k)), limits,
    )  # fmt: skip
    return tuple.__new__(Lineup, fields)


@functools.lru_cache(maxsize=4096)
def _packer(count: int) -> Callable[..., bytes]:
    return struct.Struct(f"{count}d").pack


def _packed(given: Any) -> Floats:
    if type(given) is np.ndarray:
        return given
    if type(given) is float:
        return np.array((given,))
    return np.array([*itertools.chain.from_iterable(given)] if type(given[0]) is list else given)


@functools.lru_cache(maxsize=4096)
def _layout(n: int, *narrow: int) -> tuple[Indices, Indices]:
    forms = [(NARROW if term in narrow else FLOAT, 0, 0) for term in range(len(DEFAULTS))]
    return np.array([0, n]), np.array(forms)


def _shape(given: Any) -> tuple[int, ...]:
    kind = type(given)
    if kind is np.ndarray and given.size and given.ndim:
        return given.shape  # type: ignore[no-any-return]
    if (kind is list or kind is tuple) and given:
        return (len(given), *_shape(given[0])) if type(given[0]) in (list, tuple) else (len(given),)
    raise NotPlainError


def _flat(given: Any, shape: tuple[int, ...]) -> Any:
    """A list, or the entries of a list of lists."""
    if len(given) != shape[0]:
        raise NotPlainError
    if len(shape) == 1:
        return given
    if not set(map(type, given)) <= {list, tuple} or set(map(len, given)) != {shape[1]}:
        raise NotPlainError
    return list(itertools.chain.from_iterable(given))


def _floats(given: Any, shape: tuple[int, ...], term: int, narrow: list[int]) -> Floats:
    """A term as a new flat array. If it is float32, its number goes into `narrow`."""
    kind = type(given)
    if kind is np.ndarray and given.shape == shape:
        if given.dtype is _FLOAT64:
            return given.flatten()  # type: ignore[no-any-return]
        if given.dtype is _FLOAT32:
            narrow.append(term)
        elif given.dtype.kind not in "iu" or given.max() >= _WHOLE:
            raise NotPlainError
        return given.astype(_FLOAT64, order="C").ravel()  # type: ignore[no-any-return]
    if kind is float or kind is np.float64 or (kind is int and abs(given) < _WHOLE):
        return np.array((given,), _FLOAT64)
    if kind is np.float32:
        narrow.append(term)
        return np.array((given,), _FLOAT64)
    if kind is not list and kind is not tuple:
        raise NotPlainError
    entries = _flat(given, shape)
    if operator.countOf(map(type, entries), float) < len(entries):
        kinds = set(map(type, entries))
        if not kinds <= {float, np.float64, int, type(None)}:
            raise NotPlainError
        if int in kinds and max(abs(x) for x in entries if type(x) is int) >= _WHOLE:
            raise NotPlainError
        missing = MISSING[term]
        entries = [missing if x is None else x for x in entries]
    return np.frombuffer(_packer(len(entries))(*entries))


def _owners(given: Any, n: int) -> tuple[Any, Indices]:
    """A copy of the names, and each ad's advertiser by their first ad."""
    if type(given) is np.ndarray and given.shape == (n,):
        if given.dtype.kind in "Uiu":
            firsts = first_of_equals(given, _layout(n)[0], n)
            return firsts.letters or given.copy(), firsts.rows
        given = given.tolist()
    if type(given) not in (list, tuple) or len(given) != n:
        raise NotPlainError
    first: dict[Any, int] = {}
    try:
        owners = struct.pack(f"{n}q", *map(first.setdefault, given, range(n)))
    except TypeError:
        raise NotPlainError from None
    if not set(map(type, first)) <= {str, int}:
        raise NotPlainError
    return tuple(given), np.frombuffer(owners, np.int64)


def _positions(given: Any, n: int, owners: Indices) -> Flags:
    try:
        if type(given) is str:
            return _POSITION_ONLY if _IS_POSITION[given] else PROFIT_ONLY
        if type(given) is np.ndarray and given.shape == (n,) and given.dtype.kind == "U":
            # The second letter tells them apart, and one comparison of bytes checks the rest.
            texts = np.ascontiguousarray(given, np.result_type(given, _GOALS))
            flags: Flags = texts.view(np.uint32)[1 :: texts.itemsize // 4] == ord("o")
            if _GOALS.astype(texts.dtype).take(flags.view(np.uint8)).tobytes() != texts.tobytes():
                raise NotPlainError
        elif type(given) in (list, tuple, np.ndarray) and len(given) == n:
            flags = np.frombuffer(bytes(map(_IS_POSITION.__getitem__, given)), _BOOL)
        else:
            raise NotPlainError
    except (KeyError, TypeError):
        raise NotPlainError from None
    if owners.size and flags[owners].tobytes() != flags.tobytes():
        raise NotPlainError
    return flags


def _eligible(given: Any, shape: tuple[int, int]) -> Flags:
    if type(given) is np.ndarray and given.dtype is _BOOL and given.shape == shape:
        return given.flatten()
    if type(given) in (list, tuple):
        entries = _flat(given, shape)
        if operator.countOf(map(type, entries), bool) == len(entries):
            return np.frombuffer(bytes(entries), _BOOL)
    raise NotPlainError
