import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ad_auctions import MECHANISMS
from support.files import run, save
from support.strategies import examples

from bidclear import InputError, ads, replay
from bidclear.files.formats import records, sources
from bidclear.logs import grouping, time_order

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")

NAMES = [*"abcdef"]
START = datetime(2026, 3, 28, 21, tzinfo=UTC)  # Berlin's next day has 23 hours
TRAFFIC = [1 + hour % 5 for hour in range(24)]


@st.composite
def days(draw):
    """A log in order of time, over two midnights, and the options that replay it with budgets."""
    rng, count = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 70))
    digits, scale = draw(st.sampled_from([1, 2, 15])), draw(st.sampled_from([1, 30]))
    minutes = np.sort(rng.integers(0, draw(st.sampled_from([4, 60, 1700])), count))
    rows = [
        {
            "auction": auction,
            "time": START + timedelta(minutes=int(minute)),
            "advertiser": name,
            "campaign": [None, "x", "y"][rng.integers(3)],
            "bid": round(rng.uniform(0, 3), digits) if rng.random() < 0.99 else 1e18,
            "max_cpc": 2.0,
            "min_cpc": 0.1 * (auction % 2),
            "quality": round(rng.random(), digits) * scale,
        }
        for auction, minute in enumerate(minutes)
        for name in sorted(rng.choice(NAMES, rng.integers(1, 7), replace=False).tolist())
    ]
    options = {
        "budgets": {name: round(rng.uniform(0, 4) * scale, digits) for name in NAMES[:4]},
        "pacing": draw(st.sampled_from(["smooth", "none"])),
        "timezone": draw(st.sampled_from(["UTC", "Europe/Berlin"])),
        "mechanism": draw(st.sampled_from(MECHANISMS)),
        "traffic": TRAFFIC,
        "click_rates": [0.5, 0.2],
    }
    return pl.DataFrame(rows), options


@examples(100)
@given(days(), st.booleans())
def test_replay_equals_a_loop_over_auction_and_never_overspends(day, has_more):
    log, options = day
    daily, zone = options["budgets"], {x: options[x] for x in ("pacing", "traffic", "timezone")}
    budgets, evenings = ads.Budgets(daily, **zone), [0] * 20 + [1] * 4
    stated = [(name, None, amount, None, None) for name, amount in daily.items()]
    if has_more:
        stated[0] = "a", None, daily["a"], daily["b"] * 2, "20-24"
        stated += [("b", "x", daily["c"], None, None), ("e", "y", daily["d"], daily["a"], None)]
        stated += [("f", None, None, daily["c"], None)]
        for name, campaign, limit, total, hours in stated:
            budgets.set(name, limit, total=total, hours=hours and evenings, campaign=campaign)
    header = "advertiser", "campaign", "daily", "total", "hours"
    table = pl.DataFrame(stated, header, orient="row")
    if has_more and log.height % 2:
        first, second = date(2026, 3, 28), date(2026, 3, 29)
        schedules = {
            "c": (second, None, False),
            "d": (None, None, True),
            "f": (None, second, False),
        }
        schedules["a"] = None, first, False
        for name, (from_, until, paused) in schedules.items():
            budgets.set(name, from_=from_, until=until, paused=paused)
        rows = [(name, *own) for name, own in schedules.items()]
        more = pl.DataFrame(rows, ("advertiser", "from", "until", "paused"), orient="row")
        table = table.join(more, "advertiser", "left", maintain_order="left")
    options |= {"budgets": table, "columns": {"ad": ""}}
    expected = []
    for (auction, time), rows in log.group_by("auction", "time", maintain_order=True):
        terms = {name: rows[name].to_numpy() for name in ("max_cpc", "min_cpc", "quality")}
        result = ads.auction(
            rows["bid"].to_numpy(),
            options["click_rates"],
            **terms,
            advertisers=rows["advertiser"].to_list(),
            campaigns=rows["campaign"].to_list(),
            mechanism=options["mechanism"],
            budgets=budgets,
            time=time,
        )
        for sale in result.sales:
            assert budgets.charge(sale.advertiser, sale.cost, campaign=sale.campaign) == sale.cost
            expected.append((auction, sale.slot, sale.advertiser, float(sale.cpc), time))
    result = replay(log, **options)
    assert result.sales.select("auction", "item", "bidder", "cpc", "time").rows() == expected
    sales = result.sales.join(
        log, left_on=("auction", "bidder"), right_on=("auction", "advertiser")
    )
    for row in result.budgets.rows(named=True):
        own = sales.filter(bidder=row["bidder"])
        own = own.filter(campaign=row["campaign"]) if row.get("campaign") else own
        spent = own.filter(pl.col("time").dt.date() == row["day"])["price"].sum()
        assert spent == pytest.approx(row["spend"], abs=1e-9)
        assert row["budget"] is None or row["spend"] <= row["budget"]
        assert row.get("total") is None or own["price"].sum() <= row["total"] + 1e-9


