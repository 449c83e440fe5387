import gzip
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from support.logs import ad_log, by_name, loop_over_solve, market_log, sale_rows

from bidclear import InputError, ads, replay
from bidclear.files.formats import records, sources
from bidclear.logs import grouping, market_logs, running, spool
from bidclear.logs.names import distinct_of

RATES = [0.07, 0.03, 0.03]


@pytest.fixture
def small_batches(monkeypatch):
    """Make a few thousand rows take the routes of many millions."""
    monkeypatch.setattr(records, "BATCH_ROWS", 400)
    monkeypatch.setattr(sources, "BLOCK_BYTES", 9000)
    monkeypatch.setattr(grouping, "BLOCK_ROWS", 150)
    monkeypatch.setattr(grouping, "_SPILLED_ROWS", 700)
    monkeypatch.setattr(spool, "_ROWS_IN_MEMORY", 50)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ties", "columns"),
    [
        ("envy-free", ()),
        ("envy-free", ("max_price", "reserve_price", "outside_option")),
        ("priority", ("max_price", "reserve_price", "priority")),
        ("priority", ("max_price", "bidder_reserve_price")),
        ("envy-free", ("max_price", "item_scale")),
    ],
)
def test_replay_equals_a_loop_over_solve(ties, columns):
    log = market_log(1, columns=columns)
    sales, revenue, welfare = loop_over_solve(log, ties)
    result = replay(log, ties=ties)
    assert sale_rows(result.sales) == sales
    assert (result.auctions, result.sold, result.welfare) == (150, len(sales), welfare)
    assert result.revenue == (pytest.approx(revenue) if "item_scale" in columns else revenue)
    assert result.items == log.n_unique(["auction", "item"])
    assert result.spend["spend"].sum() == pytest.approx(revenue)
    assert result.spend["won"].sum() == len(sales)


@pytest.mark.slow
def test_large_auctions_stay_sparse(monkeypatch):
    monkeypatch.setattr(market_logs, "_MOST_PADDED", 20)
    log = market_log(2)
    assert sale_rows(replay(log).sales) == loop_over_solve(log, "envy-free")[0]


@pytest.mark.slow
@pytest.mark.parametrize("grouped", [True, False])
@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet", "jsonl"])
def test_batches_order_and_format_change_nothing(request, tmp_path, monkeypatch, grouped, ending):
    log, path = market_log(3), tmp_path / f"log.{ending}"
    whole = replay(log, ties="priority")
    request.getfixturevalue("small_batches")
    if grouped:
        log = log.sort("auction", descending=True)
        monkeypatch.setattr(running, "regrouped", None)  # a grouped log never goes to disk
    if ending == "csv.gz":
        path.write_bytes(gzip.compress(log.write_csv().encode()))
    else:
        {"csv": log.write_csv, "parquet": log.write_parquet, "jsonl": log.write_ndjson}[ending](
            path
        )
    shares = []
    result = replay(path, ties="priority", threads=3, progress=lambda a, b: shares.append(a / b))
    assert result.sales.equals(whole.sales)
    assert result.spend.equals(whole.spend)
    assert (result.auctions, result.revenue) == (whole.auctions, whole.revenue)
    assert len(shares) > 1
    assert shares[-1] == 1
    result.write_sales(tmp_path / "sales.parquet")
    assert sale_rows(pl.read_parquet(tmp_path / "sales.parquet")) == sale_rows(whole.sales)
    with pytest.raises(InputError, match=r"an input|names no format"):
        result.write_sales(path)


def test_a_glob_a_list_and_pandas(tmp_path):
    log = market_log(4, auctions=30)
    for number, part in enumerate(log.iter_slices(200)):
        part.write_csv(tmp_path / f"part{number}.csv")
    expected = replay(log).sales
    assert replay(tmp_path / "part*.csv").sales.equals(expected)
    assert replay([*tmp_path.iterdir(), tmp_path / "part0.csv"]).sales.equals(expected)
    import pandas as pd

    assert replay(pd.DataFrame(log.to_dict(as_series=False))).sales.equals(expected)
    with pytest.raises(InputError, match="no file matches"):
        replay(tmp_path / "other*.csv")
    log.drop("max_price").write_csv(tmp_path / "part9.csv")
    with pytest.raises(InputError, match="same columns"):
        replay(tmp_path / "part*.csv")


