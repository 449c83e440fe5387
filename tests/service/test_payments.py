"""Payments, statements, schedules, placements and orders, over HTTP."""

import contextlib
import csv
import http.client
import random
import re
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal as D
from urllib.parse import quote, unquote

import pytest
from support.service import DAY, KEY, NOON, Service, ad, execute, wait_for


def test_a_wallet_is_its_payments_less_its_charges_plus_its_refunds(tmp_path, url):
    with Service(tmp_path, "--database", url, time=NOON) as service:
        first, second = ("p2", "ann", 500), ("p1", "ann", 200)
        assert service.pay(first, second, first, ("p1", "ann", 201), ("p1", "bob", 200)) == [
            ("applied", 500), ("applied", 700), ("repeat", 700), ("conflict", 700),
            ("conflict", None),
        ]  # fmt: skip
        tokens = [service.token("ann", 300), service.token("ann", 0.5), service.token("cy", 2)]
        service.clicks(tokens[0], tokens[2])

        service.set_time(NOON + DAY - 1)
        assert service.pay(first, ("back", "ann", -500.25)) == [
            ("repeat", 400),
            ("applied", D("-100.25")),
        ]
        own = service.budget("ann")
        assert [own[x] for x in ("total", "total_remaining", "balance")] == [199.75, 0, -100.25]
        service.settle()
        assert service.why("ann")["reason"] == "out of budget"
        assert service.clicks(tokens[1]) == [("charged", 0)]
        assert service.send("GET", "/v1/statement.csv").text.splitlines() == [
            "advertiser,opening,paid,charged,refunded,closing",
            "ann,400,-500.25,0,0,-100.25",
            "cy,-2,0,0,0,-2",
        ]

        service.set_time(NOON + 2 * DAY)
        service.refunds(tokens[0])
        for _ in range(2):
            assert service.budget("ann", method="PATCH", total=250)["balance"] == 250
        days = [f"from=2026-03-{day:02}&to=2026-03-{day:02}&limit=1" for day in range(9, 13)]
        assert [service.statement(day).get("ann") for day in days] == [
            None, (0, 700, 300, 0, 400), (400, -500.25, 0, 0, -100.25),
            (-100.25, 50.25, 0, 300, 250),
        ]  # fmt: skip
        assert service.statement("from=2026-03-01&advertiser=ann") == {
            "ann": (0, 250, 300, 300, 250)
        }
        assert [service.ok("GET", f"/v1/statement?{x}")["final"] for x in days[1:3]] == [
            True,
            False,
        ]
        assert [(x["id"][:5], x["amount"], x["kind"]) for x in service.payments("limit=1")] == [
            ("p2", 500, "payment"), ("p1", 200, "payment"), ("back", -500.25, "payment"),
            ("total", 50.25, "total"),
        ]  # fmt: skip
        (listed,) = service.payments("advertiser=ann&from=2026-03-11&to=2026-03-11")
        assert (listed["day"], listed["time"]) == ("2026-03-11", NOON + DAY - 1)
        assert service.metric('payments_total{status="applied"}') == 3


def test_lifting_a_total_loses_no_money(service):
    service.pay(("lifted 1", "lifted", 500))
    assert service.budget("lifted", 5)["total"] is None  # PUT replaces the budget
    assert service.ok("DELETE", "/v1/budgets/lifted")["balance"] == 500
    assert service.pay(("lifted 2", "lifted", 0.1 + 0.2)) == [("applied", D("500.3"))]
    assert service.budget("lifted")["total"] == D("500.3")
    service.budget("lifted", campaign="x", total=9)  # which is only a limit
    assert len(service.payments("advertiser=lifted")) == 2


def test_a_request_with_a_payment_past_the_limit_makes_none(service):
    sent = [{"id": f"huge {at}", "advertiser": "huge", "amount": 6e11} for at in range(2)]
    reply = service.send("POST", "/v1/payments", {"payments": sent})
    assert (reply.status, reply.body["error"]["field"]) == (422, "payments[1].amount")
    assert not service.payments("advertiser=huge") and not service.metric("database_errors_total")


def test_top_ups_at_once_all_count_and_each_id_has_one_owner(tmp_path, url):
    with Service(tmp_path, "--database", url, "--workers", "2") as service:
        names = [f"s{at:03}" for at in range(300)]
        jobs = [[(f"{name} {x}", name, x) for name in names] for x in (1, 2, 1)]
        jobs += [[(f"shared {at}", f"t{x}", 1) for at in range(50)[:: (-1) ** x]] for x in range(4)]
        with ThreadPoolExecutor(7) as pool:
            replies = list(pool.map(lambda job: service.pay(*job), jobs))
        statuses = Counter(status for reply in replies for status, _ in reply)
        assert statuses == {"applied": 650, "repeat": 300, "conflict": 150}
        closing = {name: row[-1] for name, row in service.statement("limit=260").items()}
        assert {closing[name] for name in names} == {3} and sum(closing.values()) == 950
        assert len(service.send("GET", "/v1/statement.csv").text.splitlines()) == len(closing) + 1


