"""The second page: the table as it was read, and the terms that go with it."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from bidclear.app.grid import Grid, open_grid
from bidclear.app.memory import Draft
from bidclear.app.roles import with_roles
from bidclear.app.running import noticing, read, with_terms
from bidclear.app.start_page import files_given
from bidclear.app.wording import JOBS, SETTINGS, Message, check_amount, of_it, plainly, pressed
from bidclear.app.work import BIDS, ITEMS, MATCH, SELL, SETTLED, SPLIT, Work, subject
from bidclear.errors import InputError
from bidclear.files.formats.workbooks import sheet_titles
from bidclear.files.layouts.finishing import MarketFile
from bidclear.files.options import Option
from bidclear.files.proposals.frames import bare_names
from bidclear.files.reading import LEFT_OUT, MAIN
from bidclear.jobs.record import options_in
from bidclear.jobs.request import FOR_READING
from bidclear.model.amounts import show
from bidclear.model.arguments import RESERVES

MOST_ITEMS = 500  # with fields of their own

_OF_JOBS = {
    SELL: ("currency",),
    SPLIT: ("total", "allow-negative", "currency"),
    MATCH: ("maximize", "limit"),
}
_NO_RECORD = (
    "this workbook does not say which lowest prices and quantities the sale had. "
    "Check those below, and enter any that are missing."
)
_OF_ITEMS = ("reserve", "quantity")


class Complaint(NamedTuple):
    """A line of an error."""

    place: str
    anchor: str  # of the cell, row or column, if the page shows it
    message: Message


class SheetPage:
    def __init__(self, work: Work) -> None:
        self.work, self._read = work, read(work)
        self.file, self.notices = self._read.file, self._read.notices
        if SETTLED in work.files and not options_in(work.files[SETTLED]):
            self.notices = [*self.notices, f"{work.files[SETTLED]}: {_NO_RECORD}"]
        self._errors = self._read.error.splitlines()
        self.grids: list[Grid] = []
        with noticing():
            for reading in self._read.options.reading.merged():
                file = work.files.get(BIDS if reading.aim == MAIN else ITEMS, work.files[BIDS])
                self.grids += filter(None, [open_grid(work.job, file, reading, self._errors)])
        self.items: dict[str, dict[str, str]] = {}
        if self.file is not None:
            try:
                self.items = _item_terms(work)
            except InputError as error:  # a term for someone or something that is gone
                self._errors = str(error).splitlines()

    def complaints(self) -> list[Complaint]:
        names, found = [file.name for file in self.work.files.values()], []
        for line in self._errors:
            grid = next((x for x in self.grids if line in x.faults), None)
            if grid is None or (fault := grid.faults[line])[:2] == (None, None):
                found.append(Complaint("", "", plainly(line, names)))
                continue
            place = line.removesuffix(f": {fault.text}")
            anchor = f"{grid.reading.aim}-{fault.row}-{fault.column}"
            found.append(
                Complaint(place, anchor, of_it(plainly(fault.text, names, fault.cell), place))
            )
        return found

    def settings(self) -> dict[str, tuple[str, list[str]]]:
        """By the prefix that aims an option at it, each file's name and sheets."""
        files = {"": self.work.files[BIDS], "items:": self.work.files.get(ITEMS)}
        return {aim: (file.name, sheet_titles(file)) for aim, file in files.items() if file}

    def stated(self, name: str, aim: str = "") -> str:
        """What a field shows. One for an option that can be repeated stays empty."""
        own = (text for x, text in self.work.options if subject((x, text)) == (name, aim))
        return next(own, "").removeprefix(aim)

    def choices(self) -> list[Option]:
        """The options that no field shows, which can be undone."""
        shown = {(x, "") for x in _OF_JOBS[self.work.job]}
        shown |= {(term, item) for item in self.items for term in _OF_ITEMS}
        return [*(x for x in self.work.options if subject(x) not in shown), *self.work.changes]

    def faulty_files(self) -> list[str]:
        """Those of the bids and the items that an error names."""
        given = files_given(self.work)
        return [
            role
            for role in (BIDS, ITEMS)
            if role in given and any(x.startswith(given[role].name) for x in self._errors)
        ]

    def after(self, draft: Draft) -> Work:
        """With all that was entered. Raises if a term is wrong."""
        work = self._with_reading(self._with_terms(draft.fields), draft.fields)
        work = self._following_items(replace(work, files={**work.files, **draft.files}))
        if self.items and not draft.files and read(work).file:
            with_terms(work)
        return work

    @functools.cached_property
    def shorter_names(self) -> list[str]:
        """For items that are headed as in `Your bid [Loft]`. A settled sale has its own."""
        if (
            self.file is None
            or SETTLED in self.work.files
            or not (names := bare_names([*self.items]))
        ):
            return []
        renamed = read(self.work.stating([("items", ",".join(names))])).file
        return names if renamed and _in_use(renamed) == _in_use(self.file) else []

    def confirmed(self, work: Work) -> Work:
        """Once the person has seen the reading. Nobody wants a form's question in a letter."""
        if names := self.shorter_names:
            work = self._following_items(work.stating([("items", ",".join(names))]))
        return replace(work, is_checked=True)

    def _with_terms(self, fields: Mapping[str, str]) -> Work:
        work = self.work
        for name in _OF_JOBS[work.job] if "has-terms" in fields else ():
            if (text := fields.get(name, "").strip()) != self.stated(name):
                check_amount(text)
                work = _with_field(work, name, "", text)
        for at, (item, shown) in enumerate(self.items.items()):
            for term, empty in zip(_OF_ITEMS, ("none", "1"), strict=True):
                if (text := fields.get(f"{term}-{at}", shown[term]).strip()) != shown[term]:
                    check_amount(text)
                    work = work.stating([(term, f"{item}={text or empty}")])
        return work

    def _with_reading(self, work: Work, fields: Mapping[str, str]) -> Work:
        """With the menus, the settings and any button that was pressed."""
        for grid in self.grids:
            chosen = ((menu, fields.get(menu.field, menu.role)) for menu in grid.menus())
            picks = [(x, y) for x, y in chosen if y != x.role and y in x.usual | x.rare]
            grid.check(picks)
            work = with_roles(work, grid.reading, picks) if picks else work
        for aim in self.settings():
            for name in SETTINGS:
                text = fields.get(f"set:{aim}{name}")
                if text is not None and text.strip() != self.stated(name, aim):
                    work = _with_field(work, name, aim, text)
        return _with_button(work, fields.get("go", ""))

    def _following_items(self, work: Work) -> Work:
        """An item's terms follow its column to a shorter name, and go if it is left out."""
        if work.reads_as(self.work) or self.file is None or (file := read(work).file) is None:
            return work
        before, after = (
            {x.label: x.item or x.label for x in each.reader.reading.columns}
            for each in (self.file, file)
        )
        names = {before[label]: after[label] for label in before.keys() & after.keys()}
        on_sale = {str(file.stated.original(item)) for item in file.stated.pairs.items}

        def followed(options: Iterable[Option]) -> Iterator[Option]:
            for name, text in options:
                item, _, amount = text.rpartition("=")
                if name not in _OF_ITEMS or item not in self.items:
                    yield name, text
                elif (item := names.get(item, item)) in on_sale:
                    yield name, f"{item}={amount}"

        return replace(work, options=(*followed(work.options),), changes=(*followed(work.changes),))


