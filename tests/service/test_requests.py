"""Keys, bad input, the schema, the page, and starting up."""

import base64
import contextlib
import csv
import json
import math
import os
import re
import shutil
import sqlite3
import stat
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote

import pytest
from support.service import (
    ADMIN_KEY,
    KEY,
    PASSWORD,
    READ_KEY,
    Service,
    ad,
    free_port,
    wait_for,
)

from bidclear.ads import Budgets
from bidclear.service.keys import Access
from bidclear.service.routes import ROUTES

ROOT = Path(__file__).parents[2]
ORDER, PAYMENT = {"id": "1", "token": "x", "value": 1}, {"id": "1", "advertiser": "a", "amount": 1}


@pytest.mark.parametrize(
    "route",
    [x for x in ROUTES if x.access and x.body is not bytes],
    ids=lambda x: x.handler.__name__,
)
def test_each_route_needs_its_key(service, route):
    def status(key, **options):
        return service.send(
            route.method, route.path.format(advertiser="k"), {}, key, **options
        ).status

    serving = "post_auction", "post_clicks", "post_orders"
    assert {status(key) for key in (None, "wrong", KEY[:-1], ADMIN_KEY + "x", "é")} == {401}
    assert (status(KEY) == 403) == (route.handler.__name__ not in serving)
    assert (status(READ_KEY) == 403) == (route.method != "GET")
    assert status(ADMIN_KEY) not in (401, 403)
    basic = {"Authorization": "Basic " + base64.b64encode(f"me:{ADMIN_KEY}".encode()).decode()}
    assert (status(None, headers=basic) == 401) == (route.method != "GET")


def test_only_health_and_the_schema_need_no_key(service):
    assert [x.path for x in ROUTES if x.access == Access.NONE] == ["/health", "/openapi.json"]
    assert service.ok("GET", "/health", key=None)["status"] == "ok"
    assert service.send("GET", "/v1/nothing").body["error"]["code"] == "no_route"
    assert service.send("POST", "/v1/budgets/a").headers["Allow"] == "PUT, GET, DELETE, PATCH"


def auction(*ads, **terms):
    return {"click_rates": [1, 0.5], "ads": [ad("a", 1), *ads]} | terms


@pytest.mark.parametrize(
    ("body", "field", "cure"),
    [
        ({}, "click_rates", "for each of 1 to 64 slots"),
        (auction(floor=1), "floor", "Remove it, or use"),
        (auction(ad("b", 1, qualty=1)), "ads[1].qualty", "or use quality."),
        (auction({"ad": "b", "bid": 1}), "ads[1].advertiser", "Who pays"),
        (auction(ad("b", "1.5")), "ads[1].bid", "a number from 0"),
        (auction(ad("b", True)), "ads[1].bid", "a number from 0"),
        (auction(ad("b", -1)), "ads[1].bid", "a number from 0"),
        (auction(ad("b", float("nan"))), "ads[1].bid", "JSON has no NaN"),
        (auction(ad("b", 1, max_cpc=float("inf"))), "ads[1].max_cpc", "or Infinity"),
        (json.dumps(auction(min_cpc=7)).replace("7", "1e999"), "min_cpc", "0 to 1e30"),
        (auction(ad(7, 1)), "ads[1].advertiser", "as text"),
        (auction(ad("a", 2)), "ads[1].ad", "is ads[0] too"),
        (auction(7), "ads[1]", "An object with ad, advertiser"),
        (auction(ad("b", 1, eligible=[True])), "ads[1].eligible", "one for each slot"),
        (auction(ad("b", 1, click_rates=[1, None])), "ads[1].click_rates[1]", "for each slot"),
        (auction(reserve_prices=[1, 2, 3]), "reserve_prices", "one for each slot"),
        (
            auction(*(ad("b", 1, ad=x, goal=x) for x in ("profit", "position"))),
            "ads[2].goal",
            "one goal",
        ),
        (auction(mechanism="second"), "mechanism", '"gsp"'),
        (auction(cpc_decimals=7), "cpc_decimals", "from 0 to 6"),
        (auction(ad("b", 1, min_cpc=0.5), ties="envy-free"), "ties", "priority"),
        (auction(explain=["b"]), "explain[0]", "Name one of the ads"),
        (auction(*(ad(f"n{x}", 1) for x in range(100)), explain=True), "explain", "at most 100"),
        (auction(ad("b", 1e18), mechanism="first-price"), "ads[1].bid", "a real bid"),
        (auction(click_rates=[1] * 65), "click_rates", "1 to 64"),
        (auction(*[ad("b", 1)] * 10_000), "ads", "at most 10,000"),
        (auction(*[ad("b", 1)] * 5000, click_rates=[1] * 64), "ads", "200,000 pairs"),
        *(
            (auction(ad(name, 1, ad="b")), "ads[1].advertiser", "a file would not keep")
            for name in (" a", "a ", " ", "a\n", "a\0b", "a\u00a0b", "e\u0301", "\ufeffa", "--")
        ),
        ("[]", None, "An object with click_rates"),
    ],
    ids=lambda x: x if isinstance(x, str) and len(x) < 30 else "",
)
def test_a_bad_auction_is_told_the_field_and_the_cure(service, body, field, cure):
    reply = service.send("POST", "/v1/auctions", body)
    assert (reply.status, reply.body["error"]["field"]) == (422, field)
    assert cure in reply.body["error"]["message"]


