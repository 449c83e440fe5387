"""Prepare a sheet's XML for the library that reads it.

The library fails on errors that it does not know, such as #SPILL!, and on wild dates. It reads
other errors as empty, trusts a formula's placeholder, and gives each time a date. Such cells are
turned into text first, so that they matter only where they are used.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats.sheet_dates import date_text

UNCALCULATED = "#(formula with no saved result)"
# A row of totals is skipped anyway, so its formulas are no reason to refuse the sheet.
_UNCALCULATED_TOTAL = b"#(total with no saved result: recalculate the workbook)"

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

_SMALL_AREA = 2_000_000
_SPARSEST = 200  # cells of a larger area for each that is filled
_CELL_BYTES = 64  # of memory, while the library lays a sheet out


@dataclass(frozen=True)
class Conventions:
    """What a workbook says about the cells of all its sheets."""

    date_styles: Mapping[bytes, bool]
    from_1904: bool
    awaits_calculation: bool  # its writer could not calculate, and asks the next reader to
    by_libreoffice: bool  # which saves placeholders as results, unless told to recalculate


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
            "another sheet with --sheet."
        )


class Mender:
    """Turns one sheet's errors, dates and uncalculated formulas into text.

    Attributes:
        trusted_zeros: How many formulas were believed to give 0, though that may be a placeholder.
    """

    def __init__(self, xml: bytes, conventions: Conventions) -> None:
        self._xml, self._conventions = xml, conventions
        self._calculated_columns: set[bytes] = set()
        self.trusted_zeros = 0

    def mended(self) -> bytes:
        styles = b"|".join(self._conventions.date_styles)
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
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (
            prefix,
            address,
            prefix,
            text,
            prefix,
            prefix,
        )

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
        is_clock = self._conventions.date_styles.get(style)
        if kind != b"n" or not value or is_clock is None:
            return None
        from_1904 = self._conventions.from_1904
        return date_text(float(value), is_clock=is_clock, from_1904=from_1904).encode()

    def _lacks_result(self, attributes: bytes, kind: bytes, value: bytes | None) -> bool:
        """Programs save 0 in place of a result. One that gave a column results, gave them all."""
        if not value:
            return kind == b"n" or (kind == b"str" and value is None)
        if kind != b"n" or not _ZERO.fullmatch(value):
            return False
        if not self._conventions.awaits_calculation:
            self.trusted_zeros += self._conventions.by_libreoffice and not self._calculated_columns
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
