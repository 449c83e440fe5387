"""The Spark adapter, on real local Spark."""

import importlib.util
import os
import shutil
import sys

import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.ad_auctions import as_log, auctions, on_fractions
from support.logs import ad_log, loop_over_solve, market_log, sale_rows

import bidclear

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def spark(needs):
    needs(importlib.util.find_spec("pyspark"), 'Spark is absent: pip install ".[spark]"')
    needs(shutil.which("java") or os.environ.get("JAVA_HOME"), "Java is absent, and Spark needs it")
    from pyspark.sql import SparkSession

    os.environ["PYSPARK_PYTHON"] = sys.executable
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "5",
        "spark.sql.adaptive.enabled": "false",  # it would merge these small partitions
        "spark.sql.execution.arrow.maxRecordsPerBatch": "70",
    }
    session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    yield session
    session.stop()


def to_spark(spark, log):
    return spark.createDataFrame(log.to_arrow()).repartition(3)


def test_the_times_in_a_file_that_spark_wrote_are_in_utc(spark, tmp_path):
    import pyarrow.parquet as parquet

    query = "SELECT 1 auction, 'a' bidder, 1 value, TIMESTAMP '2026-03-10 02:00:00Z' time"
    spark.sql(query).coalesce(1).write.parquet(str(tmp_path / "log"))
    (file,) = (tmp_path / "log").glob("*.parquet")
    assert parquet.read_metadata(file).schema.column(3).physical_type == "INT96"
    days = bidclear.replay(file, by="day", timezone="America/New_York").groups["day"]
    assert list(map(str, days)) == ["2026-03-09"]


@pytest.mark.parametrize("ties", ["envy-free", "priority"])
def test_spark_local_replay_and_solve_agree(spark, ties):
    log = market_log(1)
    local = bidclear.replay(log, ties=ties).sales
    sales = bidclear.spark.replay(to_spark(spark, log), ties=ties)
    assert sales.rdd.getNumPartitions() == 5
    found = pl.DataFrame(sales.toArrow()).sort("auction", "item")
    assert found.equals(local.sort("auction", "item"))
    assert sale_rows(found) == loop_over_solve(log, ties)[0]


def test_ad_logs_with_other_headers(spark):
    log = ad_log(2, ("max_cpc", "quality", "goal", "ad")).rename({"auction": "req.id"})
    options = {"click_rates": [0.07, 0.03], "columns": {"auction": "req.id"}}
    found = pl.DataFrame(bidclear.spark.replay(to_spark(spark, log), **options).toArrow())
    assert found.sort("auction", "item").equals(bidclear.replay(log, **options).sales)


def test_repeats(spark):
    frame = to_spark(spark, pl.DataFrame({"auction": "x", "bidder": [*"aab"], "value": [1, 5, 3]}))
    assert bidclear.spark.replay(frame, repeats="highest").collect()[0].price == 3
    with pytest.raises(bidclear.InputError, match="needs a file's order"):
        bidclear.spark.replay(frame, repeats="last")
    with pytest.raises(Exception, match=r"auction 'x'.*is repeated"):
        bidclear.spark.replay(frame).collect()


@settings(max_examples=2, phases=[Phase.generate])
@given(st.lists(auctions(slots=(3, 3), for_log=True), min_size=40, max_size=40))
def test_ad_auctions_against_fractions(spark, some):
    logs = [as_log(terms, auction) for auction, terms in enumerate(some)]
    log, options = pl.concat(log for log, _ in logs), logs[0][1]
    found = pl.DataFrame(bidclear.spark.replay(to_spark(spark, log), **options).toArrow())
    assert found.sort("auction", "item").select("auction", "item", "ad", "cpc").rows() == [
        (auction, slot, ad, float(cpc))
        for auction, terms in enumerate(some)
        for slot, ad, cpc in on_fractions(terms)
    ]


def test_a_frame_has_one_decimal_mark_and_one_currency(spark):
    bids = ["1.250", "1.100"] * 9 + ["2,50", "1"]
    log = pl.DataFrame({"auction": [at // 2 for at in range(20)], "bidder": [*"ab"] * 10})
    sales = bidclear.spark.replay(to_spark(spark, log.with_columns(bid=pl.Series(bids))))
    assert sorted(row.price for row in sales.collect()) == [1] + [1100] * 9
    two = pl.DataFrame({"auction": [0, 1], "bidder": "a", "bid": 2, "cur": ["USD", "JPY"]})
    with pytest.raises(Exception, match="another currency"):
        bidclear.spark.replay(to_spark(spark, two)).collect()


def test_unused_columns_and_time_zones_do_not_matter(spark):
    spark.conf.set("spark.sql.session.timeZone", "+05:30")
    try:
        frame = spark.sql(
            "SELECT timestamp_seconds(id DIV 2) AS auction, id % 2 AS bidder, id AS value, "
            "1 AS note, 2 AS note, INTERVAL 1 MONTH AS age FROM range(2, 6)"
        )
        sales = sorted(
            (row.auction[:19], row.price) for row in bidclear.spark.replay(frame).collect()
        )
    finally:
        spark.conf.unset("spark.sql.session.timeZone")
    assert sales == [("1970-01-01 00:00:01", 2), ("1970-01-01 00:00:02", 4)]


def test_multipliers_slots_kept_columns_and_invalid_auctions(spark):
    log = ad_log(3, ("max_cpc", "quality"), 30).with_columns(
        pace=(pl.col("bid") * 7 % 1 + 0.3).sqrt(),
        slots=pl.col("auction") % 3,
        site=pl.col("auction").cast(pl.String),
        bid=pl.when(pl.col("auction") == 4).then(-1).otherwise("bid"),
    )
    reading = {"click_rates": [0.07, 0.03], "multiplier_column": "pace"}
    frame, options = to_spark(spark, log), reading | {"keep": "site", "skip_invalid": True}
    found = pl.DataFrame(bidclear.spark.replay(frame, **options).toArrow())
    assert found.sort("auction", "item").equals(bidclear.replay(log, **options).sales)
    (bad,) = bidclear.spark.invalid(frame, **reading).collect()
    assert (bad.auction, "is negative" in bad.problem) == (4, True)
    with pytest.raises(bidclear.InputError, match="tie each auction to the ones before"):
        bidclear.spark.replay(frame, budgets={"ann": 1})
    with pytest.raises(bidclear.InputError, match=r"auctions together.*multiplier_column"):
        bidclear.spark.replay(frame, bids_from="gsp")
    with pytest.raises(bidclear.InputError, match="responds"):
        bidclear.spark.replay(frame, responds="spend")
