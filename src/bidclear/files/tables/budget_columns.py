"""The columns of a table of budgets, and the periods that its headers and cells name."""

import re
from dataclasses import replace

from bidclear.files.tables.ad_columns import ADVERTISER
from bidclear.files.tables.dates import MONTHS
from bidclear.files.tables.schemas import Column
from bidclear.headers import words

SCHEDULE = ("from", "until", "paused")
SHARED = "shared_budget"  # the name of a budget that several campaigns draw on
AD_SET = "ad_set"  # a part of a campaign, with a budget of its own
REMOVED = "removed"  # a status, which can say that a campaign is gone
CAMPAIGN = Column("campaign", "name", ("campaign name", "campaigns"), guesses=("campaign id",))
DAILY_BUDGET = Column(
    "daily_budget",
    "cap",
    ("budget", "daily", "day budget", "budget per day", "daily cap", "daily limit", "amount"),
    required=True,
    sign="not negative",
)
_TOTAL_BUDGET = Column("total_budget", "cap", sign="not negative")
NAMES = replace(
    ADVERTISER, empty="allowed", guesses=tuple(x for x in ADVERTISER.guesses if "campaign" not in x)
)
# The periods that bidclear lacks, with their fewest days.
DAYS_IN = {"hour": 1, "week": 7, "month": 28, "quarter": 90, "year": 365}
BUDGETS = (
    NAMES,
    CAMPAIGN,
    DAILY_BUDGET,
    _TOTAL_BUDGET,
    Column("budget_type", "name"),
    Column("hours", "name", ("active hours",), is_like_other_words=True),
    *(Column(f"{each}ly_budget", "cap", is_like_other_words=True) for each in DAYS_IN),
    *(Column(name, "name", is_by_header=False) for name in (*SCHEDULE, SHARED, AD_SET, REMOVED)),
)

# Each period, by the words of a header or a cell that name it. The first that is found counts.
_PERIODS = {
    "daily": r"daily|^tages|(?<!\d )\bday\b|\b(1 day|24 h)",
    "hour": "hour",
    "week": r"week|\b(wk|p w|pw)\b",
    "month": rf"month|monat|mensu|\b(mo|mth|mtl|p c? ?m|pc?m|\d+ d(ays?)?"
    rf"|({MONTHS})(r?uary|ch|il|e|y|ust|.*ber)?)\b",
    "quarter": r"quarter|\bq \d",
    "year": r"year|annual|\b(yr|fy|p a|pa)\b",
    "total": "total|life|overall|flight|wallet|balance|prepaid|custom period|one time|gesamt",
}
IS_TRUE = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)
IS_PAUSED = IS_TRUE | dict.fromkeys(("x", "paused", "removed"), True)
IS_PAUSED |= dict.fromkeys(("-", "active", "enabled", "eligible"), False)
IS_REMOVED = re.compile("(?i)removed|deleted|archived")


def period_of(text: str) -> str | None:
    said = " ".join(words(text))
    return next((name for name, pattern in _PERIODS.items() if re.search(pattern, said)), None)


def column_for(period: str) -> str:
    return f"{period}{'ly' * (period in DAYS_IN)}_budget"
