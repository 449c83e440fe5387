"""Turn a request's ads into columns, with no pass over them in Python."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from bidclear.ads.lineup import BIDS, CAPS, MISSING, QUALITY
from bidclear.model.amounts import Floats, Indices
from bidclear.service.messages import Auction, PlainAd
from bidclear.service.names_kernel import (
    MIXER,
    NAME_COLUMNS,
    REPEATED,
    Directory,
    enter,
    look_up,
    note,
    table_size,
)
from bidclear.solvers.compiled.compiling import inlined, kernel, loaded, pointer
from bidclear.solvers.compiled.objects import float_of, list_item, slot_offsets, word_at

_NO_BID, _NO_QUALITY, _NO_CAP = MISSING[BIDS], MISSING[QUALITY], MISSING[CAPS]
_FIELDS = ("ad", "advertiser", "bid", "quality", "max_cpc")
# What differs between processes, and so must not be compiled into a kernel that is cached.
_FACTS = np.array([*map(slot_offsets(PlainAd).__getitem__, _FIELDS), id(None), MIXER])
_AD, _ADVERTISER, _BID, _QUALITY, _CAP, _NONE, _MIXER = range(_FACTS.size)


@inlined
def _amount(ad: int, field: int, facts: Indices, unstated: float) -> float:
    stated = word_at(ad + facts[field])
    return unstated if stated == facts[_NONE] else float_of(stated)


@kernel(
    "int[1], int[1], int[1], int[1], float[1], float[1], float[1], int[1], int[1], "
    "int, int, int, float, float",
    is_brief=True,
)
def _read(
    facts: Indices, known: Indices, known_table: Indices, scratch: Indices,
    bids: Floats, quality: Floats, caps: Floats, owners: Indices, accounts: Indices,
    ads: int, n: int, size: int, usual_quality: float, usual_cap: float,
) -> int:  # fmt: skip
    found, mixer = 0, facts[_MIXER]
    names, advertisers = pointer(scratch, 0), pointer(scratch, n * NAME_COLUMNS)
    for at in range(n):
        ad, row = list_item(ads, at), at * NAME_COLUMNS
        found |= note(word_at(ad + facts[_AD]), mixer, pointer(names, row))
        found |= note(word_at(ad + facts[_ADVERTISER]), mixer, pointer(advertisers, row))
        bids[at] = _amount(ad, _BID, pointer(facts, 0), _NO_BID)
        quality[at] = _amount(ad, _QUALITY, pointer(facts, 0), usual_quality)
        caps[at] = _amount(ad, _CAP, pointer(facts, 0), usual_cap)
    table = pointer(scratch, 2 * n * NAME_COLUMNS)
    if enter(table, size, names, n, pointer(owners, 0)):
        found |= REPEATED
    enter(table, size, advertisers, n, pointer(owners, 0))
    look_up(
        pointer(known_table, 0), known_table.size, pointer(known, 0),
        advertisers, n, pointer(accounts, 0),
    )  # fmt: skip
    return found


@functools.cache
def _reader() -> Callable[..., int]:
    return loaded(_read)


class Columns:
    """Room for up to n ads.

    Attributes:
        owners: Each ad's advertiser, by their first ad.
        accounts: That advertiser's row in the directory, or -1.
    """

    def __init__(self, n: int, directory: Directory) -> None:
        self.bids, self.quality, self.caps = np.empty(n), np.empty(n), np.empty(n)
        self.owners, self.accounts = np.empty(n, np.int64), np.empty(n, np.int64)
        self._n, self._directory = n, directory  # which keeps its names alive
        scratch = np.empty(2 * n * NAME_COLUMNS + table_size(n), np.int64)
        self._read = functools.partial(
            _reader(), _FACTS, directory.names, directory.table, scratch,
            self.bids, self.quality, self.caps, self.owners, self.accounts,
        )  # fmt: skip

    def fill(self, request: Auction) -> int:
        """Read a request whose types msgspec has checked. Returns what was found of its names."""
        ads, quality, cap = request.ads, request.quality, request.max_cpc
        n = len(ads)
        assert n <= self._n
        return self._read(
            id(ads), n, table_size(n),
            _NO_QUALITY if quality is None else quality, _NO_CAP if cap is None else cap,
        )  # fmt: skip


def load() -> None:
    """Compile the kernels, or load them from the cache."""
    _reader()
    Directory.of(())
