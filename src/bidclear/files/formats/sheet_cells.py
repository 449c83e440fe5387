"""Prepare a sheet's XML for the library that reads it, and find what its number formats say.

The library fails on errors that it does not know, such as #SPILL!, and on wild dates. It reads
other errors as empty, trusts a formula's placeholder, and gives each time a date. Such cells are
turned into text first, so that they matter only where they are used.

python-calamine also trusts placeholders and reads errors as empty. openpyxl takes a wild date for
#VALUE!, refuses a workbook for a flaw in a font or a fill, and needs a second pass to see formulas.
"""

import datetime
import re
from xml.etree import ElementTree
from zipfile import ZipFile

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.options import flag
from bidclear.headers import CURRENCY

UNCALCULATED = "#(formula with no saved result)"
# A row of totals is skipped anyway, so its formulas are no reason to refuse the sheet.
_UNCALCULATED_TOTAL = b"#(total with no saved result: recalculate the workbook)"

_STYLES = "xl/styles.xml"
_TAG = rb"<(?:\w+:)?"
_FILLED_CELL = re.compile(_TAG + rb"""c\s[^>]*?\br=["']([A-Z]+)([0-9]+)["'][^>]*(?<!/)>""")
_ADDRESS = re.compile(rb"""\sr=["']([A-Z]+)[0-9]+["']""")
_TYPE = re.compile(rb"""\st=["'](\w+)""")
_STYLE = re.compile(rb"""\ss=["']([0-9]+)""")
_FORMULA = re.compile(_TAG + rb"f[\s>/]")
_ERROR = re.compile(rb"""t=["']e["']""")
_VALUE = re.compile(_TAG + rb"v(?:\s[^>]*)?(?:/>|>([^<]*))")
_TOTAL = re.compile(rb">=?(?:SUBTOTAL\(|[A-Z]+\(\$?([A-Z]+)\$?[0-9]+:\$?\1\$?[0-9]+\)<)")
_ROW_OR_CELL = re.compile(
    _TAG + rb"(?:row(?=[\s>/])([^>]*)>|c(?=[\s>/])([^>]*)(?:/>|(?<!/)>(?s:(.*?))</(?:\w+:)?c>))"
)
_ROW_NUMBER = re.compile(rb"""\sr=["']([0-9]{1,12})""")
_ZERO = re.compile(rb"0(\.0*)?")
_TEXT_CELL = b'<%(prefix)bc%(address)b t="str"><%(prefix)bv>%(text)b</%(prefix)bv></%(prefix)bc>'

_SMALL_AREA = 2_000_000
_SPARSEST = 200  # in a larger area, at least one cell in so many must be filled
_CELL_BYTES = 64  # of memory, while the library lays a sheet out

# Dates and times are numbers with a style. These are the styles that every workbook has.
_BUILT_IN = dict.fromkeys([*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)], "y")
_BUILT_IN |= dict.fromkeys([*range(18, 22), 32, 33, 45, 46, 47], "h")
# Quoted and escaped text, colours and locales, and the decimals of a second.
_NOT_FIELDS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|(?<=s)\.0+|a/p|am/pm')
_LAST_DAY = 2_957_003  # in the year 9999 by either calendar
_LONGEST_DURATION = 10_000  # days; a larger number in a clock's style has a date in it
_DAY = 86_400_000  # milliseconds

_LOCAL_MONEY = {5, 6, 7, 8, 42, 44}  # built-in formats that take the sign of the reader's locale
# Quoted text, an escaped character, [$sign-locale], and what shows no text: other brackets, and
# padding such as _€, which is a space as wide as that sign.
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].')
_CURRENCY_WORD = re.compile(rf"(?<![^\W\d])(?:{CURRENCY})(?![^\W\d])")


