"""The menus of columns and rows, and the options that a choice in them comes to."""

from collections.abc import Sequence
from typing import NamedTuple

from bidclear.app.wording import role_name
from bidclear.app.work import MATCH, SELL, Work, is_aimed
from bidclear.files.options import Option
from bidclear.files.reading import BIDS, IGNORED, LONG, MAIN, TURNED, WIDE, TableReading
from bidclear.files.tables.market_columns import ABOUT_ROWS, BESIDE_ITEMS, ONE_MARKET

_OF_ITEMS = ("reserve_price", "quantity")
_OF_BIDDERS = ("max_price", "priority")
_USUAL = {
    (LONG, "column"): ("bidder", "item", "value", *_OF_BIDDERS, *_OF_ITEMS),
    (LONG, "row"): (BIDS,),
    (WIDE, "column"): ("bidder", BIDS, *_OF_BIDDERS),
    (WIDE, "row"): (BIDS, *_OF_ITEMS),
    (TURNED, "column"): ("item", BIDS, *_OF_ITEMS),
    (TURNED, "row"): (BIDS, *_OF_BIDDERS),
}
_RARE = {
    LONG: (BIDS, *(x.name for x in (*ABOUT_ROWS, *ONE_MARKET))),
    WIDE: ("item", "value", *(x.name for x in (*ABOUT_ROWS, *BESIDE_ITEMS))),
    TURNED: ("bidder", "value"),
}
_WITHOUT_MONEY = (BIDS, "bidder", "item", "value", "quantity", *(x.name for x in ABOUT_ROWS))


class Menu(NamedTuple):
    """That of one column or row.

    Attributes:
        label: What an option calls it.
        role: "" while the reader has not come to it.
        usual, rare: The choices, each with its words.
    """

    field: str
    label: str
    role: str
    usual: dict[str, str]
    rare: dict[str, str]
    mark: str = ""


def layout_of(reading: TableReading) -> str:
    if reading.aim != MAIN:
        return LONG
    return reading.settings["layout"].role if "layout" in reading.settings else WIDE


def role_words(job: str, reading: TableReading, noun: str, role: str) -> str:
    if role != BIDS:
        return "Leave out" if role == IGNORED else role_name(role).capitalize()
    if (layout := layout_of(reading)) == LONG and noun == "row":
        return "Keep"
    is_item = (noun == "column") != (layout == TURNED)
    return "An item" if is_item else "A bidder" if job == SELL else "A person"


def menu(job: str, reading: TableReading, noun: str, at: int, label: str, role: str) -> Menu:
    layout = layout_of(reading)
    usual, rare = _USUAL[layout, noun], _RARE[layout] * (noun == "column")
    if reading.aim != MAIN and noun == "column":
        usual, rare = ("item", *_OF_ITEMS), ()
    if job != SELL:
        wanted = _WITHOUT_MONEY + ("max_price", "reserve_price") * (job != MATCH)
        usual, rare = (tuple(x for x in own if x in wanted) for own in (usual, rare))
    usual += (IGNORED, *filter(None, [role]))
    first, second = ({x: role_words(job, reading, noun, x) for x in own} for own in (usual, rare))
    second = {x: words for x, words in second.items() if x not in first}
    return Menu(f"role:{reading.aim}:{noun}:{at}", label, role, first, second)


def with_roles(work: Work, reading: TableReading, picks: Sequence[tuple[Menu, str]]) -> Work:
    """`picks` are the menus of one table that were changed, each with its new role."""
    aim = "" if reading.aim == MAIN else f"{reading.aim}:"
    for own, role in picks:
        work = _with_role(work, aim, own, role)
    changed = {own.label for own, _ in picks}
    if not aim and any(x == "items" and text != "rows" for x, text in work.options):
        items = [x for x in reading.columns if x.role == BIDS and layout_of(reading) == WIDE]
        if names := [x.item or x.label for x in items if x.label not in changed]:
            work = work.dropping(lambda option: option[0] == "items")
            lists = names if "," in "".join(names) else [",".join(names)]
            work = work.stating(("items", text) for text in lists)
    chosen = {role for _, role in picks}
    if not aim and chosen & {"bidder", "item", "value"}:
        others = [x for x in reading.columns if x.label not in changed and x.role not in chosen]
        # Another layout has other guesses, and the names that were on show must stay.
        work = work.stating(x.stating for x in others if x.stating and x.role in ("bidder", "item"))
        roles = chosen | {x.role for x in others}
        is_turned = "item" in roles and roles.isdisjoint(("bidder", "value"))
        work = work.dropping(
            lambda x: x == ("items", "rows") or (x[0] == "items" and "value" in roles)
        )
        work = work.stating([("items", "rows")] * is_turned)
    return work


def _with_role(work: Work, aim: str, own: Menu, role: str) -> Work:
    def names_it(option: Option) -> bool:
        name, text = option
        if name == "column":
            return is_aimed(option) == bool(aim) and text.partition("=")[2] == own.label
        return name in ("ignore", "keep") and text == aim + own.label

    work = work.dropping(names_it)
    if role not in (BIDS, IGNORED):
        return work.stating([("column", f"{aim}{role}={own.label}")])
    return work.stating([("keep" if role == BIDS else "ignore", aim + own.label)])
