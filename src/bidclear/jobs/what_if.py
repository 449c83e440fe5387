"""The options that change a market after it is read."""

import re
import shlex
from collections.abc import Hashable, Iterator, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bidclear.errors import InputError
from bidclear.files.options import Option, listed, notify, quoted
from bidclear.market import Market, ticks_of
from bidclear.model.arguments import CAPS, ONE_KINK, RESERVES, SLOPES
from bidclear.model.copies import copy_counts, with_quantities
from bidclear.model.statement import Statement
from bidclear.model.stating import replaced, with_option

if TYPE_CHECKING:
    from bidclear.files.layouts.finishing import MarketFile

Amount = int | Decimal | float

_BARE = re.compile(r"\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


class WhatIf(NamedTuple):
    """Each option's texts, under its flag's name."""

    reserve: tuple[str, ...] = ()
    cap: tuple[str, ...] = ()
    bid: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    quantity: tuple[str, ...] = ()

    @classmethod
    def among(cls, options: Sequence[Option]) -> "WhatIf":
        return cls(*(tuple(text for x, text in options if x == name) for name in cls._fields))

    def __bool__(self) -> bool:
        return any(self)

    def options(self) -> list[Option]:
        return [(name, text) for name, texts in self._asdict().items() for text in texts]

    def applied_to(self, file: "MarketFile") -> "MarketFile":
        """The file as if it had been edited so."""
        if not self:
            return file
        if self.quantity:
            counts = dict(_quantity(file, text) for text in self.quantity)
            file = file._replace(stated=with_quantities(file.stated, counts))
        stated, names = file.stated, Names(file.stated)
        for text in self.reserve:
            name, amount = _setting(file, "--reserve", text, "ITEM=AMOUNT")
            items = names.find("--reserve", "item", name)
            stated = with_option(stated, RESERVES, dict.fromkeys(items, amount))
        capped = set()
        for text in self.cap:
            name, amount = _setting(file, "--cap", text, "BIDDER=AMOUNT")
            if names.known("bidder", name) or ":" not in name:
                stated = with_option(stated, CAPS, {names.find("--cap", "bidder", name)[0]: amount})
            else:
                bidder, items = names.pair("--cap", name)
                stated = with_option(stated, CAPS, {bidder: dict.fromkeys(items, amount)})
                capped |= {(bidder, item) for item in items}
        for text in self.bid:
            name, amount = _setting(file, "--bid", text, "BIDDER:ITEM=AMOUNT")
            bidder, items = names.pair("--bid", name)
            for item in items if amount is not None else ():
                _refuse_unsure_terms(
                    file.stated, stated, name, bidder, item, (bidder, item) in capped
                )
            stated = replaced(stated, {"values": {bidder: dict.fromkeys(items, amount)}})
        if gone := {each for text in self.without for each in names.either(text)}:
            bidders = [name for name in stated.pairs.bidders if ("bidder", name) not in gone]
            items = [name for name in stated.pairs.items if ("item", name) not in gone]
            stated = replaced(stated, {"bidders": bidders, "items": items})
        return file._replace(stated=stated)


def _quantity(file: "MarketFile", text: str) -> tuple[Hashable, int]:
    (name, equals, count), place = text.rpartition("="), f"--quantity {shlex.quote(text)}"
    if not equals:
        raise InputError(f"{place}: write ITEM=N.")
    if not re.fullmatch("[0-9]{1,15}", count.strip()):
        raise InputError(f"{place}: this is not a whole number above 0. Write one such as 2.")
    item = file.stated.original(Names(file.stated).find("--quantity", "item", name)[0])
    return item, int(copy_counts(np.array([float(count)]), lambda _: place)[0])


def _refuse_unsure_terms(
    read: Statement, now: Statement, name: str, bidder: Hashable, item: Hashable, has_cap: bool
) -> None:
    """In a long table a new bid takes its bidder's terms, and so their rows must agree."""
    row = read.pairs.bidders.index(bidder)
    if read.form != "rows" or read.pairs.number(row, read.pairs.items.index(item)) is not None:
        return
    for field in (CAPS, SLOPES, *ONE_KINK):
        layers = (x.argument(field).named for x in (read, now))
        if all(x and x[0].of_bidder(row) for x in layers) and not (field is CAPS and has_cap):
            cure = "Add the bid to the file, in a row of its own."
            if field is CAPS:
                own, none = (shlex.quote(f"{name}={x}") for x in ("AMOUNT", "none"))
                cure = f"Add --cap {own}, or --cap {none}."
            raise InputError(
                f"--bid {shlex.quote(name)}: the rows of {quoted(bidder)} differ in their "
                f"{field.column}, so it is not clear which holds for a new bid. {cure}"
            )


def _setting(file: "MarketFile", flag: str, text: str, form: str) -> tuple[str, Amount | None]:
    name, equals, amount = text.rpartition("=")
    if not equals:
        raise InputError(f"{flag} {shlex.quote(text)}: write {form}.")
    return name, read_amount(file, f"{flag} {shlex.quote(text)}", amount, is_cap=flag == "--cap")


def read_amount(
    file: "MarketFile", place: str, text: str, *, is_cap: bool = False, may_be_none: bool = True
) -> Amount | None:
    """As a cell of the file is read. A bare number with a point has a decimal point, though."""
    import polars as pl

    from bidclear.files.formats.spelling import TRUE_NUMBER
    from bidclear.files.tables.market_columns import MAX_PRICE, RESERVE_PRICE

    if may_be_none and text.strip().lower() == "none":
        return None
    column = MAX_PRICE if is_cap else RESERVE_PRICE
    cells = (text, TRUE_NUMBER + text.strip()) if _BARE.fullmatch(text.strip()) else (text,)
    *as_typed, read = (
        file.reader.parse([(column, file.reader.clean(pl.Series([cell])), None)])[0]
        for cell in cells
    )
    if read.faults is not None and (fault := read.faults[0]):
        why = re.split(" Correct it, empty| Say which", fault)[0]
        raise InputError(
            f"{place}: {why} Write the amount as in 1250.50{', or none' * may_be_none}."
        )
    amount: Amount | None = read.values[0]
    if as_typed and as_typed[0].values[0] not in (None, amount):
        notify(place, f"read {text} with a decimal point. For thousands, leave the point out.")
    return amount


class Names:
    """The labels that a text on the command line means. An item's name covers its copies."""

    def __init__(self, stated: Statement) -> None:
        self._labels: dict[str, dict[str, list[Hashable]]] = {"bidder": {}, "item": {}}
        for label in stated.pairs.bidders:
            self._labels["bidder"][str(label)] = [label]
        for label in stated.pairs.items:
            for name in {str(label), str(stated.original(label))}:
                self._labels["item"].setdefault(name, []).append(label)

    def known(self, noun: str, name: str) -> list[Hashable]:
        from bidclear.files.formats.cells import tidy_name

        labels, tidy = self._labels[noun], tidy_name(name)
        if found := labels.get(name) or labels.get(tidy):
            return found
        alike = [own for text, own in labels.items() if text.casefold() == tidy.casefold()]
        return alike[0] if len(alike) == 1 else []

    def find(self, flag: str, noun: str, name: str) -> list[Hashable]:
        if not (found := self.known(noun, name)):
            labels = self._labels[noun]
            cure = f"Use one of {listed(labels)}." if labels else "It has none at all."
            raise InputError(f"{flag}: the market has no {noun} {quoted(name)}. {cure}")
        return found

    def pair(self, flag: str, text: str) -> tuple[Hashable, list[Hashable]]:
        """Either name may hold a colon too."""
        cuts = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == ":"]
        if not cuts:
            raise InputError(
                f"{flag} {shlex.quote(text)}: name the item too, as in BIDDER:ITEM=AMOUNT."
            )
        bidder, item = max(
            cuts, key=lambda x: (bool(self.known("bidder", x[0])), bool(self.known("item", x[1])))
        )
        return self.find(flag, "bidder", bidder)[0], self.find(flag, "item", item)

    def either(self, text: str) -> Iterator[tuple[str, Hashable]]:
        nouns, name = [noun for noun in self._labels if self.known(noun, text)], text
        if len(nouns) > 1:
            raise InputError(
                f"--without: {quoted(text)} is a bidder and an item. "
                "Write bidder:NAME or item:NAME."
            )
        if not nouns and text.startswith(("bidder:", "item:")):
            noun, _, name = text.partition(":")
            nouns = [noun]
        if not nouns:
            raise InputError(
                f"--without: the market has no bidder or item {quoted(text)}. Its bidders are "
                f"{listed(self._labels['bidder'])}, and its items {listed(self._labels['item'])}."
            )
        return ((nouns[0], label) for label in self.find("--without", nouns[0], name))


def named_bidders(market: Market, texts: list[str]) -> list[Hashable]:
    """The labels that `--bidder` means, each once. A number stands for a bidder without a name."""
    names = Names(ticks_of(market).stated)
    return list(dict.fromkeys(names.find("--bidder", "bidder", text)[0] for text in texts))
