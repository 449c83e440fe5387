"""The options that change a market after it is read."""

import re
import shlex
from collections.abc import Hashable, Iterator
from decimal import Decimal
from typing import Annotated, Any, NamedTuple

from bidclear.cli.options import option
from bidclear.errors import InputError
from bidclear.files.options import listed, quoted
from bidclear.market import Market
from bidclear.model.copies import originals_of


class WhatIf(NamedTuple):
    """Each option's texts, under its flag's name."""

    reserve: tuple[str, ...] = ()
    cap: tuple[str, ...] = ()
    bid: tuple[str, ...] = ()
    without: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return any(self)

    def flags(self) -> list[str]:
        return [
            word
            for name, texts in self._asdict().items()
            for x in texts
            for word in (f"--{name}", x)
        ]

    def applied_to(self, market: Market) -> Market:
        if not self:
            return market
        names = Names(market)
        for text in self.reserve:
            name, amount = _setting("--reserve", text, "ITEM=AMOUNT")
            market = market.replace(
                reserve_prices=dict.fromkeys(names.find("--reserve", "item", name), amount)
            )
        for flag, argument, texts in (
            ("--bid", "values", self.bid),
            ("--cap", "max_prices", self.cap),
        ):
            for text in texts:
                name, amount = _setting(
                    flag, text, "BIDDER:ITEM=AMOUNT" if flag == "--bid" else "BIDDER=AMOUNT"
                )
                changes: dict[Hashable, Any]
                if flag == "--cap" and (names.known("bidder", name) or ":" not in name):
                    changes = dict.fromkeys(names.find(flag, "bidder", name), amount)
                else:
                    bidder, items = names.pair(flag, name)
                    changes = {bidder: dict.fromkeys(items, amount)}
                market = market.replace(**{argument: changes})
        if not self.without:
            return market
        gone = {each for text in self.without for each in names.either(text)}
        return market.replace(
            bidders=[name for name in market.bidders if ("bidder", name) not in gone],
            items=[name for name in market.items if ("item", name) not in gone],
        )


def read_what_if(
    *,
    reserves: Annotated[
        list[str] | None, option("--reserve", "ITEM=AMOUNT", "Try another reserve price.")
    ] = None,
    caps: Annotated[
        list[str] | None, option("--cap", "BIDDER=AMOUNT", "Try another cap, or none.")
    ] = None,
    bids: Annotated[
        list[str] | None, option("--bid", "BIDDER:ITEM=AMOUNT", "Try another bid, or none.")
    ] = None,
    without: Annotated[
        list[str] | None, option("--without", "NAME", "Leave this bidder or item out.")
    ] = None,
) -> WhatIf:
    return WhatIf(*(tuple(texts or ()) for texts in (reserves, caps, bids, without)))


def _setting(flag: str, text: str, form: str) -> tuple[str, Decimal | None]:
    from bidclear.files.layouts.ads import read_list

    name, equals, amount = text.rpartition("=")
    if not equals:
        raise InputError(f"{flag} {shlex.quote(text)}: write {form}.")
    if amount.strip().lower() in ("", "none"):
        return name, None
    if not re.fullmatch(r"[0-9.eE+ -]+", amount):
        raise InputError(f"{flag} {shlex.quote(text)}: write the amount as in 1250.50, or none.")
    return name, read_list(flag, amount)[0]


class Names:
    """The labels that a text on the command line means. An item's name covers its copies."""

    def __init__(self, market: Market) -> None:
        self._labels: dict[str, dict[str, list[Hashable]]] = {"bidder": {}, "item": {}}
        for label in market.bidders:
            self._labels["bidder"][str(label)] = [label]
        for label, original in zip(market.items, originals_of(market.items), strict=True):
            for name in {str(label), str(original)}:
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
    names = Names(market)
    return list(dict.fromkeys(names.find("--bidder", "bidder", text)[0] for text in texts))