def _in_use(file: MarketFile) -> tuple[object, ...]:
    """The same for two readings that differ only in the items' names."""
    roles = [(x.label, x.role) for x in file.reader.reading.columns if x.role not in LEFT_OUT]
    return roles, file.stated.pairs.bidders, len(file.stated.pairs.items)


def _with_button(work: Work, button: str) -> Work:
    action, options = pressed(button)
    if action == "undo":
        return work.dropping(options.__contains__)
    if (job := dict(options).get("job")) in JOBS:
        files = {role: file for role, file in work.files.items() if role != SETTLED}
        return Work(job, files, work.start, tuple(x for x in work.options if x[0] in FOR_READING))
    return work.stating(options)


def _with_field(work: Work, name: str, aim: str, text: str) -> Work:
    if text := text.strip():
        return work.stating([(name, aim + text)])
    return work.dropping(lambda option: subject(option) == (name, aim))


def _item_terms(work: Work) -> dict[str, dict[str, str]]:
    """Each item's lowest price and quantity, as its fields show them."""
    stated = with_terms(work).stated
    originals = [str(stated.original(item)) for item in stated.pairs.items]
    if len(counts := Counter(originals)) > MOST_ITEMS:
        return {}
    terms = {}
    for at, item in enumerate(originals):
        if item not in terms:
            reserve = stated.argument(RESERVES).amount(0, at)
            text = re.sub(r"\.(\d)$", r".\g<1>0", show(reserve)) if reserve else ""
            terms[item] = {"reserve": text, "quantity": str(counts[item])}
    return terms
