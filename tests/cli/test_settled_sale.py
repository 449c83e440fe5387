"""`solve --settled` and `resell`: a drop-out after the letters have gone."""

import json
import random
from fractions import Fraction

import polars as pl
import pytest
from support.false_reports import outside, scale, varied_market
from support.files import run, save, terms

import bidclear
from bidclear import InputError, Market, resell, solve
from bidclear.files.layouts.letters import letters_frame

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")

BIDS = "name,Hall,Yard,Shed\nann,100,60,\nbob,90,70,\ncy,50,45,\ndi,30,20,\neve,10,,\n"


def sold(capsys, *arguments):
    status, out, err = run(capsys, "solve", *arguments, "--format", "json")
    assert status == 0, err
    found = json.loads(out)
    sales = {x["item"]: (x["winner"], x["price"]) for x in found["items"] if x["winner"]}
    return sales, found, " ".join(err.split())


@pytest.fixture
def first(capsys, tmp_path):
    """The bids, and the option for their sale: Hall to ann at 65, and Yard to bob at 45."""
    bids = save(tmp_path, BIDS)
    run(capsys, "solve", bids, "--ties", "priority", "-o", tmp_path / "first.csv")
    return bids, "--settled", tmp_path / "first.csv"


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx", "parquet"])
def test_one_drop_out_after_another(capsys, tmp_path, ending):
    bids = save(tmp_path, BIDS)
    one, two, three = (tmp_path / f"{x}.{ending}" for x in "abc")
    run(capsys, "solve", bids, "--ties", "priority", "-o", one)
    again = bids, "--settled", one, "--without", "ann", "--without", "Shed"
    sales, found, _ = sold(capsys, *again)
    assert sales == {"Hall": ("cy", 30), "Yard": ("bob", 45)}
    assert (found["ties"], found["revenue_before"], found["revenue"]) == ("priority", 110, 75)
    assert [[*x.values()] for x in found["regrets"]] == [["bob", "Yard", 45, "Hall", 30, 35]]
    run(capsys, "solve", *again, "-o", two)
    for repeated in ([], ["--without", "ann"]):  # she stays out either way
        sales, found, _ = sold(capsys, bids, "--settled", two, "--without", "bob", *repeated)
        assert (sales, found["changed"]) == ({"Hall": ("cy", 30), "Yard": ("di", 0)}, ["di"])
        assert len(found["items"]) == 2
    run(capsys, "solve", bids, "--settled", two, "--without", "bob", "-o", three)
    assert sold(capsys, bids, "--settled", three, "--without", "cy")[0]["Hall"] == ("eve", 0)


def test_letters_go_to_those_whose_result_changed(capsys, tmp_path, first):
    letters, page = tmp_path / "letters.csv", tmp_path / "page.html"
    run(capsys, "solve", *first, "--without", "ann", "--letters", letters, "--report", page)
    assert pl.read_csv(letters).select("bidder", "item", "price").rows() == [("cy", "Hall", 30)]
    assert "Hall at 30" in page.read_text() and "the revenue is 75" in page.read_text()
    run(capsys, "solve", *first, "--without", "Yard", "--letters", letters)
    assert pl.read_csv(letters)["message"].to_list() == [
        "Your purchase of Yard is cancelled. You get no item. "
        "You also bid for Hall, which had already been sold."
    ]
    assert run(capsys, "solve", *first, "--letters", letters, "-o", tmp_path / "x.xlsx")[0] == 0
    assert pl.read_csv(letters).is_empty()


def test_the_other_options_work_on_the_free_items(capsys, first):
    again = *first, "--without", "ann"
    assert sold(capsys, *again, "--reserve", "Hall=40")[0]["Hall"] == ("cy", 40)
    found = sold(capsys, *again, "--sweep", "Hall=0,40", "--price-range", "--trace")[1]
    assert [(x["sold"], x["revenue"]) for x in found["sweep"]] == [(2, 75), (2, 85)]
    assert [x["highest_price"] for x in found["items"]] == [50, 45, 0]
    assert "Hall goes to cy at 30" in run(capsys, "explain", *again)[1]
    assert run(capsys, "audit", *again)[0] == 0
    assert "is settled" in run(capsys, "solve", *again, "--sweep", "Yard=1,2")[2]
    assert "is settled" in run(capsys, "explain", *again, "--bidder", "bob")[2]


@pytest.mark.parametrize("change", ["--cap bob=9", "--bid bob:Yard=none", "--reserve Yard=50"])
def test_a_settled_price_stands_whatever_changes(capsys, first, change):
    sales, _, notes = sold(capsys, *first, *change.split())
    assert sales["Yard"] == ("bob", 45) and "price stands for 'bob'" in notes


