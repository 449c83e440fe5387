"""Clicks and budgets, against real processes: at once, across crashes, and through a day."""

import contextlib
import http.client
import random
import sqlite3
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest
from support.service import DAY, KEY, NOON, PASSWORD, Service, ad, wait_for


def click_at_once(services):
    """Each of 120 tokens goes four times, in threes, over new connections to any worker."""
    rng, first = random.Random(1), services[0]
    tokens = [rng.choice(services).token(name, 0.7) for name in ("limited", "free") * 60]
    first.budget("limited", 10)
    jobs = [
        (rng.choice(services), rng.sample(tokens[at : at + 3], 3))
        for at in range(0, 120, 3)
        for _ in range(4)
    ]
    with ThreadPoolExecutor(12) as pool:
        replies = list(pool.map(lambda job: job[0].clicks(*job[1]), jobs))
    clicks = [
        (token, *click)
        for (_, sent), reply in zip(jobs, replies, strict=True)
        for token, click in zip(sent, reply, strict=True)
    ]
    assert Counter(token for token, status, _ in clicks if status == "charged") == Counter(tokens)
    assert sum(charged for *_, charged in clicks) == 52
    assert first.spend() == {"limited": (60, 10, 32), "free": (60, 42, 0)}
    for service in services:
        wait_for(lambda: not service.auction(ad("limited", 1)))  # noqa: B023


def test_two_workers_charge_each_click_once(tmp_path, url):
    with Service(tmp_path, "--workers", "2", "--database", url, time=NOON) as service:
        click_at_once([service])
        assert service.metric('clicks_total{status="repeat"}') == 360


def test_two_instances_charge_each_click_once(tmp_path, postgresql):
    options = "--database", postgresql.new_database()
    with (
        Service(tmp_path / "a", *options, time=NOON) as a,
        Service(tmp_path / "b", *options, time=NOON) as b,
    ):
        click_at_once([a, b])


@pytest.mark.slow
def test_no_click_is_lost_or_doubled_by_kill_9(tmp_path, url):
    service = Service(tmp_path, "--workers", "2", "--database", url, time=NOON)
    rng, sent, acknowledged = random.Random(2), [], []

    def load(_):
        with contextlib.suppress(OSError, http.client.HTTPException):
            for _ in range(5000):
                sent.append(token := service.token("a", 0.25))
                assert service.clicks(token) == [("charged", Decimal("0.25"))]
                acknowledged.append(token)

    for _ in range(5):
        with ThreadPoolExecutor(6) as pool, service:
            enough, running = len(acknowledged) + 11, pool.map(load, range(6))
            wait_for(lambda: len(acknowledged) >= enough)  # noqa: B023
            time.sleep(rng.uniform(0.2, 0.8))
        list(running)
    with service:
        assert 50 < len(acknowledged) <= service.spend()["a"][0] <= len(sent)
        for at in range(0, len(acknowledged), 1000):
            assert set(service.clicks(*acknowledged[at : at + 1000])) == {("repeat", 0)}
        service.clicks(*set(sent) - set(acknowledged))
        assert service.spend() == {"a": (len(sent), Decimal(len(sent)) / 4, 0)}


def test_auctions_go_on_without_postgresql_and_billing_returns(tmp_path, postgresql):
    candidates = ad("limited", 2), ad("free", 1)
    with Service(tmp_path, "--database", postgresql.new_database(), time=NOON) as service:
        service.budget("limited", 10)
        service.settle()
        postgresql.stop()
        try:
            (slot,) = service.auction(*candidates)
            reply = service.send("POST", "/v1/clicks", {"tokens": [slot["token"]]}, KEY)
            assert (slot["ad"], reply.status, reply.headers["Retry-After"]) == (
                "limited-1",
                503,
                "1",
            )
            assert service.send("GET", "/").status == service.send("GET", "/v1/spend").status == 503
            service.set_time(NOON + 61, wait=False)
            assert service.auction(*candidates)[0]["ad"] == "free-1"
            request = {"click_rates": [1], "ads": candidates, "explain": True}
            why = service.ok("POST", "/v1/auctions", request)["explanations"][0]
            assert (why["reason"], "spent" in why["message"]) == ("budgets stale", False)
            assert service.ok("GET", "/health") == {"status": "ok", "budgets": "stale"}
        finally:
            postgresql.start()
        assert service.clicks(slot["token"]) == [("charged", 1)]
        service.settle()
        assert service.auction(*candidates)[0]["ad"] == "limited-1"
        assert "does not answer" in service.output and PASSWORD not in service.output


