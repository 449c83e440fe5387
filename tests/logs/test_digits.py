"""A log is as exact as `solve`, and no auction's result depends on another's digits."""

import random
from decimal import Decimal
from fractions import Fraction

import polars as pl
import pytest
from support.files import save
from support.logs import sale_rows

from bidclear import ads, read_market, replay, solve
from bidclear.files.formats import sources

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HEAD = "auction,bidder,value\n"
LONG = "1,a,1000000000001\n1,b,1000000000002\n"


@pytest.mark.parametrize("neighbour", ["1.2345678901234567e-12", "1e-90", "1e40", '"1,250.5e-40"'])
def test_a_neighbour_costs_no_digits(tmp_path, neighbour):
    result = replay(save(tmp_path, f"{HEAD}{LONG}2,a,{neighbour}\n"))
    assert sale_rows(result.sales)[0] == ("1", "item", "b", 1000000000001)
    assert result.auctions == 2


@pytest.mark.parametrize("mechanism", ["equilibrium", "gsp", "vcg", "first-price"])
def test_eighteen_digits(tmp_path, mechanism):
    path = save(tmp_path, HEAD + "1,a,100000000000000001\n1,b,100000000000000002\n")
    result = replay(path, mechanism=mechanism)
    assert (result.sales["bidder"].to_list(), result.rounded) == (["b"], 0)


def test_totals_and_swept_reserves_keep_long_amounts(tmp_path):
    path = save(tmp_path, HEAD + "1,a,2000000000000003\n1,b,2000000000000001\n2,a,2000000000000\n")
    result = replay(path, reserve_sweep=[1999999999999, 2000000000001])
    assert (result.revenue, result.welfare) == (2000000000000001, 2002000000000003)
    assert result.spend.rows() == [("a", 2, 2000000000000001)]
    assert result.sweep["revenue"].to_list() == [2002000000000000, 2000000000000001]


@pytest.mark.parametrize("order", [1, -1])
def test_files_of_different_types(tmp_path, order):
    floats = pl.DataFrame({"auction": 2, "bidder": [*"ab"], "value": [0.3, 0.1 + 0.2]})
    floats.write_parquet(tmp_path / "floats.parquet")
    result = replay([save(tmp_path, HEAD + LONG), tmp_path / "floats.parquet"][::order])
    assert sale_rows(result.sales) == [("1", "item", "b", 1000000000001), ("2", "item", "a", 0.3)]


def amounts(rng):
    """Draws that lie close together, at one of several sizes and numbers of digits."""
    digits, power = rng.choice([2, 13, 17, 18, 22]), rng.choice([0, -6, -17, -45, 15])
    return lambda: f"{rng.choice([1, 1, 2]) * 10 ** (digits - 1) + rng.randrange(4)}e{power}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ties", "extras"),
    [
        ("envy-free", ["max_price", "reserve_price"]),
        ("priority", ["max_price", "outside_option"]),
        ("priority", ["reserve_price", "bidder_reserve_price"]),
        ("envy-free", ["max_price", "item_scale"]),
    ],
)
def test_each_auction_equals_solve_on_its_own_file(tmp_path, monkeypatch, ties, extras):
    rng, lines, expected, revenue = random.Random(1), [], [], Fraction(0)
    header = ",".join(["bidder", "item", "value", *extras])
    for auction in range(10, 35):
        draw, rows = amounts(rng), []
        reserves = {item: rng.choice([draw(), ""]) for item in "xy"[: rng.randint(1, 2)]}
        for bidder in "abc":
            outside = rng.choice([draw(), "", ""])
            for item, reserve in reserves.items():
                own = {"reserve_price": reserve, "outside_option": outside, "item_scale": "2"}
                cells = [own.get(name, rng.choice([draw(), ""])) for name in extras]
                rows.append(",".join([bidder, item, draw(), *cells]))
        market = read_market(save(tmp_path, "\n".join([header, *rows])))
        outcome = solve(market, ties=ties)
        revenue += outcome.exact.revenue
        for item, winner, price in zip(market.items, outcome.winners, outcome.prices, strict=True):
            if winner >= 0:
                expected.append((str(auction), item, market.bidders[winner], price))
        lines += [f"{auction},{row}" for row in rows]
    monkeypatch.setattr(sources, "BLOCK_BYTES", 2000)
    for _ in ("grouped", "scattered"):
        result = replay(save(tmp_path, "\n".join([f"auction,{header}", *lines])), ties=ties)
        assert sale_rows(result.sales) == expected
        assert result.revenue == pytest.approx(float(revenue), rel=1e-14)
        rng.shuffle(lines)


def test_ad_auctions_equal_auction_whatever_their_neighbours(tmp_path):
    rng, lines, expected = random.Random(2), [], []
    for auction in range(10, 50):
        draw = amounts(rng)
        bids, quality = [draw() for _ in "abc"], rng.choices(["0.5", "0.50000000000001"], k=3)
        alone = ads.auction([*map(Decimal, bids)], [0.1, 0.05], quality=[*map(Decimal, quality)])
        expected += [(str(auction), "abc"[x.ad], float(x.cpc)) for x in alone.sales]
        lines += [f"{auction},{','.join(row)}" for row in zip("abc", bids, quality, strict=True)]
    path = save(tmp_path, "\n".join(["auction,advertiser,bid,quality", *lines, "99,a,0,1e-60"]))
    sales = replay(path, click_rates=[0.1, 0.05]).sales
    assert sales.select("auction", "bidder", "cpc").rows() == expected
