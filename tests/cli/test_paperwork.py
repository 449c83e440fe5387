"""The treasurer's sheet, the currency, and a loser's letter."""

import io
import json
import re
from fractions import Fraction
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from support.files import run, save

import bidclear
from bidclear.files.layouts.letters import letters_frame
from bidclear.model.figures import Figures

EXAMPLES = Path(__file__).parents[2] / "examples"
SALE = EXAMPLES / "stall_bids.csv", "--item-table", EXAMPLES / "stalls.csv", "--ties", "priority"
NESTED = {"item": "x", "value": 3, "tags": [1]}


def letter(capsys, tmp_path, *arguments):
    status, _, err = run(capsys, "solve", *arguments, "--letters", tmp_path / "letters.csv")
    assert status == 0, err
    return pl.read_csv(tmp_path / "letters.csv")["message"][0]


def test_the_treasurer_gets_winners_contacts_and_a_total(capsys, tmp_path, monkeypatch):
    run(capsys, "solve", *SALE, "--currency", "CHF", "-o", saved := tmp_path / "sale.xlsx")
    book = openpyxl.load_workbook(saved)
    assert book.sheetnames == ["Outcome", "Totals", "Treasurer", "Items", "Options"]
    assert [(row[0], *row[2:]) for row in book["Treasurer"].values] == [
        ("bidder", "Email address", "item", "amount due", "paid"),
        ("Bakery", "bakery@example.org", "Entrance", 250, None),
        ("Cheeses", "cheeses@example.org", "Corner", 170, None),
        ("Apiary", "apiary@example.org", "Middle row #1", 130, None),
        ("Dried fruit", "dried-fruit@example.org", "Middle row #2", 130, None),
        ("Total", None, None, 680, None),
    ]
    money = book["Treasurer"]["E2"], book["Treasurer"]["E6"], book["Outcome"]["C2"]
    assert {x.number_format for x in (*money, book["Totals"]["A2"])} == {'"CHF "#,##0'}
    assert book["Totals"]["C2"].number_format == "#,##0"
    assert run(capsys, "verify", SALE[0], saved, *SALE[1:])[0] == 0
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(saved.read_bytes())))
    assert run(capsys, "verify", SALE[0], "-", *SALE[1:])[0] == 0


@pytest.mark.parametrize(
    ("name", "text", "options", "due"),
    [
        ("a.jsonl", "\n".join(json.dumps(NESTED | {"bidder": x}) for x in "ab"), "", [3, 3]),
        ("a.csv", "name,Hall\nann,1\nreserve,5\n", "", [0]),
        ("a.csv", "bidder,item,value,paid\nann,x,3,=1+1\nbob,x,2,\n,,,note\n", "", [2, 2]),
        (
            "a.csv",
            "Timestamp,name,Hall\n1/2/2026 10:00,a,3\n2/1/2026 10:00,a,4\n1/2/2026 10:00,b,2\n",
            "--repeats highest",
            [2, 2],
        ),
    ],
)
def test_other_columns_never_stop_a_workbook(capsys, tmp_path, name, text, options, due):
    bids, saved = save(tmp_path, text, name), tmp_path / "sale.xlsx"
    status, _, err = run(capsys, "solve", bids, *options.split(), "-o", saved)
    assert status == 0, err
    assert pl.read_excel(saved, sheet_name="Treasurer")["amount due"].to_list() == due


@pytest.mark.parametrize(
    ("text", "options", "price"),
    [
        ("name,Hall\nann,£9\nbob,£2.50", "", "£2.50"),
        ("name;Hall\nann;9 kr\nbob;2,5 kr", "", "2.50 kr"),
        ("bidder,item,value (eur)\nann,Hall,9\nbob,Hall,2", "", "EUR 2"),
        ("bidder,item,value,currency\nann,Hall,9,CHF\nbob,Hall,2,CHF", "", "CHF 2"),
        ("Amounts in SEK,\nname,Hall\nann,9\nbob,2", "", "SEK 2"),
        ("name,Hall\nann,9\nbob,2", "--currency R$", "R$2"),
        ("name,Hall\nann,$9\nbob,$2", "--currency cad", "CAD 2"),
        ("name,Hall\nann,£9\nbob,£2", "--currency none", "2"),
        ("name,Stall 10 ft\nann,9\nbob,2", "", "2"),
        ("name;Hall\nann;9 Kč\nbob;2 Kč", "", "2 Kč"),
        ("name,First try\nann,9\nbob,2", "", "2"),
    ],
)
def test_a_letter_has_the_currency(capsys, tmp_path, text, options, price):
    assert f" for {price}. " in letter(capsys, tmp_path, save(tmp_path, text), *options.split())


