"""What an analyst asks of a replay: groups, each advertiser's share, the best reserve, slots."""

import polars as pl
import pytest
from support.files import save
from support.logs import ad_log, market_log

from bidclear import InputError, replay
from bidclear.logs import grouping

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")

RATES = {"click_rates": [0.07, 0.03, 0.03]}
FIGURES = ("auctions", "items", "sold", "fill_rate", "revenue", "welfare")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "options"),
    [
        (market_log(1, 40, ("max_price", "outside_option")), {}),
        (ad_log(1, ("max_cpc", "quality"), 40), RATES),
    ],
    ids=["markets", "ads"],
)
def test_each_group_equals_a_replay_of_it_alone(monkeypatch, log, options):
    monkeypatch.setattr(grouping, "BLOCK_ROWS", 200)
    digit = pl.col("auction").cast(pl.String).str.tail(1)
    log = log.with_columns(site=digit.replace_strict({"1": "x", "2": "x", "3": None}, default="y"))
    options = options | {"compare": True, "reserve_sweep": [0, 0.3]}
    result = replay(log, by="site", **options)
    assert sorted(result.groups["site"], key=str) == [None, "x", "y"]
    assert result.revenue == replay(log, **options).revenue
    for row in result.groups.rows(named=True):
        of_site = pl.col("site").eq_missing(row["site"])
        alone = replay(log.filter(of_site), **options)
        assert [row[name] for name in FIGURES] == [getattr(alone, name) for name in FIGURES]
        for name in ("comparison", "sweep", "best_reserves"):
            assert getattr(result, name).filter(of_site).drop("site").equals(getattr(alone, name))


def test_by_day_and_hour_in_a_zone_and_kept_columns(tmp_path):
    rows = "1,a,5,2026-03-10T22:10Z,007\n1,b,3,2026-03-10T23:05Z,x\n2,a,2,2026-03-10T23:10Z,\n"
    path = save(tmp_path, f"auction,bidder,value,timestamp,Ad group\n{rows}")
    by_day = replay(path, by="day", timezone="Europe/Berlin").groups
    assert [(str(day), x) for day, x in by_day.select("day", "revenue").rows()] == [
        ("2026-03-10", 3),
        ("2026-03-11", 0),
    ]
    result = replay(path, by="hour", keep="Ad group", timezone="Europe/Berlin")
    assert result.groups["hour"].to_list() == [0, 23]
    assert result.sales["Ad group"].to_list() == ["007", None]


def test_released_frames_keep_their_columns():
    result = replay(ad_log(2, (), 5), **RATES, compare=True, reserve_sweep=[0])
    assert result.comparison.columns == ["mechanism", "ties", *FIGURES[2:]]
    assert result.sweep.columns == ["reserve", *FIGURES[2:]]
    assert result.spend.columns == ["bidder", "won", "spend"]


def test_who_gains_and_who_loses():
    log = ad_log(3, ("max_cpc", "quality", "goal"), 25)
    frame = replay(log, **RATES, compare=True).advertisers
    assert frame.columns == [
        "bidder",
        "mechanism",
        "ties",
        "won",
        "spend",
        "clicks",
        "cpc",
        "value",
    ]
    assert frame.height == 5 * frame["bidder"].n_unique()
    for row in frame.filter(ties="priority", bidder="ann").rows(named=True):
        sales = replay(log, **RATES, mechanism=row["mechanism"]).sales.filter(bidder="ann")
        spend, clicks, value = sales.select("price", "clicks", "value").sum().row(0)
        found = [row[name] for name in ("won", "spend", "clicks", "cpc", "value")]
        assert found == pytest.approx([sales.height, spend, clicks, spend / clicks, value])


def test_the_best_reserve_is_judged_on_auctions_that_did_not_choose_it():
    def lone_bids(values):
        return pl.DataFrame({"auction": range(len(values)), "bidder": "a", "value": values})

    halves = replay(lone_bids([1] * 400), by="auction", reserve_sweep=[0]).best_reserves["held_out"]
    assert 170 < halves.sum() < 230
    count = halves.sum()
    result = replay(lone_bids([2 if out else 9 for out in halves]), reserve_sweep=[1, 2, 9])
    assert result.best_reserves.rows() == [(9, count, 0, 0, 0)]
    result = replay(lone_bids([9 if out else 2 for out in halves]), reserve_sweep=[1, 2, 9])
    assert result.best_reserves.rows() == [(2, count, 2 * count, 0, 2 * count)]


def test_a_slots_column():
    log = ad_log(4, ("max_cpc", "min_cpc", "quality"), 24)
    log = log.with_columns(slots=(pl.col("auction") % 5).replace(4, None))
    result = replay(log, **RATES)
    parts = [
        replay(
            log.filter(pl.col("slots").fill_null(3) == k).drop("slots"),
            click_rates=RATES["click_rates"][:k],
        )
        for k in (1, 2, 3)
    ]
    assert result.sales.equals(pl.concat(part.sales for part in parts).sort("auction", "item"))
    assert (result.auctions, result.items) == (24, sum(part.items for part in parts))
    assert replay(log, **RATES, columns={"slots": ""}).items == 72
    assert replay(log.rename({"slots": "slot"}), **RATES).items == 72


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"by": "site"}, "no column 'site' for by"),
        ({}, {"by": "day"}, "no column 'time'"),
        ({}, {"by": "advertiser"}, "the same throughout an auction"),
        ({}, {"by": 3}, "Give the header"),
        ({}, {"keep": ["price"]}, "already"),
        ({"tags": [1]}, {"keep": "tags"}, "names, numbers or times"),
        ({"slots": 4}, {}, "'4' is not a number of slots from 0 to 3"),
        ({"slots": 1.5}, {}, "is not a number of slots"),
        ({"slots": pl.col("bid")}, {}, "has the slots 1 here, but 2"),
    ],
)
def test_bad_input(change, options, message):
    log = pl.DataFrame({"auction": 1, "advertiser": [*"ab"], "bid": [2, 1]}).with_columns(**change)
    with pytest.raises(InputError, match=message):
        replay(log, **RATES, **options)


def test_an_empty_log(tmp_path):
    path = save(tmp_path, "auction,time,advertiser,bid,site\n")
    result = replay(path, budgets={"a": 1}, by="site", compare=True, reserve_sweep=[1])
    assert (result.revenue, result.groups.height, result.budgets.height) == (0, 0, 0)