def one_by_one(log, **options):
    sales = []
    for (auction,), rows in log.sort("auction").group_by("auction", maintain_order=True):
        rows = rows.sort(
            x
            for key in ("priority", "advertiser", "ad")
            if key in rows.columns
            for x in by_name(key)
        )
        own = {x: rows[x].to_list() for x in ("max_cpc", "min_cpc", "quality") if x in rows.columns}
        if "goal" in rows.columns:
            own["goals"] = rows["goal"].to_list()
        if "reserve_price" in rows.columns:
            own["reserve_prices"] = rows["reserve_price"][0]
        if "excluded_slots" in rows.columns:
            own["eligible"] = [[not x, True, not x] for x in rows["excluded_slots"]]
        result = ads.auction(rows["bid"], RATES, advertisers=rows["advertiser"], **own, **options)
        for sale in result.sales:
            ad = [rows["ad"][sale.ad]] if "ad" in rows.columns else []
            amounts = map(float, (sale.cost, sale.value, sale.cpc, sale.clicks))
            sales.append((auction, sale.slot, sale.advertiser, *ad, *amounts))
    return sales


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", ["equilibrium", "gsp", "vcg", "first-price"])
@pytest.mark.parametrize(
    "columns",
    [
        (),
        ("max_cpc", "quality", "reserve_price"),
        ("max_cpc", "quality", "goal", "ad"),
        ("max_cpc", "min_cpc", "quality", "goal", "ad", "priority", "excluded_slots"),
    ],
)
def test_ad_logs_equal_a_loop_over_auction(mechanism, columns):
    log, options = ad_log(5, columns), {"mechanism": mechanism, "cpc_decimals": 2 + len(columns)}
    assert replay(log, click_rates=RATES, **options).sales.rows() == one_by_one(log, **options)


def test_ad_logs_under_the_papers_rule():
    log = ad_log(6, ("max_cpc", "quality", "reserve_price"))
    result = replay(log, click_rates=RATES, ties="envy-free")
    assert result.sales.rows() == one_by_one(log, ties="envy-free")


def test_quality_without_click_rates_is_an_ad_auction_for_one_slot():
    log = pl.DataFrame({"auction": 1, "bidder": ["a", "b"], "bid": [2, 3], "quality": [1.0, 0.5]})
    assert replay(log).sales.select("bidder", "cpc").rows() == [("a", 1.5)]


def test_comparison_and_sweep_equal_separate_replays():
    log = market_log(7, auctions=40)
    result = replay(log, compare=True, reserve_sweep=[0.5, 0, 0.2])
    assert result.comparison.height == 5
    for mechanism, ties, *figures in result.comparison.rows():
        alone = replay(log, mechanism=mechanism, ties=ties)
        assert figures == [alone.sold, alone.fill_rate, alone.revenue, alone.welfare]
    assert result.sweep["reserve"].to_list() == [0, 0.2, 0.5]
    for reserve, sold, _, revenue, _ in result.sweep.rows():
        alone = replay(log.with_columns(reserve_price=reserve))
        assert (sold, revenue) == (alone.sold, alone.revenue)
    clicks = ad_log(7, ("max_cpc", "min_cpc", "quality"), 40)
    swept = replay(clicks, click_rates=RATES, reserve_sweep=[0.6]).sweep["revenue"][0]
    assert swept == replay(clicks.with_columns(min_cpc=0.6), click_rates=RATES).revenue


def test_mechanisms_on_a_market_log():
    log = pl.DataFrame({"auction": 1, "bidder": [*"abc"], "value": [9, 7, 2], "reserve_price": 3})
    revenues = replay(log, compare=True).comparison["revenue"]
    assert revenues.to_list() == [7, 7, 7, 7, 9]


def test_long_exact_numbers_stay_exact():
    for values in ([10**15, 10**15 + 1], [Decimal(1), Decimal("1.0000000000001")]):
        result = replay(pl.DataFrame({"auction": 1, "bidder": ["a", "b"], "value": values}))
        assert (sale_rows(result.sales), result.rounded) == (
            [(1, "item", "b", float(values[0]))],
            0,
        )
    floats = pl.DataFrame({"auction": 1, "bidder": ["a", "b"], "value": [1.0, 1.0000000000001]})
    assert (replay(floats).sales["bidder"][0], replay(floats).rounded) == ("a", 1)


