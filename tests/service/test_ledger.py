"""The ledger and pacing, on both databases."""

import datetime as dt
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import sqlalchemy as sa
from support.service import DAY, NOON

from bidclear import InputError, ads
from bidclear.service import limits
from bidclear.service.ledger import accounts, billing, changes, clocks, reports, traffic
from bidclear.service.ledger.database import Database, read_url
from bidclear.service.ledger.pacing import Pacer
from bidclear.service.ledger.schema import open_schema
from bidclear.service.tokens import Ticket

TODAY, UTC = dt.date(2026, 3, 10), ZoneInfo("UTC")
TOMORROW = TODAY + dt.timedelta(1)


@pytest.fixture
def empty(url):
    database = Database(read_url(url, Path()))
    yield database
    database.close()


@pytest.fixture
def database(empty):
    open_schema(empty, None)
    return empty


def sale(number, cpc, advertiser="a", day=TODAY, slot=1, campaign="", time=NOON):
    return Ticket(number.to_bytes(16), slot, cpc, time, day.toordinal(), advertiser, "ad", campaign)


def charge(database, *sales, now=NOON, today=TOMORROW):
    """What each was charged, or else its status."""
    found = billing.charge(database, sales, now, today)
    return [due if status == "charged" else status for status, due in found]


def change(database, name, day=TODAY, campaign="", now=NOON, **terms):
    return accounts.change(database, (name, campaign), terms, now, day)[1]


def spend(database, first=TODAY, last=TODAY):
    with database.reading() as db:
        rows = reports.report(db, reports.Scope(first, last), (), (), 99)
    return [(name, x.clicks, x.charged, x.unbilled) for (name,), x in rows]


def test_a_click_counts_once_for_each_auction_and_slot(database):
    assert charge(database, sale(1, 5), sale(1, 5), sale(1, 7, "b", slot=2)) == [5, "repeat", 7]
    assert charge(database, sale(1, 5), sale(2, 0)) == ["repeat", 0]
    assert spend(database) == [("a", 2, 5, 0), ("b", 1, 7, 0)]


def test_the_rest_past_a_budget_is_unbilled(database):
    change(database, "a", daily=10)
    assert charge(database, sale(1, 6), sale(2, 6), sale(3, 6)) == [6, 4, 0]
    assert spend(database) == [("a", 3, 10, 8)]
    assert change(database, "a", daily=3).left == 0
    assert charge(database, sale(4, 6)) == [0]
    assert change(database, "a", daily=12).left == 2


@pytest.mark.parametrize("campaign", ["", "x"])
@pytest.mark.parametrize("term", ["daily", "total"])
def test_each_limit_of_either_level_holds_and_a_refund_restores_it(database, campaign, term):
    change(database, "a", campaign=campaign, **{term: 10})
    first, *others = (sale(at, 6, campaign="x") for at in range(4))
    assert charge(database, first, others[0], sale(8, 6, day=TOMORROW, campaign="x")) == [
        6,
        4,
        6 * (term == "daily"),
    ]
    assert charge(database, sale(9, 6, campaign="y")) == [6 * bool(campaign)]
    assert billing.refund(database, [first, first, others[1]], NOON, TOMORROW) == [
        ("refunded", 6), ("repeat", 0), ("not_charged", 0),
    ]  # fmt: skip
    assert charge(database, first, *others[1:]) == ["repeat", 6, 0]


def test_each_day_keeps_its_own_budget(database):
    later = TODAY + dt.timedelta(2)
    for day, daily in ((TODAY, 10), (TOMORROW, 100), (later, None)):
        change(database, "a", day, daily=daily)
    days = (TODAY - dt.timedelta(1), TODAY, TOMORROW, later)
    sales = (sale(at, 500, day=day) for at, day in enumerate(days))
    assert charge(database, *sales, today=later) == [500, 10, 100, 500]


def test_sums_stay_within_64_bits(database):
    most = limits.CPC * limits.PER_UNIT
    for part in range(20):
        charge(database, *(sale(1000 * part + at, most) for at in range(1000)))
    assert spend(database) == [("a", 20_000, limits.TOTAL, limits.TOTAL)]
    charge(database, *(sale(10**6 + at, most, day=TOMORROW) for at in range(1000)))
    assert spend(database, last=TOMORROW) == [("a", 21_000, 10**19, limits.TOTAL)]