def test_names_in_any_script_are_served(service):
    for name in ("two  spaces", "a--b", "می\u200cخواهم", "山\u3000田", "😀" * 198):
        assert service.clicks(service.token(name, 1)) == [("charged", 1)]


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "field"),
    [
        ("POST", "/v1/auctions", "", 400, None),
        ("POST", "/v1/auctions", "ads=1", 400, None),
        ("POST", "/v1/auctions", b'{"ads": [{"ad": "\xff"}]}', 400, None),
        ("POST", "/v1/auctions", "[" * 100_000, 422, None),
        ("POST", "/v1/clicks", {"tokens": "abc"}, 422, "tokens"),
        ("POST", "/v1/clicks", {"tokens": ["x"] * 1001}, 422, "tokens"),
        ("PUT", "/v1/budgets/a", {"daily": 1e18}, 422, "daily"),
        ("PUT", "/v1/budgets/a", {"daily": 1, "pacing": "fast"}, 422, "pacing"),
        ("PUT", "/v1/budgets/", {"daily": 1}, 422, "advertiser"),
        ("PUT", "/v1/budgets/a%00", {"daily": 1}, 422, "advertiser"),
        ("PUT", "/v1/budgets/a/", {"daily": 1}, 422, "advertiser"),
        (
            "POST",
            "/v1/auctions",
            {"click_rates": [1], "ads": [ad("a/", 1)]},
            422,
            "ads[0].advertiser",
        ),
        ("PUT", "/v1/budgets/%FF", {"daily": 1}, 422, "advertiser"),
        ("PUT", "/v1/budgets/" + "a" * 201, {"daily": 1}, 422, "advertiser"),
        ("GET", "/v1/spend?day=10.3.2026", None, 422, "day"),
        ("GET", "/v1/spend?date=2026-03-10", None, 422, "date"),
        ("GET", "/v1/spend?limit=0", None, 422, "limit"),
        ("GET", "/v1/spend?day=", None, 422, "day"),
        ("GET", "/v1/spend?day=2026-03-10&day=2026-03-11", None, 422, "day"),
        ("GET", "/v1/report?advertiser=", None, 422, "advertiser"),
        ("GET", "/v1/report?from=2026-03-10&to=2026-03-09", None, 422, "from"),
        ("GET", "/v1/report?by=week", None, 422, "by"),
        ("GET", "/v1/report?after=alpine", None, 422, "after"),
        ("PUT", "/v1/budgets/a", {}, 422, "daily"),
        ("PUT", "/v1/budgets/a", {"daily": 1, "from": "1.3.2026"}, 422, "from"),
        ("PUT", "/v1/budgets/a", {"from": "2026-03-02", "until": "2026-03-01"}, 422, "until"),
        ("PUT", "/v1/budgets/a", {"paused": "yes"}, 422, "paused"),
        ("POST", "/v1/auctions", auction(placement="a\nb"), 422, "placement"),
        ("POST", "/v1/auctions", auction(placement="x" * 65), 422, "placement"),
        ("POST", "/v1/refunds", {}, 422, "tokens"),
        ("POST", "/v1/refunds", {"clicks": [{"auction": "a"}]}, 422, "clicks[0].slot"),
        ("POST", "/v1/orders", {"orders": [ORDER | {"value": -1}]}, 422, "orders[0].value"),
        ("POST", "/v1/orders", {"orders": [ORDER | {"id": "\0"}]}, 422, "orders[0].id"),
        *(
            (
                "POST",
                "/v1/payments",
                {"payments": [PAYMENT | {name: x}]},
                422,
                f"payments[0].{name}",
            )
            for name, x in (
                ("id", 7),
                ("id", "\0"),
                ("advertiser", "a "),
                ("advertiser", "a/"),
                ("amount", "1"),
                ("amount", math.nan),
                ("amount", -1e13),
                ("campaign", "x"),
            )
        ),
        ("GET", "/v1/payments?from=2026-03-10&to=2026-03-09", None, 422, "from"),
        ("GET", "/v1/statement?after=alpine", None, 422, "after"),
        ("PUT", "/v1/budgets/a", {"daily": 1, "hours": [0] * 24}, 422, "hours"),
        ("PUT", "/v1/budgets/a?campaign=", {"daily": 1}, 422, "campaign"),
        ("PUT", "/v1/budgets/a?campain=x", {"daily": 1}, 422, "campain"),
        ("PUT", "/v1/budgets/a?camp=x", {"daily": 1}, 422, "camp"),
        ("PUT", "/v1/budgets/a?marketing_campaign_id=x", {}, 422, "marketing_campaign_id"),
    ],
    ids=lambda x: str(x)[:24],
)
def test_other_bad_requests(service, method, path, body, status, field):
    reply = service.send(method, path, body)
    assert (reply.status, reply.body["error"]["field"]) == (status, field)