@examples(40)
@given(days(), st.sampled_from(["as it is", "by row", "by auction", "equal times"]))
def test_order_blocks_and_threads_change_nothing(day, shuffle):
    log, options = day
    options |= {"traffic": None, "reserve_sweep": [0.5]}
    whole = replay(log, **options, threads=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records, "BATCH_ROWS", 50)
        patch.setattr(grouping, "BLOCK_ROWS", 30)
        if shuffle == "by row":
            log = log.sample(fraction=1, shuffle=True, seed=0)
        elif shuffle == "by auction":
            log = log.reverse()
        else:  # a log in order of time never goes to disk
            log = log.sort("time", "auction", descending=[False, shuffle == "equal times"])
            patch.setattr(time_order, "sorted_on_disk", None)
        parts = replay(log, **options, threads=3)
    for name in ("sales", "spend", "sweep", "best_reserves", "budgets", "against_plan"):
        assert getattr(parts, name).equals(getattr(whole, name)), name


@examples(30)
@given(days())
def test_unlimited_budgets_change_no_result(day):
    log, options = day
    plain = replay(log, click_rates=options["click_rates"], mechanism=options["mechanism"])
    for budgets in ({}, {"a": None, "b": float("inf")}, dict.fromkeys(NAMES, 1e30)):
        assert replay(log, **options | {"budgets": budgets}).sales.drop("time").equals(plain.sales)


def two_bids(times, **columns):
    """An auction at each time, in which a outbids b and pays 1."""
    log = pl.DataFrame({"auction": range(len(times)), "time": times})
    return log.join(pl.DataFrame({"advertiser": [*"ab"], "bid": [2, 1]} | columns), how="cross")


def winners(log, **options):
    return "".join(replay(log, **{"budgets": {"a": 2}, "pacing": "none"} | options).sales["bidder"])


@pytest.mark.parametrize(
    "time",
    [
        "2026-03-10T14:30:00Z",
        "2026-03-10 15:30",
        "2026/03/10 15:30:00,000",
        "2026-03-10T09:00:00-05:30",
        "2026-03-10T20:15:00.000000000+0545",
        "2026-03-10 14:30:00 UTC",
        "1773153000",
        1773153000,
        1773153000.0,
        1773153000_000,
        1773153000_000_000,
        1773153000_000_000_000,
        Decimal("1773153000.000"),
        datetime(2026, 3, 10, 15, 30),
        datetime(2026, 3, 10, 23, 30, tzinfo=ZoneInfo("Asia/Tokyo")),
    ],
)
def test_every_way_to_state_a_time(time):
    sales = replay(two_bids([time]), budgets={}, timezone="Europe/Berlin").sales
    assert sales["time"].to_list() == [datetime(2026, 3, 10, 14, 30, tzinfo=UTC)]


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("03/04/2026 10:00", "the day or the month first"),
        (20260310, "a date or a count"),
        ("20260310143000", "a date or a count"),
        ("14:30", "is not a time"),
        ("2026-02-30", "is not a time"),
        (-5, "is not a time"),
        ("2026-10-25 02:30", "twice or never in Europe/Berlin"),
        (datetime(2026, 3, 29, 2, 30), "twice or never in Europe/Berlin"),
        (None, "row 0, column 'time': there is no time"),
    ],
)
def test_doubtful_times_are_refused_or_set_aside(time, message):
    options = {"budgets": {"a": 1}, "timezone": "Europe/Berlin"}
    with pytest.raises(InputError, match=message):
        replay(two_bids([time]), **options)
    assert replay(two_bids([time]), **options, skip_invalid=True).skipped == 1


