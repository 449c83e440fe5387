"""An outcome as JSON or as a table, and back. Both hold all that `verify` needs."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from bidclear.analysis.resale import Resale, Settled, as_settled
from bidclear.errors import InputError, check_choice
from bidclear.files.formats.cells import OUTCOME_SHEET, ROW, TOTALS_SHEET, Source, tidy_name
from bidclear.files.formats.json_text import VERSION, JsonObject, check_version, exact_number
from bidclear.files.formats.sources import Document, open_source
from bidclear.files.formats.workbooks import sheet_titles
from bidclear.files.options import ReadOptions, listed, notify, quoted
from bidclear.files.proposals.columns import Glance, Proposal
from bidclear.files.tables.schemas import Column, known_keys
from bidclear.files.uploads import Upload
from bidclear.files.writing.frames import amount_column, unguarded
from bidclear.files.writing.workbooks import SHEET_DIGITS
from bidclear.market import Market
from bidclear.model.amounts import is_decimal, show
from bidclear.model.pairs import Labels
from bidclear.model.statement import Statement
from bidclear.outcome import Outcome, solution_of, solve
from bidclear.solvers import TIES
from bidclear.verification import verify

_TABLE = (
    Column("bidder", "name", ("winner",), required=True),
    Column("item", "name", ("slot",), required=True),
    Column("price", "amount", required=True),
    Column("ties", "name"),
    Column("price_exact", "name"),
    Column("utility", "name"),
    Column("highest_price", "name"),
    Column("utility_exact", "name"),
    Column("resale", "name"),
)
_LEFT_OUT = "left out"  # in the column `resale`
# Stored outcomes of version 0.1 name a workbook's dates and times in full.
_FULL_TIME = re.compile(r"(\d{4}-\d\d-\d\d) (\d\d:\d\d:\d\d(?:\.\d+)?)")
_NO_DATE = ("1899-12-31", "1904-01-01")


@dataclass(frozen=True)
class Claim:
    """Somebody's outcome, by position in a market. `ties` is None if the file does not say."""

    assignment: list[int]
    prices: list[Fraction]
    ties: str | None


def outcome_document(outcome: Outcome) -> JsonObject:
    """The JSON form, for `dump_json`."""
    bidders, items, exact = outcome.market.bidders, outcome.market.items, outcome.exact
    winners, assignment = outcome.winners.tolist(), outcome.assignment.tolist()
    document = {
        "version": VERSION,
        "ties": outcome.ties,
        "engine": outcome.engine,
        "revenue": exact.revenue,
        "welfare": exact.welfare,
        "items": [
            {"item": item, "winner": _label(bidders, winner), "price": price}
            for item, winner, price in zip(items, winners, exact.prices, strict=True)
        ],
        "bidders": [
            {"bidder": bidder, "item": _label(items, item), "utility": utility}
            for bidder, item, utility in zip(bidders, assignment, exact.utilities, strict=True)
        ],
    }
    if isinstance(outcome, Resale):
        document["kept"], document["changed"] = list(outcome.kept), list(outcome.changed)
        document["left_out"] = [{noun: label} for noun, label in as_settled(outcome).left_out]
    return document


def outcome_frame(outcome: Outcome) -> pl.DataFrame:
    """A row for each bidder, then one with no bidder for each unsold item."""
    market, exact = outcome.market, outcome.exact
    unsold = [item for item, winner in enumerate(outcome.winners.tolist()) if winner < 0]
    items, nobody = outcome.assignment.tolist() + unsold, [None] * len(unsold)
    prices = [None if item < 0 else exact.prices[item] for item in items]
    utilities = [*exact.utilities, *nobody]
    frame = pl.DataFrame(
        [
            pl.Series("bidder", [*map(str, market.bidders), *nobody], pl.String),
            pl.Series(
                "item", [None if at < 0 else str(market.items[at]) for at in items], pl.String
            ),
            amount_column("price", prices),
            amount_column("utility", utilities),
            pl.Series("ties", [outcome.ties] * len(items), pl.String),
            pl.Series("price_exact", list(map(_if_cut_short, prices)), pl.String),
            pl.Series("utility_exact", list(map(_if_cut_short, utilities)), pl.String),
        ]
    )
    return _with_standing(frame, outcome) if isinstance(outcome, Resale) else frame


