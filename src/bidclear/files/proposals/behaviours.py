"""Propose the reading of a table that says how each advertiser responds to a new rule."""

from bidclear.files.options import ReadOptions
from bidclear.files.proposals.columns import Proposal
from bidclear.files.tables.budget_columns import NAMES
from bidclear.files.tables.schemas import Column
from bidclear.files.tables.table import Table

PROFIT, RETURN, SPEND, FIXED = BEHAVIOURS = ("profit", "return", "spend", "fixed")

_SCHEMA = (NAMES, Column("responds", "name", ("behaviour", "behavior"), required=True))


def propose_behaviours(given: object, options: ReadOptions) -> Table:
    side = Proposal.of(given, _SCHEMA, options)

    def has_behaviours(at: int) -> bool:
        return any(cell.lower() in BEHAVIOURS for cell in side.cells[at])

    side.leave_out_asides(totals=False)
    side.guess_by_header()
    if not any(title.lower() in BEHAVIOURS for title in side.header[:2]):  # or it has no header
        side.guess("responds", side.free(has_behaviours))
        side.guess("advertiser", side.free())
    return side.table()
