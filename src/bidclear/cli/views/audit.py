"""An audit as sentences, as JSON and as a table."""

from dataclasses import asdict

import polars as pl

from bidclear.analysis.audit.general_position import position_text
from bidclear.analysis.audit.incentives import Audit, misreport_text, summary_of
from bidclear.cli.terminal import rounded_text, wrapped
from bidclear.files.writing.rows import frame_of
from bidclear.market import Market, ticks_of
from bidclear.model.figures import Show

_COLUMNS = ("bidder", "gain", "item", "value", "price", "utility", "overstates_cap", "lower_bound")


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


def audit_document(audit: Audit, market: Market, ties: str) -> dict[str, object]:
    gains = zip(market.bidders, audit.exact_gains, strict=True)
    return {
        "ties": ties,
        "lower_bound": audit.lower_bound,
        "bidders": [{"bidder": bidder, "gain": gain} for bidder, gain in gains],
        "misreports": [asdict(misreport) for misreport in audit.misreports],
        "general_position": asdict(audit.general_position),
    }


def audit_frame(audit: Audit, market: Market) -> pl.DataFrame:
    """A row for each bidder, with the best false report of those who have one."""
    lies = {lie.bidder: vars(lie) for lie in audit.misreports}
    rows = [
        lies.get(bidder, {}) | {"bidder": bidder, "gain": gain, "lower_bound": audit.lower_bound}
        for bidder, gain in zip(market.bidders, audit.exact_gains, strict=True)
    ]
    return frame_of(rows, _COLUMNS)