def test_a_large_body_is_refused_unread(service):
    stated = service.send("POST", "/v1/auctions", headers={"Content-Length": str(2**40)})
    assert (stated.status, stated.body["error"]["code"]) == (413, "too_large")
    chunks = [json.dumps(auction()).encode(), b" " * 2**21]
    assert service.send("POST", "/v1/auctions", iter(chunks)).status == 200
    assert service.send("POST", "/v1/auctions", iter([*chunks, b" " * 2**21])).status == 413


def test_spend_comes_in_pages_and_as_csv_whose_names_stay_text(service):
    names = ["=1+1", "@x", 'say "a,b"', "plain"]
    service.clicks(*(service.token(name, 0.000001) for name in names))
    paged, after = [], ""
    while after is not None:
        page = service.ok("GET", f"/v1/spend?limit=2&after={quote(after)}")
        paged, after = paged + [x["advertiser"] for x in page["advertisers"]], page["next"]
    assert paged == list(service.spend())
    text = service.send("GET", "/v1/spend?format=csv").text
    assert text == service.send("GET", "/v1/spend", headers={"Accept": "text/csv"}).text
    for accept in ("text/csv;q=0", "text/csv; q=0.5, application/json", "*/*"):
        assert service.ok("GET", "/v1/spend", headers={"Accept": accept})["advertisers"]
    assert "use /v1/report" in service.send("GET", "/v1/spend?from=2026-03-10").text
    rows = {x["advertiser"]: x["charged"] for x in csv.DictReader(text.splitlines())}
    assert {rows[name] for name in ("'=1+1", "'@x", 'say "a,b"', "plain")} == {"0.000001"}


