"""The first page: a job, and a table from a file, pasted cells, a grid or an example."""

import csv
import io
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources

from bidclear.app.guards import FILE_BYTES
from bidclear.app.memory import Draft
from bidclear.app.running import read
from bidclear.app.wording import JOBS
from bidclear.app.work import (
    BIDS,
    ITEMS,
    MATCH,
    READING,
    SELL,
    SETTLED,
    SPLIT,
    TYPED,
    Work,
    is_aimed,
)
from bidclear.errors import InputError
from bidclear.files.formats.cells import ITEMS_SHEET, OUTCOME_SHEET, TOTALS_SHEET
from bidclear.files.formats.workbooks import sheet_titles
from bidclear.files.options import Option, listed
from bidclear.files.uploads import Upload
from bidclear.jobs.record import options_in
from bidclear.jobs.request import FOR_READING
from bidclear.jobs.what_if import Names, WhatIf

GRID = {"rows": (4, 60), "columns": (3, 30)}  # at first, and at most

_EXAMPLES = {
    SELL: {BIDS: "stall_bids.csv", ITEMS: "stalls.csv"},
    SPLIT: {BIDS: "rent.csv"},
    MATCH: {BIDS: "shifts.csv"},
}
_EXAMPLE_RENT = "3000"


def check_size(name: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"{name} has more than {FILE_BYTES // 10**6} MB, the most that this page takes. "
            "Use the command bidclear for it."
        )


def grid_size(fields: Mapping[str, str], side: str) -> int:
    first, most = GRID[side]
    text = fields.get(side, "")
    return min(int(text), most) if text.isdecimal() and len(text) < 4 else first


def example(job: str, start: str) -> tuple[Draft, Work]:
    files = {role: _example_file(name) for role, name in _EXAMPLES[job].items()}
    options = (("total", _EXAMPLE_RENT),) * (job == SPLIT)
    return Draft({"job": job}, files), Work(job, files, start, options)


def _example_file(name: str) -> Upload:
    return Upload(name, (resources.files("bidclear.app") / "examples" / name).read_bytes())


def work_from(draft: Draft, start: str, latest: Work | None) -> Work:
    """`latest` is what last came of this page."""
    job = draft.fields.get("job", "")
    if job not in JOBS:
        raise InputError("Choose what to do.")
    files, stalls = {**draft.files, BIDS: _bids(draft, job)}, _EXAMPLES[SELL]
    if files.get(ITEMS) == _example_file(stalls[ITEMS]) and files[BIDS].name != stalls[BIDS]:
        del files[ITEMS]  # it is left over from the example
    settled = files.pop(SETTLED, None)
    work = Work(job, files, start)
    if settled is not None and job == SELL:
        work = resumed(work, settled)
    return work if latest is None else _with_choices_of(latest, work)


def _with_choices_of(latest: Work, work: Work) -> Work:
    """They hold for a table of the same name. Changes that were tried need the same cells."""

    def names(role: str) -> set[str]:
        return {str(each.files.get(role)) for each in (latest, work)}

    is_same_sale = (latest.job, latest.files.get(SETTLED)) == (work.job, work.files.get(SETTLED))
    if not is_same_sale or len(names(BIDS)) > 1:
        return work
    aimed = filter(is_aimed, (latest if len(names(ITEMS)) == 1 else work).options)
    options = (*(x for x in latest.options if not is_aimed(x)), *aimed)
    is_same = latest.files[BIDS] == work.files[BIDS]
    return replace(work, options=options, changes=latest.changes if is_same else ())


def files_given(work: Work) -> dict[str, Upload]:
    """Those that this page must show to lead to that work again."""
    derived = {BIDS} if work.is_typed else set()
    derived |= {ITEMS} if work.files.get(ITEMS) is work.files.get(SETTLED) else set()
    return {role: file for role, file in work.files.items() if role not in derived}


def _bids(draft: Draft, job: str) -> Upload:
    source = draft.fields.get("source", "file")
    if source == "file":
        if BIDS not in draft.files:
            raise InputError("Choose the file with the bids, or paste or type its cells.")
        if {OUTCOME_SHEET, TOTALS_SHEET} <= {*sheet_titles(bids := draft.files[BIDS])}:
            raise InputError(
                f"{bids} is the workbook of a sale. Give the bids here, and the workbook "
                "under “Someone dropped out of an earlier sale”."
            )
        return bids
    text = draft.fields.get("pasted", "") if source == "paste" else _typed(draft.fields, job)
    if not text.strip():
        raise InputError(f"{'Paste' if source == 'paste' else 'Type'} the table first.")
    check_size("The table", len(content := text.encode()))
    return Upload(TYPED, content)


def _typed(fields: Mapping[str, str], job: str) -> str:
    """The grid as CSV, without its empty columns."""
    rows = range(1, grid_size(fields, "rows") + 1)
    places = ["name", *map(str, range(grid_size(fields, "columns"))), *["limit"] * (job != MATCH)]
    columns = []
    for place in places:
        head, *cells = (fields.get(f"cell-{row}-{place}", "").strip() for row in (0, *rows))
        if head or any(cells):
            columns.append([head if place.isdecimal() else place.capitalize(), *cells])
    csv.writer(text := io.StringIO(), delimiter="\t").writerows(zip(*columns, strict=True))
    return text.getvalue()


def resumed(work: Work, workbook: Upload) -> Work:
    """With the sale in this workbook as settled, and all that it was given beside the bids."""
    if OUTCOME_SHEET not in (titles := sheet_titles(workbook)):
        raise InputError(
            f"{workbook} is not a sale's workbook. Give the one with the sheet {OUTCOME_SHEET}, "
            "which was downloaded as sale.xlsx."
        )
    known = (*FOR_READING, *WhatIf._fields, "currency")
    saved = [option for option in options_in(workbook) if option[0] in known]
    files, named = {**work.files, SETTLED: workbook}, dict(saved)
    # A saved reading fits the original table of items, and not the workbook's copy.
    needed = [READING, *[ITEMS] * (ITEMS_SHEET in titles)] if READING in named else []
    if lacking := [named.get(role, role) for role in needed if role not in files]:
        raise InputError(f"That sale also used {listed(lacking)}. Give that under “More files”.")
    if ITEMS_SHEET in titles and str(files.get(ITEMS)) != named.get(ITEMS):
        saved = [option for option in saved if not is_aimed(option)]
        if files.setdefault(ITEMS, workbook) is workbook:
            saved.append(("sheet", f"items:{ITEMS_SHEET}"))
    return _without_the_gone(
        Work(SELL, files, work.start).stating(x for x in saved if x[0] not in files)
    )


def _without_the_gone(work: Work) -> Work:
    """Someone who was left out then may since have been deleted from the bids."""
    if (file := read(work).file) is None:
        return work
    names = Names(file.stated)

    def is_gone(option: Option) -> bool:
        name = option[1].removeprefix("bidder:")
        return option[0] == "without" and name != option[1] and not names.known("bidder", name)

    return work.dropping(is_gone)
