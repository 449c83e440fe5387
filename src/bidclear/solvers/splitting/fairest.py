"""The envy-free split that is best for the worst off, then for the next, and so on.

See Gal, Mash, Procaccia and Zick (2017), and Procaccia, Velez and Yu (2018) for caps.

Only matchings of the highest value can be envy-free, and all of them with the same utilities u:
those with `u[i] >= u[h] + lead[i, h]` for all people i and h. To *close* utilities is to raise them
until that holds. Caps bound utilities from below and reserves from above. The fairest ones are a
common level, clamped between those bounds and closed; the total decides the level.

Amounts are whole numbers of the house's unit. The work is O(n³) for the leads, O(log n) matchings
where caps must settle ties, and O(n²) for each bit of the level.
"""

import math
from fractions import Fraction

import numpy as np

from bidclear.core.constants import ROOM
from bidclear.errors import InputError
from bidclear.market import Market, ticks_of
from bidclear.model.amounts import Indices, Integers, magnitude
from bidclear.model.figures import in_full
from bidclear.solvers import clear
from bidclear.solvers.assignment import assign
from bidclear.solvers.splitting.house import CENT, House

_Bounds = dict[int, int]  # on the utilities of those people who have one


def fairest(house: House, total: Fraction) -> tuple[Indices, list[Fraction]]:
    """Each person's room, and their utility before any rounding."""
    # With every value above zero, the market's own matching leaves nobody out.
    rooms = clear(ticks_of(Market(house.values + 1)), "envy-free", "auto").clearing.assignment
    steps = house.values[:, rooms] - house.values[:, rooms].diagonal()
    lead = _longest_paths(steps)
    if house.market.has_caps:
        rooms = _easiest_on_caps(house, rooms, steps + lead.T == 0, lead)

    least, most = _bounds(house, rooms)
    low = (lead[:, [*least]] + _array(least)).max(axis=1) if least else None
    high = (_array(most) - lead[[*most]].T).min(axis=1) if most else None
    if low is not None and high is not None and (low > high).any():
        raise _conflict(house, rooms, lead, least, most)

    worth = house.values[np.arange(rooms.size), rooms].sum()
    lowest, highest = (None if x is None else (worth - x.sum()) * house.unit for x in (high, low))
    if (lowest is not None and total < lowest) or (highest is not None and total > highest):
        raise _out_of_range(house, total, lowest, highest)
    utilities = _levelled(lead, low, high, worth - house.in_units(total))
    return rooms, [utility * house.unit for utility in utilities]


def _longest_paths(steps: Integers) -> Integers:
    """By Floyd and Warshall. No cycle is positive, so no path is longer than the longest step."""
    lead = steps.astype(np.int64 if 2 * magnitude(steps) < ROOM else object)
    for via in range(len(lead)):
        np.maximum(lead, lead[:, [via]] + lead[via], out=lead)
    return lead.astype(object)


def _easiest_on_caps(house: House, rooms: Indices, can_take: Integers, lead: Integers) -> Indices:
    """Of the best matchings, one whose caps force utilities up least.

    `can_take[i, h]` is whether i has the room of h in one of them. People who can swap form a
    group, whose utilities move together, so only the group's hardest cap counts.
    """
    chosen, firsts = rooms.copy(), (lead + lead.T == 0).argmax(axis=1)
    for first in np.flatnonzero(np.bincount(firsts) > 1).tolist():
        group = np.flatnonzero(firsts == first)
        allowed = can_take[np.ix_(group, group)]
        needs = {}  # the utility that a pair's cap forces on the group's first
        for row, column in np.argwhere(allowed).tolist():
            person, room = int(group[row]), int(rooms[group[column]])
            if (cap := house.cap(person, room)) is not None:
                utility = house.values[person, room] - house.in_units(cap)
                needs[row, column] = utility + lead[first, person]
        rank_of = {need: rank for rank, need in enumerate(sorted({*needs.values()}), 1)}
        ranks = np.where(allowed, 0, len(rank_of) + 1)
        for pair, need in needs.items():
            ranks[pair] = rank_of[need]
        chosen[group] = rooms[group[_bottleneck(ranks)]]
    return chosen