def _with_standing(frame: pl.DataFrame, resale: Resale) -> pl.DataFrame:
    """Say whose result is new, and add a row for whatever must stay out of the next resale."""
    words = dict.fromkeys(resale.kept, "kept") | dict.fromkeys(resale.changed, "changed")
    standing = pl.Series("resale", map(words.get, resale.market.bidders), pl.String)
    frame = frame.hstack([standing.extend_constant(None, frame.height - len(standing))])
    gone = [{noun: str(x), "resale": _LEFT_OUT} for noun, x in as_settled(resale).left_out]
    return pl.concat([frame, pl.DataFrame(gone, frame.schema)])


def outcome_sheets(outcome: Outcome) -> dict[str, pl.DataFrame]:
    """A workbook to pass on: the table, and its totals."""
    table = outcome_frame(outcome)
    (bidders, items), sold = outcome.market.shape, int((outcome.winners >= 0).sum())
    totals = [
        amount_column("Revenue", [outcome.exact.revenue]),
        amount_column("Welfare", [outcome.exact.welfare]),
        pl.Series("Items sold", [sold]),
        pl.Series("Items unsold", [items - sold]),
        pl.Series("Bidders in all", [bidders]),
        pl.Series("Tie rule", [outcome.ties]),
    ]
    return {OUTCOME_SHEET: table, TOTALS_SHEET: pl.DataFrame(totals)}


def read_outcome(path: str, market: Market) -> Claim:
    """Read an outcome of `market`, matching bidders and items by name."""
    return _read_claims(path, market.bidders, market.items, is_open=False).finished()


def read_settled(path: str | Upload, stated: Statement) -> Settled:
    """Read an earlier sale. Bidders and items may have come and gone since."""
    bidders, items = stated.pairs[:2]
    names = list(dict.fromkeys([*items, *stated.originals.values()]))
    settled = _read_claims(path, bidders, names, is_open=True).settled()
    here, on_sale = set(bidders), set(names)
    is_foreign = here.isdisjoint(settled.won) and len(settled.won) != 1  # one may have left
    if is_foreign or on_sale.isdisjoint(settled.prices):
        raise InputError(
            f"{path} has none of this market's {'bidders' if is_foreign else 'items'}. "
            "Give the outcome that solve saved for these bids."
        )
    known = {*settled.prices, *(label for noun, label in settled.left_out if noun == "item")}
    lost = [item for item in settled.paid if item not in on_sale]
    if lost and (new := [x for x in items if known.isdisjoint((x, stated.original(x)))]):
        raise InputError(
            f"{path} sold {listed(lost)}, and the market has {listed(new)} instead. Give each "
            "item one name in both. If an item is withdrawn, delete it from the saved outcome."
        )
    if lost := lost + [x for x, item in settled.won.items() if item is not None and x not in here]:
        notify(str(path), f"the market no longer has {listed(lost)}, so each such sale is undone.")
    if settled.ties is None and None not in settled.won.values():  # a list of winners alone
        settled = settled._replace(won=dict.fromkeys(bidders) | dict(settled.won))
    return settled


def _read_claims(path: str | Upload, bidders: Labels, items: Labels, *, is_open: bool) -> "_Claims":
    own = ReadOptions(sheet=OUTCOME_SHEET if OUTCOME_SHEET in sheet_titles(path) else None)
    source = open_source(path, known_keys(_TABLE), own)
    claims = _Claims(source.name, bidders, items, is_open)
    if isinstance(source, Document):
        _read_document(source, claims)
    else:
        _read_table(source, claims)
    return claims


def saved_outcome(path: str, market: Market, ties: str | None) -> Outcome:
    """The outcome in a file, if it is this market's. `ties` is for a file that names no rule."""
    claim = read_outcome(path, market)
    if None not in (ties, claim.ties) and ties != claim.ties:
        raise InputError(f"{path} is for the tie rule {claim.ties}. Drop --ties.")
    outcome = solve(market, ties=claim.ties or ties or "envy-free")
    assignment, solution = np.array(claim.assignment, np.int64), solution_of(outcome)
    is_same = np.array_equal(assignment, outcome.assignment)
    if tuple(claim.prices) != outcome.exact.prices or not (
        is_same or verify(market, assignment, claim.prices, ties=outcome.ties)
    ):
        raise InputError(
            f"{path} is not the outcome of this market. Give the file and the options that it was "
            "solved with. `bidclear verify` shows what differs. If it was solved with --settled, "
            "give that in place of --outcome."
        )
    winners = np.full(market.shape[1], -1)
    winners[assignment[assignment >= 0]] = np.flatnonzero(assignment >= 0)
    clearing = solution.clearing._replace(assignment=assignment, winners=winners)
    return Outcome(market, solution._replace(clearing=clearing))


