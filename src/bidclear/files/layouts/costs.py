"""A table of costs or ranks. It is laid out as a market's bids are, under a few other headers."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.market_columns import BIDDER, ITEM, QUANTITY, VALUE
from bidclear.files.layouts.markets import load_market_file
from bidclear.files.layouts.wide_columns import holds_text
from bidclear.files.options import ReadOptions, flag, quoted
from bidclear.files.tables.columns import ColumnReader, gather
from bidclear.files.tables.schemas import known_keys, mapping, match_columns
from bidclear.model.amounts import Floats, Numbers
from bidclear.model.arguments import VALUES
from bidclear.model.pairs import Pairs
from bidclear.model.statement import Statement

MOST_CELLS = 200_000_000  # empty ones too

_COST = ("cost", "rank", "ranking", "preference", "choice", "score", "distance", "time", "minutes")
_WHO = ("person", "student", "worker", "employee", "volunteer", "driver", "team")
_WHAT = ("task", "job", "room", "shift", "project", "option")
_HOW_MANY = ("places", "seats", "beds", "spots", "slots", "spaces", "needed")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_AS_A_RANK = r"(?i)^\s*(?:{})(?:\s+(?:choice|preference))?\s*$"


class Costs(NamedTuple):
    """What each pair costs. An item with a quantity is there that many times."""

    name: str
    pairs: Pairs
    amounts: Numbers
    items: Sequence[Hashable]  # each copy under its item's own name

    def matrix(self, forbidden: float) -> Floats:
        """In units of `1 / amounts.denominator`, so that sums of decimals are exact."""
        floats, units, denominator = self.amounts
        try:
            cells = np.zeros(self.pairs.size) if units is None else units.astype(np.float64)
            if floats is not None:
                cells = np.where(np.isinf(floats), forbidden, cells + floats * float(denominator))
        except OverflowError:
            raise InputError(f"{self.name}: a cost has over 300 digits. Shorten it.") from None
        matrix = np.full((len(self.pairs.bidders), len(self.items)), forbidden)
        matrix[self.pairs.coordinates()] = cells
        return matrix

    def of(self, bidder: int, item: int) -> Fraction:
        pair = self.pairs.number(bidder, item)
        cost = None if pair is None else self.amounts.at(pair)
        assert cost is not None
        return cost


def load_costs(given: object, options: ReadOptions) -> Costs:
    columns = {VALUE.name if key(x) in _COST else x: y for x, y in options.columns.items()}
    file = load_market_file(given, replace(options, columns=columns), prepare=_as_bids)
    pairs, amounts = file.stated.bids
    _refuse_other_terms(file.name, file.stated, options)
    if len(pairs.bidders) * len(pairs.items) > MOST_CELLS:
        raise InputError(
            f"{file.name}: {len(pairs.bidders):,} × {len(pairs.items):,} is more than "
            f"{MOST_CELLS:,} pairs, empty ones included. Split the table."
        )
    return Costs(file.name, pairs, amounts, [file.stated.original(x) for x in pairs.items])


def _as_bids(source: Source, options: ReadOptions) -> tuple[Source, ReadOptions]:
    """Name the columns of a table that has a row for each pair, and read `2nd choice` as 2."""
    header = source.header
    known, guessed = _long_columns(source, options)
    found = known | guessed
    cost, item, bidder = (found.get(column.name) for column in (VALUE, ITEM, BIDDER))
    is_long = cost is not None and item is not None and not options.items
    if is_long and guessed and VALUE.name not in known:  # Room and Time could be two items
        cells = gather(source, source.batches(range(len(header))))
        extras = cells.columns[len(header) :]
        source = replace(source, batches=lambda at: iter([cells.select(*map(str, at), *extras)]))
        items = ColumnReader(source, options).clean(cells[str(item)]).drop_nulls()
        is_repeated = bidder is not None and cells[str(bidder)].drop_nulls().is_duplicated().any()
        is_long = holds_text(items.head(1000)) or is_repeated
    if cost is None or not is_long:
        # A first column may have names such as 2nd, unless it is part of a form's grid.
        ranks = [at for at, title in enumerate(header) if at or title.endswith("]")]
        return _with_plain_ranks(source, ranks), options
    columns = {**options.columns, **{x: header[at] or str(at + 1) for x, at in guessed.items()}}
    return _with_plain_ranks(source, [cost]), replace(options, columns=columns)


def _long_columns(
    source: Source, options: ReadOptions
) -> tuple[dict[str, int | None], dict[str, int]]:
    """The columns that are stated or known, and those that a table of costs may have instead."""
    header, schema, ignored = source.header, (BIDDER, ITEM, VALUE), _keys(options.ignore)
    own = {x: y for x, y in options.columns.items() if key(x) in known_keys(schema)}
    known = match_columns(source.header_place, header, (*schema, QUANTITY), own)
    free = [at for at, x in enumerate(header) if at not in known.values() and key(x) not in ignored]
    guessed = {}
    for column, words in zip(schema, (_WHO, _WHAT, _COST), strict=True):
        hits = [at for at in free if key(header[at]) in words]
        if column.name not in known and len(hits) == 1:
            guessed[column.name] = hits[0]
            free.remove(hits[0])
    cost = (known | guessed).get(VALUE.name)
    unnamed = [x.name for x in (BIDDER, ITEM) if x.name not in known | guessed]
    if cost is not None and len(free) == len(unnamed) and all(at < cost for at in free):
        guessed |= dict(zip(unnamed, free, strict=True))  # as in from, to, distance
    return known, guessed


def _keys(entries: Sequence[str]) -> set[str]:
    return {key(name) for entry in entries for name in (entry, *entry.split(","))}


def _with_plain_ranks(source: Source, positions: Sequence[int]) -> Source:
    names = set(map(str, positions))

    def plain(cells: pl.Series) -> pl.Series:
        if cells.name not in names or cells.dtype != pl.String:
            return cells
        if not cells.str.contains(r"(?i)[a-z]{2}").any():
            return cells
        for rank, word in enumerate(_ORDINALS, 1):
            cells = cells.str.replace(_AS_A_RANK.format(word), str(rank))
        return cells.str.replace(_AS_A_RANK.format(r"(\d+)(?:st|nd|rd|th)"), "${1}")

    def batches(wanted: Sequence[int]) -> Iterator[pl.DataFrame]:
        return (pl.DataFrame(map(plain, frame.get_columns())) for frame in source.batches(wanted))

    return replace(source, batches=batches)


def _refuse_other_terms(name: str, stated: Statement, options: ReadOptions) -> None:
    """A column named Floor or Budget may well be an item, and a row named Seats no person."""
    terms = [x.column for x in stated.arguments if x is not VALUES and stated.says(x)]
    if terms or stated.kinks:
        term = terms[0] if terms else "soft_budget"
        cure = "Leave it out with --ignore HEADER, or if it is an item, add --keep HEADER."
        if term == "reserve_price" and options.item_table:
            cure = f"Leave it out with {mapping('items:reserve_price', '')}."
        raise InputError(
            f"{name}: this has a {term}, which only a market can use. {cure} For prices, use "
            "bidclear solve."
        )
    for label in map(str, (*stated.pairs.bidders[:3], *stated.pairs.bidders[-3:])):
        if key(label) in _HOW_MANY and key(label) not in _keys(options.keep):
            raise InputError(
                f"{name}: {quoted(label)} could mean quantity. If it does, add "
                f"{mapping(QUANTITY.name, label)}. If it is a name, add {flag('keep', label)}."
            )
