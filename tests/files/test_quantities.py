"""An item's quantity makes copies of it."""

import pytest
from support.files import exact, read, refusal, run, save, terms

from bidclear import InputError, Market, solve
from bidclear.model import copies

WIDE = """\
sponsor,Keynote,Booth
Alder,8000,1000
Birch,4000,2000
Cedar,3000,1500
Dogwood,,900
Quantity,1,2
"""
LONG = """\
sponsor,item,value,qty
Alder,Keynote,8000,1
Alder,Booth,1000,2
Birch,Keynote,4000,
Birch,Booth,2000,2
Cedar,Keynote,3000,1
Cedar,Booth,1500,
Dogwood,Booth,900,2
"""
HEAD = "bidder,item,value,quantity\n"


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
def test_a_quantity_makes_copies(tmp_path, text):
    market, notices = read(save(tmp_path, text))
    assert (market.items, notices) == (("Keynote", "Booth #1", "Booth #2"), "")
    assert list(solve(market, engine="reference").prices) == [2900, 900, 900]


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx", "parquet"])
def test_verify_reads_the_copies_back(tmp_path, capsys, ending):
    market, outcome = save(tmp_path, WIDE), tmp_path / f"outcome.{ending}"
    assert run(capsys, "solve", market, "-o", outcome)[0] == 0
    assert run(capsys, "verify", market, outcome)[0] == 0


def test_copies_share_caps_reserves_and_floors(tmp_path):
    wide = "bidder,x,y,cap\na,9,8,7\nreserve,1,2,\nquantity,2,,\n"
    assert terms(read(save(tmp_path, wide))[0]) == {
        ("a", "x #1"): exact(9, 7, 1),
        ("a", "x #2"): exact(9, 7, 1),
        ("a", "y"): exact(8, 7, 2),
    }
    long = "bidder,item,value,cap,bidder_floor,quantity\na,y,8,6,2,\nb,x,5,,3,2\na,x,9,7,1,\n"
    assert terms(read(save(tmp_path, long))[0]) == {
        ("a", "y"): exact(8, 6, 2),
        **{("a", f"x #{n}"): exact(9, 7, 1) for n in (1, 2)},
        **{("b", f"x #{n}"): exact(5, None, 3) for n in (1, 2)},
    }


def test_a_table_of_bids_in_python_makes_copies_too():
    bids = {"bidder": ["a", "a"], "item": ["x", "y"], "value": [9, 8], "reserve_price": [1, 2]}
    market = Market.from_bids(bids | {"quantity": [None, 2]})
    assert terms(market) == {
        ("a", "x"): exact(9, None, 1),
        **{("a", f"y #{n}"): exact(8, None, 2) for n in (1, 2)},
    }
    with pytest.raises(InputError, match=r"item 'y': the quantity 2\.5"):
        Market.from_bids(bids | {"quantity": [1, 2.5]})


@pytest.mark.parametrize("quantity", ["0", "-1", "2.5", "10001", "1e30", "two"])
def test_a_bad_quantity_is_refused_with_its_place(tmp_path, quantity):
    wide = WIDE.replace("1,2\n", f"1,{quantity}\n")
    assert "row 6, column 'Booth'" in refusal(save(tmp_path, wide))
    assert "row 2, column 'quantity'" in refusal(save(tmp_path, f"{HEAD}a,x,5,{quantity}\n"))


def test_an_item_with_none_in_stock_can_be_left_out(tmp_path):
    path = save(tmp_path, WIDE.replace("1,2\n", "1,0\n"))
    assert read(path, ignore="Booth")[0].items == ("Keynote",)


def test_copies_may_not_take_the_name_of_another_item(tmp_path):
    for text in (WIDE, LONG):
        assert "'Booth #2'. Rename" in refusal(save(tmp_path, text.replace("Keynote", "Booth #2")))


def test_the_copied_bids_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(copies, "MOST_COPIED_BIDS", 3)
    for text in (WIDE, LONG):
        assert "bids.csv: the quantities would add 4 bids" in refusal(save(tmp_path, text))


@pytest.mark.parametrize("repeats", [None, "highest"])
def test_what_bidders_want_is_no_quantity(tmp_path, repeats):
    path = save(tmp_path, HEAD + "a,x,5,2\nb,x,4,1\n")
    message = refusal(path, repeats=repeats)
    assert "row 3" in message and "--ignore quantity" in message
    assert read(path, ignore="quantity")[0].items == ("x",)


def test_a_quantity_that_fits_bidders_as_well_as_items_gets_a_notice(tmp_path):
    market, notices = read(save(tmp_path, HEAD + "a,x,5,2\nb,x,4,2\n"))
    assert market.items == ("x #1", "x #2")
    assert "--ignore quantity" in notices


def test_any_label_can_hold_the_quantity(tmp_path):
    path = save(tmp_path, WIDE.replace("Quantity", "In stock"))
    assert "--column quantity='In stock'" in refusal(path)
    assert read(path, columns={"quantity": "In stock"})[0].shape == (4, 3)


def test_a_table_may_be_said_to_have_no_terms_of_items(tmp_path):
    none = dict.fromkeys(("reserve_price", "item_scale", "quantity"), "")
    assert read(save(tmp_path, WIDE), columns=none)[0].bidders[-1] == "Quantity"
