"""The routes: one table, which both the app and its OpenAPI document are made from."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from bidclear.service import messages
from bidclear.service.console import forms, pages
from bidclear.service.handlers import (
    CSV,
    HTML,
    METRICS,
    Call,
    bills,
    budgets,
    serving,
    wallets,
)
from bidclear.service.keys import Access

JSON = "application/json"
BUDGETS = "/v1/budgets/"
BUDGET = BUDGETS + "{advertiser}"
CONSOLE = "/"


class Route(NamedTuple):
    method: str
    path: str
    access: Access
    handler: Callable[[Call], Awaitable[Any]]
    summary: str
    reply: Any = None  # its type in JSON
    body: Any = None  # likewise, or `bytes` for a form
    query: Any = None
    text: str | None = None  # the media type of a reply that is not JSON


async def get_openapi(_: Call) -> dict[str, Any]:
    from bidclear.service.openapi import document

    return document()


ROUTES = (
    Route(
        "POST", "/v1/auctions", Access.SERVING, serving.post_auction,
        "Decide which ad fills each slot, and its cost per click.",
        messages.Sold, body=messages.Auction,
    ),
    Route(
        "POST", "/v1/clicks", Access.SERVING, serving.post_clicks,
        "Charge for clicks. Each token counts once, so a request can safely be sent again.",
        messages.Clicks, body=messages.Tokens,
    ),
    Route(
        "GET", "/v1/clicks", Access.READ, bills.list_clicks,
        "The single clicks of one day's auctions, with their refunds.",
        messages.ClickRecords, query=messages.ClicksQuery,
    ),
    Route(
        "POST", "/v1/refunds", Access.ADMIN, serving.post_refunds,
        "Give back what clicks were charged. A request can safely be sent again.",
        messages.Refunds, body=messages.ToRefund,
    ),
    Route(
        "POST", "/v1/orders", Access.SERVING, serving.post_orders,
        "Record the orders that followed clicks. Each id counts once.",
        messages.OrderResults, body=messages.Orders,
    ),
    Route(
        "POST", "/v1/payments", Access.ADMIN, wallets.post_payments,
        "Add payments to wallets. Each id counts once, so a request can safely be sent again.",
        messages.PaymentResults, body=messages.Payments,
    ),
    Route(
        "GET", "/v1/payments", Access.READ, wallets.list_payments,
        "The single payments, by advertiser and then as they were made.",
        messages.PaymentRecords, query=messages.PaymentsQuery,
    ),
    Route(
        "GET", "/v1/statement", Access.READ, wallets.get_statement,
        "Each wallet's opening balance, payments, charges, refunds and closing balance.",
        messages.Statement, query=messages.StatementQuery,
    ),
    Route(
        "GET", "/v1/statement.csv", Access.READ, wallets.get_statement_csv,
        "The statement, as CSV.", query=messages.StatementQuery, text=CSV,
    ),
    Route(
        "PUT", BUDGET, Access.ADMIN, budgets.put_budget,
        "Replace an advertiser's or a campaign's budget, from today on.",
        messages.Budget, body=messages.BudgetTerms, query=messages.AccountQuery,
    ),
    Route(
        "GET", BUDGET, Access.READ, budgets.get_budget,
        "A budget, and what is left of it.", messages.Budget, query=messages.AccountQuery,
    ),
    Route(
        "DELETE", BUDGET, Access.ADMIN, budgets.delete_budget,
        "Lift a budget's limits, from today on. The reply is the budget as it was.",
        messages.Budget, query=messages.AccountQuery,
    ),
    Route(
        "PATCH", BUDGET, Access.ADMIN, budgets.patch_budget,
        "Change only the terms that are named, from today on.",
        messages.Budget, body=messages.BudgetTerms, query=messages.AccountQuery,
    ),
    Route(
        "GET", "/v1/budgets", Access.READ, budgets.list_budgets,
        "All budgets, by name.", messages.Budgets, query=messages.BudgetsQuery,
    ),
    Route(
        "GET", "/v1/report", Access.READ, bills.get_report,
        "Each advertiser's slots, clicks, charges, refunds and orders for some days.",
        messages.Report, query=messages.ReportQuery,
    ),
    Route(
        "GET", "/v1/report.csv", Access.READ, bills.get_report_csv,
        "The report, as CSV.", query=messages.ReportQuery, text=CSV,
    ),
    Route(
        "GET", "/v1/spend", Access.READ, bills.get_spend,
        "Each advertiser's clicks and charges for one day's auctions, before refunds.",
        messages.Spend, query=messages.SpendQuery,
    ),
    Route(
        "GET", "/v1/spend.csv", Access.READ, bills.get_spend_csv,
        "The same, as CSV.", query=messages.SpendQuery, text=CSV,
    ),
    Route(
        "GET", CONSOLE, Access.READ, pages.get_console, "The console.",
        query=pages.Query, text=HTML,
    ),
    Route(
        "POST", CONSOLE, Access.ADMIN, forms.post_console, "The console's forms.",
        body=bytes, query=pages.Query, text=HTML,
    ),
    Route("GET", "/metrics", Access.READ, serving.get_metrics, "For Prometheus.", text=METRICS),
    Route(
        "GET", "/health", Access.NONE, serving.get_health,
        "Whether auctions run at full speed.", messages.Health,
    ),
    Route("GET", "/openapi.json", Access.NONE, get_openapi, "This document.", dict[str, Any]),
)  # fmt: skip
