"""Served auctions equal `ads.auction`'s, and their log replays to the same."""

import gzip
import json
import random
import resource
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import polars as pl
import pytest
from support.service import KEY, NOON, Service, ad, wait_for

import bidclear
from bidclear import InputError, ads
from bidclear.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*chance of a click above 1")

FROZEN_LOG = Path(__file__).with_name("frozen") / "auctions-1.jsonl"
NAMES = ["7", "007", "10", "a", "A", "=1+1", "zoë", "Bo Co", "null"]


def draw(rng):
    """A request, and the same as arguments of `ads.auction`."""
    n, k = rng.choice([0, 1, 2, 4, 7, 12, 40]), rng.choice([1, 2, 3, 5, 30])
    number = rng.choice([lambda: rng.randint(0, 6) / 2, lambda: rng.lognormvariate(0, 0.7)])

    def sometimes(chance, make):
        is_used = rng.random() < chance
        return [make() if is_used and rng.random() < 0.7 else None for _ in range(n)]

    owners = [rng.choice(NAMES) if rng.random() < 0.6 else f"other {at}" for at in range(n)]
    goals = {name: rng.choice(["profit", "position"]) for name in owners}
    own = {
        "bid": [rng.choice([None, *(number() for _ in range(9))]) for _ in range(n)],
        "quality": sometimes(0.7, lambda: number() / 4),
        "max_cpc": sometimes(0.5, lambda: rng.choice([number(), number(), 1.7e308])),
        "min_cpc": sometimes(0.2, lambda: number() / 2),
        "goal": [goals[name] for name in owners] if rng.random() < 0.2 else [None] * n,
        "click_rates": sometimes(0.2, lambda: [number() / 4 for _ in range(k)]),
        "reserve_prices": sometimes(0.1, lambda: [number() / 50 for _ in range(k)]),
        "eligible": sometimes(0.2, lambda: [rng.random() < 0.7 for _ in range(k)]),
    }
    rules = {
        "mechanism": rng.choice(["equilibrium", "equilibrium", "gsp", "vcg", "first-price"]),
        "cpc_decimals": rng.choice([6, 6, 2, 0]),
    }
    if n and rng.random() < 0.1:
        own["bid"][0], own["max_cpc"][0] = rng.choice([999999999, 1e18]), 2.5
    shared = {
        "click_rates": sorted((number() / 4 for _ in range(k)), reverse=True),
        "min_cpc": rng.choice([None, 0.5]),
        "reserve_prices": rng.choice([None, None, [number() / 50 for _ in range(k)]]),
    }
    if not any([shared["min_cpc"], *own["min_cpc"], *own["reserve_prices"]]) and rng.random() < 0.5:
        rules["ties"] = "envy-free"
    names = [f"ad {at}" for at in rng.sample(range(100), n)]
    candidates = [
        {"ad": names[at], "advertiser": owners[at]} | {key: x[at] for key, x in own.items()}
        for at in range(n)
    ]
    defaults = shared | {"eligible": [True] * k}
    defaults["reserve_prices"] = shared["reserve_prices"] or [0] * k
    terms = {
        key: [defaults.get(key) if x is None else x for x in each] for key, each in own.items()
    }
    terms |= {"bids": terms.pop("bid"), "goals": terms.pop("goal"), "advertisers": owners}
    terms = {key: x for key, x in terms.items() if key not in ("bid", "goal")}
    return {"ads": candidates} | shared | rules, terms | rules


def sold(slots):
    return [(x["slot"], x["ad"], x["advertiser"], Fraction(x["cpc"])) for x in slots]


def expected(request, terms):
    sales = ads.auction(**terms).sales if request["ads"] else ()
    return [(x.slot + 1, request["ads"][x.ad]["ad"], x.advertiser, x.cpc) for x in sales]


def replayed(log, **options):
    sales = bidclear.replay(log, **options).sales.select("auction", "item", "ad", "bidder", "cpc")
    return sorted((*row[:-1], Fraction(repr(row[-1]))) for row in sales.rows())


def test_results_equal_the_librarys_and_replay_as_they_were_served(tmp_path):
    rng, served, under_gsp = random.Random(1), [], []
    with Service(tmp_path, "--log", "log", "--workers", "2") as service:
        for _ in range(300):
            request, terms = draw(rng)
            reply = service.ok("POST", "/v1/auctions", request, KEY)
            assert sold(reply["slots"]) == expected(request, terms), request
            served += [(reply["auction"], *x) for x in sold(reply["slots"])]
            other = expected(request, terms | {"mechanism": "gsp"})
            under_gsp += [(reply["auction"], *x) for x in other]
        assert service.stop() == 0
    assert replayed(tmp_path / "log") == sorted(served)
    assert replayed(tmp_path / "log", mechanism="gsp") == sorted(under_gsp)
    result = bidclear.replay(tmp_path / "log", compare=True, reserve_sweep=[0, 1], by="mechanism")
    assert (result.auctions, result.mechanism, result.groups.height) == (300, "as served", 4)
    limited = bidclear.replay(tmp_path / "log", budgets={"a": 1, "nobody's limit": None})
    assert 0 < limited.budgets["spend"].max() <= 1


