"""Excel workbooks (xlsx)."""

import functools
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import fastexcel
import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats.cells import (
    BESIDE_AN_OUTCOME,
    OUTCOME_SHEET,
    ROW,
    TOTALS_SHEET,
    Source,
    numbered,
)
from bidclear.files.formats.guards import PanicError, catching_panics
from bidclear.files.formats.headers import (
    Header,
    accept_header,
    find_header,
    refuse_low_header,
    without_repeated_headers,
)
from bidclear.files.formats.sheet_cells import UNCALCULATED, Mender, check_area, shown_currencies
from bidclear.files.formats.spelling import TRUE_NUMBER
from bidclear.files.options import ReadOptions, flag, listed, notify, quoted, role
from bidclear.files.reading import TableReading
from bidclear.files.uploads import Upload
from bidclear.headers import key
from bidclear.model.wording import counted

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    fastexcel.FastExcelError,
    PanicError,
    KeyError,
    EOFError,
    RuntimeError,
    ValueError,
)
_OTHER_ARCHIVES = {"xl/workbook.bin": "an xlsb workbook", "content.xml": "an OpenDocument file"}
_SHARED_PART = re.compile(r"(?i)(xl/)?(_rels/)?[^/]+")
_AMOUNT_COLUMNS = {"value", "bid", "price"}  # a long table has one of these
_RECALCULATE = (
    "Recalculate the workbook and save it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice)."
)


@dataclass(frozen=True)
class _Sheet:
    trusted_zeros: int
    cells: pl.DataFrame  # as text, from row 1 and the first column in use
    places: Sequence[int]  # of each of those columns in the sheet


def open_workbook(
    name: str, content: bytes, known: Mapping[str, str], options: ReadOptions, reading: TableReading
) -> Source:
    """Open the chosen sheet, or else the only one that holds the table."""
    sheet = options.sheet
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_archive(name, archive)
            parts, hidden = _sheet_parts(archive)
            visible = [title for title in parts if title not in hidden]
            titles = visible if sheet is None else [_named_sheet(name, list(parts), sheet)]
            sheets = {title: _read_sheet(name, archive, title, parts[title]) for title in titles}
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{name}: this is not an xlsx workbook, or it is damaged. Save it again as xlsx or CSV."
        ) from None
    places = {
        title: f"{name}, sheet {quoted(title)}" if len(parts) > 1 else name for title in parts
    }
    headers = {
        title: find_header(each.cells.head(limits.HEADER_ROWS).rows(), known, options.header_rows)
        for title, each in sheets.items()
    }
    if not (options.header_rows or any(x and x.known > 1 for x in headers.values())):
        for title, header in headers.items():
            refuse_low_header(places[title], header, sheets[title].cells.iter_rows(), known)
    title = _only_table(
        name, {title: header for title, header in headers.items() if header}, reading
    )
    if title and len(parts) > 1:
        reading.settle("sheet", title)
    name = places.get(title, name)
    header = accept_header(name, headers.get(title), reading)

    @functools.cache  # it takes a pass over the sheet, and few callers need it
    def shown() -> dict[int, dict[str, int]]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return shown_currencies(archive.read(parts[title]), archive)

    def currencies(at: int) -> list[str]:
        signs = shown().get(sheets[title].places[at], {})
        return [sign for sign, row in signs.items() if row > header.index + 1]

    return replace(_table(name, sheets[title], header, known), currencies=currencies)


def sheet_titles(given: object) -> list[str]:
    """A workbook's visible ones. If it is anything else, `open_workbook` will say what."""
    if isinstance(given, Upload):
        file: io.BytesIO | Path = io.BytesIO(given.content)
    elif not (isinstance(given, str | os.PathLike) and (file := Path(given)).is_file()):
        return []
    try:
        with zipfile.ZipFile(file) as archive:
            _check_archive("", archive)
            parts, hidden = _sheet_parts(archive)
    except (*_DAMAGE, OSError):
        return []
    return [title for title in parts if title not in hidden]


def _table(name: str, sheet: _Sheet, header: Header, known: Mapping[str, str]) -> Source:
    if UNCALCULATED in header.cells:
        raise _uncalculated(f"{name}, row {header.index + 1}")
    if sheet.trusted_zeros:
        zeros = counted(sheet.trusted_zeros, "formula")
        notify(name, f"took 0 for the result of {zeros}, as saved. If in doubt: {_RECALCULATE}")

    body = numbered(sheet.cells, 1).slice(header.index + 1 + header.more)
    body = without_repeated_headers(name, body, header.cells)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        # A long table's unknown columns are only searched for a label such as Total.
        names = [known.get(key(cell)) for cell in header.cells]
        is_long = not _AMOUNT_COLUMNS.isdisjoint(names)
        for at in positions:
            if (names[at] or not is_long) and (lacks := body[str(at)] == UNCALCULATED).any():
                row = body[ROW].filter(lacks)[0]
                raise _uncalculated(f"{name}, row {row}, column {source.title(at)}")
        yield body.drop(str(at) for at in set(range(len(header.cells))) - set(positions))

    source = Source(
        name,
        header.cells,
        batches,
        header_row=header.index + 1,
        point_is_usual=False,
        titles=header.titles,
    )
    return source


