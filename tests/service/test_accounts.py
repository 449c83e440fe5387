"""Wallets, campaigns, refunds and reports, over HTTP."""

import contextlib
import csv
import http.client
import random
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal as D

import pytest
from support.service import DAY, KEY, NOON, READ_KEY, Service, ad, wait_for


def test_a_seller_from_top_up_to_invoice(tmp_path, url):
    with Service(tmp_path, "--database", url, time=NOON) as service:
        service.budget("ann", total=5)
        service.budget("ann", 3, campaign="x", pacing="none")
        service.settle()
        x, more, y = (service.token("ann", 2, campaign=name) for name in "xxy")
        (click,) = service.ok("POST", "/v1/clicks", {"tokens": [x]}, KEY)["clicks"]
        assert [*click.values()] == ["charged", 2, click["auction"], 1, "ann-1", "ann", "x"]
        assert service.clicks(more) == [("charged", 1)]
        service.set_time(NOON + DAY)
        late = service.token("ann", 2)
        assert service.clicks(y, late) == [("charged", 2), ("charged", 0)]
        service.settle()
        assert not service.auction(ad("ann", 2))

        service.set_time(NOON + 2 * DAY)
        wait_for(lambda: service.report("to=2026-03-10") == [("ann", 3, 3, 5, 0, 1)])
        assert service.refunds(x, x, late, "x") == [
            ("refunded", 2),
            ("repeat", 0),
            ("not_charged", 0),
            ("invalid", 0),
        ]
        for _ in range(2):
            own = service.budget("ann", method="PATCH", total=10)
        assert (own["daily"], own["remaining"], own["total_spent"], own["total_remaining"]) == (
            None,
            None,
            3,
            7,
        )
        assert service.report("to=2026-03-10") == [("ann", 3, 3, 5, 0, 1)]
        assert service.report("from=2026-03-01&by=campaign,day&limit=1") == [
            ("ann", "2026-03-10", "x", 2, 2, 3, 0, 1),
            ("ann", "2026-03-10", "y", 1, 1, 2, 0, 0),
            ("ann", "2026-03-11", None, 1, 1, 0, 0, 2),
            ("ann", "2026-03-12", "x", 0, 0, 0, 2, 0),
        ]
        assert [service.ok("GET", f"/v1/report?to=2026-03-{day}")["final"] for day in (10, 11)] == [
            True,
            False,
        ]
        clicks = service.paged("/v1/clicks?day=2026-03-10&advertiser=ann&limit=2", "clicks")
        assert sorted((x["charged"], x["refunded"], x["refunded_on"] or "") for x in clicks) == [
            (1, 0, ""),
            (2, 0, ""),
            (2, 2, "2026-03-12"),
        ]
        bill = service.send("GET", "/v1/report.csv?from=2026-03-01", key=READ_KEY)
        assert list(csv.reader(bill.text.splitlines()))[1] == [
            "ann",
            "4",
            "4",
            "5",
            "2",
            "3",
            "0",
            "0",
        ]
        assert "bill-2026-03-01-to-2026-03-12.csv" in bill.headers["Content-Disposition"]
        listed = service.paged("/v1/budgets?limit=1", "budgets")
        assert [(x["campaign"], x["total"], x["daily"]) for x in listed] == [
            (None, 10, None),
            ("x", None, 3),
        ]


def test_put_replaces_and_patch_changes_only_what_it_names(service):
    def terms(**more):
        found = service.budget("patched", **more)
        return found["daily"], found["total"], found["pacing"], found["hours"]

    assert terms(daily=1, total=2, pacing="none", hours=[1] * 24) == (1, 2, "none", [1] * 24)
    assert terms(method="PATCH", total=3) == terms() == (1, 3, "none", [1] * 24)
    assert terms(method="PATCH", total=None, hours=None) == (1, None, "none", None)
    assert service.send("PATCH", "/v1/budgets/patched", {"daily": None}).status == 422
    assert terms(total=4) == terms() == (None, 4, "smooth", None)
    assert service.ok("PUT", "/v1/budgets/?advertiser=..", {"daily": 7}) == service.budget("..")


