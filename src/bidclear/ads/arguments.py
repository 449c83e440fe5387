"""Read the arguments of `auction`, in any form, and name the place of whatever is wrong."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from bidclear import core
from bidclear.ads.lineup import DEFAULTS, build_lineup, stated
from bidclear.ads.mechanisms import GOALS
from bidclear.core.constants import MOST_CPC_DECIMALS
from bidclear.core.records import (
    ALL_ELIGIBLE,
    NO_INDICES,
    PROFIT_ONLY,
    Arguments,
    Flags,
    Lineup,
    NotPlainError,
)
from bidclear.errors import InputError, check_choice
from bidclear.model.amounts import Indices
from bidclear.model.arguments import CAPS, RESERVES, Field, align, check, read_option
from bidclear.model.pairs import Labels, Pairs
from bidclear.model.unpacking import ArrayLike, as_python, unpack

_NOT_NEGATIVE = "Use a finite number of zero or more."
BIDS = Field("bids", "bid", "bidder", -math.inf, "zero or more", _NOT_NEGATIVE + " None is no bid.")
RATES = Field("click_rates", "click_rate", "item", 0.0, "zero or more", _NOT_NEGATIVE, True)
QUALITY = Field("quality", "quality", "bidder", 1.0, "zero or more", _NOT_NEGATIVE)
MAX_CPC = CAPS._replace(argument="max_cpc", column="max_cpc", per_pair=False)
MIN_CPC = Field("min_cpc", "min_cpc", "bidder", 0.0, "zero or more", _NOT_NEGATIVE)
FIELDS = (BIDS, MAX_CPC, MIN_CPC, QUALITY, RATES, RESERVES)  # in the order of a lineup's terms

USUAL_DECIMALS = Arguments(None).cpc_decimals


class GoalsDifferError(InputError):
    """An ad states a goal, and an earlier ad of its advertiser has another."""

    ad: int
    earlier_goal: str


def check_decimals(cpc_decimals: object) -> int:
    whole = isinstance(cpc_decimals, int | np.integer) and not isinstance(cpc_decimals, bool)
    if not whole or cpc_decimals not in range(MOST_CPC_DECIMALS + 1):
        raise InputError(
            f"cpc_decimals is {cpc_decimals!r}. Use a whole number from 0 to {MOST_CPC_DECIMALS}."
        )
    return int(cpc_decimals)  # type: ignore[call-overload, no-any-return]


def read_arguments(given: tuple[Any, ...]) -> tuple[Lineup, Pairs | None]:
    """One auction from its `Arguments`, and the labels of its ads and slots if it has any.

    The core reads arrays and lists. Labels, exact numbers and faults take the exact reader.
    """
    try:
        if core.is_built():
            return core.read_lineup(given), None
    except NotPlainError:
        pass
    return read_exactly(Arguments(*given))


def read_exactly(given: Arguments) -> tuple[Lineup, Pairs]:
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
    names, owners = read_owners(given.advertisers, pairs)
    lineup = build_lineup(
        np.array([0, len(pairs.bidders)]),
        len(pairs.items),
        cpc_decimals,
        terms,
        owners=owners,
        positions=read_positions(given.goals, pairs, names),
        eligible=read_eligible(given.eligible, pairs),
        advertisers=names,
    )
    return lineup, pairs


def _labels(argument: str, given: ArrayLike, dimensions: tuple[int, ...], shapes: str) -> Labels:
    """The labels along an argument's last axis, or positions if it has none."""
    cells = unpack(argument, given)
    if cells.array.ndim not in dimensions or len(cells.labels) != cells.array.ndim:
        raise InputError(
            f"{argument} has shape {cells.array.shape}. Give a list of shape {shapes}."
        )
    return cells.labels[-1] or range(cells.array.shape[-1])


def _per_ad(argument: str, given: ArrayLike, pairs: Pairs) -> list[Any]:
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
    return list(map(as_python, cells.array.tolist()))


def is_name(name: object) -> bool:
    return not (name is None or name != name or isinstance(name, dict | set | list))


def read_owners(given: ArrayLike, pairs: Pairs) -> tuple[Labels, Indices]:
    """Each ad's advertiser, by name and by their first ad."""
    if given is None:
        return pairs.bidders, NO_INDICES
    names, first = _per_ad("advertisers", given, pairs), dict[Any, int]()
    for ad, name in enumerate(names):
        if not is_name(name):
            raise InputError(f"{pairs.cell('advertisers', ad, None)} is {name!r}. Name its owner.")
    owners = [first.setdefault(name, ad) for ad, name in enumerate(names)]
    return [names[ad] for ad in owners], np.array(owners, dtype=np.int64)


def read_campaigns(given: ArrayLike, pairs: Pairs) -> list[Hashable]:
    """Each ad's campaign, or None."""
    names = [None if name != name else name for name in _per_ad("campaigns", given, pairs)]
    for ad, name in enumerate(names):
        if not (name is None or is_name(name)):
            raise InputError(f"{pairs.cell('campaigns', ad, None)} is {name!r}. Name one, or None.")
    return names


def read_positions(given: ArrayLike, pairs: Pairs, names: Labels) -> Flags:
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
                error = GoalsDifferError(
                    f"{pairs.cell('goals', ad, None)} is {goal!r}, but another ad of advertiser "
                    f"{owner!r} has {goal_of[owner]!r}. Give each advertiser one goal."
                )
                error.ad, error.earlier_goal = ad, goal_of[owner]
                raise error
    return np.array([goal_of.get(name) == "position" for name in names])


def read_eligible(given: ArrayLike, pairs: Pairs) -> Flags:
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
