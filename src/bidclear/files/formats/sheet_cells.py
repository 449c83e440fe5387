"""Prepare a sheet's XML for the library that reads it.

The library fails on errors that it does not know, such as #SPILL!, and on wild dates. It reads
other errors as empty, trusts a formula's placeholder, and gives each time a date. Such cells are
turned into text first, so that they matter only where they are used.
"""

import datetime
import re
from xml.etree import ElementTree
from zipfile import ZipFile

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.options import flag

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
        styles = archive.read(_STYLES) if _STYLES in archive.namelist() else b"<none/>"
        self._xml, self._date_styles = xml, _date_styles(ElementTree.fromstring(styles))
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
        kind = found[1] if (found := _TYPE.search(attributes)) else b"n"
        value = _value(content)
        if kind == b"e":
            return value or b"#(error)"
        if _FORMULA.search(content) and self._lacks_result(attributes, kind, value):
            total = _TOTAL.search(content)
            is_total = total and total[1] in (None, _column(attributes))
            return _UNCALCULATED_TOTAL if is_total else UNCALCULATED.encode()
        style = found[1] if (found := _STYLE.search(attributes)) else b""
        is_clock = self._date_styles.get(style)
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


def _column(attributes: bytes) -> bytes:
    return found[1] if (found := _ADDRESS.search(attributes)) else b""


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number


def _date_styles(styles: ElementTree.Element) -> dict[bytes, bool]:
    """The numbers of the styles that show a date or a time, and whether it is only a time."""
    codes = _BUILT_IN | {
        int(each.attrib["numFmtId"]): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    found = {}
    for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        code = codes.get(int(style.get("numFmtId", 0)), "").lower()
        fields = set(re.findall("[a-z0#?]", _NOT_FIELDS.sub("", code).partition(";")[0]))
        if fields and fields <= set("ymdhs"):
            found[b"%d" % number] = fields <= set("hms") and fields != {"m"}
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