def check_area(place: str, xml: bytes) -> None:
    """The library lays a sheet out in full, so one stray cell far away could exhaust memory."""
    addresses = _FILLED_CELL.findall(xml)
    rows = max((int(row[:12]) for _, row in addresses), default=0)
    last = max({letters[:8] for letters, _ in addresses}, key=_column_number, default=b"A")
    most = min(limits.SHEET_CELLS, limits.memory_bytes() // _CELL_BYTES)
    if rows * _column_number(last) > min(most, max(_SMALL_AREA, _SPARSEST * len(addresses))):
        raise InputError(
            f"{place}: {len(addresses):,} cells reach to row {rows:,} and column {last.decode()}, "
            "too large an area to read. Delete stray cells, save the table as CSV, or choose "
            f"another sheet with {flag('sheet')}."
        )


def shown_currencies(xml: bytes, archive: ZipFile) -> dict[int, dict[str, int]]:
    """By column (A is 0), each currency that its numbers' formats show, and the last such row."""
    signs = {
        style: sign
        for style, (number, code) in _number_formats(archive).items()
        if number not in _LOCAL_MONEY and (sign := _currency(code))
    }
    shown: dict[int, dict[str, int]] = {}
    if not signs:
        return shown
    row = column = 0
    for part in _ROW_OR_CELL.finditer(xml):  # one with no address follows the one before
        of_row, of_cell, content = part.groups(b"")
        if part[1] is not None:
            row, column = int(found[1]) if (found := _ROW_NUMBER.search(of_row)) else row + 1, 0
            continue
        column = _column_number(_column(of_cell)[:8]) or column + 1
        if (sign := signs.get(_style(of_cell))) and _kind(of_cell) == b"n" and _value(content):
            shown.setdefault(column - 1, {})[sign] = row
    return shown


class Mender:
    """Turns one sheet's errors, dates and uncalculated formulas into text.

    Attributes:
        trusted_zeros: How many formulas were believed to give 0, though that may be a placeholder.
    """

    def __init__(self, xml: bytes, archive: ZipFile) -> None:
        workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        settings = {
            setting: value in ("1", "true")
            for tag in ("workbookPr", "calcPr")
            for element in workbook.iterfind(f"{{*}}{tag}")
            for setting, value in element.items()
        }
        self._xml, self._date_styles = xml, _date_styles(archive)
        self._from_1904 = settings.get("date1904", False)
        # A writer that cannot calculate asks the next reader to.
        self._is_stale = settings.get("fullCalcOnLoad") or not settings.get("calcOnSave", True)
        # LibreOffice saves placeholders as results, unless it is told to recalculate.
        self._by_libreoffice = workbook.find("{*}fileVersion[@appName='Calc']") is not None
        self._calculated_columns: set[bytes] = set()
        self.trusted_zeros = 0

    def mended(self) -> bytes:
        styles = b"|".join(self._date_styles)
        has_formulas = _FORMULA.search(self._xml)
        if not (styles or has_formulas or _ERROR.search(self._xml)):
            return self._xml
        odd = rb"""[^>]*\s(?:t=["']e|s=["'](?:%b))["']|[^>]*>\s*%b""" % (styles, _FORMULA.pattern)
        cells = re.compile(rb"(?s)<((?:\w+:)?)c(?=[\s>])(?=%b)([^>]*)(?<!/)>(.*?)</\1c>" % odd)
        if has_formulas:
            self._calculated_columns = {
                _column(cell[2])
                for cell in cells.finditer(self._xml)
                if _FORMULA.search(cell[3]) and not _ZERO.fullmatch(_value(cell[3]) or b"0")
            }
        return cells.sub(self._mend, self._xml)

    def _mend(self, cell: re.Match[bytes]) -> bytes:
        prefix, attributes, content = cell.groups()
        text = self._text(attributes, content)
        if text is None:
            return cell[0]
        address = found[0] if (found := _ADDRESS.search(attributes)) else b""
        return _TEXT_CELL % {b"prefix": prefix, b"address": address, b"text": text}

    def _text(self, attributes: bytes, content: bytes) -> bytes | None:
        """None for a cell that the library reads rightly."""
        kind, value = _kind(attributes), _value(content)
        if kind == b"e":
            return value or b"#(error)"
        if _FORMULA.search(content) and self._lacks_result(attributes, kind, value):
            total = _TOTAL.search(content)
            is_total = total and total[1] in (None, _column(attributes))
            return _UNCALCULATED_TOTAL if is_total else UNCALCULATED.encode()
        is_clock = self._date_styles.get(_style(attributes))
        if kind != b"n" or not value or is_clock is None:
            return None
        return _date_text(float(value), is_clock=is_clock, from_1904=self._from_1904).encode()

    def _lacks_result(self, attributes: bytes, kind: bytes, value: bytes | None) -> bool:
        """Some programs save 0 for every formula. Trust a 0 if its column has other results."""
        if not value:
            return kind == b"n" or (kind == b"str" and value is None)
        if kind != b"n" or not _ZERO.fullmatch(value):
            return False
        if not self._is_stale:
            self.trusted_zeros += self._by_libreoffice and not self._calculated_columns
            return False
        is_trusted = _column(attributes) in self._calculated_columns
        self.trusted_zeros += is_trusted
        return not is_trusted


def _value(content: bytes) -> bytes | None:
    return (found[1] or b"") if (found := _VALUE.search(content)) else None


def _kind(attributes: bytes) -> bytes:
    return found[1] if (found := _TYPE.search(attributes)) else b"n"


def _style(attributes: bytes) -> bytes:
    return found[1] if (found := _STYLE.search(attributes)) else b""


def _column(attributes: bytes) -> bytes:
    return found[1] if (found := _ADDRESS.search(attributes)) else b""


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number


def _number_formats(archive: ZipFile) -> dict[bytes, tuple[int, str]]:
    """By each style's number, the number and the code of its format."""
    if _STYLES not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read(_STYLES))
    codes = _BUILT_IN | {
        int(each.attrib["numFmtId"]): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    numbers = (int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % at: (number, codes.get(number, "")) for at, number in enumerate(numbers)}


def _currency(code: str) -> str | None:
    """The sign that a format declares, or else a currency in the text that it shows."""
    declared = (sign for _, _, sign in _FORMAT_PART.findall(code) if sign.strip())
    in_text = _CURRENCY_WORD.findall(_FORMAT_PART.sub(r"\1\2", code))
    return next((sign.strip() for sign in (*declared, *in_text)), None)


def _date_styles(archive: ZipFile) -> dict[bytes, bool]:
    """The numbers of the styles that show a date or a time, and whether it is only a time."""
    found = {}
    for style, (_, code) in _number_formats(archive).items():
        fields = set(re.findall("[a-z0#?]", _NOT_FIELDS.sub("", code.lower()).partition(";")[0]))
        if fields and fields <= set("ymdhs"):
            found[style] = fields <= set("hms") and fields != {"m"}
    return found


def _date_text(days: float, *, is_clock: bool, from_1904: bool) -> str:
    """`09:30`, `2027-03-01` or `2027-03-01 09:30`, with seconds where there are any."""
    if not 0 <= days <= _LAST_DAY:
        return f"#(date out of range: {days:.15g})"
    total = round(days * _DAY)
    if days < (_LONGEST_DURATION if is_clock else 1):
        return _clock(total)
    day, time = divmod(total, _DAY)
    # Spreadsheets count a 29 February 1900.
    start = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30 + (day < 60))
    date = start + datetime.timedelta(day)
    return f"{date} {_clock(time)}" if time else str(date)


def _clock(milliseconds: int) -> str:
    minutes, rest = divmod(milliseconds, 60_000)
    seconds = f":{rest / 1000:06.3f}".removesuffix(".000") if rest else ""
    return f"{minutes // 60:02}:{minutes % 60:02}{seconds}"
