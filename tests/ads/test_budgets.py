import json
import math
import pickle
import threading
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction as F
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ad_auctions import MECHANISMS, auctions, on_fractions, read
from support.strategies import examples, some

from bidclear import InputError
from bidclear.ads import Budgets, auction

NOON = datetime(2026, 3, 10, 12, tzinfo=UTC)
STEP = timedelta(minutes=5)

# As a release saved it. Every later one must open it.
SAVED = """{"version": 1, "pacing": "smooth", "timezone": "Europe/Berlin", "step": 5910480,
"traffic": [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1],
"budgets": [{"advertiser": "ann", "daily": "21/2", "multiplier": 0.5, "left_at_step_start": 10.0,
"expected_in_step": 0.0}],
"spent": [{"day": "2026-03-10", "advertiser": "ann", "amount": "1/2"}]}"""


def with_multipliers(daily, multipliers):
    state = Budgets(daily).state()
    for row in state["budgets"]:
        row["multiplier"] = multipliers[row["advertiser"]]
    return Budgets.from_state(state)


@examples(300)
@given(auctions(), st.sampled_from(MECHANISMS), st.data())
def test_a_budget_is_a_cap_and_a_multiplier_on_the_bid(terms, mechanism, data):
    n, scale = len(terms["bids"]), data.draw(st.sampled_from([1, 1, 40]))
    terms["quality"] = [scale * each for each in terms.get("quality", [1.0] * n)]
    owners = terms.get("advertisers", range(n))
    left = dict(
        zip(owners, data.draw(some(n, st.sampled_from([None, 0, 1e-7, 0.3, 1, 7]))), strict=True)
    )
    factors = dict(
        zip(owners, data.draw(some(n, st.sampled_from([1, 0.5, 0.6180339887]))), strict=True)
    )
    bids, caps = list(terms["bids"]), list(terms.get("max_cpc", [None] * n))
    for ad, owner in enumerate(owners):
        if left[owner] is not None:
            rates = terms["click_rates"]
            rates = rates[ad] if isinstance(rates[0], list) else rates
            allowed = terms["eligible"][ad] if "eligible" in terms else [True] * len(rates)
            clicks = [
                read(terms["quality"][ad]) * read(x) for x in np.compress(allowed, rates).tolist()
            ]
            cap = F(math.floor(read(left[owner]) / max([1, *clicks]) * 10**6), 10**6)
            bids[ad] = bids[ad] * factors[owner] if cap else 0
            caps[ad] = cap if caps[ad] is None or cap <= read(caps[ad]) - F(1, 10**6) else caps[ad]
    result = auction(
        **terms, mechanism=mechanism, budgets=with_multipliers(left, factors), time=NOON
    )
    expected = on_fractions(terms | {"bids": bids, "max_cpc": caps}, mechanism)
    assert [(sale.slot, sale.ad, sale.cpc) for sale in result.sales] == expected
    assert mechanism != "equilibrium" or result.verify()
    for sale in result.sales:
        assert left[sale.advertiser] is None or max(sale.cost, sale.cpc) <= read(
            left[sale.advertiser]
        )
        assert sale.value == math.floor(read(terms["bids"][sale.ad]) * 10**6) * sale.clicks / 10**6
    assert result.welfare == float(sum(sale.value for sale in result.sales))


def run(budgets, time, **options):
    return auction({"ann": 2, "bob": 1}, [0.5], budgets=budgets, time=time, **options)


def test_multipliers_follow_expected_cost_skip_missed_steps_and_carry_over():
    budgets = Budgets({"ann": 180})  # 1.25 for each of the 144 steps from noon
    for _ in range(5):
        budgets.charge("ann", run(budgets, NOON).revenue)
    assert budgets.multiplier("ann") == budgets.multiplier("bob") == 1
    budgets.advance(NOON + timedelta(days=1))
    assert budgets.multiplier("ann") == pytest.approx(math.exp(-0.1))
    budgets.advance(NOON)
    assert budgets.multiplier("ann") == pytest.approx(math.exp(-0.1))
    unpaced = Budgets({"ann": 36}, pacing="none")
    for step in range(3):
        run(unpaced, NOON + step * STEP)
    assert unpaced.multiplier("ann") == 1


def test_charges_are_exact_and_stop_at_the_budget():
    budgets = Budgets({"ann": 1})
    billed = [budgets.charge("ann", 0.3) for _ in range(5)]
    assert billed == [F("0.3")] * 3 + [F("0.1"), 0]
    assert (budgets.spent("ann"), budgets.remaining("ann")) == (1, 0)
    assert run(budgets, NOON).winners.tolist() == [1]
    assert (budgets.charge("bob", 10**6), budgets.remaining("bob")) == (10**6, None)
    budgets.set("ann", 3)
    budgets.set("bob", 5)
    assert (budgets.remaining("ann"), budgets.remaining("bob")) == (2, 0)
    budgets.set("bob", None)
    assert run(budgets, NOON).cpc.tolist() == [1, 0]