def _bottleneck(ranks: Indices) -> Indices:
    """Each row's column, in a matching whose highest rank is the least."""
    fails, works = -1, int(ranks.max())
    while works - fails > 1:
        middle = (fails + works) // 2
        is_over = (ranks > middle).astype(np.float64)
        fails, works = (middle, works) if assign(is_over).total else (fails, middle)
    return assign((ranks > works).astype(np.float64))[1]


def _bounds(house: House, rooms: Indices) -> tuple[_Bounds, _Bounds]:
    """The least utility that each person's cap allows, and the most that their reserve does."""
    least: _Bounds = {}
    most: _Bounds = {}
    for person, room in enumerate(rooms.tolist()):
        for bounds, price in ((least, house.cap(person, room)), (most, house.reserve(room))):
            if price is not None:
                bounds[person] = house.values[person, room] - house.in_units(price)
    return least, most


def _array(bounds: _Bounds) -> Integers:
    return np.array([*bounds.values()], object)


def _levelled(
    lead: Integers, low: Integers | None, high: Integers | None, surplus: int
) -> list[Fraction]:
    """The utilities at the level at which they add up to `surplus`, which the bounds must allow."""

    def at(level: int) -> Integers:
        own = np.full(len(lead), level, object)
        own = own if low is None else np.maximum(own, low)
        closed: Integers = (lead + (own if high is None else np.minimum(own, high))).max(axis=1)
        return closed

    # Envy-free utilities differ by no more than the longest lead, so the level is near their mean.
    mean, spread = surplus // len(lead), magnitude(lead) + 1
    below, above = mean - 2 * spread, mean + 2 * spread
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if at(middle).sum() <= surplus else (below, middle)
    # Every kink is at a whole level, so utilities are linear between these two.
    start, rise = at(below), at(above) - at(below)
    share = Fraction(surplus - start.sum(), rise.sum() or 1)
    return [first + share * more for first, more in zip(start, rise, strict=True)]


def _conflict(
    house: House, rooms: Indices, lead: Integers, least: _Bounds, most: _Bounds
) -> InputError:
    payer, other = max(
        ((h, i) for h in least for i in most),
        key=lambda x: (least[x[0]] + lead[x[1], x[0]] - most[x[1]], x[0] == x[1]),
    )
    room, cheap, market = int(rooms[payer]), int(rooms[other]), house.market
    cap, reserve = house.cap(payer, room), house.reserve(cheap)
    assert cap is not None
    assert reserve is not None
    needed = cap + (least[payer] + lead[other, payer] - most[other]) * house.unit
    why = f"its reserve is {in_full(reserve)}"
    if cheap != room:
        why = (
            f"with {market.items[cheap]!r} at its {'reserve' if reserve else 'lowest price'} of "
            f"{in_full(reserve)}, someone envies unless {market.items[room]!r} costs at least "
            f"{in_full(math.ceil(needed / CENT) * CENT)}"
        )
    return InputError(
        f"no total can be split without envy. At best, {market.bidders[payer]!r} gets "
        f"{market.items[room]!r} with a cap of {in_full(cap)}, but {why}. Raise that cap, or "
        f"{'lower that reserve' if reserve else _NEGATIVE}."
    )


_NEGATIVE = "let prices be negative with allow_negative=True (--allow-negative)"


def _out_of_range(
    house: House, total: Fraction, lowest: Fraction | None, highest: Fraction | None
) -> InputError:
    start = None if lowest is None else math.ceil(lowest / CENT) * CENT
    end = None if highest is None else math.floor(highest / CENT) * CENT
    reserves = [*map(house.reserve, range(house.market.shape[1]))]
    cures = ["lower a reserve"] * any(reserves) + [_NEGATIVE] * (0 in reserves)
    cure = " or ".join(cures) if start is not None and total < start else "raise a cap"
    if start is not None and end is not None and start > end:
        return InputError(f"no total in whole cents can be split without envy. Please {cure}.")
    ends = (("at least", start), ("at most", end))
    totals = " and ".join(f"{word} {in_full(x)}" for word, x in ends if x is not None)
    return InputError(
        f"a total of {in_full(total)} cannot be split without envy. The total must be {totals}. "
        f"Change it, or {cure}."
    )
