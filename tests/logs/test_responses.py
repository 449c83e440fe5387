"""Bidders who respond, against a separate search for best responses; and landscapes."""

import json

import numpy as np
import polars as pl
import pytest
from support.bidders import FLOOR, RATES, simulated, small_log
from support.files import run
from support.logs import ad_log

from bidclear import InputError, replay
from bidclear.files.options import FileNotice
from bidclear.logs import grouping, responses, sampling
from bidclear.logs.landscapes import FACTORS

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")


@pytest.mark.slow
@pytest.mark.parametrize("has_budgets", [False, True])
@pytest.mark.parametrize(
    ("mechanism", "floor"), [("equilibrium", FLOOR), ("first-price", FLOOR), ("gsp", 0.7)]
)
def test_the_change_is_within_two_points_of_the_truth(has_budgets, mechanism, floor):
    world, log, options, today, *_ = simulated(has_budgets)
    truth = world.spend(world.best_factors(mechanism, floor), mechanism, floor).sum() / today - 1
    options = options | {"responds": "profit", "mechanism": mechanism}
    found = replay(log, reserve_sweep=[floor], **options).sweep.row(0, named=True)
    assert found["change"] == pytest.approx(truth, abs=0.02) and found["settled"]
    assert (found["revenue_fixed"] / found["revenue_logged"] - 1) * truth < 0


@pytest.mark.slow
@pytest.mark.parametrize("has_budgets", [False, True])
def test_a_sample_stands_for_the_whole_log(has_budgets, monkeypatch):
    _, log, options, *_ = simulated(has_budgets)
    options = options | {"responds": "profit"}
    whole = replay(log, **options)
    monkeypatch.setattr(sampling, "MOST_BIDS", 20_000)
    monkeypatch.setattr(grouping, "BLOCK_ROWS", 9_000)
    sampled = replay(log, **options)
    assert sampled.responses["auctions"].sum() == 20_000
    assert sampled.revenue == pytest.approx(whole.revenue, rel=0.02)
    assert (sampled.auctions, sampled.revenue_logged) == (whole.auctions, whole.revenue_logged)


def textbook(bids, repeats=100):
    """Edelman, Ostrovsky and Schwarz's: 200 and 100 clicks, for values of 10, 4 and 2."""
    rows = [(x, name, bid) for x in range(repeats) for name, bid in zip("abc", bids, strict=True)]
    return pl.DataFrame(rows, ["auction", "advertiser", "bid"], orient="row")


@pytest.mark.parametrize("bids", [(10, 4, 2), (5, 3, 2), (3.5, 3, 2), (7, 3.6, 1.5)])
def test_the_range_holds_the_textbook_revenue(bids):
    result = replay(textbook(bids), click_rates=[200, 100], bids_from="gsp")
    assert result.revenue_low <= 100 * 800 <= result.revenue_high
    assert result.revenue_low <= result.revenue <= result.revenue_high
    for bid, value, row in zip(bids, (10, 4, 2), result.responses.rows(named=True), strict=True):
        assert row["value_low"] * bid <= value + 1e-3 and value - 1e-3 <= row["value_high"] * bid


def test_a_bidder_whom_a_floor_shuts_out_climbs_over_it():
    log = textbook((6, 2, 0))  # a pays 2 for a tenth of a click more, so a click is worth 20
    result = replay(log, click_rates=[1, 0.9], bids_from="gsp", mechanism="gsp", reserve_sweep=[7])
    found = result.sweep.row(0, named=True)
    assert found["revenue_fixed"] == 0 and found["revenue"] == 700


@pytest.mark.parametrize("rule", ["gsp", "first-price", "equilibrium", "vcg"])
def test_the_logged_rule_changes_little(rule):
    result = replay(small_log(), click_rates=RATES, bids_from=rule, mechanism=rule)
    assert result.revenue == pytest.approx(result.revenue_logged, rel=0.01)
    assert result.behaviours["change"].to_list() == pytest.approx([0] * 4, abs=0.01)
    assert result.revenue_logged == replay(small_log(), click_rates=RATES, mechanism=rule).revenue


