"""Replay a log that lives in Spark. Needs the extra `spark`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import PROBLEM, Source, numbered, tidy_name
from bidclear.files.options import FileNotice, ReadOptions
from bidclear.logs import checking
from bidclear.logs.grouping import BLOCK_ROWS, as_they_come
from bidclear.logs.plan import Plan, make_plan, read_slots
from bidclear.logs.reading import Log, Part
from bidclear.logs.request import Request
from bidclear.model.unpacking import ArrayLike

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

__all__ = ["invalid", "replay"]

RowsOf = Callable[[Plan, pl.DataFrame], pl.DataFrame]  # the output for one block

_MOST_SHAPES = 10_000  # a column with more does not hold amounts, and will fail the job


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
    bids_from: None = None,
    responds: None = None,
    landscape: bool = False,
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
    unless `skip_invalid`. Budgets, `bids_from`, `responds` and `landscape` are refused.
    Where amounts are text or a column states currencies, a first job looks over those columns.
    """
    if budgets is not None or budget_column is not None:
        raise InputError(
            "Spark cannot replay budgets: they tie each auction to the ones before it, and Spark "
            "clears auctions apart. Use bidclear.replay, or work out multipliers elsewhere and "
            "name their column in multiplier_column."
        )
    if bids_from is not None or responds is not None or landscape:
        raise InputError(
            "Spark takes no bids_from, responds or landscape: they weigh all of an advertiser's "
            "auctions together, and Spark clears auctions apart. Run bidclear.replay on a sample "
            "of whole auctions, join the factors in its `responses` to the frame, and name their "
            "column in multiplier_column."
        )
    options = ReadOptions.from_keywords(columns, None, decimal, None, repeats, missing)
    request = Request(
        click_rates=click_rates,
        click_rate_columns=click_rate_columns,
        mechanism=mechanism,
        ties=ties,
        cpc_decimals=cpc_decimals,
        multiplier_column=multiplier_column,
        keep=keep,
        skip_invalid=skip_invalid,
    )
    return _run(frame, options, request.checked(), _sales)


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
    options = ReadOptions.from_keywords(columns, None, decimal, None, repeats, missing)
    request = Request(click_rates, click_rate_columns, multiplier_column=multiplier_column)
    request = request._replace(ties="priority")  # which accepts any log
    return _run(frame, options, request.checked(), _problems)


def _sales(plan: Plan, block: pl.DataFrame) -> pl.DataFrame:
    results, _, bad = plan.clear(block)
    if not plan.request.skip_invalid:
        checking.refuse(bad, " Or leave such auctions out with skip_invalid=True.")
    return next(iter(results)).sales


def _problems(plan: Plan, block: pl.DataFrame) -> pl.DataFrame:
    _, _, bad = plan.clear(block)
    return bad.select("auction", PROBLEM).unique("auction", maintain_order=True)


def _run(frame: DataFrame, options: ReadOptions, request: Request, rows_of: RowsOf) -> DataFrame:
    try:
        from pyspark.sql import DataFrame
        from pyspark.sql.pandas.types import from_arrow_schema
    except ImportError:
        raise ImportError('bidclear.spark needs PySpark: pip install ".[spark]".') from None
    if not isinstance(frame, DataFrame):
        raise InputError(f"frame is a {type(frame).__name__}. Use bidclear.replay without Spark.")
    if options.repeats == "last":
        raise InputError('repeats="last" needs a file\'s order, which Spark lacks. Use "highest".')
    slots, header = read_slots(request), [tidy_name(name) for name in frame.columns]

    def open_log(name: str, frames: Iterable[pl.DataFrame]) -> Log:
        """`frames` hold just the columns in use."""
        source = Source(
            name, header, lambda _: iter(frames), is_typed=True, reading=options.begin(name)
        )
        return Log([Part(source)], options, request, slots.names)

    log = open_log("the data frame", [])
    plan = make_plan(log, slots, options.repeats)
    options.finish()
    # Columns go by position from here on: Spark would take a dot in a header for a path.
    frame = frame.toDF(*map(str, range(len(header)))).select(*map(str, log.first.positions))
    types = frame.limit(0).toArrow().schema
    sample = _sample(frame, pl.DataFrame(types.empty_table()), log.first.text_positions)

    def output(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FileNotice)  # the driver has given them
            partition = open_log("its partition", _larger(batches, types))
        partition.first.learn(sample)
        for block in as_they_come(partition.batches(), check=False):
            yield _arrow(rows_of(plan, block))

    schema = from_arrow_schema(next(output([])).schema)  # a run on no rows gives the columns
    auction = str(header.index(log.headers["auction"]))
    grouped = frame.repartition(auction).sortWithinPartitions(auction)
    return grouped.mapInArrow(
        lambda rows: (x for part in output(rows) for x in part.to_batches()), schema
    )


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