def test_tests_and_refusals_are_not_paced_counted_or_logged(tmp_path):
    with Service(tmp_path, "--log", "log", time=NOON) as service:
        for name in ("asked", "served"):
            service.budget(name, 10)
        service.settle()
        for _ in range(5):
            (slot,) = service.auction(ad("asked", 2), ad("b", 1), test=True, explain=True)
            assert slot == {"slot": 1, "ad": "asked-1", "advertiser": "asked", "cpc": 1}
            refused = {
                "click_rates": [1, 1],
                "ads": [ad("asked", 2), ad("b", 1e18)],
                "mechanism": "first-price",
            }
            assert service.send("POST", "/v1/auctions", refused).status == 422
            assert service.auction(ad("served", 2), ad("b", 1), explain=True)
        service.set_time(NOON + 300)
        wait_for(lambda: service.budget("served")["multiplier"] < 1)
        assert (service.budget("asked")["multiplier"], service.metric("auctions_total")) == (1, 5)
        wait_for(lambda: service.report() == [("served", 5, 0, 0, 0, 0)])
        assert service.budget("served", 1000)["multiplier"] == 1
        service.stop()
    assert sum(x.read_text().count("\n") for x in (tmp_path / "log").iterdir()) == 5


def test_an_account_that_is_ahead_sits_out_until_its_plan_catches_up(tmp_path):
    with Service(tmp_path, time=NOON) as service:
        service.budget("ann", 10, campaign="x")
        service.clicks(service.token("ann", 7, campaign="x"))
        service.settle()
        request = {
            "click_rates": [1],
            "ads": [ad("ann", 1, campaign="x")],
            "explain": True,
            "test": True,
        }
        (why,) = service.ok("POST", "/v1/auctions", request)["explanations"]
        assert (why["reason"], why["limit"]) == ("paced", "campaign daily")
        service.set_time(NOON + 2.5 * 3600)
        assert service.ok("POST", "/v1/auctions", request)["slots"]


@pytest.mark.slow
def test_clicks_refunds_and_changes_race_across_midnight_and_kill_9(tmp_path, url):
    midnight, rng = NOON + DAY / 2, random.Random(3)
    a, b = services = [Service(tmp_path / x, "--database", url, time=midnight - 1) for x in "ab"]
    charged, refunded, sent = [], [], []

    def work(seed):
        own = random.Random(seed)
        for _ in range(100):
            service, some = own.choice(services), own.sample(tokens, 3)
            with contextlib.suppress(OSError, http.client.HTTPException):
                sent.extend(some)
                clicks = zip(some, service.clicks(*some), strict=True)
                charged.extend((x, due) for x, (status, due) in clicks if status == "charged")
                if own.random() < 0.3 and service.refunds(token := own.choice(sent))[0][1]:
                    refunded.append(token)
                if own.random() < 0.1:
                    service.budget(own.choice("pq"), method="PATCH", total=own.choice([30, 35, 40]))
            time.sleep(0.01)

    with a, b, ThreadPoolExecutor(6) as pool:
        b.set_time(midnight + 1)
        tokens = [
            rng.choice(services).token(rng.choice("pq"), 0.7, campaign=rng.choice("xy"))
            for _ in range(400)
        ]
        for name in "pq":
            a.budget(name, 25, total=30)
            a.budget(name, 9, campaign="x")
        running = pool.map(work, range(6))
        wait_for(lambda: len(charged) > 60)
        a.kill()
        a.set_time(midnight + 2, wait=False)
        with a:
            list(running)
        days = "2026-03-10", "2026-03-11"
        clicks = [x for day in days for x in b.paged(f"/v1/clicks?day={day}&limit=70", "clicks")]
        assert max(Counter(x for x, _ in charged).values()) == max(Counter(refunded).values()) == 1
        assert {status for status, _ in b.clicks(*dict(charged)) + b.refunds(*refunded)} == {
            "repeat"
        }
        sums, net = defaultdict(lambda: [0] * 4), Counter()
        for x in clicks:
            row = sums[x["advertiser"], x["day"], x["campaign"]]
            row[0], row[1], row[3] = (
                row[0] + 1,
                row[1] + x["charged"],
                row[3] + x["cpc"] - x["charged"],
            )
            sums[x["advertiser"], x["refunded_on"] or x["day"], x["campaign"]][2] += x["refunded"]
            for key in ((), (x["day"],), (x["day"], x["campaign"])):
                net[x["advertiser"], *key] += x["charged"] - x["refunded"]
        assert {x[:3]: [*x[4:]] for x in b.report(f"from={days[0]}&by=day,campaign")} == sums
        for name in "pq":
            assert 25 < b.budget(name)["total_spent"] == net[name,] <= 40
            assert all(net[name, day] <= 25 and net[name, day, "x"] <= 9 for day in days)
        assert (
            0 <= sum(x["charged"] for x in clicks) - sum(due for _, due in charged) <= 18 * D("0.7")
        )
