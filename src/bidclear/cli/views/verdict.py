"""What `verify` found, as text, JSON and a table."""

import polars as pl

from bidclear.cli.terminal import wrapped
from bidclear.files.writing.rows import frame_of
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
    return {"ties": ties, **vars(verdict), "violations": [vars(x) for x in verdict.violations]}


def verdict_frame(verdict: Verdict) -> pl.DataFrame:
    """A row for each violation."""
    rows = [vars(each) for each in verdict.violations]
    return frame_of(rows, ("kind", "bidder", "item", "amount", "message"))
