"""Excel workbooks (xlsx)."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from xml.etree import ElementTree

import fastexcel
import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats.cells import Source, numbered
from bidclear.files.formats.headers import Header, accept_header, find_header
from bidclear.files.formats.spelling import TRUE_NUMBER
from bidclear.files.options import listed, notify, quoted

_TAG = rb"<(?:\w+:)?"
_FILLED_CELL = re.compile(_TAG + rb"""c\s[^>]*?\br=["']([A-Z]+)([0-9]+)["'][^>]*(?<!/)>""")
_CELL = re.compile(_TAG + rb"c(\s[^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]+)([0-9]+)""")
_TYPE = re.compile(rb"""\bt=["'](\w+)""")
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|""" + _TAG + rb"f[\s>/]")
_VALUE = re.compile(_TAG + rb"v>([^<]+)")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    fastexcel.FastExcelError,
    KeyError,
    EOFError,
    RuntimeError,
)


def open_workbook(
    name: str, content: bytes, sheet: str | int | None, known: Mapping[str, str]
) -> Source:
    """Open the chosen sheet, or else the only one that holds the table."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.DOCUMENT_BYTES:
                raise InputError(
                    f"{name}: the workbook unpacks to more than {limits.DOCUMENT_BYTES >> 20} MB. "
                    "Save the sheet as CSV."
                )
            parts, hidden = _sheet_parts(archive)
            workbook = fastexcel.read_excel(content)
            visible = [title for title in parts if title not in hidden]
            titles = visible if sheet is None else [_named_sheet(name, list(parts), sheet)]
            grids = {
                title: _read_sheet(name, workbook, title, archive.read(parts[title]))
                for title in titles
            }
    except _DAMAGE:
        raise InputError(
            f"{name}: this is not an xlsx workbook, or it is damaged. Save it again as xlsx or CSV."
        ) from None
    headers = {
        title: header
        for title, grid in grids.items()
        if (header := find_header(grid.head(limits.HEADER_ROWS).rows(), known))
    }
    title = _only_table(name, headers) if headers else ""
    if len(parts) > 1 and title:
        name = f"{name}, sheet {quoted(title)}"
    header = accept_header(name, headers.get(title))

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        body = numbered(grids[title], 1).slice(header.index + 1)
        yield body.drop(str(at) for at in set(range(len(header.cells))) - set(positions))

    return Source(name, header.cells, batches, header_row=header.index + 1, point_is_usual=False)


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


def _only_table(name: str, headers: Mapping[str, Header]) -> str:
    tables = [title for title, header in headers.items() if header.known] or list(headers)
    if len(tables) > 1:
        raise InputError(
            f"{name}: the sheets {listed(tables)} could each be the table. Choose with --sheet."
        )
    if len(headers) > 1:
        others = listed(title for title in headers if title != tables[0])
        notify(name, f"read the sheet {quoted(tables[0])}, not {others}. --sheet chooses another.")
    return tables[0]


def _read_sheet(name: str, workbook: fastexcel.ExcelReader, title: str, xml: bytes) -> pl.DataFrame:
    """Every cell as text, from row 1 and the first column in use."""
    _check_area(name, title, xml)
    sheets = [
        workbook.load_sheet(title, header_row=None, skip_rows=0, dtypes=dtype)
        for dtype in ("string", "float", "boolean")
    ]
    texts, floats, booleans = (sheet.to_polars() for sheet in sheets)
    columns = {}
    for info, text, number, truth in zip(
        sheets[0].selected_columns, texts, floats, booleans, strict=True
    ):
        # Only numbers and booleans read as both. The library's text for a number drops digits.
        is_number = number.is_not_null() & truth.is_not_null() & ~text.is_in(["true", "false"])
        columns[info.absolute_index] = _digits(number).zip_with(is_number, text)
    for row, column, failure in _failed_cells(xml):
        if column in columns and row < texts.height:
            columns[column].scatter(row, failure)
    return pl.DataFrame({str(at): column for at, column in enumerate(columns.values())})


def _digits(numbers: pl.Series) -> pl.Series:
    """The 15 digits that a spreadsheet shows. What lies beyond is noise from its formulas."""
    text = numbers.cast(pl.String).str.strip_suffix(".0")
    noisy = ((text.str.len_bytes() > 16) & (numbers != numbers.floor())).arg_true()
    if len(noisy):
        text.scatter(noisy, [f"{number:.15g}" for number in numbers.gather(noisy)])
    return text.str.replace(r"^(.*\.)", f"{TRUE_NUMBER}$1")


def _check_area(name: str, title: str, xml: bytes) -> None:
    """The library lays a sheet out in full, so one stray cell far away could exhaust memory."""
    addresses = _FILLED_CELL.findall(xml)
    rows = max((int(row[:12]) for _, row in addresses), default=0)
    columns = max(map(_column_index, {letters[:8] for letters, _ in addresses}), default=0) + 1
    if rows * columns > limits.SHEET_CELLS:
        raise InputError(
            f"{name}, sheet {quoted(title)}: {rows:,} rows by {columns:,} columns is more than "
            f"{limits.SHEET_CELLS:,} cells. Delete stray cells, or save the table as CSV."
        )


def _failed_cells(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Errors, and formulas that were never calculated. The library reads both as empty."""
    if not _ERROR_OR_FORMULA.search(xml):
        return
    for attributes, content in _CELL.findall(xml):
        kind = found[1] if (found := _TYPE.search(attributes)) else b"n"
        value = _VALUE.search(content)
        uncalculated = kind == b"n" and not value and _ERROR_OR_FORMULA.search(content)
        if (kind == b"e" or uncalculated) and (address := _ADDRESS.search(attributes)):
            text = value[1].decode(errors="replace") if value else "#(formula with no saved result)"
            yield int(address[2]) - 1, _column_index(address[1]), text


def _column_index(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number - 1
