"""An organiser's job: a form's responses, what-if, the range of prices, and letters."""

import json
import random
import re
import shlex
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from support.false_reports import varied_market
from support.files import read, refusal, run, save, terms

import bidclear
from bidclear.files.layouts.letters import letters_frame

EXAMPLES = Path(__file__).parents[2] / "examples"
FORM, STALLS = EXAMPLES / "stall_bids.csv", EXAMPLES / "stalls.csv"
SALE = (FORM, "--item-table", STALLS, "--ties", "priority")


def solved(capsys, *arguments):
    status, out, err = run(capsys, "solve", *arguments, "--format", "json")
    assert status == 0, err
    return json.loads(out)


def test_a_form_takes_its_reserves_and_quantities_from_a_second_table(tmp_path):
    market = read(FORM, item_table=STALLS)[0]
    assert market.items == ("Entrance", "Corner", "Middle row #1", "Middle row #2")
    assert terms(market)["Apiary", "Middle row #2"] == (200, 300, 100)
    book = openpyxl.Workbook()
    for sheet, path in ((book.active, STALLS), (book.create_sheet("Form responses 1"), FORM)):
        for line in path.read_text().splitlines():
            sheet.append([int(x) if x.isdigit() else x or None for x in line.split(",")])
    book.save(path := tmp_path / "sale.xlsx")
    for options in ({}, {"item_table": "Sheet"}):
        assert terms(read(path, **options)[0]) == terms(market)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("stall,reserve\nEntrance,1\nCorner,1\nCorner,2\n", "row 4: 'Corner' is repeated"),
        ("stall,reserve\nEntrance,1\nCorner,1\nCentre,2\n", "one name in both"),
        ("stall,colour\nEntrance,red\n", "no reserve_price or quantity"),
        ("stall,quantity\nEntrance,1\nCorner,1\nMiddle row,1.5\n", "Middle row"),
    ],
)
def test_a_second_table_that_does_not_fit_is_refused(tmp_path, table, message):
    bids = save(tmp_path, "name,Entrance,Corner,Middle row\nann,3,2,1\nbob,4,1,1\n")
    assert message in refusal(bids, item_table=save(tmp_path, table, "items.csv"))


def test_a_change_shows_before_and_after(capsys):
    found = solved(capsys, *SALE, "--reserve", "Corner=280")
    assert (found["revenue_before"], found["revenue"]) == (680, 600)
    assert [tuple(x.values()) for x in found["moves"]] == [
        ("Cheeses", "Corner", "Middle row"),
        ("Dried fruit", "Middle row", None),
    ]
    assert {"item": "Entrance", "before": 250, "after": 280} in found["price_changes"]


@pytest.mark.parametrize(
    ("flags", "old", "new"),
    [
        (["--cap", "Apiary=140"], "200,300", "200,140"),
        (["--cap", "Eggs=none"], "130,150", "130,"),
        (["--bid", "Eggs:Middle row=149.5"], "130,150", "149.5,150"),
        (["--bid", "Bakery:Entrance=none"], "Bakery,340", "Bakery,"),
        (["--without", "Eggs"], "2026-03-04 10:51,eggs@example.org,Eggs,210,,130,150\n", ""),
    ],
)
def test_a_change_equals_an_edit_of_the_file(capsys, tmp_path, flags, old, new):
    edited = solved(capsys, save(tmp_path, FORM.read_text().replace(old, new)), *SALE[1:])
    changed = solved(capsys, *SALE, *flags)
    assert {name: changed[name] for name in edited} == edited


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--reserve", "Kiosk=1"], "no item 'Kiosk'. Use one of"),
        (["--reserve", "Corner"], "ITEM=AMOUNT"),
        (["--reserve", "Corner=1,200"], "1250.50"),
        (["--bid", "Eggs=3"], "BIDDER:ITEM=AMOUNT"),
        (["--without", "Figs"], "no bidder or item 'Figs'"),
        (["--letters", STALLS], "stalls.csv"),
    ],
)
def test_a_change_that_names_nothing_is_refused(capsys, flags, message):
    status, out, err = run(capsys, "solve", *SALE, *flags)
    assert (status, out) == (2, "") and message in " ".join(err.split())


def test_a_sweep_and_the_range(capsys):
    found = solved(capsys, *SALE, "--sweep", "Middle row=100:200:50", "--price-range")
    assert [(x["reserve"], x["sold"], x["revenue"]) for x in found["sweep"]] == [
        (100, 4, 680),
        (150, 4, 760),
        (200, 2, 560),
    ]
    assert [x["highest_price"] for x in found["items"]] == [300, 240, 160, 160]


