"""Deliver a replay: the summary, the sales, the invalid auctions and the page."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from bidclear.cli.destination import Destination, as_json, print_data
from bidclear.cli.terminal import echo, notice, noting_rounding, table, wrapped
from bidclear.core.constants import DIGITS
from bidclear.display.parts import Table
from bidclear.errors import InputError
from bidclear.files.clocks import zoned_as_text
from bidclear.files.targets import check_target, write_text
from bidclear.files.writing.frames import csv_text, write_table
from bidclear.logs import figures as words
from bidclear.logs.figures import ReplayFigures
from bidclear.logs.outlook import Outlook
from bidclear.logs.result import Finished, Replay, Rows, context_of, unsplit_of
from bidclear.model.wording import counted
from bidclear.report.replay_page import replay_page

_MOST_BIDDERS, _MOST_COMPARED, _MOST_ROWS = 10, 3, 150
_SUMMARY = (
    "mechanism", "ties", "auctions", "skipped", "rounded",
    "items", "sold", "fill_rate", "revenue", "welfare",
)  # fmt: skip
_FORECAST = (
    "bids_from", "revenue_logged", "revenue_fixed", "revenue_low", "revenue_high", "settled"
)  # fmt: skip

_FRAMES = (
    "groups", "advertisers", "gains", "best_reserves", "reserve_choices", "budgets", "responses",
    "landscape",
)  # fmt: skip


class ReplayOutput:
    """Where a replay's results go. Make it first, so that a bad file name costs no work."""

    def __init__(
        self,
        form: str,
        sales: str | None,
        report: str | None,
        invalid: str | None,
        inputs: Sequence[str],
    ) -> None:
        if sales == "-":
            form, sales = "csv", None
        self._form, self._sales, self._report, self._invalid = form, sales, report, invalid
        self.needs_sales = sales is not None or form == "csv"
        for name in [name for name in (sales, invalid) if name is not None]:
            if name == "-" or Destination(None, name, inputs).form == "table":
                raise InputError(
                    f"{name}: name a .csv, .json, .xlsx or .parquet file for the rows."
                )
        if report is not None:
            check_target(Path(report), inputs)
        targets = [Path(name).resolve() for name in (sales, report, invalid) if name is not None]
        if len(set(targets)) < len(targets):
            raise InputError("-o, --report and --skip-invalid name one file twice. Change one.")

    def send(self, finished: Finished, source: str) -> None:
        result, rows, capped = finished
        prints_sales = self._form == "csv" and self._sales is None
        try:
            self._write(result, rows, source)
            if self._form == "json":
                print_data(as_json(_document(result)))
            elif prints_sales:
                for number, part in enumerate(rows.sales_in_parts()):
                    print_data(csv_text(part, header=number == 0))
            else:
                echo(_text(result))
        finally:
            rows.close()
        if prints_sales and result.bids_from:
            figures = ReplayFigures(result)
            notice(f"the sales are those under {figures.rule}.")
            for caveat in (*Outlook(result, figures).disagreements(), *figures.caveats()):
                notice(caveat)
        if prints_sales and any(
            x.height for x in (result.comparison, result.sweep, result.landscape)
        ):
            notice("CSV holds only the sales. For the summary beside them, use -o FILE instead.")
        unsold = result.sold < result.items and not result.comparison.height
        if unsold and capped and result.ties == "envy-free":
            notice("under envy-free, equal caps leave items unsold. --ties priority sells them.")
        if result.rounded:
            notice(
                f"amounts in {counted(result.rounded, 'auction')} were rounded to {DIGITS} digits."
            )

    def _write(self, result: Replay, rows: Rows, source: str) -> None:
        if self._sales is not None:
            result.write_sales(self._sales)
            notice(f"Wrote {counted(result.sold, 'sale')} to {self._sales}.")
        if self._invalid is not None:
            write_table(rows.invalid, self._invalid)
            notice(f"Wrote {counted(result.skipped, 'invalid auction')} to {self._invalid}.")
        if self._report is not None:
            write_text(Path(self._report), replay_page(result, source))
            notice(f"Wrote {self._report}.")


def _document(result: Replay) -> dict[str, object]:
    """The answer comes first. With a split, so do the frames of the whole log."""
    figures, whole, summary = ReplayFigures(result), unsplit_of(result), dict[str, object]()
    if result.groups.height and (own := _records(whole._asdict())):
        summary["whole"] = own
    summary |= _records({"behaviours": result.behaviours})
    if result.bids_from is not None:
        summary["findings"] = list(Outlook(result, figures).sentences())
    summary |= {name: getattr(result, name) for name in _SUMMARY}
    summary |= {name: _rows(getattr(result, name)) for name in ("comparison", "sweep", "spend")}
    if result.pacing is not None:
        summary |= {"pacing": result.pacing, "hindsight": result.hindsight}
    if result.bids_from is not None:
        summary |= {name: getattr(result, name) for name in _FORECAST}
        caveats, is_stated = figures.caveats(), "responds" in result.responses.columns
        summary |= {"assumption": caveats[0] if is_stated else words.FOR_PROFIT, "caveats": caveats}
    frames = {name: getattr(result, name) for name in _FRAMES}
    if result.budgets.height:
        days = words.budget_days(result.budgets)
        frames |= {"budget_days": days, "against_plan": result.against_plan}
    warnings = context_of(result).warnings
    return summary | _records(frames) | ({"warnings": warnings} if warnings else {})


