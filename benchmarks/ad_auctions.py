"""One ad auction at a time, as a server runs them, beside GSP in NumPy."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.families import Floats
from benchmarks.timing import Fact, Row, Work, agree, duration, in_turn, seconds
from bidclear import ads

Call = dict[str, Any]

SHAPES = ((50, 3), (200, 5), (500, 10), (5000, 10))
FLOOR = 0.2

_PER_AD = ("bids", "max_cpc", "quality")
_CALLS = 200  # different auctions in each round, so that no branch or cache learns one


def calls(n: int, k: int, count: int = _CALLS) -> list[Call]:
    """Unrounded bids, caps, scores and rates."""
    rng = np.random.default_rng(n)
    bids = rng.lognormal(0, 0.7, (count, n))
    caps, quality = bids * rng.uniform(0.3, 1, (count, n)), rng.beta(2, 60, (count, n))
    rates = np.arange(1, k + 1) ** -0.7
    return [
        {"bids": b, "click_rates": rates, "max_cpc": c, "quality": q, "min_cpc": FLOOR}
        for b, c, q in zip(bids, caps, quality, strict=True)
    ]


def _gsp(leaders: Callable[[Floats, int], Any], call: Call) -> Floats:
    quality, k = call["quality"], len(call["click_rates"])
    offers = np.minimum(call["bids"], call["max_cpc"])
    scores = np.where(offers >= FLOOR, offers * quality, 0)
    top = leaders(scores, k)
    return np.maximum(scores[top[1:]] / quality[top[:-1]], FLOOR)  # type: ignore[no-any-return]


def _by_sorting(scores: Floats, k: int) -> Any:
    return np.argsort(-scores)[: k + 1]


def _by_partitioning(scores: Floats, k: int) -> Any:
    top = np.argpartition(-scores, k)[: k + 1]
    return top[np.argsort(-scores[top])]


def _ours(call: Call) -> Floats:
    result = ads.auction(**call)
    return result.cpc[result.winners]


def _each(work: Callable[[Call], Any], some: Sequence[Call]) -> Work:
    return lambda: [work(call) for call in some]


def _check(some: Sequence[Call]) -> None:
    for call in some:
        for leaders in (_by_sorting, _by_partitioning):
            agree("GSP", _ours(call | {"mechanism": "gsp"}).sum(), _gsp(leaders, call).sum(), 1e-4)
    if not ads.auction(**some[0]).verify():
        raise SystemExit("an ad auction's equilibrium fails its check")


def ad_auction() -> Iterator[Row | Fact]:
    for n, k in SHAPES:
        some, name = calls(n, k), f"one ad auction, {n:,} × {k}"
        _check(some)
        peers = {
            "NumPy GSP, sorting": _each(functools.partial(_gsp, _by_sorting), some),
            "NumPy GSP, partitioning": _each(functools.partial(_gsp, _by_partitioning), some),
        }
        times = in_turn(peers | {"ours": _each(_ours, some)})
        peer = min(peers, key=times.__getitem__)
        yield Row(name, times["ours"] / _CALLS, peer, times[peer] / _CALLS)
        single = [seconds(functools.partial(_ours, call)) for call in calls(n, k, 2000) * 5]
        yield Fact(f"{name}: 99th percentile", duration(float(np.percentile(single, 99))))


def _forms(n: int, k: int) -> dict[str, Callable[[Call], Call]]:
    """Other ways to state an auction, each as a change to the plain call."""
    rng = np.random.default_rng(k)

    def names(_: Call) -> Any:
        return np.char.add("advertiser ", rng.integers(0, n // 2, n).astype(str))

    return {
        "float32": lambda call: {name: call[name].astype(np.float32) for name in _PER_AD},
        "lists": lambda call: {name: call[name].tolist() for name in (*_PER_AD, "click_rates")},
        "advertisers as an array of text": lambda call: {
            "advertisers": np.array(names(call).tolist())
        },
        "advertisers as an array padded to 32 characters": lambda call: {
            "advertisers": names(call)
        },
        "advertisers as a list of text": lambda call: {"advertisers": names(call).tolist()},
        "position goals": lambda _: {"goals": rng.choice(["profit", "position"], n)},
        "eligible": lambda _: {"eligible": rng.random((n, k)) < 0.9},
        "(n, k) rates": lambda call: {
            "click_rates": call["click_rates"] * rng.uniform(0.8, 1.2, (n, k))
        },
    }


def _lists_to_arrays(call: Call) -> list[Any]:
    return [np.array(term) for term in call.values() if isinstance(term, list)]


def ad_forms() -> Iterator[Row | Fact]:
    for n, k in (SHAPES[1], SHAPES[-1]):
        plain = calls(n, k)
        for form, change in _forms(n, k).items():
            some = [call | change(call) for call in plain]
            if not ads.auction(**some[0]).verify():
                raise SystemExit(f"{form}: an ad auction's equilibrium fails its check")
            works = {"plain": _each(_ours, plain), "ours": _each(_ours, some)}
            times = in_turn(works | {"arrays": _each(_lists_to_arrays, some)})
            name, ours = f"one ad auction, {n:,} × {k}, {form}", times["ours"]
            if _lists_to_arrays(some[0]):
                name += f", less {duration(times['arrays'] / _CALLS)} for np.array"
                ours = max(ours - times["arrays"], 0)  # we may read lists faster than NumPy
            yield Row(name, ours / _CALLS, "our plain call", times["plain"] / _CALLS)


def _with_stand_in(call: Call) -> Call:
    bids, caps = call["bids"].copy(), call["max_cpc"].copy()
    bids[0], caps[0] = 999_999_999, np.inf
    return call | {"bids": bids, "max_cpc": caps}


def ad_stand_ins() -> Iterator[Row | Fact]:
    for n, k in ((200, 5), (200, 20), (200, 64)):
        plain = calls(n, k, 50)
        some = list(map(_with_stand_in, plain))
        if not ads.auction(**some[0]).verify():
            raise SystemExit("with a stand-in bid, an ad auction's equilibrium fails its check")
        times = in_turn({"plain": _each(_ours, plain), "ours": _each(_ours, some)})
        ours, theirs = times["ours"] / len(some), times["plain"] / len(some)
        yield Row(f"one ad auction, {n} × {k}, a stand-in bid", ours, "our plain call", theirs)


def ad_explain() -> Iterator[Row | Fact]:
    n, k = SHAPES[1]
    some = calls(n, k)
    outcomes = [ads.auction(**call) for call in some]
    times = in_turn(
        {"plain": _each(_ours, some), "ours": lambda: [each.explain(0) for each in outcomes]}
    )
    ours, theirs = times["ours"] / _CALLS, times["plain"] / _CALLS
    yield Row(f"explain one ad, {n} × {k}", ours, "our plain call", theirs)


def ad_batch() -> Iterator[Row | Fact]:
    n, k = SHAPES[0]
    some = calls(n, k, 20_000)
    stack: Call = some[0] | {name: np.array([call[name] for call in some]) for name in _PER_AD}
    batch = functools.partial(ads.auction_batch, **stack, threads=1)
    agree("ad batch", batch().revenue[7], ads.auction(**some[7]).revenue, 0)
    times = in_turn({"batch": batch, "loop": _each(_ours, some)})
    each = {name: time / len(some) for name, time in times.items()}
    yield Row(f"batch of ad auctions, {n} × {k}, each", each["batch"], "our loop", each["loop"])
