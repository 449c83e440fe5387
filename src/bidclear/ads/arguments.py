"""Read the arguments of `auction`, in any form, and name the place of whatever is wrong."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidclear.ads.lineup import (
    ALL_ELIGIBLE,
    DEFAULTS,
    PROFIT_ONLY,
    Flags,
    Lineup,
    line_up,
    stated,
)
from bidclear.ads.mechanisms import GOALS
from bidclear.errors import InputError, check_choice
from bidclear.model.amounts import Indices
from bidclear.model.arguments import CAPS, RESERVES, Field, align, check, read_option
from bidclear.model.pairs import NO_INDICES, Labels, Pairs
from bidclear.model.unpacking import unpack

_NOT_NEGATIVE = "Use a finite number of zero or more."
BIDS = Field("bids", "bid", "bidder", -math.inf, "zero or more", _NOT_NEGATIVE + " None is no bid.")
RATES = Field("click_rates", "click_rate", "item", 0.0, "zero or more", _NOT_NEGATIVE, True)
QUALITY = Field("quality", "quality", "bidder", 1.0, "zero or more", _NOT_NEGATIVE)
MAX_CPC = CAPS._replace(argument="max_cpc", column="max_cpc", per_pair=False)
MIN_CPC = Field("min_cpc", "min_cpc", "bidder", 0.0, "zero or more", _NOT_NEGATIVE)
FIELDS = (BIDS, MAX_CPC, MIN_CPC, QUALITY, RATES, RESERVES)  # in the order of a lineup's terms

USUAL_DECIMALS, MOST_DECIMALS = 6, 12


class Arguments(NamedTuple):
    """The terms of an auction as the caller gave them. The first six are `FIELDS`."""

    bids: Any
    max_cpc: Any = None
    min_cpc: Any = None
    quality: Any = None
    click_rates: Any = None
    reserve_prices: Any = None
    goals: Any = None
    advertisers: Any = None
    eligible: Any = None
    cpc_decimals: Any = USUAL_DECIMALS


class Names(NamedTuple):
    ads: Labels
    slots: Labels
    owners: Sequence[Hashable]  # each ad's advertiser

    def advertiser(self, ad: int) -> Hashable:
        name = self.owners[ad]
        return name.item() if isinstance(name, np.generic) else name


class Letters(NamedTuple):
    """An array of texts, in as few bytes as its letters allow."""

    codes: NDArray[Any]
    kind: np.dtype[Any]

    def texts(self) -> NDArray[Any]:
        return self.codes.astype(np.uint32, copy=False).view(self.kind)


def owners_in(names: Any, n: int) -> Any:
    """Each ad's advertiser, from whatever either reader kept of their names."""
    if isinstance(names, Letters):
        return names.texts()
    return names.owners if isinstance(names, Names) else range(n) if names is None else names


def check_decimals(cpc_decimals: object) -> int:
    whole = isinstance(cpc_decimals, int | np.integer) and not isinstance(cpc_decimals, bool)
    if not whole or cpc_decimals not in range(MOST_DECIMALS + 1):
        raise InputError(
            f"cpc_decimals is {cpc_decimals!r}. Use a whole number from 0 to {MOST_DECIMALS}."
        )
    return int(cpc_decimals)  # type: ignore[call-overload, no-any-return]


def read_arguments(given: Arguments) -> tuple[Lineup, Names]:
    pairs = Pairs(
        _labels("bids", given.bids, (1,), "(n,)"),
        _labels(RATES.argument, given.click_rates, (1, 2), "(k,) or (n, k)"),
    )
    cpc_decimals, terms = check_decimals(given.cpc_decimals), list(DEFAULTS)
    for at, field in enumerate(FIELDS):
        if given[at] is not None:
            term = read_option(field, given[at], pairs)
            check(field, term.numbers, term.place(pairs))
            terms[at] = stated(term.numbers)
    names, owners = _owners(given.advertisers, pairs)
    lineup = line_up(
        np.array([0, len(pairs.bidders)]),
        len(pairs.items),
        cpc_decimals,
        terms,
        owners=owners,
        positions=_positions(given.goals, pairs, names),
        eligible=_eligible(given.eligible, pairs),
    )
    return lineup, Names(ads=pairs.bidders, slots=pairs.items, owners=names)


