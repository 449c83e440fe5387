"""Replay a log that lives in Spark. Needs the extra `spark`."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import PROBLEM, Source, numbered, tidy_name
from bidclear.files.options import FileNotice, ReadOptions
from bidclear.logs import checking
from bidclear.logs.extras import Extras, check_header, read_keep
from bidclear.logs.grouping import BLOCK_ROWS, as_they_come
from bidclear.logs.plan import Plan, make_plan, read_slots
from bidclear.logs.reading import Log, Part
from bidclear.logs.totals import Cleared
from bidclear.model.unpacking import ArrayLike

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

__all__ = ["invalid", "replay"]

RowsOf = Callable[[Iterable[Cleared], pl.DataFrame], pl.DataFrame]  # given the invalid rows too

_MOST_SHAPES = 10_000  # a column with more does not hold amounts, and will fail the job


class _Rules(NamedTuple):
    """How to clear the auctions. The defaults accept any log."""

    click_rates: ArrayLike
    click_rate_columns: Iterable[str] | None
    mechanism: str = "equilibrium"
    ties: str | None = "priority"
    cpc_decimals: int = 6


def replay(
    frame: DataFrame,
    *,
    click_rates: ArrayLike = None,
    click_rate_columns: Iterable[str] | None = None,
    mechanism: str = "equilibrium",
    ties: str | None = None,
    cpc_decimals: int = 6,
    budgets: None = None,
    budget_column: None = None,
    multiplier_column: str | None = None,
    keep: str | Iterable[str] | None = None,
    skip_invalid: bool = False,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    repeats: str | None = None,
    missing: str | Iterable[str] | None = None,
) -> DataFrame:
    """One row for each sale, as `bidclear.replay(...).sales` has them, and with its options.

    The rows are shuffled by auction, and each partition streams through the kernels as
    Arrow. bidclear must be installed on the workers. A bad auction fails the job, and is named,
    unless `skip_invalid`. Budgets are refused.
    Where amounts are text or a column states currencies, a first job looks over those columns.
    """
    if budgets is not None or budget_column is not None:
        raise InputError(
            "Spark cannot replay budgets: they tie each auction to the ones before it, and Spark "
            "clears auctions apart. Use bidclear.replay, or work out multipliers elsewhere and "
            "name their column in multiplier_column."
        )
    check_header("multiplier_column", multiplier_column)
    options = ReadOptions.from_keywords(columns, None, decimal, None, repeats, missing)
    extras = Extras(multiplier_column=multiplier_column, keep=read_keep(keep))
    rules = _Rules(click_rates, click_rate_columns, mechanism, ties, cpc_decimals)
    return _run(frame, options, extras, rules, _skipping if skip_invalid else _refusing)


def invalid(
    frame: DataFrame,
    *,
    click_rates: ArrayLike = None,
    click_rate_columns: Iterable[str] | None = None,
    multiplier_column: str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    repeats: str | None = None,
    missing: str | Iterable[str] | None = None,
) -> DataFrame:
    """The `auction` and `problem` of each auction that `replay` skips with these options."""
    check_header("multiplier_column", multiplier_column)
    options = ReadOptions.from_keywords(columns, None, decimal, None, repeats, missing)
    extras = Extras(multiplier_column=multiplier_column)
    return _run(frame, options, extras, _Rules(click_rates, click_rate_columns), _problems)


def _refusing(results: Iterable[Cleared], bad: pl.DataFrame) -> pl.DataFrame:
    checking.refuse(bad, " Or leave such auctions out with skip_invalid=True.")
    return _skipping(results, bad)


def _skipping(results: Iterable[Cleared], bad: pl.DataFrame) -> pl.DataFrame:
    return next(iter(results)).sales


def _problems(results: Iterable[Cleared], bad: pl.DataFrame) -> pl.DataFrame:
    return bad.select("auction", PROBLEM).unique("auction", maintain_order=True)


def _run(
    frame: DataFrame, options: ReadOptions, extras: Extras, rules: _Rules, rows_of: RowsOf
) -> DataFrame:
    try:
        from pyspark.sql import DataFrame
        from pyspark.sql.pandas.types import from_arrow_schema
    except ImportError:
        raise ImportError('bidclear.spark needs PySpark: pip install ".[spark]".') from None
    if not isinstance(frame, DataFrame):
        raise InputError(f"frame is a {type(frame).__name__}. Use bidclear.replay without Spark.")
    if options.repeats == "last":
        raise InputError('repeats="last" needs a file\'s order, which Spark lacks. Use "highest".')
    click_rates, click_rate_columns, mechanism, ties, cpc_decimals = rules
    slots = read_slots(click_rates, click_rate_columns, cpc_decimals)
    names = None if click_rates is click_rate_columns is None else slots.names
    open_log = functools.partial(
        Log, options=options, slots=names, rate_headers=click_rate_columns, extras=extras
    )

    # Columns go by position from here on: Spark would take a dot in a header for a path.
    header = [tidy_name(name) for name in frame.columns]
    frame = frame.toDF(*map(str, range(len(header))))
    log = open_log([Part(_source("the data frame", header, []))])
    plan = make_plan(log, slots, options.repeats, mechanism, ties)
    frame = frame.select(*map(str, log.first.positions))
    no_rows = frame.limit(0).toArrow()
    sample = _sample(frame, pl.DataFrame(no_rows), log.first.text_positions)
    sales = functools.partial(_sales, plan, rows_of, open_log, header, no_rows.schema, sample)
    schema = from_arrow_schema(next(sales([])).schema)  # a run on no rows gives the columns
    auction = str(header.index(log.headers["auction"]))
    grouped = frame.repartition(auction).sortWithinPartitions(auction)
    return grouped.mapInArrow(
        lambda rows: (x for part in sales(rows) for x in part.to_batches()), schema
    )


def _source(name: str, header: Sequence[str], frames: Iterable[pl.DataFrame]) -> Source:
    """`frames` hold just the columns in use."""
    return Source(name, header, lambda _: iter(frames), is_typed=True)


def _sample(frame: DataFrame, no_rows: pl.DataFrame, positions: Sequence[int]) -> pl.DataFrame:
    """Sample cells from the columns of text, so that all partitions read amounts the same way.

    One cell of each shape is enough: amounts that differ only in their digits show the same
    decimal mark and the same currency.
    """
    from pyspark.sql import functions as sql

    kinds = no_rows.select(map(str, positions)).schema
    names = [name for name, kind in kinds.items() if kind in (pl.String, pl.List(pl.String))]
    if not names:
        return no_rows
    texts = (sql.col(x) if kinds[x] == pl.String else sql.array_join(x, ",") for x in names)
    cells = frame.select(sql.posexplode(sql.array(*texts)).alias("at", "cell")).dropna()
    shape = sql.regexp_replace("cell", "(?<=[0-9])[0-9]|[2-9]", "1").alias("shape")
    shapes = cells.groupBy("at", shape).agg(
        sql.max("cell").alias("cell"), sql.count("*").alias("n")
    )
    found = shapes.orderBy(sql.desc("n"), "at", "shape").limit(_MOST_SHAPES).collect()
    rows = [{names[row["at"]]: row["cell"]} for row in found]
    return pl.DataFrame(rows, {**no_rows.schema, **dict.fromkeys(names, pl.String)})


def _sales(
    plan: Plan,
    rows_of: RowsOf,
    open_log: Callable[[Sequence[Part]], Log],
    header: Sequence[str],
    schema: pa.Schema,
    sample: pl.DataFrame,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.Table]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FileNotice)  # the driver has given them
        log = open_log([Part(_source("its partition", header, _larger(batches, schema)))])
    log.first.learn(sample)
    for block in as_they_come(log.batches(), check=False):
        results, _, bad = plan.clear(block)
        yield _arrow(rows_of(results, bad))


def _larger(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[pl.DataFrame]:
    """Frames of a block's size, in the driver's types: workers get times in the session's zone."""
    no_rows = pl.DataFrame(schema.empty_table())
    frames, first_row = [no_rows], 1
    for batch in batches:
        frames.append(pl.DataFrame(batch if batch.schema == schema else batch.cast(schema)))
        if (height := sum(frame.height for frame in frames)) >= BLOCK_ROWS:
            yield numbered(pl.concat(frames), first_row)
            frames, first_row = [no_rows], first_row + height
    yield numbered(pl.concat(frames), first_row)


def _arrow(sales: pl.DataFrame) -> pa.Table:
    """Spark's workers expect plain strings, not the larger kinds that Polars makes."""
    import pyarrow as pa

    table = sales.to_arrow()
    plain = [
        (x.name, pa.string() if sales.schema[x.name] == pl.String else x.type) for x in table.schema
    ]
    return table.cast(pa.schema(plain))