@pytest.mark.parametrize(
    ("midnight", "hours"), [("2026-03-28T23:00Z", 23), ("2026-10-24T22:00Z", 25)]
)
def test_days_of_23_and_25_hours(midnight, hours):
    start = datetime.fromisoformat(midnight)
    log = two_bids([start + timedelta(hours=hour) for hour in range(hours + 1)])
    assert winners(log, timezone="Europe/Berlin") == "aa" + "b" * (hours - 2) + "a"
    result = replay(log, budgets={"a": 2}, pacing="none", timezone="Europe/Berlin")
    assert result.against_plan.height == 12 * (hours + 24)
    assert result.against_plan.row(12 * hours - 1)[1:] == (2, 2)
    assert result.budgets["ran_out"].to_list() == [start + timedelta(hours=1), None]


@pytest.mark.parametrize(("budget", "hour"), [(2, 17), (0, 0), (5, None)])
def test_a_budget_runs_out_only_when_it_no_longer_enters(budget, hour):
    """The bid is 2 a click, and each win costs 0.1. With under 0.25 left, the floor is too dear."""
    times = [datetime(2026, 3, 10, at) for at in range(22)]
    log = pl.DataFrame({"auction": range(22), "time": times})
    log = log.with_columns(advertiser=pl.lit("a"), bid=2, min_cpc=0.25, quality=0.4)
    result = replay(log, click_rates=[1], budgets={"a": budget}, pacing="none")
    assert result.budgets["ran_out"].dt.hour().item() == hour
    assert result.sold == {17: 18, 0: 0, None: 22}[hour]


def test_an_auction_takes_its_earliest_time_and_equal_times_go_by_name():
    log = two_bids([50, 50, 50, 60]).with_columns(
        auction=pl.Series(["10", "9", "x", "late"]).gather([0, 0, 1, 1, 2, 2, 3, 3])
    )
    log[7, "time"] = 40
    sales = replay(log, budgets={"a": 2}, pacing="none").sales
    assert dict(sales.select("auction", "bidder").rows()) == {
        "late": "a",
        "9": "a",
        "10": "b",
        "x": "b",
    }


def test_long_amounts_in_one_auction_keep_the_order(tmp_path):
    rows = [f"{at},{at},{name},{bid}" for at in range(4) for name, bid in (("a", 2), ("b", 1))]
    rows[1] += "." + "0" * 38 + "1"
    assert winners(save(tmp_path, "auction,time,advertiser,bid\n" + "\n".join(rows))) == "aabb"


def test_budgets_from_a_file_a_frame_or_a_column(tmp_path):
    log = two_bids([1, 2, 3], daily_budget=[2, None])
    log[0, "daily_budget"] = None  # one row is enough to state it
    file = save(tmp_path, "Advertiser;Daily budget\na;2,00 €\nb;\n")
    frame = pl.DataFrame({"advertiser": ["a"], "budget": [2]})
    assert winners(log, budgets=file) == winners(log, budgets=frame) == "aab"
    assert winners(log, budgets=None, budget_column="daily_budget") == "aab"
    renamed = log.rename({"daily_budget": "budget", "time": "when"})
    assert winners(renamed, budgets=None, budget_column="budget", columns={"time": "when"}) == "aab"
    with pytest.warns(UserWarning, match="--budget-column 'daily_budget'"):
        assert winners(log, budgets=None, click_rates=[1]) == "aaa"
    numbered = log.with_columns(pl.col("advertiser").replace_strict({"a": 7, "b": 8}))
    assert replay(numbered, budgets={"7": 2}, pacing="none").sales["bidder"].to_list() == [7, 7, 8]
    with pytest.warns(UserWarning, match="no bids from 'z'"):
        assert replay(log, budgets={"a": 2, "z": 9}).against_plan["plan"].max() == 2


TWO_DAYS = [1_773_144_000 + seconds for seconds in (0, 1, 86_400, 86_401)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Campaign,Budget,Budget type\na,1,Campaign Total", "abbb"),
        ("Campaign,Budget,Budget type\na,1,DailyBudgetStandard", "abab"),
        ("Advertiser,Lifetime budget\na,3", "aaab"),
        ("advertiser,daily,total\na,1,1.5", "abbb"),
        ("Campaign name,Daily budget\na,1", "abab"),
        ("advertiser,campaign,budget\na,x,0.5\na,y,0.5", "abab"),
        ("advertiser,campaign,budget\na,x,5\na,y,5\na,,1", "abab"),
    ],
)
def test_a_file_of_budgets_for_a_log_with_no_campaigns(tmp_path, text, expected):
    assert winners(two_bids(TWO_DAYS), budgets=save(tmp_path, text)) == expected