def test_changed_expired_and_foreign_tokens_charge_nothing(tmp_path):
    with Service(tmp_path / "a", time=NOON) as service, Service(tmp_path / "b", time=NOON) as other:
        token, late = service.token("a", 1), service.token("a", 999_999.999999)
        assert len(token) == len(late)
        changed = [token[:at] + x + token[at + 1 :] for at in range(len(token)) for x in "AB-"]
        changed += ["", token[:-1], token + "A", token + "=", f" {token}", "é", "x" * 10_000]
        changed = [each for each in changed if each != token]
        assert set(service.clicks(*changed, other.token("a", 1))) == {("invalid", 0)}
        service.set_time(NOON + DAY)
        assert service.clicks(token) == [("charged", 1)]
        service.set_time(NOON + DAY + 1)
        assert service.clicks(late, token) == [("expired", 0)] * 2
        assert (service.spend("2026-03-10"), service.spend()) == ({"a": (1, 1, 0)}, {})


def test_a_budget_caps_the_cpc_and_then_keeps_the_ad_out(service):
    assert service.budget("a/b é", 1.0000019, pacing="none") == {
        "advertiser": "a/b é", "daily": Decimal("1.000001"), "pacing": "none", "spent": 0,
        "remaining": Decimal("1.000001"), "multiplier": 1, "campaign": None, "total": None,
        "total_spent": 0, "total_remaining": None, "hours": None,
        "from": None, "until": None, "paused": False, "balance": None,
    }  # fmt: skip
    service.settle()
    assert service.clicks(service.token("a/b é", 5)) == [("charged", Decimal("1.000001"))]
    service.settle()
    assert service.auction(ad("a/b é", 5)) == []
    assert service.ok("DELETE", "/v1/budgets/a%2Fb%20%C3%A9")["remaining"] == 0
    assert service.send("GET", "/v1/budgets/a%2Fb%20%C3%A9").status == 404
    service.settle()
    assert service.clicks(service.token("a/b é", 5)) == [("charged", 5)]


def test_sigterm_finishes_open_requests_and_flushes(tmp_path):
    with Service(tmp_path, time=NOON) as service, service.connect() as connection:
        body = b'{"tokens": ["%b"]}' % service.token("a", 2).encode()
        connection.putrequest("POST", "/v1/clicks")
        connection.putheader("Authorization", f"Bearer {KEY}")
        connection.putheader("Content-Length", len(body))
        connection.endheaders(body[:5])
        service.auction()  # by whose reply the server has seen the other's head
        service.process.terminate()
        threading.Timer(0.5, connection.send, [body[5:]]).start()
        assert b'"charged":2' in connection.getresponse().read()
        assert service.process.wait(60) == 0
    with service:
        assert "<dt>Auctions</dt><dd>2</dd>" in service.send("GET", "/").text


@pytest.mark.slow
def test_a_day_keeps_to_its_plan_across_midnight(tmp_path):
    """From 18:00 in Vienna to the end of the next day, with flat traffic and drawn clicks."""
    rng, names = np.random.default_rng(5), [f"advertiser {at}" for at in range(10)]
    values, daily = rng.uniform(0.8, 1.6, 10), dict(zip(names, (250, 300, 400, 500), strict=False))
    midnight, spent = NOON + 11 * 3600, []

    def last_step():
        with contextlib.closing(sqlite3.connect(tmp_path / "bidclear-data/ledger.sqlite")) as db:
            return db.execute("SELECT step FROM bidclear_settings").fetchone()[0]

    with Service(tmp_path, "--timezone", "Europe/Vienna", time=midnight - 72 * 300) as service:
        for name, budget in daily.items():
            service.budget(name, budget)
        for step in range(-72, 288):
            service.set_time(midnight + 300 * step)
            wait_for(lambda: last_step() == service.time // 300)  # or a slow worker would skip it
            service.settle()
            tokens = []
            for bids in values * rng.lognormal(0, 0.3, (25, 10)):
                slots = service.auction(*map(ad, names, bids.tolist()), click_rates=[0.8, 0.5, 0.3])
                tokens += [
                    x["token"] for x in slots if rng.random() < (0.8, 0.5, 0.3)[x["slot"] - 1]
                ]
            service.clicks(*tokens)
            today = service.spend()
            spent.append([float(today.get(name, (0, 0))[1]) / daily[name] for name in daily])
        multipliers = [service.budget(name)["multiplier"] for name in daily]
    shares, plan = np.array(spent), np.arange(1, 289)[:, None] / 288
    assert shares.max() <= 1 and min(multipliers) < 0.9
    assert shares[72].max() < 0.06 < shares[71].min() and shares[-1].min() > 0.94
    off_plan = np.sqrt(((shares[72:] - plan) ** 2).mean(axis=0))  # as the benchmark measures it
    assert off_plan.max() < 0.06
