"""The line in which a command says how it read a market's table."""

from collections.abc import Mapping, Sequence

from bidclear.files.formats.spelling import key
from bidclear.files.options import listed, notify, quoted
from bidclear.market import Market
from bidclear.model.wording import counted


def describe(name: str, layout: str, market: Market, parts: Mapping[str, Sequence[str]]) -> None:
    """`parts` says what each "column" and each "row" is."""
    bidders, items = market.shape
    size = f"{counted(bidders, 'bidder')} and {counted(items, 'item')}"
    lists = (f" {line.title()}s: {', '.join(each)}." for line, each in parts.items() if each)
    notify(name, f"read as a {layout} table of {size}.{''.join(lists)}")


def meanings(labels: Mapping[str, str]) -> list[str]:
    """Known columns, each with its label in the file where that is another."""
    return [
        name if key(label) in ("", key(name)) else f"{name} ({quoted(label)})"
        for name, label in labels.items()
    ]


def some_items(items: Sequence[str]) -> str:
    shown = listed(items) if len(items) <= 5 else f"{quoted(items[0])} to {quoted(items[-1])}"
    return f"items ({shown})"
