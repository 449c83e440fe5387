"""Advertisers who keep their return, spend or bids; and the reserve for the worst case."""

import json
from fractions import Fraction

import pandas as pd
import polars as pl
import pytest
from support.bidders import FLOOR, RATES, simulated, small_log
from support.files import run, save

from bidclear import InputError, replay
from bidclear.files.options import FileNotice
from bidclear.logs import reserves

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")

BEHAVIOURS = ["profit", "return", "spend", "fixed"]
OPTIONS = {"click_rates": RATES, "bids_from": "gsp"}
RULES = [("equilibrium", FLOOR), ("first-price", FLOOR), ("gsp", 0.7)]
LABELS = {0: "return", 1: "spend", 2: "fixed"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("has_budgets", "kind", "mechanism", "floor"),
    [
        *((False, kind, *rule) for kind in ("return", "spend", "fixed", "mixed") for rule in RULES),
        (True, "mixed", "first-price", FLOOR),
        (True, "return", "gsp", 0.7),
    ],
)
def test_the_change_is_within_two_points_of_the_truth(has_budgets, kind, mechanism, floor):
    world, log, options, today, *factors = simulated(True, 1) if has_budgets else simulated(False)
    who = {x: BEHAVIOURS[x // 2 % 4] if kind == "mixed" else kind for x in range(world.count)}
    aims = {x: world.aim(x, own, *factors, FLOOR) for x, own in who.items() if own != "profit"}
    settled = factors[1] if kind == "fixed" else world.best_factors(mechanism, floor, 16, aims)
    truth = world.spend(settled, mechanism, floor).sum() / today - 1
    sweep = [floor] * (floor != FLOOR)
    result = replay(log, mechanism=mechanism, reserve_sweep=sweep, responds=who, **options)
    found = result.behaviours.row(-1, named=True)
    assert found["change"] == pytest.approx(truth, abs=0.02) and found["settled"]


def test_each_of_the_four_is_a_replay_with_that_behaviour():
    options = OPTIONS | {"mechanism": "first-price", "reserve_sweep": [0.6]}
    result = replay(small_log(), **options)
    for behaviour in BEHAVIOURS:
        own = replay(small_log(), responds=behaviour, **options)
        assert own.behaviours["responds"].to_list() == [behaviour] * 2
        found = result.behaviours.filter(responds=behaviour)
        assert found["revenue"].to_list() == [own.revenue, own.sweep["revenue"].item()]
        assert found["revenue_low"].count() == 2 * (behaviour == "profit")
        assert own.sales.equals(result.sales) == (behaviour == "profit")
    assert own.revenue == result.revenue_fixed


def test_each_keeps_their_own_target_and_the_rest_try_all_four():
    log, options = small_log(), OPTIONS | {"mechanism": "first-price"}
    result = replay(log, responds=LABELS, **options)
    before, after = replay(log, click_rates=RATES, mechanism="gsp").sales, result.sales

    def takings(sales, who):
        own = sales.filter(bidder=who).join(log.filter(advertiser=who), "auction")
        return own["price"].sum(), own["price"].sum() / own["clicks"].dot(own["bid"])

    assert takings(after, 0)[1] == pytest.approx(takings(before, 0)[1], rel=0.02)
    assert takings(after, 1)[0] == pytest.approx(takings(before, 1)[0], rel=0.02)
    assert takings(after, 2)[1] == pytest.approx(1, abs=1e-5)
    found = result.responses.select("responds", "stated", pl.col("value").is_null()).rows()
    assert found[:4] == [*((x, True, True) for x in LABELS.values()), ("profit", False, False)]
    for behaviour, revenue in result.behaviours.select("responds", "revenue").rows():
        everyone = dict.fromkeys(range(12), behaviour) | LABELS
        assert replay(log, responds=everyone, **options).revenue == revenue


def same_rivals(*bids):
    rows = [(x, name, bid) for x in range(60) for name, bid in zip("abc", bids, strict=False)]
    return pl.DataFrame(rows, ["auction", "advertiser", "bid"], orient="row")


@pytest.mark.parametrize("behaviour", ["return", "spend"])
def test_where_any_win_would_miss_the_target_they_stay_out(behaviour):
    options = {"bids_from": "gsp", "mechanism": "gsp", "responds": behaviour, "click_rates": [1]}
    result = replay(same_rivals(10, 4), reserve_sweep=[3, 7], **options)
    assert result.sweep.select("revenue", "settled").rows() == [(240, True), (0, True)]
    assert result.responses["status"].to_list() == ["judged", "paid nothing"]


def test_a_spend_that_cannot_be_reached_stops_at_ten_times_the_bid():
    log = same_rivals(10, 4)
    result = replay(log, click_rates=[1], bids_from="first-price", responds="spend")
    assert result.responses["factor"].to_list() == [10, 1] and result.settled


def half(*revenues):
    return reserves.Half([[Fraction(x) for x in own] for own in revenues], Fraction(1, 2))


@pytest.mark.parametrize(
    ("first", "second", "chosen"),
    [
        (half([90, 100], [130, 80], [95, 96]), None, 2),  # not the best mean
        (half([100, 100], [110, 99.8], [101, 100]), None, 1),  # of equal worst cases
        (half([100, 100], [116, 77]), None, 0),
        (half([100], [100.4]), None, 0),
        (half([100], [120]), half([100], [99]), 0),  # a lucky half
    ],
)
def test_the_reserve_for_the_worst_case(first, second, chosen):
    assert reserves.choose(first, second or first) == chosen


def test_each_behaviour_has_its_best_reserve_and_so_has_the_worst_case():
    result = replay(small_log(), reserve_sweep=[0.4, 0.8, 5], mechanism="gsp", **OPTIONS)
    found = {row["responds"]: row for row in result.reserve_choices.to_dicts()}
    assert list(found) == [*BEHAVIOURS, "worst case"]
    assert found["profit"]["reserve"] == result.best_reserves["reserve"].item() == 0.8
    assert found["return"]["verdict"] == "none beats the log's own"
    cases = result.behaviours.group_by("reserve").agg(pl.col("change").min())
    worst = dict(cases.rows())
    assert worst[found["worst case"]["reserve"]] > max(worst.values()) - 0.01 > worst[0.8]


def test_a_notebook_leads_with_all_four():
    html = replay(small_log(), mechanism="first-price", **OPTIONS)._repr_html_()
    order = ["Change in revenue", ">Return<", "cannot tell", "disagree in sign", "600 auctions"]
    assert sorted(order, key=html.index) == order


@pytest.mark.parametrize(
    "table",
    [
        "advertiser,responds\n0,return\n1,spend\n2,fixed\n3,\n",
        "Account;Behaviour;Notes\r\n0; Return ;x\r\n1;SPEND;\r\n2;fixed;\r\n2;fixed;\r\n",
        "who,how they bid\n0,return\n1,spend\n2,fixed\n",
        pl.DataFrame({"bidder": list(LABELS), "responds": list(LABELS.values())}),
        pd.Series(LABELS | {3: float("nan")}),
    ],
)
def test_a_table_of_behaviours_is_read_as_a_dict(table, tmp_path):
    table = save(tmp_path, table, "kinds.csv") if isinstance(table, str) else table
    found = replay(small_log().head(600), responds=table, **OPTIONS).responses
    assert dict(found.filter("stated").select("bidder", "responds").rows()) == LABELS


@pytest.mark.parametrize(
    ("responds", "message"),
    [
        ("roas", "'roas' is neither a behaviour nor a file"),
        (["spend"], "neither a behaviour nor a file"),
        ({0: "roas"}, r"responds\[0\]: 'roas' is no behaviour"),
        ({"Ann": "spend"}, "has none of the advertisers in responds, such as 'Ann'"),
        ("advertiser,responds\n0,spend\n1,Target ROAS\n", "row 3: 'Target ROAS' is no behaviour"),
        ("advertiser,responds\n0,spend\n0,fixed\n", "row 3: '0' has both spend and fixed"),
        ("advertiser,responds\n0,spend\n,fixed\n", "row 3: there is no advertiser"),
        ("ann,spend\n0,spend\n", "advertiser"),  # its first row is no header
    ],
)
def test_bad_behaviours_are_refused(responds, message, tmp_path):
    responds = save(tmp_path, responds, "kinds.csv") if "\n" in str(responds) else responds
    with pytest.raises(InputError, match=message):
        replay(small_log().head(600), responds=responds, **OPTIONS)


def test_behaviours_need_the_logged_rule_and_a_stranger_is_named():
    with pytest.raises(InputError, match="--bids-from gsp"):
        replay(small_log(), click_rates=RATES, responds="spend")
    with pytest.warns(FileNotice, match="no bids from 'Ann', whose behaviours change nothing"):
        replay(small_log().head(600), responds={0: "spend", "Ann": "fixed"}, **OPTIONS)


def test_the_table_has_a_reading_of_its_own(capsys, tmp_path):
    small_log().head(600).drop("time").write_csv(log := tmp_path / "log.csv")
    kinds, saved = save(tmp_path, "who,how\n0,spend\n", "kinds.csv"), tmp_path / "reading.json"
    command = ["replay", log, "--click-rates", "1", "--bids-from", "gsp", "--responds", kinds]
    status, _, err = run(capsys, *command, "--strict")
    stating = "--column responds:advertiser=who --column responds:responds=how"
    assert status == 2 and stating in " ".join(err.split())
    status, out, err = run(capsys, *command, "--save-reading", saved)
    assert "as the behaviours of 1 advertiser" in err and "You labelled 1 of 12" in out
    assert [x["table"] for x in json.loads(saved.read_text())["tables"]] == ["main", "responds"]
    for more in (stating.split(), ["--reading", saved]):
        assert run(capsys, *command, "--strict", *more)[:2] == (0, out)
    assert run(capsys, *command, "-o", kinds)[0] == 2
