"""A row for each bidder, for a mail merge."""

import polars as pl

from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.analysis.explain.letters import Letters
from bidclear.files.formats.spelling import TRUE_NUMBER
from bidclear.files.writing.frames import amount_column
from bidclear.outcome import Outcome, solution_of


def letters_frame(outcome: Outcome, remarks: pl.DataFrame | None) -> pl.DataFrame:
    """`remarks` are as in `MarketFile`. Of a bidder's several, the last counts."""
    market, won = outcome.market, outcome.assignment.tolist()
    letters = Letters(BidsAtPrices(solution_of(outcome)))
    frame = pl.DataFrame(
        [
            pl.Series("bidder", map(str, market.bidders), pl.String),
            pl.Series("result", ["won" if at >= 0 else "no item" for at in won], pl.String),
            pl.Series("item", [None if at < 0 else str(market.items[at]) for at in won], pl.String),
            amount_column("price", [None if at < 0 else outcome.exact.prices[at] for at in won]),
            pl.Series("message", map(letters.message, range(len(won))), pl.String),
        ]
    )
    return with_remarks(frame, remarks)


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
