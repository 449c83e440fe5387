"""`resell`: match an earlier sale to a market, and say where the two differ."""

import os

from bidclear.analysis.resale import Remainder, Resale, Settled, as_settled
from bidclear.errors import InputError
from bidclear.files.layouts.outcomes import read_settled
from bidclear.files.options import listed, notify
from bidclear.market import Market, ticks_of
from bidclear.model.solution import Progress
from bidclear.outcome import Outcome, solve


def resell(
    market: Market,
    settled: Outcome | str | os.PathLike[str],
    *,
    ties: str | None = None,
    engine: str = "auto",
    progress: Progress | None = None,
) -> Resale:
    """Keep an earlier sale, and clear only the free items, among the bidders with no item.

    Args:
        market: The market as it is now, as from `market.replace(bidders=...)`.
        settled: The earlier `Outcome` or `Resale`, or a file that `bidclear solve` saved. Its
            bidders and items are matched to the market's by name.
        ties: The tie rule for the free items. The default is the earlier sale's.
        engine, progress: As for `solve`.
    """
    stated = ticks_of(market).stated
    if isinstance(settled, Outcome):
        name, earlier = "settled", as_settled(settled)
    elif isinstance(settled, str | os.PathLike):
        name, earlier = os.fspath(settled), read_settled(os.fspath(settled), stated)
    else:
        raise InputError(
            f"settled is a {type(settled).__name__}. Pass an outcome, or the path of a saved one."
        )
    for noun, now, before in (
        ("bidders", market.bidders, earlier.won),
        ("items", market.items, earlier.prices),
    ):
        if isinstance(now, range) and len(now) in before:
            raise InputError(
                f"market: it has fewer {noun} than the settled sale and no names for them, so it "
                f"is not clear which are gone. Use market.replace({noun}=[...]) on the first one."
            )
    remainder = remainder_of(market, earlier, name)
    rule = ties or earlier.ties or "envy-free"
    return Resale(remainder, solve(remainder.free, ties=rule, engine=engine, progress=progress))


def remainder_of(market: Market, settled: Settled, name: str) -> Remainder:
    """What is left to clear, with a notice of whatever may come as a surprise."""
    remainder, gone = Remainder(market, settled), set(settled.left_out)
    for noun, labels, known in (
        ("bidder", market.bidders, remainder.settled.won),
        ("item", market.items, remainder.settled.prices),
    ):
        if out := [x for x in labels if (noun, x) in gone]:
            notify(name, f"left out then, and still left out: {listed(out)}.")
        if new := [x for x in labels if x not in known and (noun, x) not in gone]:
            notify(
                name,
                f"does not list {listed(new)}, so each takes part as a new {noun}. If one was "
                "left out of that sale, leave it out again (--without).",
            )
    if unfit := list(remainder.outside_their_terms()):
        notify(
            name,
            f"the settled price stands for {listed(unfit)}, though the bid, cap or reserve no "
            "longer allows it. To release a winner, leave them out (--without).",
        )
    return remainder