@pytest.mark.parametrize("budgets", [None, {0: 0.5, 1: 0.3}])
def test_threads_blocks_and_the_order_of_rows_change_nothing(budgets, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_BIDS", 1_500)
    options = {"click_rates": RATES, "bids_from": "gsp", "mechanism": "first-price"}
    options |= {"landscape": True, "budgets": budgets, "responds": budgets and "profit"}
    one = replay(small_log(), threads=1, **options)
    monkeypatch.setattr(grouping, "BLOCK_ROWS", 500)
    other = replay(small_log().sample(fraction=1, shuffle=True, seed=1), threads=3, **options)
    assert (one.revenue, one.revenue_low) == (other.revenue, other.revenue_low)
    for name in ("responses", "landscape", "sales", "behaviours"):
        assert getattr(one, name).equals(getattr(other, name))


def test_every_figure_has_the_settled_bids_and_the_factors_give_them_again():
    log = small_log().with_columns(half=pl.col("auction") % 2)
    options = {"click_rates": RATES, "by": "half", "reserve_sweep": [FLOOR]}
    result = replay(log, bids_from="gsp", compare=True, **options)
    factors = result.responses.select(advertiser="bidder", factor="factor")
    again = replay(log.join(factors, "advertiser"), multiplier_column="factor", **options)
    assert result.sales.drop("value").equals(again.sales.drop("value"))
    assert result.revenue == again.revenue > result.revenue_fixed
    assert result.revenue_fixed == replay(log, click_rates=RATES).revenue
    own = result.comparison.filter(mechanism="equilibrium")
    for frame in (result.groups, result.sweep, own):
        assert frame["revenue"].equals(again.groups["revenue"])
    assert result.best_reserves.equals(again.best_reserves)
    assert result.welfare == pytest.approx(
        again.sales.join(factors, left_on="bidder", right_on="advertiser")
        .select(pl.col("value").dot("factor"))
        .item(),
        rel=1e-4,
    )


def test_rare_advertisers_and_position_goals_keep_their_bids():
    rare = (pl.col("advertiser") == 0) & (pl.col("auction") < 20)
    log = small_log().with_columns(advertiser=pl.when(rare).then(99).otherwise("advertiser"))
    goals = pl.when(pl.col("advertiser") == 1).then(pl.lit("position"))
    result = replay(
        log.with_columns(goal=goals), click_rates=RATES, bids_from="gsp", mechanism="first-price"
    )
    found = {row["bidder"]: row for row in result.responses.rows(named=True)}
    assert (found[99]["status"], found[99]["factor"]) == ("too few auctions", 1)
    assert (found[1]["status"], found[1]["factor"]) == ("position goal", 1)
    assert found[2]["factor"] < 0.9
    paid = result.sales.join(log, left_on=["auction", "bidder"], right_on=["auction", "advertiser"])
    kept = paid.filter(pl.col("bidder").is_in([1, 99]))
    assert kept.height and np.allclose(kept["cpc"], kept["bid"], atol=1e-6)


def test_position_goals_for_all_reproduce_gsp():
    log = small_log()
    goals = replay(log.with_columns(goal=pl.lit("position")), click_rates=RATES)
    assert goals.sales.equals(replay(log, click_rates=RATES, mechanism="gsp").sales)


def test_bids_that_fit_no_value_are_named_and_so_is_unrest(capsys, tmp_path, monkeypatch):
    textbook((10, 4, 2)).write_csv(path := tmp_path / "log.csv")  # a overpays by far
    monkeypatch.setattr(responses, "MOST_ROUNDS", 2)
    options = [
        "--click-rates",
        "200,100",
        "--bids-from",
        "first-price",
        "--mechanism",
        "first-price",
    ]
    status, out, _ = run(capsys, "replay", path, *options)
    text = " ".join(out.split())
    assert status == 0 and "fit no value well, so the nearest is used: 2 advertisers" in text
    assert "did not settle" in text and "These figures assume" in text
    found = json.loads(run(capsys, "replay", path, *options, "--format", "json")[1])
    assert found["settled"] is False and "most profit" in found["assumption"]
    assert [row["status"] for row in found["responses"]] == ["fits no value"] * 2 + ["judged"]
    assert "These figures assume" in run(capsys, "replay", path, *options, "--format", "csv")[2]


@pytest.mark.parametrize("mechanism", ["equilibrium", "gsp", "vcg", "first-price"])
@pytest.mark.parametrize(
    "columns",
    [
        ("quality",),
        ("ad", "quality", "max_cpc", "min_cpc", "priority"),
        ("ad", "goal", "excluded_slots", "reserve_price", "max_cpc", "min_cpc"),
    ],
)
def test_a_landscape_is_a_replay_with_one_advertisers_bids_scaled(mechanism, columns):
    log, options = ad_log(5, columns), {"click_rates": [0.5, 0.3, 0.1], "mechanism": mechanism}
    landscape = replay(log, landscape=True, **options).landscape
    assert landscape.height == len(FACTORS) * log["advertiser"].n_unique()
    for name, factor in (("ann", 0.5), ("9", 0.9), ("NA", 1.0), ("Bob", 1.25), ("g", 2.0)):
        scaled = pl.when(advertiser=name).then(pl.col("bid") * factor).otherwise("bid")
        sales = replay(log.with_columns(bid=scaled), **options).sales.filter(bidder=name)
        found = landscape.filter(bidder=name, factor=factor).select("won", "clicks", "spend").row(0)
        assert found == pytest.approx((sales.height, sales["clicks"].sum(), sales["price"].sum()))


def test_a_landscape_has_the_cost_of_each_further_click():
    result = replay(textbook((10, 4, 3)), click_rates=[200, 100], mechanism="gsp", landscape=True)
    own = result.landscape.filter(bidder="c")
    assert own["clicks"].to_list() == [0] * 7 + [10_000] * 2
    assert own["marginal_cpc"].to_list() == [None] * 7 + [4, None]


def test_with_budgets_a_landscape_starts_from_the_paced_bids():
    result = replay(small_log(), click_rates=RATES, budgets={0: 0.5, 1: 0.3}, landscape=True)
    own = result.landscape.filter(factor=1).select("bidder", "won", "spend")
    assert own.equals(result.spend)


def test_a_comparison_with_fixed_bids_warns_and_names_the_option():
    for options in ({"compare": True}, {"reserve_sweep": [1]}):
        with pytest.warns(FileNotice, match="can really be a loss.*--bids-from gsp"):
            replay(textbook((3, 2, 1), 2), click_rates=[1], **options)


@pytest.mark.parametrize(
    ("log", "bids_from", "message"),
    [
        (textbook((3, 2, 1)), "served", "only a log of `bidclear serve`"),
        (textbook((3, 2, 1)), "second", "bids_from: 'second' is not"),
        (textbook((3, 2, -1)), "gsp", "auction '.*--skip-invalid"),
        (pl.DataFrame({"auction": 1, "bidder": "a", "item": "x", "value": 1}), "gsp", "for ad auc"),
    ],
)
def test_what_cannot_be_inferred_is_refused(log, bids_from, message):
    with pytest.raises(InputError, match=message):
        replay(log, bids_from=bids_from)


@pytest.mark.parametrize("rows", [0, 1])
def test_a_log_with_next_to_nothing_in_it(rows, capsys, tmp_path):
    small_log().head(rows).write_csv(path := tmp_path / "log.csv")
    options = ["--bids-from", "gsp", "--compare", "--landscape", "--reserve-sweep", "0,1"]
    status, out, _ = run(capsys, "replay", path, *options, "--report", tmp_path / "page.html")
    assert status == 0 and f"Auctions: {rows}" in out


def test_the_services_log_gives_each_auction_its_own_rule(tmp_path):
    log = small_log()
    with (tmp_path / "auctions-1.jsonl").open("w") as file:
        for (auction,), rows in log.group_by("auction", maintain_order=True):
            names = rows["advertiser"].cast(str).to_list()
            terms = {"bids": rows["bid"].to_list(), "quality": rows["quality"].to_list()}
            terms |= {"min_cpc": FLOOR, "click_rates": RATES, "advertisers": names}
            terms |= {"mechanism": "gsp", "ties": "priority", "cpc_decimals": 6}
            line = {"bidclear_log": 1, "auction": str(auction), "time": 0, "ads": names}
            print(
                json.dumps(line | {"terms": terms, "multipliers": None, "budget_caps": None}),
                file=file,
            )
    served = replay(tmp_path, bids_from="served", mechanism="equilibrium", landscape=True)
    plain = replay(log, click_rates=RATES, bids_from="gsp", landscape=True)
    assert (served.revenue, served.revenue_logged) == (plain.revenue, plain.revenue_logged)
    assert served.landscape["spend"].equals(plain.landscape["spend"])
    assert served.behaviours["revenue"].equals(plain.behaviours["revenue"])
    for responds in (None, {"0": "return", "1": "spend", "2": "fixed"}):
        changes = replay(tmp_path, bids_from="served", responds=responds).behaviours["change"]
        assert changes.to_list() == pytest.approx([0] * 4, abs=0.01)
