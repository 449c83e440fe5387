"""Propose the roles of a wide table's columns and rows."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from bidclear.files.options import ReadOptions, flag, quoted, unused
from bidclear.files.proposals import terms
from bidclear.files.proposals.columns import currency_roles, guessed
from bidclear.files.proposals.costs import HOW_MANY
from bidclear.files.proposals.frames import bare_names, naming
from bidclear.files.proposals.identifiers import WORDS, find_strange_numbers, judge_identifiers
from bidclear.files.proposals.items import (
    check_items,
    leave_out_others,
    refuse_missing_header,
    refuse_ranks,
)
from bidclear.files.proposals.layout import (
    names_things,
    no_values,
    orientation,
    row_labels,
    split_mapping,
)
from bidclear.files.proposals.people import (
    NEAR,
    about_rows,
    check_pairing,
    guess_names,
    may_describe,
)
from bidclear.files.proposals.restoring import refuse_doubled, restored
from bidclear.files.reading import BIDS, IGNORED, TURNED, UNUSED, WIDE, Entry
from bidclear.files.tables.choices import has_choices, read_choices
from bidclear.files.tables.doubts import Doubt, Lines
from bidclear.files.tables.labels import worth_a_look
from bidclear.files.tables.market_columns import (
    ABOUT_ROWS,
    AMONG_BIDDERS,
    BESIDE_ITEMS,
    BIDDER,
    ITEM,
    MAX_PRICE,
    ONE_MARKET,
    QUANTITY,
    SLOPE,
    STATUS,
)
from bidclear.files.tables.schemas import (
    CURRENCY,
    known_keys,
    mapping,
    match_columns,
    refuse_misspelling,
    unheaded,
)
from bidclear.files.tables.sheet import Sheet, contents, no_bids
from bidclear.files.tables.special_rows import COMMENT, comments, withdrawn
from bidclear.files.tables.summaries import find_summaries, labelled_summaries
from bidclear.headers import key, words
from bidclear.model.amounts import Floats

_EDGE_ROWS = 3  # a misspelt row of reserves is looked for among these first and last rows
_SINGLE = [column.name for column in (BIDDER, ITEM, *BESIDE_ITEMS, *ABOUT_ROWS)]


def propose_wide(
    sheet: Sheet,
    options: ReadOptions,
    found: Mapping[str, int | None],
    listed: Collection[str],
    *,
    is_typed: bool,
) -> None:
    """Fill in the sheet's reading.

    `found` has the positions of its known columns, and `listed` the names in an item table.
    """
    _Wide(sheet, options, found, listed).propose(is_typed)


class _Wide:
    """The work is done on `sheet`, which has the bidders in rows whichever way the file lies."""

    def __init__(
        self,
        file: Sheet,
        options: ReadOptions,
        found: Mapping[str, int | None],
        listed: Collection[str],
    ) -> None:
        self._file, self._options, self._reading = file, options, file.reading
        roles = [*_SINGLE, *(column.name for column in AMONG_BIDDERS), BIDS]
        self._columns = restored(file.reading, file.header, options, roles)
        refuse_doubled(file.reading, self._columns, _SINGLE)
        self._saved = file.reading.saved
        self._settled = {
            known_keys((*ONE_MARKET, *ABOUT_ROWS)).get(key(x), CURRENCY) for x in options.columns
        }
        self._find_currency(found)
        wanted = (name.strip() for entry in options.items for name in (entry, *entry.split(",")))
        self._named = naming(file.header, listed) if self._saved is None else {}
        self._sold = {at: x.item for at, x in self._columns.items() if x.item}
        self._sold |= {
            at: x.name
            for at, x in (naming(file.header, wanted) | self._named).items()
            if x.frame or at in self._named
        }
        self._listed = listed
        renamed = replace(file, header=[self._sold.get(at, x) for at, x in enumerate(file.header)])
        labels = (
            row_labels(file, [found.get("item"), found.get("bidder")])
            if has_choices(options)
            else {}
        )
        aliases = {file.header[at]: name for at, name in self._sold.items()}
        self._choices = read_choices(options, {*renamed.header}.union(*labels.values()), aliases)
        if self._saved is None or self._choices.in_rows:
            is_turned, names = orientation(renamed, self._choices, labels, found)
        else:
            is_turned = (
                "layout" in self._saved.settings and self._saved.settings["layout"].role == TURNED
            )
            names = (
                found.get("item")
                if "item" in self._settled
                else next((at for at, x in self._columns.items() if x.role == "item"), None)
            )
        self.sheet = (
            self._turned(names, is_known=names == found.get("item")) if is_turned else renamed
        )
        self._reading.settle("layout", TURNED if is_turned else WIDE)

    def _find_currency(self, found: Mapping[str, int | None]) -> None:
        file, columns = self._file, self._columns
        if (at := found.get(CURRENCY)) is not None:
            columns[at] = Entry(file.header[at], CURRENCY, "stated")
        for at, role in currency_roles(file.header, [], found).items():
            if at not in columns and contents(file.cleaned(at), 1) == [(True, False)]:
                columns[at] = Entry(file.header[at], role)

    def _turned(self, names: int | None, *, is_known: bool) -> Sheet:
        """Columns of remarks are left out."""
        file, columns, choices = self._file, self._columns, self._choices
        if names is not None and names not in columns:
            is_stated = is_known or self._options.items
            columns[names] = (
                Entry(file.header[names], "item")
                if is_stated
                else guessed(file.header, names, "item", is_needed=True)._replace(note="")
            )
        others = [at for at in range(len(file.header)) if at not in columns]
        remarks = {
            at: file.header[at]
            for at, (filled, has_amounts) in zip(
                others, contents(file.stacked(others), len(others)), strict=True
            )
            if filled and (not has_amounts or (at == 0 and not file.header[at]))
            if file.header[at] not in choices.ignored | choices.kept
        }
        columns |= unused(remarks)
        lines = (BIDS, *(column.name for column in AMONG_BIDDERS))
        wanted = [
            at
            for at, title in enumerate(file.header)
            if at not in columns
            or columns[at].role in lines
            or (title in choices.kept | choices.ignored and at != names)
        ]
        if not wanted:
            raise no_values(file.header_place, file.header, names or 0, may_be_rows=False)
        return file.turned(names, wanted)

    def propose(self, is_typed: bool) -> None:
        sheet, choices = self.sheet, self._choices
        items = self._items = self._stated_items()
        self._find_side_columns()
        names = 0 if sheet.is_turned else self._find_names()
        labels = sheet.names(names)
        if has_choices(self._options):
            titles = [title for at, title in enumerate(sheet.header) if at != names]
            choices.check(sheet.name, titles, labels.drop_nulls().to_list())
        bidders = self._bidders = self._stated_bidders(labels)
        if not sheet.is_turned:
            self._find_rows_that_count(names, labels)
        judge_identifiers(
            bidders, lambda row: sheet.row_start(row, names), in_columns=sheet.is_turned
        )
        if len(bidders.left_out()) == len(labels):
            raise no_bids(sheet.name)
        self._find_term_rows(labels)
        present = {entry.role for lines in (items, bidders) for entry in lines.entries.values()}
        self._judge = terms.TermJudge(present, self._settled, sheet.is_turned)
        self._find_items(present)
        is_labelled = sheet.is_turned or "bidder" in self._settled or choices.items or self._saved
        if not (is_typed or is_labelled or present.intersection(x.name for x in BESIDE_ITEMS)):
            refuse_missing_header(sheet, items.with_bids(), names, labels[bidders.with_bids()])
        try:
            self._judge_amounts(labels)
            self._refuse_misspelt_terms()
        finally:  # so that a bad cell can be shown among the roles so far
            self._record()

    def _state(self, lines: Lines, stated: Mapping[str, Entry]) -> None:
        choices = self._choices
        stated = {**stated, **{x: Entry(x, BIDS, "stated") for x in choices.kept}}
        stated |= {x: Entry(x, IGNORED, "stated") for x in choices.ignored}
        if lines.role == "item":
            stated |= {x: Entry(x, BIDS, "stated") for x in choices.items}
        for at, label in enumerate(lines.labels if stated else ()):
            if label and label in stated:
                lines.entries[at] = stated[label]

    def _saved_rows(self) -> dict[str, Entry]:
        return {} if self._saved is None else {entry.label: entry for entry in self._saved.rows}

    def _stated_items(self) -> Lines:
        sheet, are_new = self.sheet, self.sheet.is_turned and self._saved is not None
        entries = {0: Entry("", "bidder")} if sheet.is_turned else self._columns
        items = Lines(sheet.name, "item", sheet.header, sheet.column_place, entries, are_new)
        named = naming(sheet.header, self._listed) if sheet.is_turned else self._named
        entries |= {at: Entry(sheet.header[at], BIDS) for at in named if at not in entries}
        self._state(items, self._saved_rows() if sheet.is_turned else {})
        return items

    def _stated_bidders(self, labels: pl.Series) -> Lines:
        sheet, are_new = self.sheet, not self.sheet.is_turned and self._saved is not None
        bidders = Lines(
            sheet.name, "bidder", labels.fill_null("").to_list(), sheet.row_place, {}, are_new
        )
        for row, number in enumerate(sheet.row_numbers if sheet.is_turned else ()):
            if number - 1 in self._columns:
                bidders.entries[row] = self._columns[number - 1]
        self._state(bidders, {} if sheet.is_turned else self._saved_rows())
        return bidders

    def _find_side_columns(self) -> None:
        sheet, entries = self.sheet, self._items.entries
        schema = BESIDE_ITEMS if sheet.is_turned else (BIDDER, *BESIDE_ITEMS, *ABOUT_ROWS)
        mapped = {
            name: text
            for name, text in self._options.columns.items()
            if key(name) in known_keys(schema)
        }
        if SLOPE.name not in self._settled:  # it could be an item
            mapped[SLOPE.name] = ""
        titles = self._choices.unknown(sheet.header)
        stated = match_columns(sheet.header_place, titles, unheaded(schema), mapped)
        for at, entry in list(entries.items()):
            if entry.role in stated and entry.role in self._settled:
                entries[at] = Entry(entry.label, IGNORED, "stated")
        entries |= {
            at: Entry(sheet.header[at], name, "stated")
            for name, at in stated.items()
            if at is not None
        }
        taken = {*stated, *(entry.role for entry in entries.values())}
        titles = ["" if at in entries else title for at, title in enumerate(sheet.header)]
        known = match_columns(
            sheet.header_place, titles, [x for x in schema if x.name not in taken], {}
        )
        for name, own in known.items():
            # A form leaves its own column of names empty where it is anonymous.
            if own is not None and (name != BIDDER.name or sheet.cleaned(own).count()):
                entries[own] = Entry(sheet.header[own], name)

    def _find_names(self) -> int | None:
        sheet, items = self.sheet, self._items
        if (
            (names := items.position("bidder")) is not None
            or self._saved
            or "bidder" in self._settled
        ):
            return names
        first = next((at for at in range(len(sheet.header)) if at not in items.left_out()), 0)
        names = guess_names(sheet.header_place, sheet.header, sheet.cleaned, items.open(), first)
        if names is None:
            note = "no column names the bidders, so they are numbered from 1."
            self._reading.guess(
                "bidders", "numbered from 1", ("column", "bidder="), "no column names them", note
            )
            return None
        title = sheet.header[names]
        hint = " If those are the items, add --items rows." if names_things(title) else ""
        entry = guessed(sheet.header, names, "bidder", is_needed=True)
        note = f"took the bidders' names from the column {quoted(title)}.{hint}"
        items.entries[names] = entry._replace(
            why=entry.why + hint, note=note * (key(title) not in ("", "id") or title == "#")
        )
        return names

    def _find_rows_that_count(self, names: int | None, labels: pl.Series) -> None:
        sheet, items, bidders = self.sheet, self._items, self._bidders
        free, known = items.open(), known_keys([BIDDER])
        free = sorted({*free[:NEAR], *free[-NEAR:]})
        empty = [
            at for at in free if key(sheet.header[at]) in known and not sheet.cleaned(at).count()
        ]
        items.entries.update(unused({at: sheet.header[at] for at in empty}))
        free = [
            at
            for at in free
            if may_describe(sheet.header[at], sheet.columns[at]) and at not in empty
        ]
        cells = functools.cache(sheet.labels)
        for role, at, why in about_rows(sheet.header, cells, free, names, self._options.repeats):
            if role not in self._settled and items.position(role) is None:
                items.entries[at] = guessed(sheet.header, at, role, why, is_needed=False)
        is_open = names is not None and items.entries[names].basis != "stated"
        if names is not None and is_open and items.position("surname") is None:
            free += [at for at, entry in items.entries.items() if entry.role == UNUSED]
            check_pairing(sheet.name, sheet.header, cells, names, free)
        for row in comments(sheet.columns[0]):
            if row not in bidders.entries:
                bidders.judge(row, COMMENT)

    def _find_term_rows(self, labels: pl.Series) -> None:
        mapped, bidders = split_mapping(self._options.columns)[1], self._bidders
        known = known_keys([each for each in AMONG_BIDDERS if each.name not in mapped])
        stated = {key(label): name for name, label in mapped.items() if label}
        # `key` is too slow for a million bidders, so it sees only labels that may hold a name.
        bare = labels.str.to_lowercase().str.replace_all("[^a-z0-9]", "")
        is_plain = labels.str.len_bytes() == labels.str.len_chars()
        for row in (bare.str.contains("|".join([*known, *stated, "^$"])) | ~is_plain).arg_true():
            own = key(label := labels[row])
            if own in stated and self._choices.unknown([label]) != [""]:
                bidders.entries[row] = Entry(label, stated[own], "stated")
            elif own in known and row not in bidders.entries:
                bidders.entries[row] = Entry(label, known[own])

    def _find_items(self, present: set[str]) -> None:
        items, header = self._items, self.sheet.header
        others = items.open() if self._named else []
        caps = [at for at in others if self._judge.lacks_as_cap(header[at], loosely=True)]
        if len(caps) == 1:  # a question that is no item's
            items.entries[caps[0]] = guessed(header, caps[0], MAX_PRICE.name, is_needed=False)
            present.add(MAX_PRICE.name)
        if self._choices.items:
            wanted = self._choices.items | self._choices.kept
            unwanted = {at: header[at] for at in items.with_bids() if header[at] not in wanted}
            for at, entry in unused(unwanted, self.sheet.column_word).items():
                items.entries[at] = entry._replace(basis="stated", stating=None)
        sheet = self.sheet.without_rows(self._bidders.left_out())
        leave_out_others(sheet, items, self._judge, {own.frame for own in self._named.values()})
        check_items(sheet, items.with_bids())
        for at in items.open():
            if key(header[at]) == SLOPE.name and SLOPE.name not in self._settled:
                items.judge(
                    at,
                    Doubt(
                        "note",
                        "could be the slope",
                        f"If so, add {mapping(SLOPE.name, header[at])}.",
                    ),
                )

    def _judge_amounts(self, labels: pl.Series) -> None:
        """Find summaries and look-alikes of terms, now that the amounts can be read."""
        items, bidders, gone = self._items, self._bidders, self._bidders.left_out()
        if (status := items.position(STATUS.name)) is not None:
            gone += list(withdrawn(self.sheet.header[status], self.sheet.labels(status)).arg_true())
        sheet, columns = self.sheet.without_rows(gone), items.with_bids()
        rows = np.delete(np.arange(len(labels)), gone)
        side = {x: at for x in BESIDE_ITEMS if (at := items.position(x.name)) is not None}
        values = sheet.amounts(columns, side, labels[rows])[0]
        amounts = np.full((len(labels), len(columns)), np.nan)
        amounts[rows] = values.cast(pl.Float64).to_numpy().reshape(len(columns), -1).T
        is_real = (
            labels.is_not_null().to_numpy() if labels.count() else ~np.isnan(amounts).all(axis=1)
        )
        has_bids = np.ones(len(labels), bool)
        has_bids[[row for row, entry in bidders.entries.items() if entry.role != BIDS]] = False
        own, reserves = rows[(is_real & has_bids)[rows]], rows[~has_bids[rows]]
        # Where a row and a column of summaries cross, the cell may fit only one of them.
        titles = [items.labels[at] for at in columns]
        summaries = labelled_summaries(
            titles, [x for x, at in enumerate(columns) if at in items.entries]
        )
        across = np.delete(
            np.arange(len(columns)), summaries if len(summaries) < len(columns) else []
        )
        if not own.size:
            return
        self._judge_lines(
            bidders, own.tolist(), amounts[own][:, across], amounts[reserves][:, across]
        )
        if not (own := own[~np.isin(own, bidders.left_out())]).size:
            raise no_bids(sheet.name)
        self._judge_lines(items, columns, amounts[own].T, np.empty((0, own.size)))
        if not (sold := np.flatnonzero(np.isin(columns, items.with_bids())).tolist()):
            raise no_bids(sheet.name)
        if not (self._options.items or self._options.holds_costs or self._saved):
            refuse_ranks(sheet, [titles[x] for x in sold], amounts[own[:1000]][:, sold])

    def _judge_lines(
        self, lines: Lines, positions: list[int], amounts: Floats, beside: Floats
    ) -> None:
        """`amounts` has a row for each of `positions`, and `beside` those of any reserves."""
        labels, doubts, judge = (
            [lines.labels[at] for at in positions],
            dict[int, Doubt](),
            self._judge,
        )
        is_settled = np.isin(positions, [at for at, x in lines.entries.items() if not x.stating])
        are_columns = (lines.role == "item") != judge.is_turned
        if are_columns:  # identifiers run down the file's columns
            unjudged = find_strange_numbers(amounts)
            doubts |= {at: doubt for at, doubt in unjudged if WORDS.isdisjoint(words(labels[at]))}
        kept = set(np.flatnonzero(is_settled).tolist())
        doubts |= find_summaries(labels, amounts, beside, kept, are_rows=not are_columns)
        for at in worth_a_look(labels, terms.WORDS):
            doubt = judge.by_name(labels[at], lines.role)
            if doubt is None and len(labels) > 1:  # a lone `Price` is all that there is to sell
                doubt = judge.by_words(labels[at], lines.role, amounts[at])
            # A `Total budget` may well be the sum of the bids, and is a cap all the same.
            if doubt and (at not in doubts or doubts[at].action == "note" or doubt.action == "ask"):
                doubts[at] = doubt
        for at in sorted(doubts):
            entry = lines.entries.get(positions[at])
            if entry is None or (entry.stating and doubts[at].action != "note"):
                lines.judge(positions[at], doubts[at])

    def _refuse_misspelt_terms(self) -> None:
        """A misspelt row of reserves would bid like anybody else."""
        unsettled, bidders = (
            [x for x in AMONG_BIDDERS if x.name not in self._settled],
            self._bidders,
        )
        rows = bidders.with_bids()
        rows = [row for row in sorted({*rows[:NEAR], *rows[-NEAR:]}) if bidders.labels[row]]
        for row in (*rows[:_EDGE_ROWS], *rows[-_EDGE_ROWS:]):
            if row not in bidders.entries or bidders.entries[row].stating:
                if self._options.holds_costs and key(label := bidders.labels[row]) in HOW_MANY:
                    cure = f"If it does, add {mapping(QUANTITY.name, label)}."
                    bidders.judge(row, Doubt("ask", "could mean quantity", cure))
                place = f"{self.sheet.name}, {bidders.place(row)}"
                refuse_misspelling(
                    f"{place}: the label", [bidders.labels[row]], unsettled, shortest=6
                )

    def _record(self) -> None:
        """Enter the lines as the file's own columns and rows."""
        sheet, file, items, columns = self.sheet, self._file, self._items, self._columns
        if sheet.is_turned:
            for row, number in enumerate(sheet.row_numbers):
                columns[number - 1] = self._bidders.entries.get(row, Entry("", BIDS))
            if items.open() and not (self._options.items or self._saved):
                self._reading.guess("items", "one in each row", ("items", "rows"), "", "")
            rows = {sheet.column_numbers[at]: x for at, x in items.entries.items() if at}
        else:
            why = "each other column of amounts. --items names them."
            if names := bare_names([sheet.header[at] for at in items.with_bids()]):
                shorter = flag("items", ",".join(names))
                why = f"each other column of amounts. For shorter names, add {shorter}."
            sold = [at for at in items.with_bids() if at not in columns or columns[at].stating]
            for at in items.with_bids() if sold else ():
                entry = columns.get(at, Entry("", BIDS, "guessed", why=why))
                columns[at] = entry._replace(stating=("items", file.header[at]))
            rows = {sheet.row_numbers[row]: x for row, x in self._bidders.entries.items()}
        self._reading.rows = [entry._replace(at=at) for at, entry in sorted(rows.items())]
        self._reading.columns = [
            columns[at]._replace(
                label=title, item=name * (name != title and columns[at].role == BIDS)
            )
            for at, title in enumerate(file.header)
            for name in [title if sheet.is_turned else sheet.header[at]]
        ]
