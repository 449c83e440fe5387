"""Replay a log that lives in Spark. Needs the extra `spark`."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source, numbered
from bidclear.files.formats.records import open_frame
from bidclear.files.options import FileNotice, ReadOptions
from bidclear.logs import checking
from bidclear.logs.grouping import BLOCK_ROWS, as_they_come
from bidclear.logs.plan import Plan, make_plan, read_slots
from bidclear.logs.reading import Log

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

__all__ = ["replay"]


def replay(
    frame: DataFrame,
    *,
    click_rates: Any = None,
    click_rate_columns: Any = None,
    mechanism: str = "equilibrium",
    ties: str | None = None,
    cpc_decimals: int = 6,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    repeats: str | None = None,
    missing: str | Iterable[str] | None = None,
) -> DataFrame:
    """One row for each sale, as `bidclear.replay(...).sales` has them, and with its options.

    The rows are shuffled by auction, and each partition streams through the kernels as
    Arrow. bidclear must be installed on the workers. A bad auction fails the job, and is named.
    """
    try:
        from pyspark.sql import DataFrame
        from pyspark.sql.pandas.types import from_arrow_schema
    except ImportError:
        raise ImportError('bidclear.spark needs PySpark: pip install ".[spark]".') from None
    if not isinstance(frame, DataFrame):
        raise InputError(f"frame is a {type(frame).__name__}. Use bidclear.replay without Spark.")
    if repeats == "last":
        raise InputError('repeats="last" needs a file\'s order, which Spark lacks. Use "highest".')
    options = ReadOptions.from_keywords(columns, None, decimal, None, repeats, missing)
    slots = read_slots(click_rates, click_rate_columns, cpc_decimals)
    names = None if click_rates is click_rate_columns is None else slots.names
    open_log = functools.partial(Log, options=options, slots=names, rate_headers=click_rate_columns)

    # A run on no rows checks the header and the options here, and gives the result's columns.
    no_rows = pl.DataFrame(frame.limit(0).toArrow())
    log = open_log([no_rows])
    plan = make_plan(log, slots, repeats, mechanism, ties)
    schema = from_arrow_schema(_arrow(next(_sales(plan, log))).schema)
    # Columns go by position from here on: Spark would take a dot in a header for a path.
    frame = frame.toDF(*(f"column{at}" for at in range(no_rows.width)))
    auction = frame.columns[open_frame(no_rows).header.index(log.headers["auction"])]
    work = functools.partial(_replay_partition, plan, open_log, no_rows)
    return frame.repartition(auction).sortWithinPartitions(auction).mapInArrow(work, schema)


def _replay_partition(
    plan: Plan,
    open_log: Callable[[Sequence[object]], Log],
    no_rows: pl.DataFrame,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    def larger_batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        wanted = [pl.nth(at).alias(str(at)) for at in positions]
        frames, first_row = [no_rows.select(wanted)], 1
        for batch in batches:
            frames.append(pl.DataFrame(batch).select(wanted))
            if (height := sum(frame.height for frame in frames)) >= BLOCK_ROWS:
                yield numbered(pl.concat(frames), first_row)
                frames, first_row = frames[:1], first_row + height
        yield numbered(pl.concat(frames), first_row)

    source: Source = replace(open_frame(no_rows), name="its partition", batches=larger_batches)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FileNotice)  # the driver has given them
        log = open_log([source])
    for sales in _sales(plan, log):
        yield from _arrow(sales).to_batches()


def _sales(plan: Plan, log: Log) -> Iterator[pl.DataFrame]:
    for block in as_they_come(log.batches(), check=False):
        (cleared,), invalid = plan.clear(block)
        checking.refuse(invalid, "")
        yield cleared.sales


def _arrow(sales: pl.DataFrame) -> pa.Table:
    """Spark's workers expect plain strings, not the larger kinds that Polars makes."""
    import pyarrow as pa

    table = sales.to_arrow()
    plain = [
        (x.name, pa.string() if sales.schema[x.name] == pl.String else x.type) for x in table.schema
    ]
    return table.cast(pa.schema(plain))
