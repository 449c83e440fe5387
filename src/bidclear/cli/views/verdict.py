"""What `verify` found, as text, JSON and a table."""

import polars as pl

from bidclear.cli.terminal import wrapped
from bidclear.files.formats.json_text import VERSION
from bidclear.files.writing.frames import amount_column
from bidclear.model.wording import counted
from bidclear.verification import Verdict


def verdict_text(verdict: Verdict, ties: str) -> str:
    checks = {
        "Feasible": verdict.feasible,
        "Stable" if ties == "priority" else "Envy-free": verdict.envy_free,
        "Bidder optimal": verdict.bidder_optimal,
    }
    lines = [f"{check}: {'yes' if passed else 'no'}" for check, passed in checks.items()]
    lines.append(f"Tie rule: {ties}")
    if verdict.violations:
        lines += ["", f"{counted(len(verdict.violations), 'violation')}:"]
        lines += [wrapped(f"{each.kind}: {each.message}", 2) for each in verdict.violations]
    return "\n".join(lines)


def verdict_document(verdict: Verdict, ties: str) -> dict[str, object]:
    fields = ("kind", "bidder", "item", "amount", "message")
    return {
        "version": VERSION,
        "ties": ties,
        "feasible": verdict.feasible,
        "envy_free": verdict.envy_free,
        "bidder_optimal": verdict.bidder_optimal,
        "violations": [
            {field: getattr(each, field) for field in fields} for each in verdict.violations
        ],
    }


def verdict_frame(verdict: Verdict) -> pl.DataFrame:
    """A row for each violation."""

    def texts(field: str) -> pl.Series:
        cells = [getattr(each, field) for each in verdict.violations]
        return pl.Series(field, [None if cell is None else str(cell) for cell in cells], pl.String)

    amounts = amount_column("amount", [each.amount for each in verdict.violations])
    return pl.DataFrame([texts("kind"), texts("bidder"), texts("item"), amounts, texts("message")])
