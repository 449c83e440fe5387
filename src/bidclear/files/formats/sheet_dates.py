"""A workbook's dates and times are numbers with a style. Here they become text."""

import datetime
import re
from xml.etree import ElementTree

_BUILT_IN = dict.fromkeys([*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)], "y")
_BUILT_IN |= dict.fromkeys([*range(18, 22), 32, 33, 45, 46, 47], "h")
# Quoted and escaped text, colours and locales, and the decimals of a second.
_NOT_FIELDS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|(?<=s)\.0+|a/p|am/pm')
_LAST_DAY = 2_957_003  # in the year 9999 by either calendar
_LONGEST_DURATION = 10_000  # days; a larger number in a clock's style has a date in it
_DAY = 86_400_000  # milliseconds


def date_styles(styles: ElementTree.Element) -> dict[bytes, bool]:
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


def date_text(days: float, *, is_clock: bool, from_1904: bool) -> str:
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
