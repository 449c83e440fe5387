"""The third page: changes, drop-outs and downloads."""

import io
import shlex
from pathlib import Path

import openpyxl
import pytest
from support.app import Visit, cells_of, pasted
from support.files import run

EXAMPLES = Path(__file__).parents[2] / "examples"
BIDS = "stall_bids.csv", (EXAMPLES / "stall_bids.csv").read_bytes()
FROZEN = Path(__file__).with_name("sale_1.xlsx")
KEPT = {
    "Corner": ("Cheeses", 170),
    "Middle row #1": ("Apiary", 130),
    "Middle row #2": ("Dried fruit", 130),
}


def stalls():
    return Visit().send("Market stalls").send()


def moved(visit):
    return visit.text(r'<section id="moved">(.*?)</section>')


def test_the_words_are_an_organisers():
    visit = pasted("name,Baseball cap,Hat,limit / Ana,9,, / Ben,8,,4 / Cy,,3, / reserve,,2,").send()
    text = visit.text(r'<section id="items">(.*?)</section>')
    assert "Baseball cap Ana 4 5 Baseball cap goes to Ana at 4. That is the limit of Ben" in text
    assert "That is its lowest price." in text and "Saving" in text
    assert "the one who comes first in the table wins" in visit.text()


def test_it_sells_under_priority():
    assert pasted("name,A,limit / Ana,9,5 / Ben,8,5").send().sales() == {"A": ("Ana", 5)}


def test_a_change_shows_what_moves_and_can_be_undone():
    visit = stalls()
    first = visit.path
    visit.send("Try: another lowest price", {"reserve-item": "Corner", "reserve-amount": "280"})
    assert "Cheeses Corner Middle row Dried fruit Middle row –" in moved(visit)
    assert "The total was 680, and is now 600" in moved(visit)
    assert "Corner" not in visit.sales()
    assert not moved(visit.send("Undo: Lowest price of Corner: 280"))
    assert visit.sales() == visit.open(first).sales() == KEPT | {"Entrance": ("Bakery", 250)}


def test_moves_are_counted_from_the_terms_that_were_entered():
    visit = pasted("name,A / Ana,9 / Ben,2").send(None, {"reserve-0": "5"})
    assert not moved(visit) and "Price changes" not in cells_of(visit.download("workbook"))
    visit.send("Try: another bid", {"bid-bidder": "Ben", "bid-amount": "7"})
    assert "The total was 5, and is now 7" in moved(visit)


def test_a_refused_change_keeps_the_result_and_the_entry():
    visit = stalls().send("Try: another limit", {"cap-bidder": "Eggs", "cap-amount": "-5"})
    assert "Limit of Eggs: -5: '-5' is negative" in visit.fault
    assert (visit.form.fields["cap-bidder"], visit.form.fields["cap-amount"]) == ("Eggs", "-5")
    assert visit.sales()["Entrance"] == ("Bakery", 250)


def test_a_split_and_a_matching_show_what_moves():
    visit = (
        Visit().send("A shared flat").send().send("Try: another total", {"total-amount": "1,800"})
    )
    assert "Attic 1,200 800" in moved(visit)
    assert "as many people as rooms" in visit.send("Leave out", {"without-bidder": "Ben"}).fault
    assert "Ben Garden room –" in moved(visit.send("Leave out", {"without-item": "Garden room"}))
    visit = Visit().send("Shifts").send().send("Leave out", {"without-bidder": "Ana"})
    assert "Ana Early –" in moved(visit) and "was 9, and is now 5" in moved(visit)


def drop_bakery(visit):
    visit.send("Leave out", {"without-bidder": "Bakery"})
    return visit.send("Try: another lowest price", {"reserve-amount": "140"})


@pytest.mark.parametrize("is_frozen", [False, True])
def test_the_workbook_and_the_bids_are_enough_another_day(is_frozen):
    workbook = FROZEN.read_bytes() if is_frozen else stalls().download("workbook")
    visit = Visit().send(bids=BIDS, settled=("sale.xlsx", workbook))
    assert visit.step == "sheet" and visit.form.fields["quantity-2"] == "2"
    assert drop_bakery(visit.send()).sales() == KEPT | {"Entrance": ("Eggs", 140)}
    assert "Among those who had no item: Entrance goes to Eggs" in visit.text()
    assert "Apiary Middle row #1 at" in visit.text(r'<section id="regrets">(.*?)</section>')
    letters = cells_of(visit.download("letters"))["Sheet1"]
    assert [row[0][0] for row in letters] == ["bidder", "Eggs"]

    again = Visit().send(bids=BIDS, settled=("sale-2.xlsx", visit.download("workbook")))
    assert again.form.fields["reserve-0"] == "140"
    assert again.send().send("Leave out", {"without-bidder": "Eggs"}).sales() == KEPT