@pytest.mark.parametrize(("name", "reader"), [("l.csv", pl.read_csv), ("l.xlsx", pl.read_excel)])
def test_letters_come_from_the_same_solve(capsys, tmp_path, name, reader):
    sale = solved(capsys, *SALE, "--reserve", "Corner=280", "--letters", tmp_path / name)
    letters = reader(tmp_path / name)
    assert letters["item"].to_list() == [x["item"] for x in sale["bidders"]]
    assert letters["Email address"][4] == "eggs@example.org"
    assert letters["message"][2] == (
        "You get Middle row #2 for 160. That is less than your bid of 190. You bid most for "
        "Corner, but its reserve price of 280 is above your bid of 270."
    )


@pytest.mark.parametrize("ties", ["envy-free", "priority"])
def test_a_letter_names_no_rival_and_says_why_the_favourite_was_missed(ties):
    rng = random.Random(5)
    for _ in range(150):
        market = varied_market(rng, floors=ties == "priority")[1]
        market = market.replace(bidders=[f"Rival{i}" for i in market.bidders])
        outcome, offers = bidclear.solve(market, ties=ties), terms(market)
        for bidder, _, item, _, message in letters_frame(outcome, None).rows():
            assert not re.search("Rival|which leaves|tie rule|they|their bid", message)
            own = {str(j): x[0] for (i, j), x in offers.items() if i == bidder and x[0] > 0}
            if own and item is None:
                assert ", but " in message
            if item is not None:
                assert message.startswith(f"You get item {item} for ")


def test_explaining_never_contradicts_the_sale_unawares(capsys, tmp_path):
    bids, sale = EXAMPLES / "paper_example_1.csv", tmp_path / "sale.xlsx"
    run(capsys, "solve", bids, "--ties", "priority", "-o", sale)
    asked = ("explain", bids, "--bidder", "bidder 1", "--private")
    assert "differs under priority" in " ".join(run(capsys, *asked)[2].split())
    status, out, err = run(capsys, *asked, "--outcome", sale)
    assert (status, "You get item 1 at 5" in out, "Warning" in err) == (0, True, False)
    other = save(tmp_path, bids.read_text().replace(",5", ",6"))
    assert run(capsys, "explain", other, "--outcome", sale)[0] == 2


def test_a_hint_keeps_the_runs_options(capsys, tmp_path):
    rows = "".join(f"b{i};{i},5;{';'.join(['1'] * 13)}\n" for i in range(20))
    bids = save(tmp_path, f"name;{';'.join(f'lot {x}' for x in 'abcdefghijklmn')}\n{rows}")
    flags = ("--decimal", "comma", "--ties", "priority", "--without", "b19")
    run(capsys, "solve", bids, *flags, "--report", page := tmp_path / "page.html")
    hint = re.search("<code>bidclear (explain .*?) NAME</code>", page.read_text())[1]
    status, out, _ = run(capsys, *shlex.split(hint), "b18")
    assert status == 0 and "gets lot a at 17.5" in " ".join(out.split()) and "priority" in out


def test_the_next_best_is_something_that_she_can_pay():
    values = {"ann": {"A": 6, "B": 20, "C": 2}, "bob": {"B": 9}, "cy": {"B": 8}}
    outcome = bidclear.solve(bidclear.Market(values, max_prices={"ann": 5}))
    message = bidclear.explain(outcome).bidder("ann").message
    assert "next best" not in message and "their cap of 5 stops them" in message


def test_an_audit_of_gsp_says_that_it_audits_the_equilibrium():
    market = bidclear.ads.auction([7, 6, 1], [10, 4], mechanism="gsp").market
    assert re.search("equilibrium.*gsp", str(bidclear.audit(market)), re.I | re.S)


def test_a_real_workbook_of_a_form(capsys, shared):
    found = solved(capsys, shared / "faults/stalls_form.xlsx", "--ties", "priority")
    assert "Middle row #2" in [x["item"] for x in found["items"]]
    assert "Bee Happy Honey" in [x["bidder"] for x in found["bidders"]]


def test_a_letter_rounds_amounts_and_claims_no_priority(capsys, tmp_path):
    path = save(tmp_path, "name,A,budget\nann,133.333333333333,\nbob,200,133.333333333333")
    run(capsys, "solve", path, "--ties", "priority", "--letters", tmp_path / "letters.csv")
    ann, bob = pl.read_csv(tmp_path / "letters.csv")["message"]
    assert ann.endswith("your bid of 133.33, and the tie went to another bidder.")
    assert bob.startswith("You get A for 133.33. ")


def test_a_sweep_names_each_best_reserve_and_is_no_outcome(capsys, tmp_path):
    path, saved = save(tmp_path, "name,Hall\nann,9\nbob,5"), tmp_path / "sweep.csv"
    assert "0 and 5 each bring the most" in run(capsys, "solve", path, "--sweep", "hall=0:10:5")[1]
    run(capsys, "solve", path, "--sweep", "Hall=0:10:5", "-o", saved)
    assert "holds a sweep" in " ".join(run(capsys, "explain", path, "--outcome", saved)[2].split())
