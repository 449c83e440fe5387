"""Deliver a replay: the summary, the sales, the invalid auctions and the page."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl
import polars.selectors as cs

from bidclear.cli.destination import Destination, as_json, print_data
from bidclear.cli.terminal import echo, notice, noting_rounding, table, wrapped
from bidclear.core.constants import DIGITS
from bidclear.errors import InputError
from bidclear.files.clocks import zoned_as_text
from bidclear.files.targets import check_target, write_text
from bidclear.files.writing.frames import csv_text, write_table
from bidclear.logs import figures as words
from bidclear.logs.figures import ReplayFigures, change_of, percent, range_text
from bidclear.logs.result import Finished, Replay, Rows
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
        for caveat in ReplayFigures(result).caveats() if prints_sales and result.bids_from else ():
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
    summary = {name: getattr(result, name) for name in _SUMMARY}
    summary |= {name: getattr(result, name).to_dicts() for name in ("comparison", "sweep", "spend")}
    if result.pacing is not None:
        summary |= {"pacing": result.pacing, "hindsight": result.hindsight}
    if result.bids_from is not None:
        summary |= {name: getattr(result, name) for name in _FORECAST}
        summary["assumption"] = words.ASSUMPTION
    for name in ("groups", "advertisers", "best_reserves", "budgets", "responses", "landscape"):
        if (frame := getattr(result, name)).height:
            times = cs.temporal().dt.to_string("iso:strict")
            summary[name] = zoned_as_text(frame, "%FT%T%.6f%:z").with_columns(times).to_dicts()
    return summary


def _text(result: Replay) -> str:
    figures = ReplayFigures(result)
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
    parts = ["\n".join(lines), *_against_today(result, figures)]
    parts += _first_rows(result.groups, _MOST_ROWS, figures)
    parts += _first_rows(result.spend, _MOST_BIDDERS, figures, "bidder")
    parts += _first_rows(result.budgets, _MOST_BIDDERS, figures, "budget")
    if result.hindsight and result.pacing == "smooth":
        parts.append(wrapped(words.HINDSIGHT, hanging=0))
    parts += _first_rows(result.comparison, _MOST_ROWS, figures)
    if result.advertisers.height:
        parts.append(_table(figures.leading_advertisers(_MOST_COMPARED), figures))
        parts[-1] += _rest(result.advertisers["bidder"].n_unique() - _MOST_COMPARED, "bidder")
    if result.sweep.height:
        most = _MOST_ROWS if result.groups.height else result.sweep.height
        parts += _first_rows(result.sweep, most, figures)
        parts += _first_rows(result.best_reserves, _MOST_ROWS, figures)
        parts.append(wrapped(words.HELD_OUT, hanging=0))
    if result.landscape.height:
        parts.append(_table(words.leading(result.landscape, _MOST_COMPARED), figures))
        parts[-1] += _rest(result.landscape["bidder"].n_unique() - _MOST_COMPARED, "bidder")
        parts.append(wrapped(words.LANDSCAPE, hanging=0))
    if result.bids_from is not None:
        parts += [wrapped(caveat, hanging=0) for caveat in figures.caveats()]
    elif result.comparison.height or result.sweep.height:
        parts.append(wrapped(words.FIXED_BIDS, hanging=0))
    return noting_rounding("\n\n".join(parts), figures)


def _against_today(result: Replay, figures: ReplayFigures) -> list[str]:
    if result.bids_from is None:
        return []
    logged, fixed, low, high = (getattr(result, name) for name in _FORECAST[1:5])
    change, ends = percent(change_of(result.revenue, logged)), range_text(low, high, logged)
    return [
        f"Revenue as logged ({result.bids_from}): {figures.total(logged)}\n"
        f"With bids held fixed: {figures.total(fixed)} ({percent(change_of(fixed, logged))})\n"
        f"Once bidders respond: {figures.total(result.revenue)} ({change}"
        + (")" if ends == change else f", in a range of {ends})")
    ]


def _first_rows(
    frame: pl.DataFrame, most: int, figures: ReplayFigures, noun: str = "row"
) -> list[str]:
    """The table, if it has rows."""
    if not frame.height:
        return []
    return [_table(frame.head(most), figures) + _rest(frame.height - most, noun)]


def _rest(count: int, noun: str) -> str:
    return f"\nand {counted(count, 'more ' + noun)}; --format json lists all." if count > 0 else ""


def _table(frame: pl.DataFrame, figures: ReplayFigures) -> str:
    return table(*figures.table(frame), amounts=figures.amount_titles)