def test_a_stale_etag_changes_nothing(service):
    def send(method, body, tag):
        return service.send(method, "/v1/budgets/tagged", body, headers={"If-Match": tag})

    assert send("PUT", {"daily": 1}, "*").status == 412
    tag = service.send("PUT", "/v1/budgets/tagged", {"total": 500}).headers["ETag"]
    service.clicks(service.token("tagged", 1))
    assert service.send("GET", "/v1/budgets/tagged").headers["ETag"] == tag
    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda x: send("PATCH", {"daily": x}, tag), range(1, 9)))
    assert sorted(x.status for x in replies) == [200] + [412] * 7
    (tag,) = (x.headers["ETag"] for x in replies if x.status == 200)
    assert send("PATCH", {"paused": False}, f'"other", {tag}').status == 200
    service.pay(("tagged", "tagged", 200))
    for method in ("PUT", "PATCH", "DELETE"):
        assert send(method, {"total": 550}, tag).body["error"]["code"] == "stale"
    assert send("PATCH", {"daily": 9}, "*").body["total"] == 700
    assert not service.metric("database_errors_total")


def test_ads_enter_on_their_days_unless_paused_and_clicks_are_still_billed(tmp_path, url):
    def reasons(time):
        service.set_time(time)
        return [service.why("ann", campaign=name)["reason"] for name in "xy"]

    with Service(tmp_path, "--database", url, time=NOON) as service:
        days = {"from": "2026-03-11", "until": "2026-03-11"}
        assert service.budget("ann", campaign="x", **days).items() >= days.items()
        assert reasons(NOON + DAY / 2 - 1) == ["not started", "shown"]
        assert reasons(NOON + DAY / 2) == ["shown", "shown"]
        tokens = [service.token("ann", 1, campaign="x") for _ in range(2)]
        assert service.budget("ann", method="PATCH", paused=True)["paused"] is True
        assert reasons(NOON + DAY) == ["paused", "paused"]
        assert len(service.paged("/v1/budgets?", "budgets")) == 2
        assert service.clicks(tokens[0]) == [("charged", 1)]
        assert service.budget("ann", method="PATCH", paused=False)["paused"] is False
        assert reasons(NOON + 1.5 * DAY) == ["ended", "shown"]
        assert service.clicks(tokens[1]) == [("charged", 1)]
        assert service.send("GET", "/v1/budgets/ann").status == 404
        service.pay(("1", "ann", 5))  # which a PUT of only a pause must not lift
        assert service.send("PUT", "/v1/budgets/ann", {"paused": True}).status == 422


def test_a_total_with_an_end_is_paced_over_the_days_left(tmp_path):
    with Service(tmp_path, time=NOON + 11 * 3600) as service:
        service.budget("ann", total=30, until="2026-03-12")
        service.settle()
        tokens = [service.token("ann", 99) for _ in range(5)]
        assert service.clicks(*tokens[:2]) == [("charged", 10)] * 2  # the share limits no bill
        service.set_time(service.time + 300)
        wait_for(lambda: service.budget("ann")["multiplier"] < 1)
        assert service.why("ann")["limit"] == "daily"
        service.set_time(NOON + DAY)
        assert service.auction(ad("ann", 99), mechanism="first-price")[0]["cpc"] == 5


def test_an_advertiser_with_no_wallet_does_not_enter_where_one_is_required(tmp_path):
    with Service(tmp_path, "--require-wallet", "--log", "log", time=NOON) as service:
        assert service.auction(ad("unknown", 1)) == []
        service.budget("daily", 5)
        service.budget("campaign", campaign="x", total=5)
        service.budget("paid", campaign="x", daily=5)
        service.pay(("1", "paid", 5))
        service.settle()
        for name in ("unknown", "daily", "campaign"):
            why = service.why(name, campaign="x")
            assert (why["reason"], "no wallet" in why["message"]) == ("no wallet", True)
        for campaign in ("x", "y", None):
            sold = service.auction(
                ad("unknown", 3), ad("daily", 2), ad("paid", 1, campaign=campaign)
            )
            assert [(x["advertiser"], x["cpc"]) for x in sold] == [("paid", 0)]
        assert service.auction(ad("unknown", 0)) == []
        service.set_time(NOON + 300)
        service.pay(("2", "daily", 5))
        service.ok("DELETE", "/v1/budgets/paid")
        for day in range(2):  # on a new day, a worker reads all accounts again
            service.set_time(NOON + day * DAY + 301)
            reasons = [service.why(name, campaign="y")["reason"] for name in ("paid", "daily")]
            assert reasons == ["no wallet", "shown"]
        service.stop()
    with service:
        assert service.why("daily", campaign="y")["reason"] == "shown"
        service.pay(("3", "paid", 1))
        service.settle()
        assert service.why("paid")["reason"] == "shown"