def _label(labels: Sequence[Hashable], position: int) -> Hashable | None:
    return None if position < 0 else labels[position]


def _if_cut_short(amount: Fraction | None) -> str | None:
    """The exact form of an amount that a spreadsheet's number cannot hold."""
    if amount is None or not amount:
        return None
    if not is_decimal(amount):
        return str(amount)
    digits = show(amount)
    return digits if len(digits.replace(".", "").strip("-0")) > SHEET_DIGITS else None


def _read_table(source: Source, claims: "_Claims") -> None:
    if [*source.header[:2]] == ["reserve", "winners"]:
        raise InputError(f"{source.name} holds a sweep. Save the outcome without --sweep.")
    frame = Proposal(Glance(source, own := ReadOptions()), _TABLE, own).table().read()
    own.finish()
    if source.is_delimited:
        frame = frame.with_columns(unguarded(cells) for cells in frame if cells.dtype == pl.String)
    for row in frame.iter_rows(named=True):
        place = f"{source.name}, row {row[ROW]}"
        claims.add_rule(place, row.get("ties"))
        if row.get("resale") == _LEFT_OUT and None in (row["bidder"], row["item"]):
            claims.add_left_out(place, row)
            continue
        if row["bidder"] is not None:
            claims.add_bidder(place, row["bidder"], row["item"])
        if row["item"] is not None:
            price = repr(row["price"]) if isinstance(row["price"], float) else row["price"]
            claims.add_price(place, row["item"], price, row.get("price_exact"))
        elif row["price"]:
            raise InputError(f"{place}: there is a price but no item. Name it, or empty the price.")


def _read_document(document: Document, claims: "_Claims") -> None:
    name, content = document.name, document.content
    check_version(name, content)
    claims.add_rule(name, content.get("ties"))
    bidders = list(_entries(name, content, "bidders", "bidder")) if "bidders" in content else []
    for place, entry in bidders:
        claims.add_bidder(place, entry["bidder"], entry.get("item"))
    for place, entry in _entries(name, content, "items", "item"):
        claims.add_price(place, entry["item"], entry.get("price"), entry.get("price_exact"))
        if entry.get("winner") is not None:
            claims.add_bidder(place, entry["winner"], entry["item"])
        elif "winner" in entry:
            claims.add_unsold(place, entry["item"])
    gone = content.get("left_out")
    for at, entry in enumerate(gone if isinstance(gone, list) else ()):
        if isinstance(entry, dict):
            claims.add_left_out(f"{name}: left_out[{at}]", entry)


def _entries(
    name: str, content: JsonObject, plural: str, singular: str
) -> Iterator[tuple[str, JsonObject]]:
    entries = content.get(plural)
    if not isinstance(entries, list) or not all(
        isinstance(entry, dict) and singular in entry for entry in entries
    ):
        raise InputError(
            f'{name}: an outcome has "{plural}", a list of objects that each name their '
            f'"{singular}". Give the market first, then what solve wrote.'
        )
    return ((f"{name}: {plural}[{at}]", entry) for at, entry in enumerate(entries))