def test_clicks_for_the_same_advertisers_in_any_order_take_turns(database):
    for name in "abc":
        change(database, name, daily=100)
    sales = [sale(at, 7, "abcd"[at % 4], campaign="xy"[at % 3 > 0]) for at in range(120)]
    rng = np.random.default_rng(0)
    parts = [
        [sales[at] for at in part] for _ in range(3) for part in rng.permutation(120).reshape(-1, 6)
    ]
    with ThreadPoolExecutor(5) as pool:
        charges = [
            x for part in pool.map(lambda part: charge(database, *part), parts) for x in part
        ]
    assert (charges.count("repeat"), sum(x for x in charges if x != "repeat")) == (240, 510)
    assert spend(database) == [*((x, 30, 100, 110) for x in "abc"), ("d", 30, 210, 0)]


def test_pruning_waits_for_a_trusted_time_and_its_tokens_stay_expired(database):
    clocks.start(database, NOON)
    clocks.keep_records(database, 30)
    old, young = (
        sale(1, 5),
        sale(2, 5, time=NOON + 2 * DAY),
    )  # the latter from a clock that is ahead
    charge(database, old, young)
    for step in range(31 * 24):
        assert step > 30 * 24 or not clocks.prune(database)
        with database.writing() as db:
            assert clocks.take_step(db, step + 1, NOON + 31 * DAY)
    assert clocks.prune(database)
    assert charge(database, old, young) == ["expired", "repeat"]
    assert billing.refund(database, [old], NOON, TODAY) == [("expired", 0)]
    assert spend(database) == [("a", 2, 10, 0)]


def test_a_months_first_clicks_outlast_its_statement(database):
    def is_pruned_after(days):
        with database.writing() as db:
            db.exec_driver_sql(
                f"UPDATE bidclear_settings SET trusted_time = {NOON + days * DAY:.0f}"
            )
        return clocks.prune(database)

    charge(database, sale(1, 5))
    assert list(map(is_pruned_after, (33, 100, 101))) == [False, False, True]


def test_pruning_resumes_within_days_after_a_clock_fell_by_years(database):
    clocks.start(database, NOON)
    clocks.keep_records(database, 30)
    charge(database, sale(1, 5))
    with database.writing() as db:
        clocks.take_step(db, 5, 1000.0)
    for step in range(31 * 24):
        assert step > 30 * 24 or not clocks.prune(database)
        with database.writing() as db:
            clocks.take_step(db, step + 9, NOON + 31 * DAY)
    assert clocks.prune(database)


@pytest.mark.parametrize("old, new, due", [(10, 3, 3), (None, 3, 3), (3, 10, 3), (3, None, 3)])
def test_of_two_days_limits_the_lower_holds_when_a_clock_comes_back(database, old, new, due):
    yesterday = TODAY - dt.timedelta(1)
    clocks.start(database, NOON)
    change(database, "a", yesterday, daily=old)
    change(database, "a", TOMORROW, now=NOON + DAY, daily=new)
    late = sale(2, 50, day=yesterday)
    assert charge(database, sale(1, 50), late, today=TODAY) == [due, old or 50]


def test_a_slow_clock_books_no_refund_before_its_click(database):
    charge(database, sale(1, 5))
    assert billing.refund(database, [sale(1, 5)], NOON - 9 * DAY, TODAY - dt.timedelta(9))
    with database.reading() as db:
        rows = reports.report(db, reports.Scope(dt.date.min, TODAY), ["day"], (), 9)
    assert [(key, x.refunded) for key, x in rows] == [(("a", str(TODAY)), 5)]


def test_a_limit_that_is_lowered_to_the_days_spend_has_run_out(database):
    def has_run_out(daily):
        change(database, "a", daily=daily)
        return accounts.budget_of(database, ("a", ""), TODAY).ran_out is not None

    charge(database, sale(1, 5))
    assert list(map(has_run_out, (20, 3, 4, 20, None))) == [False, True, True, False, False]


@pytest.mark.parametrize("by", [(), ("day",), ("campaign",), ("day", "campaign", "ad")])
def test_a_reports_pages_add_up_to_the_whole_past_idle_advertisers(database, by):
    days = [TODAY + dt.timedelta(at) for at in range(3)]
    sales = [sale(at, 1, f"s{at % 12}", days[at % 3], campaign="xy"[at > 17]) for at in range(36)]
    charge(database, *sales, sale(99, 1, "s1", TODAY))
    scope, pages = reports.Scope(*days[:2]), []
    with database.reading() as db:
        while page := reports.report(db, scope, by, pages[-1][0] if pages else (), 1):
            pages += page
        assert pages == reports.report(db, scope, by, (), 99)
    assert sum(x.charged for _, x in pages) == 25


