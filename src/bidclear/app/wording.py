"""The library's messages in an organiser's words, with a button wherever a cure is an option."""

import re
import shlex
from collections.abc import Collection, Iterable
from typing import NamedTuple

import msgspec

from bidclear.analysis.explain.items import Words
from bidclear.app.work import MATCH, SELL, SPLIT
from bidclear.errors import InputError
from bidclear.files.options import Option, quoted

WORDS = Words(value="bid", cap="limit", reserve="lowest price")
JOBS = {SELL: "Sell items", SPLIT: "Split a total", MATCH: "Find the cheapest matching"}
SETTINGS = {
    "sheet": "Sheet",
    "header-rows": "Row of headings",
    "decimal": "Decimal mark",
    "repeats": "If an answer is repeated",
    "time-format": "Dates",
    "missing": "Text that means empty",
    "encoding": "Encoding",
}
CHOICES = {
    "decimal": {"point": "Decimal point", "comma": "Decimal comma"},
    "repeats": {"last": "The last counts", "highest": "The highest counts"},
    "time-format": {"day-first": "Day first", "month-first": "Month first"},
}

_ROLES = {
    "bidder": "name",
    "item": "item's name",
    "value": "amount",
    "max_price": "limit",
    "reserve_price": "lowest price",
    "bidder_reserve_price": "bidder's own lowest price",
    "priority": "order for ties",
    "time": "time of the answer",
    "surname": "last name",
}
_FIELDS = SETTINGS | {
    "total": "Total",
    "currency": "Currency",
    "limit": "Match only below this cost",
    "allow-negative": "Allow prices below zero",
    "without": "Leave out",
    "ignore": "Leave out",
    "keep": "Keep",
    "items": "An item",
    "item-table": "A table of the items",
    "reading": "A saved reading",
}
_TERMS = {"reserve": "Lowest price of", "cap": "Limit of", "bid": "Bid of", "quantity": "Number of"}
_BY_MENU = ("column", "ignore", "keep", "items")
_CURES = (*SETTINGS, *_TERMS, *_BY_MENU)
_SAID = {
    **{name: word for name, word in _ROLES.items() if "_" in name},
    **dict.fromkeys(("reserve price", "reserve"), WORDS.reserve),
    **dict.fromkeys(("reserve prices", "reserves"), f"{WORDS.reserve}s"),
    "cap": WORDS.cap,
    "caps": f"{WORDS.cap}s",
    "Drop": "Undo",
    "bidclear solve": f"the job “{JOBS[SELL]}”",
}
_PHRASES = {
    "each other column of amounts.": (
        "any other column of amounts counts as one. Change any that is a limit, or something else."
    ),
    "the items' headers share a frame.": "it is not asked as the bids are.",
    "Give the outcome that solve saved for": "Give the workbook that belongs to",
    "giving '": "so that it reads '",
    "(--column value=HEADER maps a header)": "in the menus",
    "with allow_negative=True (--allow-negative)": "with --allow-negative",
    "or declare it with --missing": "or add --missing",
    "say which counts with": "choose",
    "Say which the decimal mark is, with": "Choose",
    "this could mean max_price": "this could be each person's max_price",
    "this could mean reserve_price": "this could be each item's reserve_price",
}
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""
_WORD = r"""(?:'[^']*'|"[^"]*"|[^\s'"])+?(?=[.,;:)]?(?:\s|$))"""  # as a shell would take it
_OPTION = rf"--[a-z-]+(?: (?!(?:names|says|chooses|gives|is|far|or|and)\b){_WORD})?"
_PLACEHOLDER = re.compile(r"HEADER|AMOUNT|^(items:)?(NAME|TEXT|N)$")
_TO_ASSIGN = "bidclear assign"


class Cure(NamedTuple):
    label: str
    options: list[Option]


Message = list[str | Cure]


def button(action: str, options: Iterable[Option]) -> str:
    """The value of a button that is a "cure" or an "undo"."""
    return f"{action}:{msgspec.json.encode([*options]).decode()}"


def pressed(value: str) -> tuple[str, list[Option]]:
    """What `button` was given. Any other button has no options."""
    action, _, text = value.partition(":")
    try:
        options = msgspec.json.decode(text, type=list[Option])
    except msgspec.DecodeError:
        return action, []
    return action, [x for x in options if action == "undo" or x[0] in (*_CURES, "job")]


def check_amount(text: str) -> None:
    """The command takes the point in a bare 1.000 for a decimal point, and only notes it."""
    if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text):
        raise InputError(
            f"{text} could have a decimal point, or be thousands. Write {text.replace('.', '')} "
            f"or {text}0."
        )


def role_name(role: str) -> str:
    return _ROLES.get(role, role.replace("_", " "))


