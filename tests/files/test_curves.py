"""Slopes and soft budgets in tables, JSON markets and logs."""

import json
from fractions import Fraction

import polars as pl
import pytest
from support.files import read, refusal, run, save

import bidclear
from bidclear import InputError, Market, solve

LONG = """bidder,item,value,slope,soft_budget,overspend_slope,overspend_fee
ann,top,100,1.2,,,
ann,side,40,1.2,,,
bob,top,90,,30,1.5,5
bob,side,20,,30,1.5,5
cy,side,10,,,,
"""
WIDE = """bidder,top,side,Slope,Soft budget,Overspend slope,Overspend fee
ann,100,40,1.2,,,
bob,90,20,,30,1.5,5
cy,,10,,,,
"""
DOCUMENT = {
    "values": {"ann": {"top": 100, "side": 40}, "bob": {"top": 90, "side": 20}, "cy": {"side": 10}},
    "slopes": {"ann": 1.2},
    "kinks": [{"bidder": "bob", "price": 30, "slope": 1.5, "fee": 5}],
}
# Bob keeps 10 with the side, and with the top at 90 - 30 - 5 - 1.5 × 30.
PRICES = (60, 10)


def prices(market):
    return solve(market).exact.prices


def test_every_layout_gives_one_result(tmp_path):
    long = save(tmp_path, LONG)
    document = save(tmp_path, json.dumps(DOCUMENT | {"version": 2}), "market.json")
    wide = save(tmp_path, WIDE, "wide.csv")
    for market, notices in (read(long), read(document), read(wide, columns={"slope": "Slope"})):
        assert (prices(market), notices) == (PRICES, "")
    frame = pl.read_csv(long)
    assert prices(Market(**DOCUMENT)) == prices(Market.from_bids(frame)) == PRICES
    assert bidclear.replay(frame.with_columns(auction=1)).revenue == sum(PRICES)


def test_copies_keep_their_curves():
    rows = {"bidder": ["a", "b", "c"], "item": ["x"] * 3, "value": [9, 9, 8], "quantity": [2] * 3}
    market = Market.from_bids(
        rows | {"soft_budget": [None, None, 2], "overspend_slope": [None, None, 3]}
    )
    assert prices(market) == (4, 4)


def test_a_wide_table_sells_a_slope_unless_told(tmp_path):
    market, notices = read(save(tmp_path, WIDE))
    assert market.items == ("top", "side", "Slope") and "--column slope=Slope" in notices


def test_version_1_has_no_curves_and_no_version_gets_advice(tmp_path):
    old, notices = read(save(tmp_path, json.dumps(DOCUMENT | {"version": 1}), "old.json"))
    assert prices(old) == (70, 10) and "version 1 has no slopes and kinks" in notices
    bare, notices = read(save(tmp_path, json.dumps(DOCUMENT), "bare.json"))
    assert prices(bare) == PRICES and 'add "version": 2' in notices
    assert "Upgrade" in refusal(save(tmp_path, json.dumps(DOCUMENT | {"version": 3}), "new.json"))


@pytest.mark.parametrize(
    "column", ["scope,1,2", "slope,steep,flat", "soft_budget,1,2", "soft_budget,yes,no"]
)
def test_columns_that_say_nothing_of_costs_change_nothing(tmp_path, column):
    name, *cells = column.split(",")
    path = save(tmp_path, f"bidder,item,value,{name}\na,x,5,{cells[0]}\nb,x,4,{cells[1]}\n")
    market, notices = read(path)
    assert prices(market) == prices(Market.from_bids(pl.read_csv(path))) == (4,) and name in notices


def test_one_word_among_slopes_is_a_bad_cell(tmp_path):
    path = save(tmp_path, "bidder,item,value,slope\na,x,5,1.5\nb,x,4,steep\n")
    assert "row 3, column 'slope'" in refusal(path)
    bids = {"bidder": ["a", "b"], "item": ["x", "x"], "value": [5, 4]}
    with pytest.raises(InputError, match=r"row 1 \(from 0\), column 'slope'"):
        Market.from_bids(bids | {"slope": [1.5, "steep"]})
    assert prices(Market.from_bids(bids | {"slope": [None, "steep"]})) == (4,)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("40,1.2", "40,0", "row 3, column 'slope'"),
        ("20,,30,1.5,5", "20,,30,1.5,-5", "row 5, column 'overspend_fee'"),
        ("20,,30,", "20,,,", "row 5: there is an overspend_slope but no soft_budget"),
    ],
)
def test_a_bad_cell_names_its_row(tmp_path, old, new, message):
    path = save(tmp_path, LONG.replace(old, new))
    assert message in refusal(path)
    with pytest.raises(InputError, match=r"table, row \d"):
        Market.from_bids(pl.read_csv(path))
    log = pl.read_csv(path).with_columns(auction=1)
    assert bidclear.replay(log, skip_invalid=True).skipped == 1


def test_likely_slips_get_a_notice(tmp_path):
    assert "write 1.25" in read(save(tmp_path, LONG.replace("1.5", "0.25")))[1]
    log = pl.read_csv(save(tmp_path, LONG)).select("bidder", "item", "value", "soft_budget")
    with pytest.warns(UserWarning, match="soft_budget has no effect"):
        assert bidclear.replay(log.with_columns(auction=1), mechanism="gsp").sold == 2


def test_other_mechanisms_refuse_a_log_with_slopes(tmp_path):
    log = pl.read_csv(save(tmp_path, LONG)).with_columns(auction=1)
    with pytest.raises(InputError, match="only the equilibrium takes the column slope"):
        bidclear.replay(log, mechanism="gsp")


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_the_commands_take_curves(tmp_path, capsys, suffix):
    market = save(tmp_path, LONG.replace("1.5", "1.7"))
    outcome, report = tmp_path / f"outcome.{suffix}", tmp_path / "report.html"
    assert prices(read(market)[0])[0] == 30 + Fraction(450, 17)
    assert run(capsys, "solve", market, "-o", outcome, "--report", report)[0] == 0
    assert "from 30, slope 1.7 and a fee of 5" in report.read_text()
    for command in (("verify", market, outcome), ("explain", market), ("audit", market)):
        assert run(capsys, *command)[0] == 0
    assert run(capsys, "solve", market, "--trace")[0] == 2
