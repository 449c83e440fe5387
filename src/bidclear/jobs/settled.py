"""`--settled`: what is left to clear after an earlier sale."""

from typing import TYPE_CHECKING

from bidclear.errors import InputError
from bidclear.files.options import notify, quoted
from bidclear.files.uploads import Upload
from bidclear.jobs.request import as_typed
from bidclear.jobs.what_if import Names, WhatIf
from bidclear.market import Market, ticks_of
from bidclear.model.solution import Progress

if TYPE_CHECKING:
    from bidclear.analysis.resale import Remainder
    from bidclear.analysis.sweep import Trial
    from bidclear.files.layouts.finishing import MarketFile


def check_inputs(file: str, settled: str | None) -> None:
    if file == settled == "-":
        raise InputError("FILE and --settled cannot both be standard input. Save one to a file.")


def remainder_after(
    path: str | Upload, read: "MarketFile", what_if: WhatIf, market: Market
) -> "Remainder":
    """`read` is the file as it stands, and `market` is after the what-if options."""
    from bidclear.files.layouts.outcomes import read_settled
    from bidclear.files.layouts.settled import remainder_of

    stated = WhatIf(quantity=what_if.quantity).applied_to(read).stated  # which names the copies
    settled, pairs = read_settled(path, stated), stated.pairs
    gone = list(settled.left_out)
    for noun, staying in (("bidder", set(market.bidders)), ("item", set(market.items))):
        gone += ((noun, x) for x in pairs.along(noun) if x not in staying)
    _note_forgotten(path, what_if)
    return remainder_of(market, settled._replace(left_out=tuple(gone)), str(path))


def _note_forgotten(path: str | Upload, what_if: WhatIf) -> None:
    """A freed item would otherwise sell, with no word, under the file's own reserve."""
    from bidclear.jobs.record import options_in

    given = {(name, text.rpartition("=")[0].casefold()) for name, text in what_if.options()}
    earlier = WhatIf.among(options_in(path))._replace(without=()).options()
    if lacking := [x for x in earlier if (x[0], x[1].rpartition("=")[0].casefold()) not in given]:
        notify(str(path), f"that sale also had {as_typed(lacking)}. Repeat whatever still holds.")


def market_to_clear(
    path: str | None, read: "MarketFile", what_if: WhatIf, bidders: list[str] | None
) -> tuple[Market, str | None]:
    """The whole market; or after a settled sale its free part, and that sale's tie rule."""
    market = what_if.applied_to(read).market()
    if path is None:
        return market, None
    remainder = remainder_after(path, read, what_if, market)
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
    from bidclear.jobs.sweep import parts_of, swept

    if remainder is None:
        return swept(file, ties, text, progress)
    _refuse_kept(remainder, "--sweep", "item", parts_of(text)[0], "Sweep a free item.")
    kept = list(map(remainder.price, remainder.kept.values()))
    trials = swept(file._replace(stated=ticks_of(remainder.free).stated), ties, text, progress)
    return [x._replace(sold=x.sold + len(kept), revenue=x.revenue + sum(kept)) for x in trials]
