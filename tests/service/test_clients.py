"""Clients that the usual generators make from the OpenAPI document, on their defaults."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.service import ADMIN_KEY

pytestmark = pytest.mark.slow

PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
PYTHON = """
import sys
from bidclear_client import AuthenticatedClient, models as m
from bidclear_client.api.default import (
    get_report, get_report_csv, get_spend_csv, list_budgets, list_clicks, patch_budget,
    post_auction, post_clicks, post_refunds, put_budget,
    get_budget, get_statement, get_statement_csv, list_payments, post_orders, post_payments,
)
own = {"client": AuthenticatedClient(*sys.argv[1:2], token=sys.argv[2])}
put_budget.sync("py", body=m.BudgetTerms(daily=20), campaign="boots", **own)
patch_budget.sync("py", body=m.BudgetTerms(total=500), **own)
ads = [m.Ad(ad="boots-1", advertiser="py", bid=2.4, campaign="boots")]
sold = post_auction.sync(body=m.Auction(click_rates=[1], min_cpc=0.1, ads=ads), **own)
tokens = m.Tokens([sold.slots[0].token])
print(post_clicks.sync(body=tokens, **own).clicks[0].charged)
print(post_refunds.sync(body=tokens, **own).refunds[0].status)
print(get_report.sync(advertiser="py", by="day,campaign", **own).rows[0].campaign)
print(get_report_csv.sync(advertiser="py", **own).split(",")[0], get_spend_csv.sync(**own)[:3])
print(len(list_budgets.sync(advertiser="py", **own).budgets))
(click,) = list_clicks.sync(advertiser="py", **own).clicks
print(click.refunded)
listed = m.ToRefund(clicks=[m.ClickKey(click.auction, click.slot)])
print(post_refunds.sync(body=listed, **own).refunds[0].status)
print(post_orders.sync(body=m.Orders([m.Order("py", *tokens.tokens, 9)]), **own).orders[0].status)
tag = get_budget.sync_detailed("py", **own).headers["etag"]
print(post_payments.sync(body=m.Payments([m.Payment("py", "py", 7)]), **own).payments[0].balance)
terms = m.BudgetTerms(from_=click.day, paused=True)
print(patch_budget.sync("py", body=terms, if_match=tag, **own).error.code)
print(patch_budget.sync("py", body=terms, **own).from_ == click.day)
print(list_payments.sync(advertiser="py", **own).payments[1].kind)
print(get_statement.sync(advertiser="py", **own).rows[0].closing, get_statement_csv.sync(**own)[:3])
"""
TYPESCRIPT = """
import type { operations } from "./api.js";
type Json<T> = T extends { content: { "application/json": infer Body } } ? Body : never;
type Name = keyof operations;
async function call<N extends Name>(route: string, body?: Json<operations[N]["requestBody"]>) {
  const [method, path] = route.split(" ");
  const request = { method, headers: { authorization: "Bearer KEY" }, body: JSON.stringify(body) };
  const reply = await fetch("ADDRESS" + path, request);
  return (await reply.json()) as Json<operations[N]["responses"][200]>;
}
await call<"put_budget">("PUT /v1/budgets/ts?campaign=boots", { daily: 20 });
await call<"patch_budget">("PATCH /v1/budgets/ts", { total: 500 });
const ads = [{ ad: "boots-1", advertiser: "ts", bid: 2.4, campaign: "boots" }];
const auction = { click_rates: [1], min_cpc: 0.1, ads, placement: "home" };
const sold = await call<"post_auction">("POST /v1/auctions", auction);
const tokens = [sold.slots[0].token!];
const { clicks } = await call<"post_clicks">("POST /v1/clicks", { tokens });
const charged: number = clicks[0].charged;
const { refunds } = await call<"post_refunds">("POST /v1/refunds", { tokens });
const { rows } = await call<"get_report">("GET /v1/report?advertiser=ts&by=campaign");
const csv: operations["get_report_csv"]["responses"][200]["content"]["text/csv"] = "";
console.log(charged, refunds[0].status, rows[0].campaign + csv);
const payments = [{ id: "ts", advertiser: "ts", amount: 7 }];
const orders = [{ id: "ts", token: tokens[0], value: 9 }];
const paid = await call<"post_payments">("POST /v1/payments", { payments });
const ordered = await call<"post_orders">("POST /v1/orders", { orders });
const statement = await call<"get_statement">("GET /v1/statement?advertiser=ts");
const closing: number = statement.rows[0].closing;
console.log(paid.payments[0].balance, ordered.orders[0].status, closing);
"""


@pytest.fixture
def run(service, tmp_path, needs):
    (tmp_path / "api.json").write_text(service.send("GET", "/openapi.json").text)

    def run(program, *arguments):
        needs(shutil.which(program, path=PATH), f"{program} is not installed")
        environment = os.environ | {"PATH": PATH, "PYTHONPATH": "bidclear-client"}
        done = subprocess.run(
            [program, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


def test_python(service, run):
    assert "Warning" not in run("openapi-python-client", "generate", "--path", "api.json")
    printed = run(sys.executable, "-c", PYTHON, service.address, ADMIN_KEY)
    assert printed.split() == [
        "0.1", "refunded", "boots", "advertiser", "day", "2", "0.1",
        "repeat", "recorded", "507", "stale", "True", "payment", "507", "adv",
    ]  # fmt: skip


def test_typescript(service, run, tmp_path):
    run("openapi-typescript", "api.json", "-o", "api.ts")
    script = TYPESCRIPT.replace("ADDRESS", service.address).replace("KEY", ADMIN_KEY)
    (tmp_path / "main.mts").write_text(script)
    run("tsc", "--strict", "--module", "nodenext", "--target", "es2022", "main.mts")
    assert run("node", "main.mjs") == "0.1 refunded boots\n507 recorded 507\n"