@pytest.mark.parametrize(("day", "hours"), [((3, 29), 23), ((10, 25), 25), ((6, 1), 24)])
def test_a_day_ends_at_midnight_in_its_zone(day, hours):
    start = datetime(2026, *day, tzinfo=ZoneInfo("Europe/Berlin"))
    budgets = Budgets({"ann": 5}, timezone="Europe/Berlin")
    budgets.charge("ann", 4, time=start.replace(tzinfo=None))
    budgets.advance(start.timestamp() + hours * 3600 - 1)
    assert budgets.remaining("ann") == 1
    budgets.advance(start.timestamp() + hours * 3600)
    assert budgets.charge("ann", 3, time=start) == 1  # a late click counts for its own day
    assert budgets.remaining("ann") == 5
    budgets.advance(start + timedelta(days=2))
    with pytest.raises(InputError, match="today and yesterday"):
        budgets.charge("ann", 1, time=start)


@pytest.mark.slow
def test_threads_never_overspend():
    budgets, billed = Budgets({"ann": 100}, pacing="none"), []

    def serve():
        for _ in range(150):
            for sale in run(budgets, NOON, min_cpc=0.3).sales:
                billed.append(budgets.charge(sale.advertiser, sale.cpc) * (sale.ad == "ann"))

    threads = [threading.Thread(target=serve) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sum(billed) == budgets.spent("ann") == 100


def test_a_restored_state_goes_on_as_the_original_does():
    original = Budgets(
        {"ann": 9, 7: 1, ("a", 1): 2}, traffic=range(1, 25), timezone="Asia/Kathmandu",
        total={"ann": 50}, hours={7: [1, 0] * 12}, campaigns={("ann", "x"): {"daily": 4}},
    )  # fmt: skip

    def serve(budgets, steps):
        for step in steps:
            for sale in run(budgets, NOON + step * STEP, campaigns="x").sales:
                budgets.charge(sale.advertiser, sale.cost, campaign=sale.campaign)

    serve(original, range(0, 300, 2))
    original.set("ann", 8)
    copies = (
        Budgets.from_state(json.loads(json.dumps(original.state()))),
        pickle.loads(pickle.dumps(original)),
    )
    for budgets in (original, *copies):
        serve(budgets, range(300, 500, 2))
    assert copies[0].state() == copies[1].state() == original.state()
    assert original.multiplier("ann", campaign="x") < 1


def test_a_saved_state_of_version_1_opens():
    budgets = Budgets.from_state(json.loads(SAVED))
    assert (budgets.remaining("ann"), budgets.multiplier("ann")) == (10, 0.5)
    budgets.set("ann", total=2)
    assert (budgets.total_spent("ann"), budgets.total_remaining("ann")) == (0.5, 1.5)
    under_way = Budgets.from_state(json.loads(SAVED.replace('_step": 0.0', '_step": 9.0')))
    under_way.advance(5910481 * 300)
    assert under_way.multiplier("ann") == pytest.approx(0.5 * math.exp(-0.3))
    with pytest.raises(InputError, match="newer"):
        Budgets.from_state(json.loads(SAVED) | {"version": 4})
    with pytest.raises(InputError, match="is not what"):
        Budgets.from_state({"version": 1})


def test_a_saved_state_of_version_2_opens():
    budgets = Budgets.from_state(json.loads(Path(__file__).with_name("budgets_2.json").read_text()))
    assert (budgets.remaining("ann"), budgets.total_remaining("ann")) == (7, 45)
    assert budgets.remaining("ann", campaign="x") == 2
    assert budgets.charge("ann", 9, time=NOON) == 6  # under yesterday's limit
    assert 0.1 < budgets.multiplier("ann", campaign="x") < 1


def test_a_saved_state_of_version_3_opens():
    budgets = Budgets.from_state(json.loads(Path(__file__).with_name("budgets_3.json").read_text()))
    assert budgets.total_remaining("ann") == 29
    assert run(budgets, NOON).explain("bob").reason == "paused"
    assert run(budgets, NOON, campaigns="x").explain("ann").reason == "not started"
    assert run(budgets, NOON + timedelta(3)).explain("ann").reason == "ended"


@pytest.mark.parametrize("campaign", [None, "x"])
@pytest.mark.parametrize("bid", [2, F(2, 3) * 10**20], ids=["core", "exact"])
def test_ads_enter_only_on_their_days_and_unpaused_but_clicks_are_billed(campaign, bid):
    def answer(time):
        terms = {"campaigns": ["x", None], "budgets": budgets, "time": time}
        return auction({"ann": bid, "bob": 1}, [0.5], **terms).explain("ann")

    budgets = Budgets(timezone="Asia/Tokyo")
    budgets.set("ann", from_="2026-03-11", until=date(2026, 3, 12), campaign=campaign)
    assert answer(datetime(2026, 3, 10, 23, 59)).reason == "not started"
    assert answer(time := datetime(2026, 3, 11)).reason == "shown"
    budgets.set("ann", paused=True, campaign=campaign)
    assert (answer(time).reason, answer(time).loss_code) == ("paused", 1002)
    assert f"{'the campaign' if campaign else 'your account'} is paused" in answer(time).message
    assert budgets.charge("ann", 1, campaign="x") == 1
    assert answer(time + timedelta(1)).reason == "paused"
    budgets.set("ann", paused=False, campaign=campaign)
    assert answer(time := datetime(2026, 3, 12, 23, 59)).reason == "shown"
    assert answer(datetime(2026, 3, 13)).reason == "ended"
    assert budgets.charge("ann", 1, campaign="x", time=time) == 1
    budgets.set("ann", until=None, campaign=campaign)
    assert answer(datetime(2026, 3, 13)).reason == "shown"


@pytest.mark.parametrize("pacing, spends", [("smooth", [20, 20, 20, 0]), ("none", [60, 0, 0, 0])])
def test_a_total_with_an_end_is_paced_evenly_over_the_days_left(pacing, spends):
    budgets, found = Budgets(total={"ann": 60}, until={"ann": "2026-03-12"}, pacing=pacing), []
    for day in range(4):
        for step in range(0, 288, 2):
            time = NOON + timedelta(day - 0.5) + step * STEP
            for sale in auction({"ann": 2}, [1], min_cpc=0.5, budgets=budgets, time=time).sales:
                budgets.charge("ann", sale.cpc)
            if step == 144 and day < 3 and pacing == "smooth":
                assert 8 <= budgets.spent("ann") <= 13
        found.append(budgets.spent("ann"))
        budgets = pickle.loads(pickle.dumps(budgets))
    assert found == spends


def test_a_days_share_is_no_limit_on_the_bill_and_follows_a_top_up():
    budgets = Budgets(total={"ann": 30}, until={"ann": "2026-03-12"})
    assert budgets.charge("ann", 12, time=NOON + timedelta(hours=11)) == 12
    assert (budgets.remaining("ann"), run(budgets, NOON).explain("ann").limit) == (None, "daily")
    budgets.set("ann", total=60)
    assert run(budgets, NOON).explain("ann").reason == "shown"


def test_a_multiplier_stands_still_while_its_account_is_paused():
    budgets = with_multipliers({"ann": 100}, {"ann": 0.5})
    budgets.advance(NOON)
    budgets.set("ann", paused=True)
    for step in range(30):
        run(budgets, NOON + step * STEP)
        budgets.charge("ann", 1)
    assert budgets.multiplier("ann") == 0.5


def test_reasons():
    def reason(left, multiplier, bid=2):
        budgets = with_multipliers({"ann": left}, {"ann": multiplier})
        answer = auction({"ann": bid, "bob": 1}, [0.5], budgets=budgets, time=NOON).explain("ann")
        assert answer.min_to_win == 1
        return answer.reason

    assert reason(0, 1) == reason(0.9, 1) == reason(0.9, 0.48) == "out of budget"
    assert reason(9, 0.4) == "paced"
    assert reason(9, 0.6) == "shown"
    assert reason(0.1, 0.4, bid=0.9) == "outbid"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Budgets({"ann": -1}), r"daily\['ann'\] is -1"),
        (lambda: Budgets({"ann": math.nan}), r"daily\['ann'\] is nan"),
        (lambda: Budgets({"ann": "5"}), "not a number"),
        (lambda: Budgets(total={"ann": -1}), r"total\['ann'\] is -1"),
        (lambda: Budgets(hours={"ann": [9, 17]}), r"hours\['ann'\]: give a number for each"),
        (lambda: Budgets(campaigns={"ann": {"daily": 1}}), "advertiser, campaign"),
        (lambda: Budgets(campaigns={("ann", "x"): 1}), "'daily': amount"),
        (lambda: Budgets(campaigns={("ann", "x"): {"monthly": 1}}), "'monthly' is not an option"),
        (lambda: Budgets(until={"ann": "10.3.2026"}), r"until\['ann'\] is '10.3.2026'"),
        (lambda: Budgets(until={"ann": NOON}), "Give a date"),
        (lambda: Budgets(paused={"ann": "no"}), "True or False"),
        (lambda: Budgets(paused=["ann"]), "advertiser: True"),
        (lambda: Budgets(from_={7: "2026-03-11"}, until={7: "2026-03-10"}), "after until"),
        (lambda: Budgets(from_={7: "2026-03-11"}).set(7, until="2026-03-10"), "after until"),
        (lambda: Budgets().refund("ann", 1), "only 0 is left to refund"),
        (lambda: run(Budgets(), NOON, campaigns=["x"]), "there are 2 bids"),
        (lambda: Budgets([5]), "advertiser: amount"),
        (lambda: Budgets({}, pacing="even"), "not an option"),
        (lambda: Budgets({}, timezone="Mars/Base"), "Europe/Berlin"),
        (lambda: Budgets({}, traffic=[1, 2]), "24 hours"),
        (lambda: Budgets({}, traffic=[0] * 24), "not all zero"),
        (lambda: Budgets({}).charge("ann", -1), "amount is -1"),
        (lambda: run(Budgets({}), None), "time is None"),
        (lambda: run(Budgets({}), 1.7e12), "seconds since 1970"),
        (lambda: run({"ann": 1}, NOON), r"ads\.Budgets"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
