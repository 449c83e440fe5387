"""Rows that count once for each id, whichever worker they reach."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import sqlalchemy as sa

Verdict = Literal["new", "repeat", "conflict"]


def terms_by_id(
    db: sa.Connection, table: str, terms: Sequence[str], ids: Sequence[str]
) -> dict[str, tuple[Any, ...]]:
    query = sa.text(f"SELECT id, {', '.join(terms)} FROM {table} WHERE id IN :ids")
    rows = db.execute(query.bindparams(sa.bindparam("ids", expanding=True)), {"ids": ids})
    return {row[0]: tuple(row[1:]) for row in rows}


def insert_once(
    db: sa.Connection, table: str, terms: Sequence[str], rows: Sequence[Mapping[str, Any]]
) -> list[Verdict]:
    """Insert the rows whose ids are new. The `terms` that a repeat shares must fix its advertiser.

    The rows' advertisers are locked. Another transaction can still take an id meanwhile, but only
    for another advertiser, so a row that appears with our terms is ours.
    """
    if not rows:
        return []
    firsts = {row["id"]: row for row in reversed(rows)}
    ids, columns = sorted(firsts), list(rows[0])  # in one order, so that no two wait for each other
    taken = set(terms_by_id(db, table, terms, ids))
    insert = f"""
        INSERT INTO {table} ({", ".join(columns)}) VALUES (:{", :".join(columns)})
        ON CONFLICT (id) DO NOTHING
    """
    if new := [firsts[each] for each in ids if each not in taken]:
        db.execute(sa.text(insert), new)
    stored, verdicts = terms_by_id(db, table, terms, ids), list[Verdict]()
    for row in rows:
        if stored[row["id"]] != tuple(row[name] for name in terms):
            verdicts.append("conflict")
        else:
            verdicts.append("repeat" if row["id"] in taken else "new")
            taken.add(row["id"])
    return verdicts