def test_the_log_holds_what_budgets_did(tmp_path):
    rng, served = random.Random(2), []
    with Service(tmp_path, "--log", "log", time=NOON) as service:
        for name in NAMES:
            service.budget(name, rng.choice([0.5, 3, 30]))
            service.budget(name, rng.choice([0.5, 3, 30]), campaign="x")
        for step in range(8):
            service.set_time(NOON + 300 * step)
            for _ in range(15):
                request = draw(rng)[0]
                for each in request["ads"]:
                    each["campaign"] = rng.choice([None, "x"])
                reply = service.ok("POST", "/v1/auctions", request, KEY)
                served += [(reply["auction"], *x) for x in sold(reply["slots"])]
                service.clicks(*(x["token"] for x in reply["slots"][:1]))
        service.stop()
    lines = [
        json.loads(x)
        for file in (tmp_path / "log").iterdir()
        for x in file.read_text().splitlines()
    ]
    caps = {cap for line in lines for cap in line["budget_caps"] or ()}
    assert caps > {None, 0} and any(min(line["multipliers"] or [1]) < 1 for line in lines)
    assert replayed(tmp_path / "log") == sorted(served)
    budgets = pl.DataFrame({"advertiser": NAMES, "campaign": "x", "total": 1})
    assert 0 < bidclear.replay(tmp_path / "log", budgets=budgets).budgets["spend"].max() <= 1


def test_a_run_of_auctions_for_the_same_slots_is_logged_each_with_its_own_budgets(tmp_path):
    rng, served = random.Random(4), []
    with Service(tmp_path, "--log", "log") as service:
        service.budget("spent", 0)
        service.budget("short", 0.5)
        wait_for(lambda: not service.auction(ad("spent", 1)))
        wait_for(lambda: not service.auction(ad("short", 1), min_cpc=0.6))
        for _ in range(100):
            candidates = [
                ad(x, rng.uniform(1, 3))
                for x in rng.sample(["spent", "short", *"abc"], rng.randint(2, 5))
            ]
            candidates[0]["bid"] = rng.choice([2.0, 2.0, 1e18])
            request = {"click_rates": [0.5, 0.2, 0.1], "ads": candidates}
            reply = service.ok("POST", "/v1/auctions", request, KEY)
            served += [(reply["auction"], *x) for x in sold(reply["slots"])]
        service.stop()
    auctions = {row[0] for row in served}
    assert [row for row in replayed(tmp_path / "log") if row[0] in auctions] == sorted(served)
    assert {row[3] for row in served} == {"short", *"abc"}


def test_explanations_are_the_librarys(service):
    service.budget("spent", 0)
    service.settle()
    candidates = [ad("x", 3.0), ad("y", 2.0), ad("z", 0.1), ad("spent", 9)]
    request = {"click_rates": [0.1], "min_cpc": 0.2, "ads": candidates, "explain": True}
    found = service.ok("POST", "/v1/auctions", request)["explanations"]
    assert [(x["ad"], x["slot"], x["reason"], x["loss_code"], x["min_to_win"]) for x in found] == [
        ("x-1", 1, "shown", 0, 2),
        ("y-1", None, "outbid", 102, Decimal("3.000001")),
        ("z-1", None, "below floor", 100, Decimal("3.000001")),
        ("spent-1", None, "out of budget", 1000, Decimal("3.000001")),
    ]
    assert found[1]["message"] == ads.auction([3, 2, 0.1], [0.1], min_cpc=0.2).explain(1).message
    assert service.ok("POST", "/v1/auctions", request | {"explain": ["y-1"]})["explanations"] == [
        found[1]
    ]


def test_the_largest_auctions_are_served(service):
    rng = random.Random(3)
    for n, k, bid in ((10_000, 20, rng.random), (3_000, 64, rng.random), (10_000, 5, lambda: 0.5)):
        bids, rates = [bid() for _ in range(n)], [1 / slot for slot in range(1, k + 1)]
        slots = service.auction(*(ad(f"n{at}", x) for at, x in enumerate(bids)), click_rates=rates)
        assert [x["ad"] for x in slots] == [f"n{at}-1" for at in ads.auction(bids, rates).winners]


def test_too_much_for_the_exact_engine_is_refused(service):
    candidates = [ad(f"n{at}", 1e20) for at in range(5000)]
    reply = service.send("POST", "/v1/auctions", {"click_rates": [1] * 10, "ads": candidates})
    assert (reply.status, reply.body["error"]["code"]) == (422, "too_hard")
    assert "50,000 pairs" in reply.text


