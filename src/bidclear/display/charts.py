"""Bar and line charts as inline SVG, ready to be put into a page."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence

from markupsafe import Markup

from bidclear.display.parts import Bar
from bidclear.display.rendering import render

_WIDTH, _HEIGHT = 520, 280
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 16, 12, 44  # a line chart's margins
_BARS_WIDTH, _BAR_ROOM, _BAR_PITCH = 390, 280, 38
_DAY_TICKS = 6  # as many as fit a phone
_LARGE_UNITS = ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k"))


def bar_chart(title: str, bars: Sequence[Bar]) -> Markup:
    """Horizontal bars from zero, one below the other, each under its label and before its text."""
    longest = max((bar.size for bar in bars), default=0) or 1
    rows = [
        (bar, round(_BAR_ROOM * (bar.size / longest), 1), _BAR_PITCH * at)
        for at, bar in enumerate(bars)
    ]
    height = _BAR_PITCH * len(bars)
    return Markup(render("bars.html", title=title, rows=rows, width=_BARS_WIDTH, height=height))


def line_chart(
    title: str,
    series: Mapping[str, Sequence[tuple[float, float]]],
    x_label: str,
    y_label: str,
    *,
    marked: tuple[tuple[float, float], str] | None = None,
    are_days: bool = False,
) -> Markup:
    """A line through each series' finite (x, y) points, with a legend if there are several.

    `marked` is a point to ring, and its label. Where the x `are_days`, each is a date's ordinal.
    """
    finite = {
        name: [(x, y) for x, y in points if math.isfinite(x) and math.isfinite(y)]
        for name, points in series.items()
    }
    every = [point for points in finite.values() for point in points]
    x_axis = (_DayAxis if are_days else _Axis)([x for x, _ in every], _LEFT, _WIDTH - _RIGHT)
    y_axis = _Axis([0, *(y for _, y in every)], _HEIGHT - _BOTTOM, _TOP)
    lines = {
        name: [(x_axis.place(x), y_axis.place(y)) for x, y in points]
        for name, points in finite.items()
    }
    point, label = marked or ((math.nan, math.nan), "")
    return Markup(
        render(
            "lines.html",
            title=title,
            lines=lines,
            best=(x_axis.place(point[0]), y_axis.place(point[1])) if point in every else None,
            label=label,
            x_axis=x_axis,
            y_axis=y_axis,
            x_label=x_label,
            y_label=y_label,
            width=_WIDTH,
            height=_HEIGHT,
        )
    )


class _DayAxis:
    """Spreads days between the pixels `start` and `end`, with a few of them as ticks."""

    def __init__(self, ordinals: Sequence[float], start: int, end: int) -> None:
        self.start, self.end = start, end
        self._days = range(int(min(ordinals)), int(max(ordinals)) + 1)

    def place(self, ordinal: float) -> float:
        share = (ordinal - self._days[0]) / max(len(self._days) - 1, 1)
        return round(self.start + share * (self.end - self.start), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        is_long, step = len(self._days) > 366, math.ceil(len(self._days) / _DAY_TICKS)
        return [
            (self.place(day.toordinal()), f"{day:%b %Y}" if is_long else f"{day.day} {day:%b}")
            for day in map(dt.date.fromordinal, self._days[::step])
        ]


class _Axis:
    """Spreads numbers between the pixels `start` and `end`, with ticks at round ones."""

    def __init__(self, numbers: Sequence[float], start: int, end: int) -> None:
        self.start, self.end = start, end
        low, high = min(numbers, default=0), max(numbers, default=0)
        span = high - low if high - low > 1e-300 else max(abs(high), 1)
        decade = 10.0 ** math.floor(math.log10(span / 5))
        self._step = next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= span / 7)
        self._first = math.floor(low / self._step)
        self._steps = max(math.ceil(high / self._step) - self._first, 1)

    def place(self, number: float) -> float:
        share = (number / self._step - self._first) / self._steps
        return round(self.start + share * (self.end - self.start), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Each tick's pixel and text."""
        numbers = [(self._first + at) * self._step for at in range(self._steps + 1)]
        unit, letter = next((x for x in _LARGE_UNITS if self._step >= x[0]), (1, ""))
        return [
            (self.place(x), f"{x / unit:,.7g}{letter if x else ''}")
            for x in numbers
            if math.isfinite(x)
        ]