class _Claims:
    """What an outcome file says, gathered so that it cannot say two things.

    If it `is_open`, a name that the market lacks is added to the labels, and not refused.
    """

    def __init__(self, name: str, bidders: Labels, items: Labels, is_open: bool) -> None:
        self._name, self._is_open = name, is_open
        self._labels = {"bidder": list(bidders), "item": list(items)}
        self._left_out: list[tuple[str, Hashable]] = []
        self._positions = {noun: _by_name(labels) for noun, labels in self._labels.items()}
        self._assignment: dict[int, int] = {}
        self._prices: dict[int, Fraction] = {}
        self._unsold: dict[int, str] = {}
        self._ties: str | None = None

    def add_rule(self, place: str, ties: str | None) -> None:
        if ties is not None:
            check_choice(f"{place}: ties", ties, TIES)
            if self._ties not in (None, ties):
                raise InputError(f"{place}: the tie rule differs from earlier rows. Keep one.")
            self._ties = ties

    def add_bidder(self, place: str, bidder: object, item: object) -> None:
        won = -1 if item is None else self._find(place, "item", item)
        if self._assignment.setdefault(self._find(place, "bidder", bidder), won) != won:
            raise InputError(
                f"{place}: the file says two things about which item bidder {quoted(bidder)} gets. "
                "Give each bidder at most one."
            )

    def add_unsold(self, place: str, item: object) -> None:
        self._unsold[self._find(place, "item", item)] = place

    def add_left_out(self, place: str, entry: JsonObject) -> None:
        for noun, labels in self._labels.items():
            if self._is_open and entry.get(noun) is not None:
                self._left_out.append((noun, labels[self._find(place, noun, entry[noun])]))

    def add_price(self, place: str, item: object, shown: object, exact: object) -> None:
        if shown is None and exact is None:
            raise InputError(f"{place}: item {quoted(item)} has no price. Give it one.")
        try:
            stated = [Fraction(exact_number(each)) for each in (exact, shown) if each is not None]
        except ValueError as error:
            raise InputError(f"{place}, price: {error}") from None
        price = stated[0]
        if abs(price - stated[-1]) > abs(price) / 10 ** (SHEET_DIGITS - 2):
            raise InputError(
                f"{place}: the price {shown} contradicts price_exact {exact}. "
                "Correct one, or remove price_exact."
            )
        if self._prices.setdefault(self._find(place, "item", item), price) != price:
            raise InputError(f"{place}: item {quoted(item)} has two prices. Keep one.")

    def finished(self) -> Claim:
        n, k = map(len, self._labels.values())
        self._check(range(k))
        assignment = [self._assignment.get(bidder, -1) for bidder in range(n)]
        return Claim(assignment, [self._prices[item] for item in range(k)], self._ties)

    def settled(self) -> Settled:
        bidders, items = self._labels.values()
        sold = Counter(item for item in self._assignment.values() if item >= 0)
        self._check(sold)
        if shared := [items[at] for at, count in sold.items() if count > 1]:
            raise InputError(
                f"{self._name}: there is more than one winner of {listed(shared)}. Keep one."
            )
        return Settled(
            won={bidders[i]: _label(items, j) for i, j in self._assignment.items()},
            prices={items[j]: price for j, price in sorted(self._prices.items())},
            ties=self._ties,
            left_out=tuple(self._left_out),
        )

    def _check(self, priced: Iterable[int]) -> None:
        if unpriced := [self._labels["item"][at] for at in priced if at not in self._prices]:
            raise InputError(
                f"{self._name}: there is no price for {listed(unpriced)}. "
                "List every item of the market, sold or not."
            )
        for bidder, item in self._assignment.items():
            if item in self._unsold:
                raise InputError(
                    f"{self._unsold[item]}: the item has no winner, yet bidder "
                    f"{quoted(self._labels['bidder'][bidder])} is said to get it. Correct one."
                )

    def _find(self, place: str, noun: str, label: object) -> int:
        positions = self._positions[noun]
        position = positions.get(str(label), positions.get(_one_line(label)))
        if position is None and self._is_open:
            position = positions[str(label)] = len(self._labels[noun])
            self._labels[noun].append(str(label))
        if position is None:
            raise InputError(
                f"{place}: the market has no {noun} {quoted(label)}; it has "
                f"{listed(self._labels[noun], 5)}. Check that the outcome is for this market."
            )
        return position


def _by_name(labels: Sequence[Hashable]) -> dict[str, int]:
    loosely = {_one_line(label): at for at, label in enumerate(labels)}
    return loosely | {str(label): at for at, label in enumerate(labels)}


def _one_line(label: object) -> str:
    """Files do not keep every kind of line end and space, nor one way to write a time."""
    line = " ".join(tidy_name(str(label)).split())
    if time := _FULL_TIME.fullmatch(line):
        date, clock = time[1], time[2].removesuffix(":00")
        if date in _NO_DATE:
            return clock
        return date if clock == "00:00" else f"{date} {clock}"
    return line
