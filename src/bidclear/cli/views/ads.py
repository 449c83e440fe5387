"""Ad auction results as text, JSON and a table: one mechanism's, or several side by side."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict
from fractions import Fraction
from typing import Any

import polars as pl

from bidclear.ads.result import AdOutcome, Sale
from bidclear.cli.terminal import notice, noting_rounding, table, wrapped
from bidclear.files.options import listed
from bidclear.files.writing.rows import Row, frame_of
from bidclear.model.figures import Figures, Show, in_full
from bidclear.outcome import solve

_AMOUNTS = ("cpc", "clicks", "cost")

_OF_BUDGETS = ("bid_to_win", "limit")  # fields of an explanation; the command takes no budgets


class AdsView:
    """`explained` lists the ads whose explanations are wanted, if any are."""

    def __init__(
        self,
        results: Sequence[AdOutcome],
        slots: Sequence[str],
        ad_names: Mapping[Any, str] | None,
        explained: Sequence[Hashable] | None,
    ) -> None:
        self._results, self._slots, self._ad_names = results, slots, ad_names
        self._explained = explained

    def text(self) -> str:
        """A CPC is what is charged, so it keeps its digits. Expected amounts are rounded."""
        figures = Figures()
        parts = [self._one(figures) if len(self._results) == 1 else self._side_by_side(figures)]
        for result in self._results if self._explained else ():
            lines = ["Ads" if len(self._results) == 1 else f"Ads under {result.mechanism}"]
            for row in self._explanations(result):
                name = row["advertiser"] + (f" ({row['ad']})" if self._ad_names else "")
                verdict = f"{name}: {row['reason']} (loss code {row['loss_code']})"
                lines += [wrapped(verdict, 2), wrapped(row["message"], 4, hanging=0)]
            parts.append("\n".join(lines))
        return noting_rounding("\n\n".join(parts), figures)

    def document(self) -> dict[str, object]:
        parts = [
            {
                "mechanism": result.mechanism,
                "ties": result.ties,
                "revenue": _total(result, "cost"),
                "welfare": _total(result, "value"),
                "slots": self._rows(result),
                "envy": [{"advertiser": who, "slot": slot} for who, slot in result.envy],
            }
            | ({"ads": self._explanations(result)} if self._explained else {})
            for result in self._results
        ]
        return parts[0] if len(parts) == 1 else {"mechanisms": parts}

    def frame(self) -> pl.DataFrame:
        """A row for each slot, or with explanations for each ad."""
        rows_of = self._explanations if self._explained else self._rows
        rows = [{"mechanism": x.mechanism, **row} for x in self._results for row in rows_of(x)]
        return frame_of(rows, columns=rows[0])

    def _explanations(self, result: AdOutcome) -> list[Row]:
        return [
            {"advertiser": None}
            | {name: x for name, x in asdict(result.explain(ad)).items() if name not in _OF_BUDGETS}
            | {"ad": self._ad_names[ad] if self._ad_names else None}
            for ad in self._explained or ()
        ]

    def note_ties(self) -> None:
        result = self._results[0]
        if result.ties == "envy-free" and len(result.sales) < len(self._slots):
            tied = solve(result.market).unsold_by_tie
            if slots := [slot for slot, empty in zip(self._slots, tied, strict=True) if empty]:
                notice(f"a tie at a cap left slot {listed(slots)} empty. --ties priority fills it.")

    def _sales(self, result: AdOutcome) -> list[Sale | None]:
        by_slot = {sale.slot: sale for sale in result.sales}
        return [by_slot.get(slot) for slot in self._slots]

    def _rows(self, result: AdOutcome) -> list[Row]:
        return [
            {
                "slot": slot,
                "advertiser": sale and sale.advertiser,
                "ad": self._ad_names[sale.ad] if sale and self._ad_names else None,
            }
            | {name: sale and getattr(sale, name) for name in _AMOUNTS}
            for slot, sale in zip(self._slots, self._sales(result), strict=True)
        ]

    def _one(self, show: Show) -> str:
        (result,) = self._results
        names = ["slot", "advertiser", *(["ad"] if self._ad_names else [])]
        rows = [
            [row[name] for name in names]
            + [_shown(row[name], in_full if name == "cpc" else show) for name in _AMOUNTS]
            for row in self._rows(result)
        ]
        amounts = ("CPC", "Expected clicks", "Expected cost")
        lines = [
            table([*map(str.capitalize, names), *amounts], rows, amounts=amounts, fit=True),
            "",
            f"Revenue: {show(_total(result, 'cost'))}",
            f"Welfare: {show(_total(result, 'value'))}",
            f"Mechanism: {result.mechanism}",
            f"Tie rule: {result.ties}",
        ]
        return "\n".join(lines)

    def _side_by_side(self, show: Show) -> str:
        results = self._results
        mechanisms = [result.mechanism for result in results]
        rows = [
            [slot, winner, *cpcs]
            for slot, *sales in zip(self._slots, *map(self._sales, results), strict=True)
            for winner, cpcs in self._cpcs_by_winner(sales)
        ]
        totals = [
            [result.mechanism, show(_total(result, "cost")), show(_total(result, "value"))]
            for result in results
        ]
        lines = [
            "Who wins each slot, and their CPC:",
            table(["Slot", "Advertiser", *mechanisms], rows, amounts=mechanisms, fit=True),
            "",
            table(["Mechanism", "Revenue", "Welfare"], totals, amounts=("Revenue", "Welfare")),
            "",
            "Who would rather have another slot at its price:",
        ]
        for result in results:
            wanted: dict[Hashable, list[str]] = {}
            for who, slot in result.envy:
                wanted.setdefault(who, []).append(str(slot))
            envy = "; ".join(f"{who} (slot {', '.join(slots)})" for who, slots in wanted.items())
            lines.append(wrapped(f"{result.mechanism}: {envy or 'nobody'}", 2))
        return "\n".join(lines)

    def _cpcs_by_winner(
        self, sales: list[Sale | None]
    ) -> list[tuple[str | None, list[str | None]]]:
        """Each ad that wins one slot under some mechanism, and its CPC under each of them."""
        winners = {sale.ad: sale.advertiser for sale in sales if sale}
        return [
            (
                f"{advertiser} ({self._ad_names[ad]})" if self._ad_names else str(advertiser),
                [in_full(sale.cpc) if sale and sale.ad == ad else None for sale in sales],
            )
            for ad, advertiser in winners.items()
        ] or [(None, [None] * len(sales))]


def _total(result: AdOutcome, name: str) -> Fraction:
    return sum((getattr(sale, name) for sale in result.sales), Fraction(0))


def _shown(amount: Fraction | None, show: Show) -> str | None:
    return None if amount is None else show(amount)