def test_orders_count_once_towards_their_clicks_day_and_placement(tmp_path, url):
    rng = random.Random(4)
    long = {x: "".join(chr(rng.randrange(0x20000, 0x2A000)) for _ in range(200)) for x in "abc"}
    with Service(tmp_path, "--database", url, time=NOON) as service:
        search, home = service.token("ann", 1, "search"), service.token("ann", 2, campaign="x")
        unclicked = service.token("ann", 1, "search")
        widest = service.token(long["a"], 1, long["c"][:64], ad=long["b"], campaign=long["c"])
        found = service.ok("POST", "/v1/clicks", {"tokens": [search, home, widest]}, KEY)["clicks"]
        assert [x.get("placement") for x in found] == ["search", None, long["c"][:64]]
        service.set_time(NOON + 5 * DAY)
        assert service.orders(
            ("1", search, 30), ("1", search, 30), ("1", search, 31), ("1", home, 30),
            ("2", unclicked, 5), ("2", "x", 5), ("2", search, 0.5), ("3", home, 7),
        ) == [
            "recorded", "repeat", "conflict", "conflict", "not_charged", "invalid", "recorded",
            "recorded",
        ]  # fmt: skip
        assert service.orders(("1", search, 30), ("1", unclicked, 30)) == ["repeat", "conflict"]
        path = "/v1/report?to=2026-03-10&advertiser=ann"
        wait_for(lambda: service.ok("GET", path)["rows"][0]["served"] == 3)
        report = service.ok("GET", f"{path}&by=placement")
        assert [(x["placement"], x["served"], x["orders"], x["sales"]) for x in report["rows"]] == [
            (None, 1, 1, 7),
            ("search", 2, 2, 30.5),
        ]
        assert report["final"] and service.ok("GET", path)["rows"][0]["sales"] == 37.5
        assert service.statement("advertiser=ann") == {"ann": (-3, 0, 0, 0, -3)}


def test_a_click_is_refunded_once_by_its_token_or_as_it_is_listed(tmp_path, url):
    def refunds(**body):
        return [tuple(x.values()) for x in service.ok("POST", "/v1/refunds", body)["refunds"]]

    with Service(tmp_path, "--database", url, time=NOON) as service:
        service.pay(("1", "ann", 10))
        tokens = [service.token("ann", cpc, "home", campaign="x") for cpc in (1, 2)]
        service.clicks(*tokens)
        listed = sorted(service.paged("/v1/clicks?", "clicks"), key=lambda x: x["cpc"])
        others = [listed[0] | {"slot": 2}, {"auction": "ann", "slot": 1}]
        assert refunds(clicks=[*listed, listed[1], *others], tokens=tokens[:1]) == [
            ("refunded", 1), ("repeat", 0), ("refunded", 2), ("repeat", 0), ("not_charged", 0),
            ("invalid", 0),
        ]  # fmt: skip
        assert [x[1:3] + x[4:] for x in service.report("by=campaign,placement")] == [
            ("x", "home", 2, 3, 3, 0)
        ]
        assert service.budget("ann")["balance"] == 10


def test_a_day_whose_records_are_gone_says_so(tmp_path, url):
    def clicks(day):
        found = service.ok("GET", f"/v1/clicks?day=2026-03-{day}")
        return len(found["clicks"]), found["deleted"]

    with Service(tmp_path, "--database", url, "--keep-clicks", "2", time=NOON):
        pass
    with Service(tmp_path, "--database", url, time=NOON) as service:  # the ledger has kept that
        old = service.token("ann", 1)
        service.clicks(old)
        (listed,) = service.paged("/v1/clicks?", "clicks")
        assert (service.orders(("1", old, 5)), clicks(10)) == (["recorded"], (1, 0))
        service.set_time(NOON + DAY / 4)
        service.clicks(service.token("ann", 1))
        service.set_time(NOON + 2 * DAY + 300)
        execute(url, f"UPDATE bidclear_settings SET trusted_time = {NOON + 2 * DAY:.0f}")
        service.set_time(NOON + 2 * DAY + 600)
        wait_for(lambda: clicks(10) != (2, 0))
        assert (clicks(10), clicks(11)) == ((1, 1), (0, 0))
        assert service.orders(("1", old, 5), ("2", old, 5)) == ["repeat", "expired"]
        refund = service.ok("POST", "/v1/refunds", {"clicks": [listed]})["refunds"]
        assert refund == [{"status": "expired", "refunded": 0}]
        assert "too old to be kept" in service.send("GET", "/?advertiser=ann&from=2026-03-10").text


