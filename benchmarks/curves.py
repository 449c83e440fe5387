"""Slopes, kinks and many scales, beside the reference engine on the same values without them."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

import bidclear
from benchmarks import families
from benchmarks.families import Floats
from benchmarks.timing import Fact, Row, agree, in_turn, peak_megabytes, seconds

Terms = dict[str, Any]

_PLAIN = "our reference engine, plain"
_TALL = (10_000, 20)


def _terms(family: str, n: int, k: int, seed: int) -> Terms:
    """Slopes of two decimals, and for each bidder a kink with a steeper slope and a fee."""
    values, rng = families.values(family, (n, k), seed), np.random.default_rng([seed, 2])
    kinks = {
        "bidder": np.arange(n),
        "price": values.max(axis=1) * rng.uniform(0.3, 1, n),
        "slope": rng.uniform(1.5, 2, n).round(2),
        "fee": values.max(axis=1) * rng.uniform(0, 0.1, n),
    }
    return {"values": values, "slopes": rng.uniform(0.7, 1.5, (n, k)).round(2), "kinks": kinks}


def tall_terms() -> Terms:
    scales = np.random.default_rng(0).uniform(0.5, 2, _TALL[0])
    return {"values": families.values("noisy positions", _TALL), "bidder_scales": scales}


def _solve(markets: list[Terms], ties: str) -> list[bidclear.Outcome]:
    outcomes = [
        bidclear.solve(bidclear.Market(**x), ties=ties, engine="reference") for x in markets
    ]
    _ = [outcome.prices for outcome in outcomes]
    return outcomes


def _beside_plain(name: str, markets: list[Terms], ties: str) -> Row:
    if not all(outcome.verify() for outcome in _solve(markets, ties)):
        raise SystemExit(f"{name}: an outcome fails its check")
    plain = [{"values": terms["values"]} for terms in markets]
    works = {"ours": markets, _PLAIN: plain}
    times = in_turn({key: functools.partial(_solve, x, ties) for key, x in works.items()})
    return Row(name, times["ours"] / len(markets), _PLAIN, times[_PLAIN] / len(markets))


def mixed_integer_prices(terms: Terms) -> Floats:
    """The least envy-free prices as a user might model them, for HiGHS."""
    unit, kinks, (n, k) = terms["values"].max(), terms["kinks"], terms["values"].shape
    values, big = terms["values"] / unit, 6.0
    # The variables: prices, utilities, who gets what, and whose kink each price has passed.
    u, x, y, size = k, k + n, k + n + n * k, k + n + 2 * n * k
    rows: list[tuple[dict[int, float], float, float]] = []
    for i in range(n):
        kink, steeper, fee = kinks["price"][i] / unit, kinks["slope"][i], kinks["fee"][i] / unit
        for j in range(k):
            gets, passed, slope, value = (
                x + i * k + j,
                y + i * k + j,
                terms["slopes"][i, j],
                values[i, j],
            )
            beyond = value - fee + (steeper - slope) * kink
            rows += [
                ({j: 1, passed: -big}, kink - big, kink),
                ({u + i: 1, j: slope, passed: big}, value, np.inf),
                ({u + i: 1, j: steeper, passed: -big}, beyond - big, np.inf),
                ({u + i: 1, j: slope, gets: big, passed: -big}, -np.inf, value + big),
                ({u + i: 1, j: steeper, gets: big, passed: big}, -np.inf, beyond + 2 * big),
            ]
        own = range(x + i * k, x + (i + 1) * k)
        rows += [(dict.fromkeys(own, 1), 0, 1), (dict.fromkeys(own, -1.0) | {u + i: 1}, -np.inf, 0)]
    rows += [(dict.fromkeys(range(x + j, y, k), 1), 0, 1) for j in range(k)]
    matrix = lil_array((len(rows), size))
    for at, (entries, _, _) in enumerate(rows):
        matrix[at, list(entries)] = list(entries.values())
    _, lower, upper = zip(*rows, strict=True)
    place = np.arange(size)
    found = milp(
        place < k,
        constraints=LinearConstraint(matrix.tocsr(), lower, upper),
        integrality=place >= x,
        bounds=Bounds(0, np.where(place < k, 1.5, 1)),
    )
    return found.x[:k] * unit  # type: ignore[no-any-return]


def curves() -> Iterator[Row | Fact]:
    for family in ("uniform", "noisy positions"):
        small = [_terms(family, 30, 5, seed) for seed in range(20)]
        name = f"30 × 5, {family}, slopes and kinks"
        yield _beside_plain(name, small, "envy-free")
        yield _beside_plain(f"{name}, priority", small, "priority")
    few, prices = small[:3], list[Floats]()
    theirs = seconds(lambda: prices.extend(map(mixed_integer_prices, few)))
    for outcome, found in zip(_solve(few, "envy-free"), prices, strict=True):
        agree("mixed-integer program", outcome.prices.sum(), found.sum(), 1e-3)
    ours = seconds(functools.partial(_solve, few, "envy-free"))
    yield Row(name, ours / len(few), "HiGHS, mixed-integer", theirs / len(few))
    square = [_terms("uniform", 200, 200, 0)]
    yield _beside_plain("200 × 200, uniform, slopes and kinks", square, "envy-free")
    name = "10,000 × 20, noisy positions, float scales"
    yield _beside_plain(name, [tall_terms()], "envy-free")
    peak = peak_megabytes(
        "import bidclear as b; from benchmarks.curves import tall_terms\n"
        "b.solve(b.Market(**tall_terms())).prices"
    )
    yield Fact(f"{name}: peak memory of the process", f"{peak:.0f} MB")
