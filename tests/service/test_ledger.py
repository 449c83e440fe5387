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
from bidclear.core.constants import LEFT, MULTIPLIER
from bidclear.service import ledger, limits, traffic
from bidclear.service.database import Database, read_url
from bidclear.service.pacing import Pacer
from bidclear.service.schema import open_schema
from bidclear.service.tokens import Cipher, Ticket

TODAY, UTC = dt.date(2026, 3, 10), ZoneInfo("UTC")
TOMORROW = TODAY + dt.timedelta(1)
FROZEN = Path(__file__).with_name("frozen")


@pytest.fixture
def empty(url):
    database = Database(read_url(url, Path()))
    yield database
    database.close()


@pytest.fixture
def database(empty):
    open_schema(empty, None)
    return empty


def sale(number, cpc, advertiser="a", day=TODAY, slot=1):
    return Ticket(number.to_bytes(16), slot, cpc, NOON, day.toordinal(), advertiser, "ad")


def charge(database, *sales, now=NOON):
    return ledger.charge(database, sales, now)


def test_a_click_counts_once_for_each_auction_and_slot(database):
    assert charge(database, sale(1, 5), sale(1, 5), sale(1, 7, "b", slot=2)) == [5, None, 7]
    assert charge(database, sale(1, 5), sale(2, 0)) == [None, 0]
    assert ledger.spend(database, TODAY) == [("a", 2, 5, 0), ("b", 1, 7, 0)]


def test_the_rest_past_a_budget_is_unbilled(database):
    ledger.set_budget(database, "a", TODAY, 10, "smooth")
    assert charge(database, sale(1, 6), sale(2, 6), sale(3, 6)) == [6, 4, 0]
    assert ledger.spend(database, TODAY) == [("a", 3, 10, 8)]
    assert ledger.set_budget(database, "a", TODAY, 3, "none").left == 0
    assert charge(database, sale(4, 6)) == [0]
    assert ledger.set_budget(database, "a", TODAY, 12, "none").left == 2


def test_each_day_keeps_its_own_budget(database):
    later = TODAY + dt.timedelta(2)
    ledger.set_budget(database, "a", TODAY, 10, "smooth")
    ledger.set_budget(database, "a", TOMORROW, 100, "smooth")
    assert ledger.delete_budget(database, "a", later).daily == 100
    assert ledger.delete_budget(database, "a", later) is None
    days = (TODAY - dt.timedelta(1), TODAY, TOMORROW, later)
    sales = (sale(at, 500, day=day) for at, day in enumerate(days))
    assert charge(database, *sales) == [500, 10, 100, 500]


def test_sums_stay_within_64_bits(database):
    most = limits.CPC * limits.PER_UNIT
    for part in range(20):
        charge(database, *(sale(1000 * part + at, most) for at in range(1000)))
    assert ledger.spend(database, TODAY) == [("a", 20_000, limits.TOTAL, limits.TOTAL)]


def test_clicks_for_the_same_advertisers_in_any_order_take_turns(database):
    for name in "abc":
        ledger.set_budget(database, name, TODAY, 100, "none")
    sales = [sale(at, 7, "abcd"[at % 4]) for at in range(120)]
    rng = np.random.default_rng(0)
    parts = [
        [sales[at] for at in part] for _ in range(3) for part in rng.permutation(120).reshape(-1, 6)
    ]
    with ThreadPoolExecutor(5) as pool:
        charges = [
            x for part in pool.map(lambda part: charge(database, *part), parts) for x in part
        ]
    assert (charges.count(None), sum(filter(None, charges))) == (240, 510)
    assert ledger.spend(database, TODAY) == [*((x, 30, 100, 110) for x in "abc"), ("d", 30, 210, 0)]


def test_pruning_keeps_totals_and_young_records(database):
    charge(database, sale(1, 5))
    charge(database, sale(2, 5), now=NOON + 2 * DAY)
    pacer = Pacer(database, UTC)
    for _ in range(2):
        pacer.snapshot(NOON + 31 * DAY)
    with database.reading() as db:
        kept = db.execute(sa.text("SELECT auction FROM bidclear_clicks")).scalars().all()
    assert kept == [(2).to_bytes(16).hex()]
    assert ledger.spend(database, TODAY) == [("a", 2, 10, 0)]


def test_workers_take_each_step_once_and_as_budgets_does(database):
    ledger.set_budget(database, "a", TODAY, 20 * 10**6, "smooth")
    ledger.set_budget(database, "unpaced", TODAY, 20 * 10**6, "none")
    budgets, pacers = ads.Budgets({"a": 20}), [Pacer(database, UTC) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        for step in range(8):
            now = NOON + 11.75 * 3600 + 300 * step  # across midnight
            budgets.advance(now)
            for snapshot in pool.map(Pacer.snapshot, pacers, [now] * 4):
                own, other = (snapshot.table[snapshot.accounts[x]] for x in ("a", "unpaced"))
                assert own[MULTIPLIER] == pytest.approx(budgets.multiplier("a"), rel=1e-12)
                assert (own[LEFT], other[MULTIPLIER]) == (float(budgets.remaining("a")), 1)
            terms = {"advertisers": ["a"], "mechanism": "first-price", "budgets": budgets}
            for pacer in pacers:
                result = ads.auction([3.0], [1.0], **terms, time=now)
                pacer.report({"a": result.revenue, "unpaced": 50.0}, {})
            budgets.charge("a", result.cpc[0])
            day = dt.datetime.fromtimestamp(now, UTC).date()
            charge(database, sale(step, round(result.cpc[0] * 10**6), day=day))
    assert budgets.multiplier("a") < 0.5


def test_multipliers_hold_still_after_a_break(database):
    ledger.set_budget(database, "a", TODAY, 10**6, "smooth")
    pacer = Pacer(database, UTC)
    for now, expected in ((0, 1), (300, np.exp(-0.3)), (900, np.exp(-0.3)), (1400, np.exp(-0.3))):
        assert pacer.snapshot(NOON + now).table[0, MULTIPLIER] == pytest.approx(expected)
        pacer.report({"a": 100.0}, {})


def test_traffic_starts_flat_and_is_learnt_from_whole_days(database):
    def forecast():
        with database.reading() as db:
            return traffic.forecast(db, TODAY)

    def record(days_ago, hours):
        counts = {(TODAY - dt.timedelta(days_ago), x): traffic.Counts(n) for x, n in hours.items()}
        Pacer(database, UTC).report({}, counts)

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


def test_version_1_still_opens_and_its_tokens_still_count(empty):
    with empty.writing() as db:
        for statement in (FROZEN / "ledger_1.sql").read_text().split(";\n")[:-1]:
            db.exec_driver_sql(statement)
    zone, secret = open_schema(empty, "Europe/Vienna")
    assert ledger.spend(empty, TODAY) == [("alpine", 1, 880_000, 0)]
    assert ledger.budget_of(empty, "alpine", TODAY)[1:3] == (1_000_000, "smooth")
    assert Pacer(empty, zone).snapshot(NOON).table[0, LEFT] == 0.12
    tokens = json.loads((FROZEN / "tokens_1.json").read_text())
    assert charge(empty, *map(Cipher(secret).open, tokens)) == [None, 120_000]