def described(option: Option) -> str:
    name, text = option[0], option[1].removeprefix("items:")
    if name == "column":
        role, _, header = text.partition("=")
        what = role_name(role)
        return f"Read {quoted(header)} as the {what}" if header else f"There is no {what} column"
    if name in _TERMS:
        whose, _, amount = text.rpartition("=")
        return f"{_TERMS[name]} {whose.replace(':', ' for ', name == 'bid')}: {amount}"
    if name == "items":
        return "Each row is an item" if text == "rows" else f"Items: {text.replace(',', ', ')}"
    if name in ("ignore", "keep", "without"):
        return f"{_FIELDS[name]} {quoted(re.sub('^(bidder|item):', '', text))}"
    if name == "missing":
        return f"Read {quoted(text)} as empty" if text else "Skip rows with no name"
    return CHOICES.get(name, {}).get(text) or f"{_FIELDS.get(name, name)}: {text}"


def plainly(text: str, names: Iterable[str] = (), cell: str | None = None) -> Message:
    """What is in quotes stays as it is, and so do the files' `names`. `cell` is the bad cell."""
    for said, plain in _PHRASES.items():
        text = text.replace(said, plain)
    kept = "|".join([*map(re.escape, names), _QUOTED])
    terms = "|".join(sorted([*_SAID, _TO_ASSIGN], key=len, reverse=True))
    pattern = (
        rf"{kept}|(?P<verb>[Aa]dd )?(?P<options>{_OPTION}(?: {_OPTION})*)|\b(?P<term>{terms})\b"
    )
    parts, end = Message(), 0
    for found in re.finditer(pattern, text):
        parts.append(text[end : found.start()])
        end = found.end()
        if found["options"]:
            parts.append({"Add ": "Choose ", "add ": "choose "}.get(found["verb"], ""))
            parts.append(_offered(found["options"], cell, is_place=text[end : end + 1] == ":"))
        elif found["term"] == _TO_ASSIGN:
            parts.append(Cure(JOBS[MATCH], [("job", MATCH)]))
        else:
            parts.append(_SAID.get(found["term"], found[0]))
    parts = [x for x in (*parts, text[end:]) if x]
    if parts and isinstance(first := parts[0], str) and not text.startswith(tuple(names)):
        parts[0] = first[0].upper() + first[1:]
    return parts


def _offered(typed: str, cell: str | None, *, is_place: bool) -> str | Cure:
    options: list[Option] = []
    for own in re.findall(_OPTION, typed):
        name, _, word = own.removeprefix("--").partition(" ")
        try:
            options.append((name, "".join(shlex.split(word))))
        except ValueError:  # a cell's own text, which only looks like an option
            return typed
        if (
            not word
            or _PLACEHOLDER.search(options[-1][1])
            or (name == "column" and "=" not in word)
        ):
            if name == "missing" and cell:
                options[-1] = name, options[-1][1].removesuffix("TEXT") + cell
            else:
                return _pointing(*options[-1])
    label = "; ".join(map(described, options))
    is_cure = not is_place and all(x in _CURES for x, _ in options)
    return Cure(label, options) if is_cure else label


def _pointing(name: str, text: str) -> str:
    """Where on the page an option is set."""
    if name == "column":
        role = role_name(text.removeprefix("items:").partition("=")[0].replace("NAME", ""))
        return f"“{role.capitalize()}” in a column's menu" if role else "a column's menu"
    if name in _TERMS:
        return f"“{_TERMS[name].removesuffix(' of')}”"
    where = " under Settings" * (name in SETTINGS) + " in a menu" * (name in _BY_MENU)
    return f"“{_FIELDS[name]}”{where}" if name in _FIELDS else f"--{name}"


def of_it(message: Message, place: str) -> Message:
    """With short buttons, where they are about the column or row that `place` names."""

    def short(cure: Cure) -> Cure:
        name, text = cure.options[0]
        own = quoted(text.removeprefix("items:").partition("=")[2] if name == "column" else text)
        label = cure.label.replace(f"Leave out {own}", "Leave it out").replace(own, "it")
        return cure._replace(label=label) if own in place and name != "missing" else cure

    return [part if isinstance(part, str) else short(part) for part in message]


def evidence(why: str) -> Message:
    """The reason for a guess. Its menu is the cure, unless the advice is to turn the table."""
    return plainly(" ".join(x for x in _sentences(why) if "--" not in x or "--items rows" in x))


def gist(fault: str) -> str:
    """A fault without its cure, to stand in a cell."""
    return "".join(x for x in plainly(_sentences(fault)[0]) if isinstance(x, str))


def _sentences(text: str) -> list[str]:
    return [x.strip() for x in re.findall(rf"(?:{_QUOTED}|.)+?(?:\.(?: |$)|$)", text)]


def only(message: Message, options: Collection[str]) -> Message:
    """For a page on which only some options can be set. The other cures are named as text."""
    return [
        part
        if isinstance(part, str) or all(name in options for name, _ in part.options)
        else f"“{part.label}” in an earlier step"
        for part in message
    ]
