"""The first page: a job, and a table from a file, pasted cells, a grid or an example."""

import csv
import io
from collections.abc import Mapping
from importlib import resources

from bidclear.app.guards import FILE_BYTES
from bidclear.app.memory import Draft
from bidclear.app.wording import JOBS
from bidclear.app.work import BIDS, ITEMS, MATCH, READING, SELL, SETTLED, SPLIT, Work
from bidclear.errors import InputError
from bidclear.files.formats.cells import ITEMS_SHEET, OUTCOME_SHEET, TOTALS_SHEET
from bidclear.files.formats.workbooks import sheet_titles
from bidclear.files.options import quoted
from bidclear.files.uploads import Upload
from bidclear.jobs.record import options_in
from bidclear.jobs.request import FOR_READING
from bidclear.jobs.what_if import WhatIf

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
    folder = resources.files("bidclear.app") / "examples"
    files = {x: Upload(name, (folder / name).read_bytes()) for x, name in _EXAMPLES[job].items()}
    options = (("total", _EXAMPLE_RENT),) * (job == SPLIT)
    return Draft({"job": job}, files), Work(job, files, start, options)


def work_from(draft: Draft, start: str, latest: Work | None) -> Work:
    """`latest` is what last came of this page. Its choices hold for a table of the same name."""
    job = draft.fields.get("job", "")
    if job not in JOBS:
        raise InputError("Choose what to do.")
    files = {**draft.files, BIDS: _bids(draft, job)}
    settled = files.pop(SETTLED, None)
    work = Work(job, files, start)
    if settled is not None and job == SELL:
        work = resumed(work, settled)
    if latest is not None and _inputs(latest) == _inputs(work):
        return Work(job, work.files, start, latest.options, latest.changes)
    return work


def _inputs(work: Work) -> tuple[object, ...]:
    return work.job, {x: file if x == SETTLED else file.name for x, file in work.files.items()}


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
    return Upload("table.txt", content)  # as .csv, a spreadsheet would run any formula in it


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
    known = (*FOR_READING, *WhatIf._fields, "currency")
    saved = [option for option in options_in(workbook) if option[0] in known]
    files, named = {**work.files, SETTLED: workbook}, dict(saved)
    if READING in named and READING not in files:
        raise InputError(
            f"That sale was read with {quoted(named[READING])}. Give it under “More files”."
        )
    if ITEMS not in files and ITEMS_SHEET in sheet_titles(workbook):
        files[ITEMS] = workbook
        saved = [x for x in saved if x[0] not in FOR_READING or not x[1].startswith("items:")]
        saved.append(("sheet", f"items:{ITEMS_SHEET}"))
    return Work(SELL, files, work.start).stating(x for x in saved if x[0] not in files)
