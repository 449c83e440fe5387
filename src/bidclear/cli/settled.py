"""`--settled`: what is left to clear after an earlier sale."""

from typing import TYPE_CHECKING, Annotated

import typer

from bidclear.cli.options import TIE_RULES, TieRule, option
from bidclear.cli.what_if import Names
from bidclear.errors import InputError
from bidclear.files.options import quoted
from bidclear.market import Market, ticks_of
from bidclear.model.solution import Progress

if TYPE_CHECKING:
    from bidclear.analysis.resale import Remainder
    from bidclear.analysis.sweep import Trial
    from bidclear.files.layouts.finishing import MarketFile

SettledFile = Annotated[
    str | None,
    option(
        "--settled",
        "OUTCOME",
        "Keep this saved sale's winners and prices, and clear only the free items.",
    ),
]
TiesOrSettled = Annotated[
    TieRule | None,
    typer.Option("--ties", help=f"{TIE_RULES}  [default: envy-free, or the settled sale's]"),
]


def check_inputs(file: str, settled: str | None) -> None:
    if file == settled == "-":
        raise InputError("FILE and --settled cannot both be standard input. Save one to a file.")


def remainder_after(path: str, read: "MarketFile", market: Market) -> "Remainder":
    """`read` is the file as it stands, and `market` is after the what-if options."""
    from bidclear.files.layouts.outcomes import read_settled
    from bidclear.files.layouts.settled import remainder_of

    settled, pairs = read_settled(path, read.stated), read.stated.pairs
    gone = list(settled.left_out)
    for noun, staying in (("bidder", set(market.bidders)), ("item", set(market.items))):
        gone += ((noun, x) for x in pairs.along(noun) if x not in staying)
    return remainder_of(market, settled._replace(left_out=tuple(gone)), path)


def market_to_clear(
    path: str | None, read: "MarketFile", market: Market, bidders: list[str] | None
) -> tuple[Market, str | None]:
    """The whole market; or after a settled sale its free part, and that sale's tie rule."""
    if path is None:
        return market, None
    remainder = remainder_after(path, read, market)
    for name in bidders or ():
        _refuse_kept(remainder, "--bidder", "bidder", name, "Ask about the sale that they won.")
    return remainder.free, remainder.settled.ties


def _refuse_kept(remainder: "Remainder", flag: str, noun: str, name: str, cure: str) -> None:
    """For an option that can name only a free item, or a bidder who had none."""
    whole, free = (Names(ticks_of(x).stated) for x in (remainder.market, remainder.free))
    if whole.known(noun, name) and not free.known(noun, name):
        raise InputError(f"{flag}: {quoted(name)} is settled, and not in the new sale. {cure}")


def swept_after(
    remainder: "Remainder | None", file: "MarketFile", ties: str, text: str, progress: Progress
) -> list["Trial"]:
    """`--sweep`, with any settled sales counted in its totals."""
    from bidclear.cli.sweep import parts_of, swept

    if remainder is None:
        return swept(file, ties, text, progress)
    _refuse_kept(remainder, "--sweep", "item", parts_of(text)[0], "Sweep a free item.")
    kept = list(map(remainder.price, remainder.kept.values()))
    trials = swept(file._replace(stated=ticks_of(remainder.free).stated), ties, text, progress)
    return [x._replace(sold=x.sold + len(kept), revenue=x.revenue + sum(kept)) for x in trials]