def test_each_advertisers_file_has_a_name_of_its_own(service):
    def names(whose):
        reply = service.send("GET", "/v1/report.csv" + f"?advertiser={quote(whose)}" * bool(whose))
        found = re.findall(
            r"filename\*?=(?:UTF-8''|\")([^\";]*)", reply.headers["Content-Disposition"]
        )
        return found[0], unquote(found[-1])

    everyone = ["", "東京商店", "Москва", "Müller", "Möller", "a b", "a-b", "a/b", "a_b", '"', "😀"]
    everyone += ["x" * 40, "x" * 41, "x" * 42]
    for own in zip(*map(names, everyone), strict=True):
        assert len(set(own)) == len(everyone)
    assert names("a-b") == ("bill-a-b-2026-03-10.csv",) * 2
    assert names("Müller")[1] == "bill-Müller-2026-03-10.csv"


def test_the_bill_for_excel_keeps_names_that_look_like_values(service):
    def first_cells(path):
        return {row[0] for row in csv.reader(service.send("GET", path).text.splitlines())}

    changed, kept = ["007", "1E5", "1.50", "MAR1", "3/4", "1" * 16, "TRUE"], ["7", "shop-7", "Mare"]
    service.clicks(*(service.token(name, 1) for name in (*changed, *kept, "=1+1", "-1")))
    for route in ("report", "statement"):
        formulas = {f'="{name}"' for name in changed}
        assert first_cells(f"/v1/{route}?format=excel") >= {*formulas, *kept, "'=1+1", "'-1"}
        assert first_cells(f"/v1/{route}?format=csv") >= {*changed, *kept}
    assert "2026-03-10" in first_cells("/v1/spend?format=excel")


@pytest.mark.slow
def test_payments_orders_clicks_and_refunds_race_on_two_instances_through_kill_9(tmp_path, url):
    """Each request goes to both instances until it is answered. Their clocks straddle midnight."""
    midnight, rng, names = NOON + DAY / 2, random.Random(5), "pqrs"
    a, b = services = [Service(tmp_path / x, "--database", url, time=midnight - 1) for x in "ab"]
    firsts, unanswered = [], []

    def surely(service, action, *entries):
        for _ in range(3000):
            try:
                found = getattr(service, action)(*entries)
            except (OSError, http.client.HTTPException):
                unanswered.append(action)
                service = b if service is a else a
                time.sleep(0.01)
                continue
            for entry, each in zip(entries, found, strict=True):
                status = each if action == "orders" else each[0]
                assert status in ("applied", "charged", "recorded", "refunded", "repeat")
                firsts.extend([(action, entry)] * (status != "repeat"))
            return
        raise AssertionError("no instance answers")

    def work(job):
        service, at = job
        some = list(enumerate(sales))[at : at + 2]
        payments = [(f"pay {x}", name, -0.25 if x % 5 == 0 else 1.5) for x, (name, _) in some]
        surely(service, "pay", *payments)
        surely(service, "clicks", *(token for _, (_, token) in some))
        surely(service, "orders", *((f"order {x}", token, 10) for x, (_, token) in some))
        surely(service, "refunds", *(token for x, (_, token) in some if x % 3 == 0))

    with a, b, ThreadPoolExecutor(8) as pool, contextlib.ExitStack() as stack:
        b.set_time(midnight + 1)
        a.pay(*((name, name, 10) for name in names))
        sales = [(x, rng.choice(services).token(x, 0.7, rng.choice("uv"))) for x in names * 60]
        for number, victim in enumerate(services):
            enough = len(firsts) + 60
            starts = range(120 * number, 120 * number + 120)
            running = pool.map(work, [(each, at) for at in starts for each in services])
            wait_for(lambda: len(firsts) >= enough)  # noqa: B023
            victim.kill()
            stack.enter_context(victim)
            list(running)
        assert unanswered and max(Counter(firsts).values()) == 1
        assert len(a.payments("limit=100")) == 244
        report = {
            x["advertiser"]: x for x in a.paged("/v1/report?from=2026-03-01&to=2026-03-11", "rows")
        }
        one, two = (b.statement(f"to=2026-03-{day}") for day in (10, 11))
        for name, row in report.items():
            counts = [row[x] for x in ("clicks", "charged", "refunded", "orders", "sales")]
            assert counts == [60, 42, 14, 60, 600]
            assert one[name][0] == 0 and one[name][-1] == two[name][0]
            assert [x + y for x, y in zip(one[name], two[name], strict=True)][1:4] == [79, 42, 14]
            assert two[name][-1] == b.budget(name)["balance"] == 51
        assert [*report] == [*names]