def test_a_cells_format_or_the_items_can_give_the_currency(capsys, tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "Hall"], ["ann", 9], ["bob", 2]):
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = '#,##0 "€"'
    book.save(tmp_path / "bids.xlsx")
    assert " for €2. " in letter(capsys, tmp_path, tmp_path / "bids.xlsx")
    bids, items = (
        save(tmp_path, "name,Hall\nann,9"),
        save(tmp_path, "item,reserve\nHall,£4", "i.csv"),
    )
    assert " for £4. " in letter(capsys, tmp_path, bids, "--item-table", items)
    text = run(capsys, "explain", bids, "--item-table", items, "--bidder", "ann", "--private")[1]
    assert text.startswith("You get Hall at £4, and value it at £9")


def test_a_page_has_the_currency_on_money_alone(capsys, tmp_path):
    bids = save(tmp_path, "bidder,item,value,slope\nann,Hall,£90,2\nbob,Hall,£30,1")
    page = tmp_path / "page.html"
    run(capsys, "solve", bids, "--report", page)
    assert "<dd>£30</dd>" in page.read_text("utf-8") and "slope 2" in page.read_text("utf-8")
    assert "<td>£30<" in page.read_text("utf-8")
    files = "--report", page, "--letters", tmp_path / "l.xlsx"
    run(capsys, "split", EXAMPLES / "rent.csv", "--total", "3000", "--currency", "€", *files)
    cells = openpyxl.load_workbook(files[-1]).active[2]
    assert "€3,000" in page.read_text("utf-8") and "€3,000" in cells[-1].value
    assert cells[-2].number_format.startswith('"€"')
    assert Figures(currency="£")(Fraction(-5, 2)) == "-£2.50"


@pytest.mark.parametrize("sign", ['"', "5", "", "<b>"])
def test_what_is_no_currency_is_refused(capsys, sign):
    status, _, err = run(capsys, "solve", *SALE, "--currency", sign)
    assert status == 2 and "write a sign or a code" in " ".join(err.split())


def test_a_loser_hears_of_each_bid_up_to_four():
    values = {"ann": dict(zip("ABCDEF", (1, 6, 5, 4, 3, 2), strict=True))}
    market = bidclear.Market(values, reserve_prices=10)
    (message,) = letters_frame(bidclear.solve(market), None)["message"]
    reasons = re.findall(
        r"for (\w), but its reserve price of 10 is above your bid of (\d)", message
    )
    assert reasons == [("B", "6"), ("C", "5"), ("D", "4"), ("E", "3")]
    assert message.endswith("You also bid for 2 other items, without success.")


def test_who_has_paid_carries_over_to_a_resale(capsys, tmp_path):
    run(capsys, "solve", *SALE, "-o", first := tmp_path / "first.xlsx")
    book = openpyxl.load_workbook(first)
    book["Treasurer"]["F2"], book["Treasurer"]["F3"], book["Treasurer"]["F5"] = "yes", "cash", 12.5
    book.save(first)
    changes, second = ("--without", "Bakery", "--reserve", "Entrance=140"), tmp_path / "next.xlsx"
    err = run(capsys, "solve", *SALE, "--settled", first, *changes, "-o", second)[2]
    assert err.count("A refund may be due") == 1 and "'Bakery' has 'yes' under paid" in err
    rows = list(openpyxl.load_workbook(second)["Treasurer"].values)[1:]
    assert {row[0]: row[-1] for row in rows if row[-1]} == {
        "Cheeses": "cash",
        "Dried fruit": "12.5",
    }