def _records(frames: Mapping[str, pl.DataFrame]) -> dict[str, object]:
    """Those that have rows."""
    return {name: _rows(frame) for name, frame in frames.items() if frame.height}


def _rows(frame: pl.DataFrame) -> list[dict[str, object]]:
    columns = zoned_as_text(frame, "%FT%T%.6f%:z")
    plain = [x.dt.to_string("iso:strict") if x.dtype.is_temporal() else x for x in columns]
    return pl.DataFrame(plain).to_dicts()


def _text(result: Replay) -> str:
    figures = ReplayFigures(result)
    outlook, is_split = Outlook(result, figures), bool(result.groups.height)
    # Without bids_from there is one rule, which the summary names.
    under, if_so = (figures.under, figures.bidding) if result.bids_from else ("", "")
    parts = [*_lead(result, outlook)] if result.bids_from else []
    parts.append(_caption(under) + _totals(result, figures))

    def add(frame: pl.DataFrame, most: int, noun: str, caption: str, split: bool = False) -> None:
        if frame.height:
            shown = _table(figures.table(frame.head(most), is_split=split))
            parts.append(_caption(caption) + shown + _rest(frame.height - most, noun))

    add(result.groups, _MOST_ROWS, "row", under, True)
    add(result.spend, _MOST_BIDDERS, "bidder", under)
    add(words.with_limits(result.budgets), _MOST_BIDDERS, "budget", under)
    if result.hindsight and result.pacing == "smooth":
        parts.append(_sentence(words.HINDSIGHT))
    add(result.comparison, _MOST_ROWS, "row", if_so, is_split)
    if result.advertisers.height:
        shown = _table(figures.table(figures.leading_advertisers(_MOST_COMPARED)))
        more = result.advertisers["bidder"].n_unique() - _MOST_COMPARED
        parts.append(_caption(if_so) + shown + _rest(more, "bidder"))
    if result.sweep.height:
        most = _MOST_ROWS if is_split else result.sweep.height
        add(result.sweep, most, "row", if_so and f"Under {figures.mechanism}, {if_so}", is_split)
        parts += _reserves(result, outlook)
    if result.landscape.height:
        shown = _table(figures.table(words.leading(result.landscape, _MOST_COMPARED)))
        more = result.landscape["bidder"].n_unique() - _MOST_COMPARED
        parts += [_caption(under) + shown + _rest(more, "bidder"), _sentence(words.LANDSCAPE)]
    if result.bids_from is not None:
        parts += map(_sentence, figures.caveats())
    elif result.comparison.height or result.sweep.height:
        parts.append(_sentence(words.FIXED_BIDS))
    return noting_rounding("\n\n".join(parts), figures)


def _lead(result: Replay, outlook: Outlook) -> Iterator[str]:
    """Each rule and reserve under each behaviour."""
    heading = _sentence(f"Change in revenue against {outlook.today}:")
    yield f"{heading}\n{_table(outlook.table(unsplit_of(result).behaviours))}"
    yield from map(_sentence, outlook.sentences())
    if result.groups.height:
        yield _first_rows(outlook.table(outlook.leading(result.behaviours), is_split=True))


def _reserves(result: Replay, outlook: Outlook) -> Iterator[str]:
    yield _sentence(outlook.reserve_finding())
    yield _table(outlook.choices(unsplit_of(result).reserve_choices))
    if result.groups.height:
        yield _first_rows(outlook.choices(result.reserve_choices, is_split=True))
    today = "" if result.bids_from else f" Changes are against {outlook.today}."
    yield _sentence(outlook.choosing + today)


def _totals(result: Replay, figures: ReplayFigures) -> str:
    lines = [f"Auctions: {result.auctions:,}"]
    lines += [f"Skipped as invalid: {result.skipped:,}"] if result.skipped else []
    lines += [
        f"Sold: {result.sold:,} of {result.items:,} (fill rate {result.fill_rate:.1%})",
        f"Revenue: {figures.total(result.revenue)}",
        f"Welfare: {figures.total(result.welfare)}",
        f"Mechanism: {result.mechanism}",
        f"Tie rule: {result.ties}",
    ]
    lines += [f"Pacing: {result.pacing}"] if result.pacing else []
    if result.revenue_logged is not None:
        lines += [f"Revenue as logged ({result.bids_from}): {figures.total(result.revenue_logged)}"]
    return "\n".join(lines)


def _sentence(text: str) -> str:
    return wrapped(text, hanging=0)


def _caption(text: str) -> str:
    return text and _sentence(f"{text[0].upper()}{text[1:]}:") + "\n"


def _first_rows(own: Table) -> str:
    first = own._replace(rows=own.rows[:_MOST_ROWS])
    return _table(first) + _rest(len(own.rows) - _MOST_ROWS, "row")


def _rest(count: int, noun: str) -> str:
    return f"\nand {counted(count, 'more ' + noun)}; --format json lists all." if count > 0 else ""


def _table(own: Table) -> str:
    return table(own.header, own.rows, amounts=own.numbers)