@pytest.mark.slow
def test_schemathesis_finds_no_fault(tmp_path, needs):
    program = shutil.which("schemathesis", path=Path(sys.executable).parent)
    needs(program, "Schemathesis is not installed")
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_schema_conformance,ignored_auth,unsupported_method"
    )
    with Service(tmp_path) as service:
        options = ["--seed", "1", "--max-examples", "60", "--checks", checks]
        options += [
            "--header",
            f"Authorization: Bearer {ADMIN_KEY}",
            "--generation-database",
            "none",
        ]
        done = subprocess.run(
            [program, "run", f"{service.address}/openapi.json", *options],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert service.metric("auctions_total") > 10 and service.payments()
        assert service.metric('replies_total{status="500"}') == 0


def test_the_javascript_client(service, needs):
    needs(shutil.which("node"), "Node.js is not installed")
    done = subprocess.run(
        ["node", ROOT / "examples" / "client.mjs", service.address],
        env=os.environ | {"BIDCLEAR_KEY": KEY},
        capture_output=True,
        text=True,
    )
    assert (
        done.stdout == "slot 1: boots-1 at 0.88\nslot 2: tent-4 at 0.1\ncharged: 0.88\nrepeat: 0\n"
    )


def test_the_javascript_client_from_a_payment_to_the_statement(service, needs):
    needs(shutil.which("node"), "Node.js is not installed")
    script = f"""
        const {{ Bidclear }} = await import("{(ROOT / "examples" / "client.mjs").as_uri()}");
        const client = new Bidclear("{service.address}", "{ADMIN_KEY}"), advertiser = "js & co";
        const ids = Array.from({{ length: 1001 }}, (_, at) => `js ${{at}}`);
        await client.payments(ids.map((id) => ({{ id, advertiser: id, amount: 1 }})));
        const [paid] = await client.payments([{{ id: "js", advertiser, amount: 5 }}]);
        const ads = [{{ ad: "a", advertiser, bid: 1 }}];
        const [{{ token }}] = await client.auction({{ click_rates: [1], min_cpc: 1, ads }}, 9000);
        const clicks = await client.clicks([token]);
        const [order] = await client.orders([{{ id: "js", token, value: 9 }}]);
        const refunds = [...(await client.refunds(clicks)), ...(await client.refunds([token]))];
        const [own, all] = [await client.statement({{ advertiser }}), await client.statement()];
        console.log(paid.balance, order.status, ...refunds.map((x) => x.status));
        console.log(own.rows[0].closing, own.final, all.rows.length > 1001);
    """
    printed = subprocess.check_output(["node", "--input-type=module", "-e", script], text=True)
    assert printed == "5 recorded refunded repeat\n5 false true\n"


def test_the_javascript_client_refuses_nan_and_splits_a_backlog(service, needs):
    needs(shutil.which("node"), "Node.js is not installed")
    script = f"""
        const {{ Bidclear }} = await import("{(ROOT / "examples" / "client.mjs").as_uri()}");
        const client = new Bidclear("{service.address}", "{KEY}");
        console.log((await client.clicks(Array(1001).fill("x"))).length);
        await client.auction({{ ads: [{{ quality: NaN }}] }}).catch((x) => console.log(x.message));
    """
    printed = subprocess.check_output(["node", "--input-type=module", "-e", script], text=True)
    assert printed.startswith("1001\nquality is NaN.")


def test_the_javascript_client_tells_of_a_wrong_address_or_time_limit(service, needs):
    needs(shutil.which("node"), "Node.js is not installed")
    script = f"""
        const {{ Bidclear }} = await import("{(ROOT / "examples" / "client.mjs").as_uri()}");
        const tell = (x) => console.log(x.message ?? x), ads = {{ click_rates: [1], ads: [] }};
        try {{ new Bidclear("127.0.0.1:{service.port}", "{KEY}"); }} catch (x) {{ tell(x); }}
        await new Bidclear("{service.address}", "{KEY}").auction(ads, 0.2).catch(tell);
        const absent = new Bidclear("http://127.0.0.1:{free_port()}", "{KEY}", tell);
        console.log(await absent.auction(ads, 5000), await absent.auction(ads, 5000));
    """
    printed = subprocess.check_output(["node", "--input-type=module", "-e", script], text=True)
    assert re.fullmatch(r"The address .*\nThe time limit .*\n.*ECONNREFUSED.*\n\[] \[]\n", printed)


def test_a_budget_is_never_rounded_up(service):
    assert str(service.budget("thrifty", 0.9999999999999)["daily"]) == "0.999999"
    assert str(service.budget("thrifty", 1234567.891234)["daily"]) == "1234567.891234"


def test_a_budget_with_a_floats_noise_is_read_as_the_library_reads_it(service):
    for amount in (4.35 * 100, sum([0.1] * 1000), 1 / 3):
        expected = math.floor(Budgets({"a": amount}).remaining("a") * 10**6)
        assert service.budget("noisy", amount)["daily"] * 10**6 == expected


def test_after_a_clean_stop_one_file_holds_the_bills(tmp_path):
    with Service(tmp_path) as service:
        service.clicks(service.token("alpine", 2))
        service.stop()
    shutil.copy(tmp_path / "bidclear-data" / "ledger.sqlite", tmp_path / "copy")
    with contextlib.closing(sqlite3.connect(tmp_path / "copy")) as copy:
        assert copy.execute("SELECT charged FROM bidclear_days").fetchall() == [(2_000_000,)]


def test_keys_are_made_once_kept_private_and_replaced_without_voiding_tokens(tmp_path, needs):
    needs(shutil.which("curl"), "curl is not installed")
    data = tmp_path / "bidclear-data"
    with Service(tmp_path, environment={}) as service:
        keys = [(data / name).read_text().strip() for name in ("serving.key", "admin.key")]
        assert not any(key in service.output for key in keys)
        assert not any(stat.S_IMODE(x.stat().st_mode) & 0o077 for x in (data, *data.iterdir()))
        printed = re.search(r"curl .*}'", service.output, re.S)[0]
        reply = json.loads(subprocess.run(printed, shell=True, capture_output=True).stdout)
        service.process.kill()  # its worker must not stay behind
        wait_for(lambda: not service.is_listening())
    with Service(tmp_path, environment={"BIDCLEAR_KEY": f"{KEY}-next, {KEY}"}) as service:
        assert service.clicks(reply["slots"][1]["token"])[0][0] == "charged"
        statuses = [service.send("GET", "/v1/spend", key=x).status for x in (*keys, f"{KEY}-next")]
        assert statuses == [401, 200, 403]


def test_it_refuses_to_start_and_says_why(tmp_path, service):
    def refusal(*options, **more):
        return Service(tmp_path, *options, **more).refusal()

    assert "address already in use" in refusal("--port", str(service.port))
    assert "counts its days in UTC" in refusal(
        "--data", str(service.folder / "bidclear-data"), "--timezone", "Asia/Tokyo"
    )
    assert "must differ" in refusal(environment={"BIDCLEAR_KEY": KEY, "BIDCLEAR_ADMIN_KEY": KEY})
    assert "BIDCLEAR_KEY holds no usable key" in refusal(environment={"BIDCLEAR_KEY": ""})
    for url in (f"postgresql://me:{PASSWORD}@127.0.0.1:{free_port()}/x", f"mysql:{PASSWORD}"):
        assert "--database" in (text := refusal("--database", url)) and PASSWORD not in text
