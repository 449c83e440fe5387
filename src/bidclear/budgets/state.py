"""Accounts as plain data, and back. Every later release must open each version.

Version 1 has only advertisers' daily limits, and the spend of two days. Version 2 has no schedules.
"""

import datetime as dt
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bidclear.budgets.accounts import Accounts
from bidclear.budgets.days import read_traffic, read_zone
from bidclear.budgets.limits import PACINGS, Account, Budget, read_term
from bidclear.budgets.pacing import STEP_AUCTIONS
from bidclear.core.constants import DAILY, ENTERED, EXPECTED, MULTIPLIER
from bidclear.errors import InputError, check_choice
from bidclear.model.unpacking import as_python

VERSION = 3

_Row = Mapping[str, Any]


def save(accounts: Accounts) -> dict[str, Any]:
    ledger = accounts.ledger
    return {
        "version": VERSION,
        "pacing": "smooth" if ledger.is_smooth else "none",
        "timezone": ledger.zone.key,
        "traffic": ledger.traffic.tolist(),
        "step": ledger.step,
        "budgets": [_saved(accounts, account) for account in accounts.budgets],
        "spent": [
            {"day": day and day.isoformat(), **row}
            for day, amounts in accounts.by_day.items()
            for row in _amounts(amounts)
        ],
        "total_spent": _amounts(accounts.totals),
        "yesterdays_daily": _amounts(accounts.yesterdays),
    }


def _saved(accounts: Accounts, account: Account) -> dict[str, Any]:
    ledger, row = accounts.ledger, accounts.row_of(account)
    daily, total, hours, first, until, paused = accounts.budgets[account]
    saved = _names(account) | {
        "daily": _text(daily),
        "total": _text(total),
        "hours": None if hours is None else hours.tolist(),
        "from": first and first.isoformat(),
        "until": until and until.isoformat(),
        "paused": paused,
        "multiplier": float(ledger.table[row, MULTIPLIER]),
        "tally": ledger.table[row, ENTERED:].tolist(),
        "charged": float(ledger.charged[row]),
    }
    if ledger.paces[row]["day"]:
        for name, record in (("pace", ledger.paces[row]), ("habit", ledger.habits[row])):
            saved[name] = {field: record[field].tolist() for field in record.dtype.names}
    return saved


def _names(account: Account) -> dict[str, Any]:
    return {field: as_python(name) for field, name in account._asdict().items()}


def _text(amount: Fraction | None) -> str | None:
    return None if amount is None else str(amount)


def _amounts(amounts: Mapping[Account, Fraction | None]) -> list[dict[str, Any]]:
    return [_names(account) | {"amount": _text(x)} for account, x in amounts.items()]


def restore(state: _Row) -> Accounts:
    version = state.get("version") if isinstance(state, Mapping) else None
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"state has version {version}, from a newer bidclear. Upgrade it.")
    try:
        return _restored(state)
    except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(
            f"state is not what Budgets.state() gives ({error!r:.200}). Pass that unchanged."
        ) from None


def _restored(state: _Row) -> Accounts:
    check_choice("pacing", state["pacing"], PACINGS)
    budgets = {
        _account(row): Budget(
            read_term("daily", "daily", _amount(row["daily"])),
            read_term("total", "total", _amount(row.get("total"))),
            read_term("hours", "hours", row.get("hours")),
            read_term("first", "from", row.get("from")),
            read_term("until", "until", row.get("until")),
            read_term("paused", "paused", row.get("paused")),
        )
        for row in state["budgets"]
    }
    zone, traffic = read_zone(state["timezone"]), read_traffic(state["traffic"])
    accounts = Accounts(budgets, state["pacing"] == "smooth", zone, traffic)
    ledger, rows = accounts.ledger, list(enumerate(state["budgets"], 1))
    for at, row in rows:
        if not 0 < row["multiplier"] <= 1:
            raise ValueError("a multiplier is out of range")
        ledger.table[at, MULTIPLIER] = row["multiplier"]
        for name, records in (("pace", ledger.paces), ("habit", ledger.habits)):
            for field, numbers in row.get(name, {}).items():
                records[field][at] = numbers
    if state["step"] is not None:
        ledger.move_to(int(state["step"]))
    for row in state["spent"]:
        day, account = row["day"] and dt.date.fromisoformat(row["day"]), _account(row)
        amount = accounts.by_day.setdefault(day, {})[account] = Fraction(row["amount"])
        accounts.totals[account] = accounts.totals.get(account, 0) + amount
    if is_later := "total_spent" in state:
        accounts.totals = {_account(x): Fraction(x["amount"]) for x in state["total_spent"]}
        accounts.yesterdays = {_account(x): _amount(x["amount"]) for x in state["yesterdays_daily"]}
    accounts.write_left(budgets)
    for at, row in rows:
        if is_later:
            ledger.table[at, ENTERED:], ledger.charged[at] = row["tally"], row["charged"]
        elif expected := row["expected_in_step"]:
            ledger.table[at, [ENTERED, EXPECTED]] = STEP_AUCTIONS, expected
            ledger.charged[at] = row["left_at_step_start"] - ledger.table[at, DAILY]
    if not np.isfinite(ledger.table[:, ENTERED:]).all():
        raise ValueError("a tally is not finite")
    return accounts


def _amount(text: str | None) -> Fraction | None:
    return None if text is None else Fraction(text)


def _account(row: _Row) -> Account:
    return Account(_hashable(row["advertiser"]), _hashable(row.get("campaign")))


def _hashable(name: Any) -> Hashable:
    """JSON turns a tuple into a list."""
    return tuple(map(_hashable, name)) if isinstance(name, list) else name