def test_campaigns_in_the_log_and_its_budgets(tmp_path, capsys):
    log = two_bids(TWO_DAYS).with_columns(
        Flight=pl.col("advertiser") + pl.col("auction").mod(2).cast(pl.String)
    )
    for text in ("advertiser,campaign,total\na,a0,1", "Campaign,Lifetime budget\na0,1"):
        budgets = save(tmp_path, text)
        assert winners(log.rename({"Flight": "campaign"}), budgets=budgets) == "aaba"
        assert winners(log, budgets=budgets, columns={"campaign": "Flight"}) == "aaba"
    with pytest.raises(InputError, match="could be a budget of 'a' or of 'b'"):
        winners(log.with_columns(campaign=pl.lit("a0")), budgets=budgets)
    log.rename({"Flight": "campaign"}).write_csv(path := tmp_path / "log.csv")
    page = tmp_path / "page.html"
    assert "a0" in run(capsys, "replay", path, "--budgets", budgets, "--report", page)[1]
    assert "a0" in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("advertiser,budget,period\na,1,Monthly", "row 2: 'Monthly' is a budget for each month"),
        ("advertiser,daily,Weekly budget\na,1,5", "'Weekly budget' is a budget for each week"),
        ("advertiser,budget,budget type\na,1,soft", "'soft' is no type of budget"),
        ("advertiser,budget,hours\na,1,9 till 5", "as in 9-17"),
        ("advertiser,campaign,daily,total\na,x,1,\na,y,,1", "only some campaigns of 'a'"),
    ],
)
def test_budgets_that_cannot_be_kept_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        winners(two_bids(TWO_DAYS), budgets=save(tmp_path, text))


def test_the_plan_follows_the_logs_traffic_unless_it_is_given(tmp_path):
    log = two_bids([0, 3600, 3601, 3602])
    result = replay(log, budgets={"a": 8})
    assert (result.hindsight, result.against_plan["plan"].gather([11, 23]).to_list()) == (
        True,
        [2, 8],
    )
    week = "weekday,hour,share\n" + "".join(
        f"{d},{h},{d}\n" for h in range(24) for d in range(1, 8)
    )
    for traffic in ([1] * 24, ",".join("1" * 24), save(tmp_path, week)):
        result = replay(log, budgets={"a": 48}, traffic=traffic)
        assert (result.hindsight, result.against_plan["plan"][11]) == (False, 2)


@pytest.mark.slow
def test_comparison_and_sweep_respect_budgets():
    log = two_bids([at * 300 for at in range(40)], quality=[0.5, 0.4])
    options = {"budgets": {"a": 5}, "traffic": TRAFFIC}
    result = replay(log, **options, compare=True, reserve_sweep=[0, 0.9])
    assert result.comparison["pacing"].to_list() == ["smooth"] * 5 + ["none"]
    for row in result.comparison.rows(named=True):
        rule = {name: row[name] for name in ("mechanism", "ties", "pacing")}
        alone = replay(log, **options, **rule)
        assert row["revenue"] == alone.revenue
        assert (
            result.advertisers.filter(**rule, bidder="a")["spend"].item()
            == alone.budgets["spend"].item()
            <= 5
        )
    assert result.sweep["revenue"][1] == replay(log.with_columns(min_cpc=0.9), **options).revenue
    assert result.budgets["day"].to_list() == [date(1970, 1, 1)]


