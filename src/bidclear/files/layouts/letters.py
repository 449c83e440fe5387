"""Rows with contact details: the letters for a mail merge, and the treasurer's list."""

from collections.abc import Iterator, Mapping
from itertools import islice

import polars as pl

from bidclear.analysis.competition import Competition
from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.analysis.explain.letters import Letters
from bidclear.analysis.resale import Resale, settled_before
from bidclear.files.formats.spelling import TRUE_NUMBER
from bidclear.files.writing.frames import amount_column
from bidclear.files.writing.workbooks import CELL_LENGTH
from bidclear.market import ticks_of
from bidclear.outcome import Outcome, solution_of


def letters_frame(
    outcome: Outcome,
    remarks: pl.DataFrame | None,
    currency: str | None = None,
    most: int | None = None,
) -> pl.DataFrame:
    """The first `most`, or all. Of a bidder's several rows of `remarks`, the last counts."""
    market = outcome.market
    messages = dict(islice(_messages(outcome, currency), most))
    won = outcome.assignment[list(messages)].tolist()
    frame = pl.DataFrame(
        [
            pl.Series("bidder", [str(market.bidders[at]) for at in messages], pl.String),
            pl.Series("result", ["won" if at >= 0 else "no item" for at in won], pl.String),
            pl.Series("item", [None if at < 0 else str(market.items[at]) for at in won], pl.String),
            amount_column("price", [None if at < 0 else outcome.exact.prices[at] for at in won]),
            pl.Series("message", list(messages.values()), pl.String),
        ]
    )
    return with_remarks(frame, remarks)


def treasurer_frame(
    outcome: Outcome, remarks: pl.DataFrame | None, paid: Mapping[tuple[str, str], str]
) -> pl.DataFrame:
    """A row for each winner, in the order of the items, and a last one for the total.

    `paid` has an earlier sheet's notes, by winner and item.
    """
    market, exact = outcome.market, outcome.exact
    sales = [(i, j) for j, i in enumerate(outcome.winners.tolist()) if i >= 0]
    names = {
        "bidder": [*(str(market.bidders[i]) for i, _ in sales), None],
        "item": [*(str(market.items[j]) for _, j in sales), None],
    }
    frame = pl.DataFrame(names, dict.fromkeys(names, pl.String)).with_columns(
        amount_column("amount due", [*(exact.prices[j] for _, j in sales), exact.revenue]),
        paid=pl.Series(map(paid.get, zip(*names.values(), strict=True)), dtype=pl.String),
    )
    frame = with_remarks(frame, remarks).with_columns(pl.col("bidder").fill_null("Total"))
    return frame.with_columns(pl.col(pl.String).str.head(CELL_LENGTH))


def with_remarks(frame: pl.DataFrame, remarks: pl.DataFrame | None) -> pl.DataFrame:
    """A frame with the file's other columns, such as addresses, after its column `bidder`."""
    if remarks is None:
        return frame
    texts = [cells.cast(pl.String).str.strip_prefix(TRUE_NUMBER) for cells in remarks.get_columns()]
    names = [
        f"{x} (from the bids)" if x.lower() in frame.columns else x for x in remarks.columns[1:]
    ]
    remarks = pl.DataFrame(dict(zip(["bidder", *names], texts, strict=True)))
    remarks = remarks.group_by("bidder").agg(pl.all().drop_nulls().last())
    joined = frame[["bidder"]].join(remarks, "bidder", "left", maintain_order="left")
    return joined.hstack(frame.drop("bidder"))


def _messages(outcome: Outcome, currency: str | None) -> Iterator[tuple[int, str]]:
    """Each with its bidder's position. After a resale, only those whose result changed get one."""
    cleared = outcome.cleared if isinstance(outcome, Resale) else outcome
    letters = Letters(BidsAtPrices(solution_of(cleared)), currency)
    if not isinstance(outcome, Resale):
        yield from enumerate(map(letters.message, range(outcome.market.shape[0])))
        return
    market, before = ticks_of(outcome.market), settled_before(outcome).won
    bids, changed = Competition(market, outcome.ties, "auto"), set(outcome.changed)
    places = {bidder: at for at, bidder in enumerate(cleared.market.bidders)}
    free = set(map(market.stated.original, cleared.market.items))
    for at, bidder in enumerate(market.bidders):
        if bidder in changed:
            wanted = (market.stated.original(market.items[j]) for j in bids.items_of(at))
            taken = [item for item in dict.fromkeys(wanted) if item not in free]
            yield at, letters.after_resale(places[bidder], before.get(bidder), taken)
