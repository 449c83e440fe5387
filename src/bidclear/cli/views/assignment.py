"""An assignment for people to read."""

from bidclear.cli.terminal import table, wrapped
from bidclear.files.options import listed
from bidclear.jobs.matching import Matching, with_places
from bidclear.model.figures import in_full

_MOST_NAMES = 20


def assignment_text(matching: Matching) -> str:
    header = ("Name", "Item", "Score" if matching.maximize else "Cost")
    cells = [(row["bidder"], row["item"], in_full(row["cost"])) for row in matching.matched]
    lines = [f"Matched: {len(cells):,} of {len(matching.rows):,}"]
    unmatched = [row["bidder"] for row in matching.rows if row["cost"] is None]
    for title, names in (("Without an item", unmatched), ("Items left", matching.unused)):
        if names:
            lines.append(wrapped(f"{title}: {listed(with_places(names, str), _MOST_NAMES, str)}"))
    lines.append(f"Total: {in_full(matching.total)}")
    parts = [table(header, cells, amounts=header[2:])] if cells else []
    return "\n\n".join([*parts, "\n".join(lines)])