def test_the_file_may_have_been_edited(capsys, tmp_path, first):
    save(tmp_path, BIDS.replace("ann,100,60", "flo,5,5") + "quantity,1,2,1\n")
    sales, found, notes = sold(capsys, *first)
    assert sales == {"Hall": ("di", 10), "Yard #1": ("bob", 45), "Yard #2": ("cy", 5)}
    assert found["changed"] == ["flo", "cy", "di"]
    assert "no longer has 'ann'" in notes and "does not list 'flo'" in notes


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("ann,Hall,5\nbob,Hall,5", "more than one winner of 'Hall'"),
        ("ann,Barn,5\nbob,Yard,5", "one name in both"),
        ("x,Hall,5\ny,Yard,5", "none of this market's bidders"),
        ("ann,Barn,5", "none of this market's items"),
        (",Hall,5\n,Yard,5", "none of this market's bidders"),
        ("ann,Hall,", "has no price"),
    ],
)
def test_an_outcome_that_does_not_fit_is_refused(capsys, tmp_path, rows, message):
    other = save(tmp_path, f"bidder,item,price\n{rows}\n", "other.csv")
    status, _, err = run(capsys, "solve", save(tmp_path, BIDS), "--settled", other)
    assert status == 2 and message in " ".join(err.split())


def test_a_list_of_winners_will_do_and_is_never_written_over(capsys, tmp_path):
    bids, winners = (
        save(tmp_path, BIDS),
        save(tmp_path, "winner,item,price\nann,Hall,7.25", "w.csv"),
    )
    sales, found, _ = sold(capsys, bids, "--settled", winners)
    assert (sales, found["changed"]) == ({"Hall": ("ann", 7.25), "Yard": ("bob", 45)}, ["bob"])
    assert run(capsys, "solve", bids, "--settled", winners, "-o", winners)[0] == 2


def test_in_python(first):
    market = bidclear.read_market(first[0])
    later = market.replace(bidders=market.bidders[1:])
    for settled in (first[2], solve(market)):
        resale = resell(later, settled)
        assert (resale.kept, resale.changed, resale.revenue) == (("bob",), ("cy",), 75)
        assert (resale.welfare, resale.prices.tolist()) == (120, [30, 45, 0])
        assert resell(market, resale).to_frame().equals(resale.to_frame())
    assert "Would rather have" in resale._repr_html_()
    with pytest.raises(InputError, match=r"outcome\.cleared"):
        bidclear.explain(resale)
    with pytest.raises(InputError, match="no names"):
        resell(Market([[7], [5]]), solve(Market([[9], [7], [5]])))


def test_a_soft_budget_counts_in_a_regret():
    values = {"ann": {"A": 30}, "bob": {"A": 20, "B": 9}, "cy": {"A": 19}, "di": {"A": 8}}
    market = Market(values, slopes={"bob": Fraction(5, 4)})
    resale = resell(market.replace(bidders=["bob", "cy", "di"]), solve(market))
    assert resale.regrets == (("bob", "B", 0, "A", 8, 1),)


@pytest.mark.parametrize("ties", ["envy-free", "priority"])
def test_random_resales_follow_the_definition(ties):
    rng, seen = random.Random(3), 0
    for _ in range(120):
        stated, market = varied_market(rng, floors=ties == "priority" and rng.random() < 0.5)
        before = solve(market, ties=ties)
        staying = {
            x: [y for y in getattr(market, x) if rng.random() < 0.75] for x in ("bidders", "items")
        }
        after = resell(market.replace(**staying), before)
        old, new = (dict(x.to_frame().select("bidder", "item").rows()) for x in (before, after))
        prices = dict(zip(after.market.items, after.exact.prices, strict=True))
        utilities = dict(zip(after.market.bidders, after.exact.utilities, strict=True))
        assert list(after.kept) == [i for i in new if old[i] in prices]
        free = [j for j in prices if j not in map(old.get, after.kept)]
        rest = market.replace(bidders=[i for i in new if i not in after.kept], items=free)
        assert solve(rest, ties=ties).exact.prices == tuple(map(prices.get, free))
        gains = {}
        for (i, j), (value, cap, reserve) in terms(after.market).items():
            price = max(prices[j], reserve)
            left = value - scale(stated, i, j) * price
            can_pay = cap is None or price < cap or (price == cap and ties == "priority")
            if i in after.kept and j in free and can_pay and left > utilities[i]:
                gains[i] = max(gains.get(i, 0), left - utilities[i])
        for i in after.kept:
            assert (new[i], prices[old[i]]) == (old[i], before.exact.prices[old[i]])
            assert utilities[i] == before.exact.utilities[i] >= outside(stated, i)
        assert {x.bidder: x.gain for x in after.regrets} == gains and after.verify()
        told = [str(i) for i in new if new[i] != old[i]]
        assert letters_frame(after, None)["bidder"].to_list() == told
        seen += len(gains)
    assert seen