def _uncalculated(place: str) -> InputError:
    return InputError(f"{place}: the formula has no saved result. {_RECALCULATE}")


def _check_archive(name: str, archive: zipfile.ZipFile) -> None:
    if "xl/workbook.xml" not in (parts := archive.namelist()):
        what = next((_OTHER_ARCHIVES[each] for each in parts if each in _OTHER_ARCHIVES), None)
        cure = "Save it as xlsx or CSV." if what else "Unpack it, and give the table in it."
        raise InputError(f"{name}: this is {what or 'a zip archive'}, not an xlsx workbook. {cure}")
    if sum(part.file_size for part in archive.infolist()) > limits.DOCUMENT_BYTES:
        raise InputError(
            f"{name}: the workbook unpacks to more than {limits.DOCUMENT_BYTES >> 20} MB. "
            "Save the sheet as CSV."
        )


def _sheet_parts(archive: zipfile.ZipFile) -> tuple[dict[str, str], set[str]]:
    """Where in the archive each worksheet lies, by title, and which titles are hidden."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.attrib["Id"]: link.attrib["Target"]
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    parts, hidden = {}, set()
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), "")
        if target := targets.get(link):
            parts[sheet.attrib["name"]] = target[1:] if target[0] == "/" else f"xl/{target}"
            if sheet.get("state", "visible") != "visible":
                hidden.add(sheet.attrib["name"])
    return parts, hidden


def _named_sheet(name: str, titles: list[str], sheet: str | int) -> str:
    by_text = {str(number): title for number, title in enumerate(titles, 1)}
    if isinstance(sheet, str):
        by_text |= {title.casefold(): title for title in titles}
    if str(sheet).casefold() not in by_text:
        raise InputError(f"{name}: there is no sheet {quoted(sheet)}. Use one of {listed(titles)}.")
    return by_text[str(sheet).casefold()]


def _only_table(name: str, headers: Mapping[str, Header], reading: TableReading) -> str:
    if {OUTCOME_SHEET, TOTALS_SHEET} <= headers.keys():  # the workbook is one of ours
        headers = {title: x for title, x in headers.items() if title not in BESIDE_AN_OUTCOME}
    tables = [title for title in headers if role() and key(title) in (key(role()), role()[:-1])]
    tables = tables or [title for title, x in headers.items() if x.known] or list(headers)
    if not tables:
        return ""
    if len(tables) > 1:
        raise InputError(
            f"{name}: the sheets {listed(tables)} could each be the table. "
            f"Choose with {flag('sheet')}."
        )
    if others := [title for title in headers if title not in (tables[0], TOTALS_SHEET)]:
        chosen, option = quoted(tables[0]), flag("sheet")
        why = f"not {listed(others)}. {option} chooses another."
        reading.guess(
            "sheet", tables[0], ("sheet", tables[0]), why, f"read the sheet {chosen}, {why}"
        )
    return tables[0]


def _read_sheet(name: str, archive: zipfile.ZipFile, title: str, part: str) -> _Sheet:
    xml = archive.read(part)
    check_area(f"{name}, sheet {quoted(title)}", xml)
    mender = Mender(xml, archive)
    content = _with_one_sheet(archive, part, mender.mended())
    with catching_panics():
        return _Sheet(mender.trusted_zeros, *_cells(fastexcel.read_excel(content), title))


def _with_one_sheet(archive: zipfile.ZipFile, part: str, xml: bytes) -> bytes:
    """A workbook of this sheet's XML and of the parts that all sheets share."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        copy.writestr(part, xml)
        for shared in set(filter(_SHARED_PART.fullmatch, archive.namelist())) - {part}:
            copy.writestr(shared, archive.read(shared))
    return content.getvalue()


def _cells(workbook: fastexcel.ExcelReader, title: str) -> tuple[pl.DataFrame, list[int]]:
    sheets = [
        workbook.load_sheet(title, header_row=None, skip_rows=0, dtypes=dtype)
        for dtype in ("string", "float", "boolean")
    ]
    texts, floats, booleans = (sheet.to_polars() for sheet in sheets)
    columns = []
    for text, number, truth in zip(texts, floats, booleans, strict=True):
        # Only numbers and booleans read as both. The library's text for a number drops digits.
        is_number = number.is_not_null() & truth.is_not_null() & ~text.is_in(["true", "false"])
        columns.append(_digits(number).zip_with(is_number, text))
    places = [column.absolute_index for column in sheets[0].selected_columns]
    return pl.DataFrame({str(at): column for at, column in enumerate(columns)}), places


def _digits(numbers: pl.Series) -> pl.Series:
    """The 15 digits that a spreadsheet shows. What lies beyond is noise from its formulas."""
    text = numbers.cast(pl.String).str.strip_suffix(".0")
    noisy = ((text.str.len_bytes() > 16) & (numbers != numbers.floor())).arg_true()
    if len(noisy):
        text.scatter(noisy, [f"{number:.15g}" for number in numbers.gather(noisy)])
    return text.str.replace(r"^(.*\.)", f"{TRUE_NUMBER}$1")