@pytest.mark.slow
def test_a_hard_auction_is_cut_short_while_others_are_served(service):
    rng = random.Random(4)
    candidates = [
        ad(
            f"n{at}",
            1e20 * rng.random(),
            min_cpc=1e19 * rng.random(),
            click_rates=[rng.random() for _ in range(64)],
        )
        for at in range(100)
    ]
    request = {"click_rates": [1] * 64, "ads": candidates, "explain": True}
    with ThreadPoolExecutor(1) as pool:
        hard, meanwhile = pool.submit(service.send, "POST", "/v1/auctions", request), 0
        while not hard.done():
            meanwhile += len(service.auction(ad("x", 1)))
            time.sleep(0.01)
    assert "took more than 2 seconds" in hard.result().text
    assert meanwhile > 5
    assert service.auction(ad("x", 1e18), ad("y", 0.66), explain=True)[0]["cpc"] == Decimal("0.66")


def test_a_share_is_logged(tmp_path):
    with Service(tmp_path, "--log", "log", "--log-share", "0.25") as service:
        for _ in range(400):
            service.auction(ad("a", 1))
        service.stop()
    assert 50 < bidclear.replay(tmp_path / "log").auctions < 150


def test_a_full_disk_stops_the_log_and_no_auction(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))

    ads.auction([1.0], [1.0])  # its compiled code would not fit
    many = [ad(f"advertiser {at}", at) for at in range(2000)]
    with Service(tmp_path, "--log", "log", time=NOON, limit=limit) as service:
        assert service.auction(*many)
        wait_for(lambda: service.metric("log_written_total"))
        assert all(service.auction(*many) for _ in range(39))
        dropped = 'log_dropped_total{reason="disk"}'
        wait_for(lambda: service.metric(dropped) + service.metric("log_written_total") == 40)
        assert service.metric("log_stopped") == 1 and service.metric(dropped) > 0
        assert bidclear.replay(tmp_path / "log").auctions == service.metric("log_written_total")
        assert "The log has stopped" in service.output


def test_version_1_still_replays_with_no_flags(capsys):
    lines = [json.loads(x, parse_float=Decimal) for x in FROZEN_LOG.read_text("utf-8").splitlines()]
    served = sorted((x["auction"], *each) for x in lines for each in sold(x["slots"]))
    assert replayed(FROZEN_LOG) == served and len(served) > 10
    with pytest.raises(SystemExit, match="0"):
        main(["replay", str(FROZEN_LOG.parent)])
    assert f"Auctions: {len(lines)}\nSold: {len(served)} of" in capsys.readouterr().out


def test_logs_that_are_zipped_cut_short_damaged_or_newer(tmp_path):
    text, path = FROZEN_LOG.read_bytes(), tmp_path / "copy"
    path.write_bytes(gzip.compress(text))
    assert replayed(path) == replayed(FROZEN_LOG)
    path.write_bytes(text[:-30])
    with pytest.warns(UserWarning, match="the last, is cut short"):
        assert bidclear.replay(path).auctions == text.count(b"\n") - 1
    for changed, message in (
        (text.replace(b"}\n", b"\n", 1), "line 1: this is not an auction"),
        (text.replace(b'"bids":[', b'"bids":[-1,', 1), "line 1: this is not an auction"),
        (text.replace(b"[2.5,null]", b"[2.5,-1]"), "line 1: this is not an auction"),
        (text.replace(b"[2.0,2.5,", b'[2.0,"2.5",'), "line 3: this is not an auction"),
        (text.replace(b"[2.0,2.5,", b"[2.0,[2.5],"), "line 3: this is not an auction"),
        (text.replace(b'["7","10",', b'["7",{},'), "line 2: this is not an auction"),
        (text.replace(b'["7","10",', b'["7",null,'), "line 2: this is not an auction"),
        (text.replace(b'["profit","position",', b'["profit","x",', 1), "line 3: this is not an"),
        (text.replace(b"[0.04,0.0]", b"[0.04]", 1), "line 3: this is not an auction"),
        (text.replace(b'_log":1', b'_log":2'), "version 2, from a newer"),
    ):
        path.write_bytes(changed)
        with pytest.raises(InputError, match=message):
            bidclear.replay(path)
    with pytest.raises(InputError, match="Drop --click-rates"):
        bidclear.replay(FROZEN_LOG, click_rates=[1])
    with pytest.raises(InputError, match="Give it to `bidclear replay`"):
        bidclear.read_market(FROZEN_LOG)


@pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")
def test_a_logs_placements_split_its_replay():
    groups = bidclear.replay(FROZEN_LOG.with_name("placements-1.jsonl"), by="placement").groups
    assert dict(groups.select("placement", "revenue").rows()) == {"search": 1, "home": 1, None: 1}
