"""`split`: the shared cases, the definitions, and the refusals."""

import itertools
import json
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from bidclear import InputError, Market, split

CENT = Fraction(1, 100)


def check(found, values, total, caps, reserves):
    """`caps` are by pair, and `reserves` by room. None is no bound."""
    rooms, n = found.assignment.tolist(), len(values)
    assert [found.winners[j] for j in rooms] == [*range(n)]
    for (prices, utilities), envy in ((found.unrounded, 0), (found.exact, CENT)):
        assert sum(prices) == total
        for i, j in enumerate(rooms):
            assert utilities[i] == values[i][j] - prices[j]
            assert max(v - p for v, p in zip(values[i], prices, strict=True)) <= utilities[i] + envy
            assert caps[i][j] is None or prices[j] <= caps[i][j]
            assert reserves[j] is None or prices[j] >= reserves[j]
    for paid, price in zip(found.exact.prices, found.unrounded.prices, strict=True):
        assert paid % CENT == 0 and abs(paid - price) < CENT


def refusal(market, total=10, **options):
    with pytest.raises(InputError) as caught:
        split(market, total, **options)
    return str(caught.value)


def test_every_shared_case(shared):
    cases = [*map(json.loads, (shared / "cases/rent.jsonl").read_text().splitlines())]
    assert len(cases) == 240
    for case in cases:
        values, total, caps, reserves = map(
            case.get, ("values", "total", "max_prices", "reserve_prices")
        )
        market, n = Market(values, max_prices=caps, reserve_prices=reserves), len(values)
        lifted = {"allow_negative": reserves is None}
        bounds = [[cap] * n for cap in caps], reserves or [None] * n
        if case["utilities"] is not None:
            found = split(market, total, **lifted)
            assert [*found.unrounded.utilities] == [*map(Fraction, case["utilities"])], case
            check(found, values, total, *bounds)
        elif case["totals"] is None:
            assert "no total can be split" in refusal(market, total, **lifted), case
        else:
            assert "The total must be" in refusal(market, total, **lifted), case
        for end, word, step in zip(
            case["totals"] or (), ("least", "most"), (-CENT, CENT), strict=False
        ):
            if end is not None:
                check(split(market, end, **lifted), values, end, *bounds)
                assert f"at {word} {end:,}" in refusal(market, end + step, **lifted), case


def by_search(values, total, caps, reserves):
    """The best sorted utilities over all matchings and all prices in sixths."""
    best, steps = None, np.arange(-36, 6 * 12)
    first, second = (x.ravel() for x in np.meshgrid(steps, steps))
    prices = np.stack([first, second, 6 * total - first - second], axis=1)
    left = 6 * np.array(values)[None] - prices[:, None]
    for rooms in map(list, itertools.permutations(range(3))):
        own = left[:, range(3), rooms]
        fits = (own == left.max(axis=2)).all(axis=1)
        for i, j in enumerate(rooms):
            fits &= caps[i][j] is None or prices[:, j] <= 6 * caps[i][j]
            fits &= reserves[j] is None or prices[:, j] >= 6 * reserves[j]
        for utilities in np.sort(own[fits]).tolist():
            best = max(best or utilities, utilities)
    return best and [Fraction(x, 6) for x in best]


def test_caps_per_pair_and_ties_agree_with_a_search():
    rng, solved = random.Random(1), 0
    for _ in range(150):
        values = [[rng.randrange(3) for _ in range(3)] for _ in range(3)]
        caps = [[rng.choice([None, None, 1, 2, 3]) for _ in range(3)] for _ in range(3)]
        stated, total = [rng.choice([0, 0, 1, 2]) for _ in range(3)], rng.randrange(9)
        lifted = rng.random() < 0.5
        reserves = [None if lifted and not x else x for x in stated]
        market = Market(values, max_prices=caps, reserve_prices=stated)
        if (expected := by_search(values, total, caps, reserves)) is None:
            assert "without envy" in refusal(market, total, allow_negative=lifted)
            continue
        found, solved = split(market, total, allow_negative=lifted), solved + 1
        assert sorted(found.unrounded.utilities) == expected
        check(found, values, total, caps, reserves)
    assert 50 < solved < 140


def test_many_tied_people_need_no_search_over_matchings():
    n = 60
    prices = [100 + 10 * j for j in range(n)]
    caps = random.Random(2).sample(prices, n)  # only one of the 60! matchings fits them
    found = split(Market([prices] * n, max_prices=caps), sum(prices))
    assert found.prices[found.assignment].tolist() == caps


@pytest.mark.parametrize("scale", [1, 10**17, 10**400, Fraction(1, 7)])
def test_amounts_of_any_size_are_exact(scale):
    values = [[x * scale for x in row] for row in ([70, 42, 7], [63, 56, 0], [35, 35, 28])]
    found = split(Market(values), 133 * scale)
    assert found.unrounded.utilities == (7 * scale,) * 3
    check(found, values, 133 * scale, [[None] * 3] * 3, [0] * 3)


def test_rounding_keeps_the_sum_the_caps_and_the_reserves():
    same = [[50] * 3] * 3
    assert split(Market(same), 100).prices.tolist() == [33.34, 33.33, 33.33]
    assert split(Market([[1.0]]), 0.1 + 0.2).exact.prices == (Fraction(3, 10),)
    assert split(Market([[50] * 2, [60] * 2]), Decimal("0.01")).to_frame()["price"][1] == 0.01
    assert "at most 99.99" in refusal(Market(same, max_prices=Decimal("33.339")), 100)
    assert "at least 100.02" in refusal(Market(same, reserve_prices=Decimal("33.331")), 100)


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (Market([[1, 2]]), "1 person and 2 rooms"),
        (Market([[1], [2]]), "2 people and 1 room"),
        (Market(np.zeros((0, 0))), "0 people"),
        (Market({"a": {"x": 1, "y": 2}, "b": {"y": 1}}), "'b' has no value of 0 or more for 'x'"),
        (Market([[1, None], [-1, 2]]), "0 has no value of 0 or more for 1, and 1 more pair"),
        (Market([[5, 5], [5, 5]], reserve_prices=[[1, 0], [0, 0]]), "no floors"),
        (Market([[5]], bidder_scales=2), "no scales"),
        (Market([[5]], item_scales=2), "no scales"),
        (Market([[5]], slopes=2), "no slopes"),
        (Market([[5]], kinks=[(0, None, 4, 3, 0)]), "kinks"),
        (Market([[5]], outside_options=1), "no outside options"),
        (Market([[5]], max_prices=3, reserve_prices=4), "cap of 3, but its reserve is 4"),
        (
            Market([[9, 0], [9, 0]], max_prices=5),
            "unless 0 costs at least 9. Raise that cap, or let",
        ),
        ([[1]], "Wrap it in bidclear.Market"),
    ],
)
def test_markets_that_are_refused(market, message):
    assert message in refusal(market)


@pytest.mark.parametrize("total", [None, "10", True, [10], float("nan"), float("inf"), 10.005])
def test_totals_that_are_refused(total):
    assert refusal(Market([[5]]), total).startswith("total")


def test_a_notebook_shows_names_as_text():
    found = split(Market({"<b>": {"x": 5}}), 4)
    assert "&lt;b&gt;" in found._repr_html_() and repr(found) == "<Split of 4 over 1 room>"