BAD = """auction,bidder,value,reserve_price
good,a,5,1
twice,a,5,1
text,a,tbd,1
good,b,3,1
twice,a,7,1
text,b,4,1
reserves,a,5,1
reserves,b,4,2
"""


def test_a_bad_auction_is_named_or_set_aside(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(BAD)
    with pytest.raises(InputError, match=r"(?s)auction 'reserves': .*row 9.*--skip-invalid"):
        replay(path)
    result = replay(path, skip_invalid=True)
    assert (result.auctions, result.skipped, result.revenue) == (1, 3, 3)
    assert sorted(result.invalid["row"]) == [3, 4, 6, 7, 8, 9]
    assert "'tbd'" in result.invalid.filter(row=7)["problem"][0]
    assert replay(path, skip_invalid=True, repeats="highest").revenue == 3 + 1 + 4


def test_the_last_repeat_is_the_last_in_the_files(tmp_path):
    (tmp_path / "1.csv").write_text("auction,bidder,value\nx,b,4\nx,c,1\nx,a,9\n")
    (tmp_path / "2.csv").write_text("auction,bidder,value\nx,a,2\n")
    assert sale_rows(replay(tmp_path / "*.csv", repeats="last").sales) == [("x", "item", "b", 2)]


def test_the_highest_of_equal_repeats_does_not_depend_on_order():
    log = pl.DataFrame({"auction": 1, "bidder": [*"aab"], "bid": 2, "quality": [1.0, 3.0, 2.0]})
    for rows in (log, log.reverse()):
        assert replay(rows, repeats="highest").sales["bidder"].to_list() == ["a"]


@pytest.mark.parametrize("options", [{}, {"click_rates": RATES}])
def test_an_empty_log(tmp_path, options):
    (tmp_path / "log.csv").write_text("auction,bidder,value\n")
    result = replay(tmp_path / "log.csv", compare=True, **options)
    assert (result.auctions, result.revenue, result.sales.height, result.spend.height) == (0,) * 4


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (("bidder_reserve_price",), {}, "--ties priority"),
        (("outside_option",), {"mechanism": "gsp"}, "only the equilibrium"),
        ((), {"mechanism": "dutch"}, "not an option"),
        ((), {"reserve_sweep": [1, -1]}, r"reserve_sweep\[1\] is -1"),
        ((), {"click_rates": []}, "click_rates is empty"),
        ((), {"threads": 0}, "threads is 0"),
    ],
)
def test_bad_options(columns, options, message):
    with pytest.raises(InputError, match=message):
        replay(market_log(8, 3, columns), **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_ebay_log(shared):
    columns = {"auction": "auctionid", "value": "bid", "reserve_price": "openbid"}
    result = replay(shared / "data/ebay_bids.csv", columns=columns, repeats="highest", missing="NA")
    assert (result.sold, result.revenue) == (628, 210519.62)


@pytest.mark.parametrize("kind", [pl.Int32, pl.String, pl.Categorical, pl.Float64])
def test_ties_between_numbered_bidders_do_not_depend_on_their_type(kind):
    bidders = pl.Series([10, 9]).cast(pl.String if kind == pl.Categorical else kind).cast(kind)
    log = pl.DataFrame({"auction": 1, "bidder": bidders, "value": 5})
    assert str(replay(log).sales["bidder"][0]) == "9"


def test_float32_keeps_its_meaning_beside_float64(tmp_path):
    log = pl.DataFrame({"bidder": ["a", "b"], "value": [3.3, 2.1]})
    for auction, kind in enumerate([pl.Float32, pl.Float64]):
        part = log.cast({"value": kind}).with_columns(auction=auction)
        part.write_parquet(tmp_path / f"{auction}.parquet")
    assert replay(tmp_path / "*.parquet").sales["price"].to_list() == [2.1, 2.1]


def test_an_empty_name_in_a_frame_is_no_name():
    with pytest.raises(InputError, match="there is no bidder"):
        replay(pl.DataFrame({"auction": 1, "bidder": ["a", ""], "value": [1, 5]}))


@pytest.mark.parametrize("count", [5, 2**13, 2**13 + 1, 70_000])
def test_names_are_numbered_however_many_differ(count):
    names = pl.Series(np.random.default_rng(0).permutation(100_000) % count)
    distinct, positions = distinct_of(names)
    assert distinct.to_list() == names.unique(maintain_order=True).to_list()
    assert distinct.gather(positions).equals(names)
