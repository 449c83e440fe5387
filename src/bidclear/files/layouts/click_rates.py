"""A table of the slots' click rates, or of their impressions and clicks."""

import re
from decimal import Decimal

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.formats.spelling import key
from bidclear.files.options import ReadOptions, quoted
from bidclear.files.tables.schemas import Column, mapping
from bidclear.files.tables.side_tables import COUNT, SideTable
from bidclear.files.tables.table import Table

_SCHEMA = (
    Column("slot", "name", ("position", "pos", "rank", "item", "placement"), empty="refused"),
    Column(
        "click_rate",
        "number",
        ("click rates", "ctr", "click through rate", "clickthrough rate", "rate"),
        required=True,
        empty="refused",
        sign="not negative",
    ),
    Column("clicks", "number", empty="refused", sign="not negative", is_like_other_words=True),
    Column("impressions", "number", ("impr",), empty="refused", sign="positive"),
)
_SHOWN = re.compile("imp|view|shown|served|display")
_MONEY = re.compile("cost|spen[dt]|revenue|value|cp[cm]|price")


def read_rate_table(given: str, options: ReadOptions) -> dict[str, int | float | Decimal]:
    table = _open(SideTable(given, _SCHEMA, options))
    rows = table.read()
    if rows.is_empty():
        raise InputError(f"{table.name}: there are no click rates. Add a row for each slot.")
    if "click_rate" not in rows:
        rows = rows.with_columns(click_rate=_from_counts(table, rows))
    if "slot" not in table.headers:
        rows = rows.with_columns(slot=pl.int_range(1, pl.len() + 1).cast(pl.String))
    for row, slot in rows.filter(~pl.col("slot").is_first_distinct()).select(ROW, "slot").rows():
        raise InputError(f"{table.name}, row {row}: slot {quoted(slot)} is repeated. Keep one row.")
    numbers = rows["slot"].cast(pl.Float64, strict=False)
    if not numbers.has_nulls():
        rows = rows[numbers.arg_sort()]
    return dict(rows.select("slot", "click_rate").rows())


def _open(side: SideTable) -> Table:
    def is_a_ranking(at: int) -> bool:
        return {*side.cells[at]} == {str(place + 1) for place in range(len(side.cells[at]))}

    def most(at: int) -> float:
        """The largest count in a column."""
        counts = filter(COUNT.fullmatch, (cell.removesuffix(".0") for cell in side.cells[at]))
        return max((float(re.sub(r"\D", "", cell)) for cell in counts), default=0)

    side.drop_totals()
    if len(side.header) > 1:
        side.guess("slot", side.free(is_a_ranking)[:1])
    if side.found.get("click_rate") is None:
        side.guess("clicks", side.free(lambda at: key(side.header[at]).endswith("clicks")))
    if side.found.get("click_rate") is not None or (clicks := side.found.get("clicks")) is None:
        side.guess("click_rate", side.free(side.has_numbers))
        for name in ("clicks", "impressions"):  # a stated rate may be smoothed, so it stands
            side.choose(name, None)
        return side.table()
    side.change("click_rate", required=False)
    counts = side.free(lambda at: most(at) and not _MONEY.search(key(side.header[at])))
    side.guess("impressions", [at for at in counts if _SHOWN.search(key(side.header[at]))])
    if (impressions := side.found.get("impressions")) is not None:
        side.read_as_counts(clicks, impressions)
    for at in () if "impressions" in side.found else (x for x in counts if most(x) > most(clicks)):
        raise InputError(
            f"{side.source.header_place}: {side.source.title(at)} could count the slots' "
            f"impressions. If so, add {mapping('impressions', side.header[at])}. If the clicks "
            f"alone are the rates, add {mapping('impressions', '')}."
        )
    return side.table()


def _from_counts(table: Table, rows: pl.DataFrame) -> pl.Series:
    if "impressions" not in rows:
        return rows["clicks"]
    rates = rows["clicks"].cast(pl.Float64) / rows["impressions"].cast(pl.Float64)
    for row in rows.filter(rates > 1)[ROW][:1]:
        raise InputError(
            f"{table.name}, row {row}: there are more clicks than impressions. Correct the row, or "
            f"if the clicks alone are the rates, add {mapping('impressions', '')}."
        )
    return rates