def test_workers_take_each_step_once_and_as_budgets_does(database):
    hours = "[" + "1, " * 23 + "9]"
    change(database, "a", daily=200 * 10**6)
    change(database, "a", campaign="x", daily=150 * 10**6, hours=hours)
    change(database, "unpaced", daily=20 * 10**6, pacing="none")
    budgets = ads.Budgets(
        {"a": 200}, campaigns={("a", "x"): {"daily": 150, "hours": json.loads(hours)}}
    )
    pacers, keys = (
        [Pacer(database, UTC) for _ in range(3)],
        [("a", ""), ("a", "x"), ("unpaced", "")],
    )
    terms = {
        "advertisers": ["a"],
        "campaigns": ["x"],
        "mechanism": "first-price",
        "budgets": budgets,
    }
    with ThreadPoolExecutor(3) as pool:
        for at in range(20):
            now = NOON + 11.25 * 3600 + 300 * at  # across midnight
            step, day = int(now // 300), dt.datetime.fromtimestamp(now, UTC).date()
            budgets.advance(now)
            (tallies,) = (
                x for x in pool.map(Pacer.claim, pacers, [step] * 3, [now] * 3) if x is not None
            )
            if tallies:
                pacers[0].end_step(step, tallies)
            expected = budgets.multiplier("a"), budgets.multiplier("a", campaign="x"), 1
            found = [accounts.budget_of(database, key, day).multiplier for key in keys]
            assert found == pytest.approx(expected, rel=1e-9)
            for pacer in pacers if at != 8 else ():
                result = ads.auction([3.0], [0.2], **terms, time=now)
                pacer.report(step, keys, np.array([[1, result.revenue, 0]] * 3))
            due = budgets.charge("a", round(result.cpc[0] / 3, 6), campaign="x")
            charge(database, sale(at, round(due * 10**6), day=day, campaign="x"))
    assert max(expected[:2]) < 0.95


def test_a_worker_reads_only_what_has_changed(database, monkeypatch):
    monkeypatch.setattr(changes, "_PAGE", 3)
    following = changes.Changes(database)

    def read(day=TODAY):
        return sorted({x.advertiser + x.campaign for page in following.pages(day) for x in page})

    for name in "abcdefg":
        change(database, name, total=9)
    assert (read(), read()) == ([*"abcdefg"], [])
    charge(database, sale(1, 5, "b"), sale(2, 5, "no budget"))
    for name in "efgh":
        change(database, name, campaign="x", daily=1)
    assert (read(), len(read(TOMORROW))) == (["b", "ex", "fx", "gx", "hx"], 11)
    with database.writing() as db:  # a transaction that ends after a later one
        db.execute(
            sa.text(
                "UPDATE bidclear_accounts "
                f"SET revision = {database.revision} WHERE advertiser < 'b'"
            )
        )
        if "txid" in database.revision:
            change(database, "c", total=8)
            assert read(TOMORROW) == ["c"]
    assert read(TOMORROW) == ["a"]


def test_traffic_starts_flat_and_is_learnt_from_whole_days(database):
    def forecast():
        with database.reading() as db:
            return traffic.forecast(db, TODAY)

    def record(days_ago, hours):
        counts = {(TODAY - dt.timedelta(days_ago), x): traffic.Counts(n) for x, n in hours.items()}
        traffic.add(database, counts)

    record(8, {15: 10**6})
    record(0, {9: 10**6})
    assert np.ptp(forecast()) == 0
    record(1, dict.fromkeys(range(24), 1000) | {20: 5000})
    assert forecast()[20] / forecast()[3] == pytest.approx(5, rel=0.03)
    record(7, dict.fromkeys(range(24), 1000) | {9: 5000})  # the same weekday counts for more
    assert forecast()[9] > forecast()[20] > forecast()[3]


def test_a_newer_database_or_another_zone_is_refused(empty):
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(open_schema, [empty] * 3, ["Europe/Vienna"] * 3))) == 1
    assert open_schema(empty, None).zone.key == "Europe/Vienna"
    with pytest.raises(InputError, match="counts its days in Europe/Vienna, not in UTC"):
        open_schema(empty, "UTC")
    with empty.writing() as db:
        db.exec_driver_sql("UPDATE bidclear_settings SET version = version + 1")
    with pytest.raises(InputError, match="from a newer bidclear"):
        open_schema(empty, None)