def test_multipliers_from_elsewhere():
    log = two_bids([1], pace=[0.75, None], bid=[2, 1])
    sales = replay(log, multiplier_column="pace", mechanism="first-price").sales
    assert sales.select("bidder", "cpc", "value").rows() == [("a", 1.5, 2)]
    assert replay(two_bids([1], pace=[0.4, 1]), multiplier_column="pace").sales["cpc"].item() == 0.8
    assert replay(log.rename({"pace": "multiplier"}), mechanism="first-price").revenue == 2


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"budgets": {"a": -1}}, r"budgets\['a'\] is -1"),
        ({}, {"budgets": {7: 1, "7": 2}}, "'7' has two"),
        (
            {},
            {"budgets": pl.DataFrame({"advertiser": ["a", "a"], "budget": [1, 2]})},
            "row 1: 'a' has the budget 2 here, but 1",
        ),
        ({}, {"budgets": pl.DataFrame({"advertiser": ["a"], "budget": [-1]})}, "is negative"),
        ({"daily": pl.col("auction")}, {"budget_column": "daily"}, "row 2: 'a' has the budget 1"),
        ({"daily": -1}, {"budget_column": "daily"}, "column 'daily': '-1' is negative"),
        ({}, {"budget_column": "daily"}, "no header 'daily'"),
        ({}, {"budgets": {}, "budget_column": "bid"}, "Keep one"),
        ({}, {"budgets": {}, "multiplier_column": "bid"}, "Keep one"),
        ({}, {"budgets": {}, "pacing": "even"}, "not an option"),
        ({}, {"budgets": {}, "columns": {"time": "when"}}, "no column 'when' for time"),
        ({"item": 1}, {"budgets": {}}, "log of markets"),
        ({}, {"traffic": TRAFFIC}, "only paces budgets"),
        ({}, {"budgets": {}, "traffic": pl.DataFrame({"hour": [1], "share": [1]})}, "each hour"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(InputError, match=message):
        replay(two_bids([1, 2]).with_columns(**change), **options)


def test_the_command(capsys, tmp_path):
    log, page = tmp_path / "log.csv", tmp_path / "page.html"
    two_bids(
        ["2026-03-10 09:00", "2026-03-10 09:30", "2026-03-10 10:00"], advertiser=["<a>", "b"]
    ).write_csv(log)
    budgets = save(tmp_path, "advertiser,budget\n<a>,2\n", "budgets.csv")
    arguments = "replay", log, "--budgets", budgets, "--timezone", "Asia/Tokyo", "--by", "day"
    assert "hindsight" in run(capsys, *arguments, "--report", page)[1]
    html = page.read_text("utf-8")
    assert "Spend against plan" in html and "10:00" in html and "<a>" not in html
    summary = json.loads(run(capsys, *arguments, "--pacing", "none", "--format", "json")[1])
    assert summary["budgets"][0]["ran_out"].startswith("2026-03-10T09:30:00")
    assert summary["groups"][0]["day"] == "2026-03-10"
    for ending in ("xlsx", "json", "parquet"):
        assert run(capsys, *arguments, "-o", tmp_path / f"sales.{ending}")[0] == 0
    assert run(capsys, *arguments, "-o", budgets)[0] == 2


def test_the_pass_for_the_hours_takes_no_rows_from_the_replay(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "BLOCK_BYTES", 2**14)
    rows = "".join(f"a,{at},2026-03-10 12:00,2\n" for at in range(3000))
    (path := tmp_path / "log.csv").write_text(",auction,time,bid\n" + rows)
    result = replay(path, click_rates=[1], budgets={"a": 1}, columns={"advertiser": "1"})
    assert result.auctions == 3000


def test_dates_pauses_and_a_total_that_is_spread_over_its_days():
    times = [datetime(2026, 3, 9) + timedelta(minutes=10 * at) for at in range(5 * 144)]
    rows = [
        (at, time, name, bid)
        for at, time in enumerate(times)
        for name, bid in (("idle", 9), ("ann", 2), ("bob", 0.5))
    ]
    log = pl.DataFrame(rows, ["auction", "time", "advertiser", "bid"], orient="row")
    budgets = {"advertiser": ["ann", "idle"], "daily": [None, 5], "total": [60, None]}
    budgets |= {"from": [date(2026, 3, 10), None], "until": [date(2026, 3, 12), None]}
    result = replay(log, click_rates=[1], budgets=pl.DataFrame(budgets | {"paused": [False, True]}))
    ann, idle = (result.budgets.filter(bidder=name) for name in ("ann", "idle"))
    assert ann["spend"].to_list() == pytest.approx([0, 20, 20, 20, 0], abs=1)
    assert (idle["spend"].sum(), idle["ran_out"].count(), ann["budget"].count()) == (0, 0, 0)
    assert ann["ran_out"].gather([0, 4]).count() == 0
    ends = result.against_plan[287::288]
    assert ends["plan"].to_list() == pytest.approx([0, 20, 20, 20, 0], abs=1)
    assert ends["spend"].to_list() == ann["spend"].to_list()