def test_entered_terms_and_roles_come_back_with_the_workbook():
    bids = "a.csv", "name,Booth,Most\nAna,90,\nBen,80,\nCy,70,\nDi,99,10\n"
    visit = Visit().send(bids=bids).send(None, {"Role of the column Most": "Limit"})
    visit.send(None, {"reserve-0": "50", "quantity-0": "2", "currency": "CHF"})
    later = Visit().send(bids=bids, settled=("sale.xlsx", visit.download("workbook"))).send()
    later.send("Leave out", {"without-bidder": "Ana"})
    assert later.sales() == {"Booth #1": ("Cy", 50), "Booth #2": ("Ben", 70)}
    assert "You get Booth #1 for CHF 50." in later.text()


def test_a_sale_is_settled_again_and_again_as_the_command_would(capsys, tmp_path, monkeypatch):
    settle = "Settle this sale and fill the place"
    visit = drop_bakery(stalls().send(settle)).send(settle)
    assert visit.send("Leave out", {"without-bidder": "Eggs"}).sales() == KEPT
    monkeypatch.chdir(tmp_path)
    Path(BIDS[0]).write_bytes(BIDS[1])
    Path("stalls.csv").write_bytes(visit.download("item-table"))
    Path("sale-2.xlsx").write_bytes(visit.download("settled"))
    command = shlex.split(visit.text(r'<code id="command">(.*?)</code>'))
    assert run(capsys, *command[1:])[0] == 0
    assert cells_of(Path("sale-3.xlsx").read_bytes()) == cells_of(visit.download("workbook"))


def test_a_workbook_in_the_place_of_the_bids_is_pointed_out():
    assert "is the workbook of a sale" in Visit().send(bids=("s.xlsx", FROZEN.read_bytes())).fault


def test_a_workbooks_options_reach_no_file_on_disk(tmp_path):
    (terms := tmp_path / "terms.csv").write_text("item,reserve\nEntrance,123456\n")
    book = openpyxl.load_workbook(FROZEN)
    del book["Items"]
    book["Options"].append(["--item-table", str(terms)])
    book["Options"].append(["--save-reading", str(tmp_path / "saved.json")])
    book.save(content := io.BytesIO())
    visit = Visit().send(bids=BIDS, settled=("sale.xlsx", content.getvalue()))
    assert "there is no file or sheet" in visit.fault and "123456" not in visit.page
    assert list(tmp_path.iterdir()) == [terms]


def test_names_stay_text():
    odd = "<img src=x onerror=alert(1)>"
    visit = Visit().send(bids=(f"-{odd}é.csv", f"name,{odd}\n=1+1,9\n{odd},x\nCy,1\nDi,2\n"))
    assert "<img" not in visit.page
    visit.send("Read 'x' as empty").send().send("Leave out", {"without-bidder": odd})
    assert "<img" not in visit.page and visit.sales() == {odd: ("=1+1", 2)}
    assert shlex.split(visit.text(r'<code id="command">(.*?)</code>'))[2] == f"./-{odd}é.csv"
    book = openpyxl.load_workbook(io.BytesIO(visit.download("letters")))
    assert book.active["A2"].data_type == "s"


def test_a_workbook_with_no_record_asks_for_the_terms_and_letters_are_refused():
    visit = pasted("name,A / Ana,99 / Ben,80").send(None, {"reserve-0": "70"})
    book = openpyxl.load_workbook(io.BytesIO(visit.download("workbook")))
    del book["Options"]
    book.save(content := io.BytesIO())
    bids = "a.csv", visit.download("bids")
    later = Visit().send(bids=bids, settled=("sale.xlsx", content.getvalue()))
    assert "does not say which lowest prices" in later.text()
    later = Visit().send(bids=bids, settled=("letters.xlsx", visit.download("letters")))
    assert "is not a sale's workbook" in later.fault


def test_a_later_day_may_bring_fewer_rows_and_a_new_table_of_items():
    visit = Visit().send(bids=BIDS, settled=("sale.xlsx", FROZEN.read_bytes())).send()
    workbook = (
        "sale-2.xlsx",
        visit.send("Leave out", {"without-bidder": "Bakery"}).download("workbook"),
    )
    rows = b"\n".join(line for line in BIDS[1].splitlines() if b"Bakery" not in line)
    items = "new.csv", (EXAMPLES / "stalls.csv").read_text().replace("200", "120")
    later = Visit().send(bids=(BIDS[0], rows), settled=workbook, item_table=items).send()
    assert later.sales() == KEPT | {"Entrance": ("Eggs", 120)}


def test_a_saved_reading_needs_the_original_table_of_items():
    reading = "reading.json", stalls().download("saved-reading")
    items = "stalls.csv", (EXAMPLES / "stalls.csv").read_bytes()
    visit = Visit().send(bids=BIDS, item_table=items, reading=reading).send()
    later = Visit().send(bids=BIDS, reading=reading, settled=("s.xlsx", visit.download("workbook")))
    assert "also used 'stalls.csv'" in later.fault
    assert later.send(item_table=items).send().sales() == visit.sales()


def test_one_copy_can_be_withdrawn_from_a_settled_sale():
    visit = stalls().send("Settle this sale and fill the place")
    assert [*visit.send("Leave out", {"without-item": "Middle row #1"}).sales()] == [
        "Entrance",
        "Corner",
        "Middle row #2",
    ]