def _labels(argument: str, given: Any, dimensions: tuple[int, ...], shapes: str) -> Labels:
    """The labels along an argument's last axis, or positions if it has none."""
    cells = unpack(argument, given)
    if cells.array.ndim not in dimensions or len(cells.labels) != cells.array.ndim:
        raise InputError(
            f"{argument} has shape {cells.array.shape}. Give a list of shape {shapes}."
        )
    return cells.labels[-1] or range(cells.array.shape[-1])


def _per_ad(argument: str, given: Any, pairs: Pairs) -> list[Any]:
    """One object for each ad, None where a label is left out."""
    cells, n = unpack(argument, given), len(pairs.bidders)
    if cells.array.ndim == 0:
        return [cells.array.item()] * n
    if cells.array.ndim == 1:
        cells = align(argument, cells, pairs, ("bidder",))
    if cells.array.shape != (n,):
        raise InputError(
            f"{argument} has shape {cells.array.shape}, but there are {n} bids. Give one for each."
        )
    return [x.item() if isinstance(x, np.generic) else x for x in cells.array.tolist()]


def is_name(name: object) -> bool:
    return not (name is None or name != name or isinstance(name, dict | set | list))


def _owners(given: Any, pairs: Pairs) -> tuple[Labels, Indices]:
    """Each ad's advertiser, by name and by their first ad."""
    if given is None:
        return pairs.bidders, NO_INDICES
    names, first = _per_ad("advertisers", given, pairs), dict[Any, int]()
    for ad, name in enumerate(names):
        if not is_name(name):
            raise InputError(f"{pairs.cell('advertisers', ad, None)} is {name!r}. Name its owner.")
    owners = [first.setdefault(name, ad) for ad, name in enumerate(names)]
    return [names[ad] for ad in owners], np.array(owners, dtype=np.int64)


def _positions(given: Any, pairs: Pairs, names: Labels) -> Flags:
    """Which ads belong to an advertiser with a position goal."""
    if given is None or not names:
        return PROFIT_ONLY
    owners = names
    if isinstance(given, Mapping) and set(given) <= set(names):
        owners = tuple(dict.fromkeys(names))
        pairs = Pairs(owners, pairs.items)
    goal_of: dict[Hashable, str] = {}
    for ad, (goal, owner) in enumerate(zip(_per_ad("goals", given, pairs), owners, strict=True)):
        if goal is not None:
            check_choice(pairs.cell("goals", ad, None), goal, GOALS)
            if goal_of.setdefault(owner, goal) != goal:
                raise InputError(
                    f"{pairs.cell('goals', ad, None)} is {goal!r}, but another ad of advertiser "
                    f"{owner!r} has {goal_of[owner]!r}. Give each advertiser one goal."
                )
    return np.array([goal_of.get(name) == "position" for name in names])


def _eligible(given: Any, pairs: Pairs) -> Flags:
    shape = len(pairs.bidders), len(pairs.items)
    if given is None or 0 in shape:
        return ALL_ELIGIBLE
    cells = unpack("eligible", given)
    if cells.array.ndim == len(cells.labels) == 2:
        cells = align("eligible", cells, pairs, ("bidder", "item"))
    if cells.array.shape != shape:
        raise InputError(
            f"eligible has shape {cells.array.shape}. Give True or False for each ad and slot, "
            f"shape {shape}."
        )
    flags = np.ma.filled(cells.array, True)
    for pair in np.flatnonzero((flags != 0) & (flags != 1)):
        raise InputError(
            f"{pairs.pair_cell('eligible', int(pair))} is {flags.flat[pair]!r}. Use True or False."
        )
    return flags.astype(bool).ravel()
