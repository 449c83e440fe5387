"""Read an ad auction's arguments into exact amounts per click and click probabilities."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidclear.ads.mechanisms import GOALS, Flags
from bidclear.amounts import Indices, Integers, Numbers, multiply
from bidclear.containers import unpack
from bidclear.errors import InputError, check_choice
from bidclear.pairs import Labels, Pairs
from bidclear.rounding import DIGITS
from bidclear.terms import CAPS, RESERVES, Field, align, check, read_option

_NOT_NEGATIVE = "Use a finite number of zero or more."
BIDS = Field("bids", "bid", "bidder", -math.inf, "zero or more", _NOT_NEGATIVE + " None is no bid.")
RATES = Field("click_rates", "click_rate", "item", 0.0, "zero or more", _NOT_NEGATIVE, True)
QUALITY = Field("quality", "quality", "bidder", 1.0, "zero or more", _NOT_NEGATIVE)
MAX_CPC = CAPS._replace(argument="max_cpc", column="max_cpc", per_pair=False)
MIN_CPC = Field("min_cpc", "min_cpc", "bidder", 0.0, "zero or more", _NOT_NEGATIVE)

MOST_DECIMALS = 12


class Candidates(NamedTuple):
    """n ads for k slots. Amounts per click are whole numbers of `10**-cpc_decimals`."""

    ads: Labels
    slots: Labels
    advertisers: Labels
    owners: Indices  # (n,) each ad's advertiser
    by_position: Flags  # (advertisers,)
    bids: Integers  # (n,)
    caps: Integers  # (n,); above the bid where there is none
    floors: Integers  # (n,)
    clicks: Integers  # (n, k) over `per_click`; 0 where the ad is kept out
    per_click: int
    reserves: Numbers  # (1, k) or (n, k), exact, per impression


def check_decimals(cpc_decimals: object) -> int:
    whole = isinstance(cpc_decimals, int | np.integer) and not isinstance(cpc_decimals, bool)
    if not whole or cpc_decimals not in range(MOST_DECIMALS + 1):
        raise InputError(
            f"cpc_decimals is {cpc_decimals!r}. Use a whole number from 0 to {MOST_DECIMALS}."
        )
    return int(cpc_decimals)  # type: ignore[call-overload, no-any-return]


def read_candidates(bids: Any, click_rates: Any, options: Mapping[str, Any]) -> Candidates:
    """`options` holds the keyword arguments of `auction`."""
    pairs = Pairs(
        _labels("bids", bids, (1,), "(n,)"),
        _labels(RATES.argument, click_rates, (1, 2), "(k,) or (n, k)"),
    )
    n, k = len(pairs.bidders), len(pairs.items)
    per_unit = 10 ** check_decimals(options["cpc_decimals"])

    def read(field: Field, given: Any) -> Numbers:
        if given is None:
            return Numbers(None, np.full((1, 1), int(field is QUALITY)))
        term = read_option(field, given, pairs)
        check(field, term.numbers, term.place(pairs))
        shape = {"bidder": (n, 1), "item": (1, k), "pair": (n, k)}[term.axis]
        return term.numbers.as_exact(DIGITS).apply(lambda part: part.reshape(shape))

    def per_click(numbers: Numbers, sign: int) -> Integers:
        """Rounded down, or up if `sign` is -1."""
        units = multiply(_units(numbers), sign * per_unit)
        return np.broadcast_to(sign * (units.astype(object) // numbers.denominator), (n, 1))[:, 0]

    stated_bids, quality = read(BIDS, bids), read(QUALITY, options.get("quality"))
    if options.get("quality") is not None and stated_bids.floats is not None:
        scores = read_option(
            QUALITY._replace(missing=math.inf), options.get("quality"), pairs
        ).numbers
        for ad in np.flatnonzero(np.isinf(stated_bids.floats[:, 0]) & np.isfinite(scores.signs())):
            raise InputError(
                f"{pairs.cell('quality', int(ad), None)} has no matching bid. "
                "Give that ad a bid, or drop its quality."
            )
    values = per_click(stated_bids, 1)
    caps = values + 1
    if options.get("max_cpc") is not None:
        stated = read(MAX_CPC, options.get("max_cpc"))
        caps = np.where(np.isinf(stated.signs()[:, 0]), caps, per_click(stated, 1))

    rates = read(RATES, click_rates)
    clicks = np.broadcast_to(multiply(_units(quality), _units(rates)), (n, k))
    advertisers, owners = _owners(options.get("advertisers"), pairs)
    return Candidates(
        pairs.bidders,
        pairs.items,
        advertisers,
        owners,
        _goals(options.get("goals"), pairs, advertisers, owners),
        values,
        caps,
        per_click(read(MIN_CPC, options.get("min_cpc")), -1),
        np.where(_eligible(options.get("eligible"), pairs), clicks, 0),
        quality.denominator * rates.denominator,
        read(RESERVES, options.get("reserve_prices")),
    )


def _units(numbers: Numbers) -> Integers:
    assert numbers.units is not None
    return numbers.units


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


def _owners(given: Any, pairs: Pairs) -> tuple[Labels, Indices]:
    if given is None:
        return pairs.bidders, np.arange(len(pairs.bidders))
    position: dict[Any, int] = {}
    owners = []
    for ad, name in enumerate(_per_ad("advertisers", given, pairs)):
        if name is None or name != name or isinstance(name, dict | set):
            raise InputError(f"{pairs.cell('advertisers', ad, None)} is {name!r}. Name its owner.")
        owners.append(position.setdefault(name, len(position)))
    return tuple(position), np.array(owners, dtype=np.int64)


def _goals(given: Any, pairs: Pairs, advertisers: Labels, owners: Indices) -> Flags:
    by_position = np.zeros(len(advertisers), dtype=bool)
    if given is None:
        return by_position
    if isinstance(given, Mapping) and set(given) <= set(advertisers):
        pairs, owners = Pairs(advertisers, pairs.items), np.arange(len(advertisers))
    stated: dict[int, str] = {}
    for ad, (goal, owner) in enumerate(zip(_per_ad("goals", given, pairs), owners, strict=True)):
        if goal is not None:
            check_choice(pairs.cell("goals", ad, None), goal, GOALS)
            if stated.setdefault(owner, goal) != goal:
                raise InputError(
                    f"{pairs.cell('goals', ad, None)} is {goal!r}, but another ad of advertiser "
                    f"{advertisers[owner]!r} has {stated[owner]!r}. Give each advertiser one goal."
                )
            by_position[owner] = goal == "position"
    return by_position


def _eligible(given: Any, pairs: Pairs) -> NDArray[np.bool_]:
    shape = len(pairs.bidders), len(pairs.items)
    if given is None or 0 in shape:
        return np.ones(shape, dtype=bool)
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
    return np.asarray(flags, dtype=bool)
