"""An audit as sentences, as JSON and as a table."""

from dataclasses import asdict
from typing import Any

import polars as pl

from bidclear.analysis.audit.general_position import position_text
from bidclear.analysis.audit.incentives import Audit, misreport_text, summary_of
from bidclear.cli.terminal import rounded_text, wrapped
from bidclear.files.formats.json_text import VERSION
from bidclear.files.writing.frames import amount_column
from bidclear.market import Market, ticks_of
from bidclear.model.figures import Show


def audit_text(audit: Audit, market: Market, ties: str) -> str:
    found = audit.general_position
    is_cut_short = found.answer == "not decided" and ticks_of(market).curves is None
    more = " --path-limit raises the limit." if is_cut_short else ""
    position = wrapped(position_text(found) + more, hanging=0)

    def write(show: Show) -> str:
        lies = [wrapped(misreport_text(lie, show), 2) for lie in audit.misreports]
        summary = wrapped(summary_of(audit), hanging=0)
        return "\n".join([summary, *lies, "", position, f"Tie rule: {ties}"])

    return rounded_text(write)


def audit_document(audit: Audit, market: Market, ties: str) -> dict[str, Any]:
    gains = zip(market.bidders, audit.exact_gains, strict=True)
    return {
        "version": VERSION,
        "ties": ties,
        "lower_bound": audit.lower_bound,
        "bidders": [{"bidder": bidder, "gain": gain} for bidder, gain in gains],
        "misreports": [asdict(misreport) for misreport in audit.misreports],
        "general_position": asdict(audit.general_position),
    }


def audit_frame(audit: Audit, market: Market) -> pl.DataFrame:
    """A row for each bidder, with the best false report of those who have one."""
    by_bidder = {misreport.bidder: misreport for misreport in audit.misreports}

    def cells(name: str) -> list[Any]:
        return [getattr(by_bidder.get(bidder), name, None) for bidder in market.bidders]

    return pl.DataFrame(
        [
            pl.Series("bidder", [*map(str, market.bidders)], pl.String),
            amount_column("gain", audit.exact_gains),
            pl.Series("item", [None if x is None else str(x) for x in cells("item")], pl.String),
            *(amount_column(name, cells(name)) for name in ("value", "price", "utility")),
            pl.Series("overstates_cap", cells("overstates_cap"), pl.Boolean),
            pl.Series("lower_bound", [audit.lower_bound] * market.shape[0], pl.Boolean),
        ]
    )
