"""From each scenario's totals to a replay's frames."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import polars as pl

from bidclear.logs.plan import Plan
from bidclear.logs.stacks import Scenario
from bidclear.logs.totals import Totals
from bidclear.model.amounts import to_float

_FIGURES = {"sold": pl.Int64, "fill_rate": pl.Float64, "revenue": pl.Float64, "welfare": pl.Float64}
_ZERO = Fraction(0)
_GROUP = " group"  # no header begins with a space


def figures(sold: int, items: int, revenue: Fraction, welfare: Fraction) -> dict[str, Any]:
    return {
        "sold": sold,
        "fill_rate": sold / items if items else 0.0,
        "revenue": to_float(revenue),
        "welfare": to_float(welfare),
    }


class Summary:
    """With a split, frames have a first column named after it, and rows for each group."""

    def __init__(self, plan: Plan, totals: Mapping[Scenario, Totals]) -> None:
        self._plan, self._totals = plan, totals
        self._sums = {each: totals[each].by_group() for each in totals}
        self._groups = totals[plan.main].groups() if plan.extras.by else pl.Series([0])
        self._rules: dict[str, Any] = {"mechanism": pl.String, "ties": pl.String}
        self._rules |= {"pacing": pl.String} if plan.main.pacing else {}

    def overall(self) -> dict[str, Any]:
        sums = self._sums[self._plan.main]
        total = {name: sum(each.values(), _ZERO) for name, each in sums.items()}
        auctions, items = int(total["auctions"]), int(total["items"])
        found = figures(int(total["sold"]), items, total["revenue"], total["welfare"])
        return {"auctions": auctions, "items": items} | found

    def groups(self) -> pl.DataFrame:
        main = [self._plan.main] if self._plan.extras.by else []
        return self._table(main, {"auctions": pl.Int64, "items": pl.Int64})

    def comparison(self) -> pl.DataFrame:
        return self._table(self._plan.compared, self._rules)

    def sweep(self) -> pl.DataFrame:
        return self._table(self._plan.swept, {"reserve": pl.Float64})

    def best_reserves(self) -> pl.DataFrame:
        """Chosen on one half of the auctions, and judged on the other against the log's own."""
        rows = []
        for group in self._groups if self._plan.swept else ():

            def revenues(scenario: Scenario, group: Any = group) -> tuple[Fraction, Fraction]:
                sums = self._sums[scenario]
                held_out = sums["held-out revenue"].get(group, _ZERO)
                return sums["revenue"].get(group, _ZERO) - held_out, held_out

            best = max(self._plan.swept, key=lambda each: revenues(each)[0])  # the lowest of equals
            revenue, baseline = revenues(best)[1], revenues(self._plan.main)[1]
            rows.append(
                {
                    _GROUP: group,
                    "reserve": best.reserve,
                    "held_out": int(self._sums[best]["held out"].get(group, _ZERO)),
                    "revenue": to_float(revenue),
                    "baseline": to_float(baseline),
                    "gain": to_float(revenue - baseline),
                }
            )
        amounts = dict.fromkeys(("revenue", "baseline", "gain"), pl.Float64)
        return self._frame(rows, {"reserve": pl.Float64, "held_out": pl.Int64} | amounts)

    def spend(self) -> pl.DataFrame:
        """Each winner's number of sales and total paid, the highest first."""
        paid = self._totals[self._plan.main].by_bidder().select("bidder", "won", "spend")
        return paid.sort("spend", "bidder", descending=[True, False])

    def advertisers(self) -> pl.DataFrame:
        """Under each compared rule, a row for everyone who wins under any."""
        if not (compared := self._plan.compared):
            return pl.DataFrame()
        frames = [self._totals[each].by_bidder() for each in compared]
        everyone = pl.concat(frames).group_by("bidder").agg(most=pl.col("spend").max())
        everyone = everyone.sort("most", "bidder", descending=[True, False]).select("bidder")
        parts = [
            everyone.with_row_index()
            .with_columns(**{name: pl.lit(getattr(each, name)) for name in self._rules})
            .join(frame, "bidder", "left", maintain_order="left")
            .fill_null(0)
            for each, frame in zip(compared, frames, strict=True)
        ]
        frame = pl.concat(parts).sort("index", maintain_order=True).drop("index")
        if "clicks" in frame.columns:
            cpc = pl.when(pl.col("clicks") > 0).then(pl.col("spend") / pl.col("clicks"))
            frame = frame.select(pl.exclude("value"), cpc.alias("cpc"), "value")
        return frame

    def _table(self, scenarios: Iterable[Scenario], keys: Mapping[str, Any]) -> pl.DataFrame:
        rows = []
        for group in self._groups:
            for scenario in scenarios:
                own = {name: each.get(group, _ZERO) for name, each in self._sums[scenario].items()}
                counts = {name: int(own[name]) for name in ("auctions", "items")}
                found = figures(int(own["sold"]), counts["items"], own["revenue"], own["welfare"])
                rows.append({_GROUP: group} | scenario._asdict() | counts | found)
        return self._frame(rows, {**keys, **_FIGURES})

    def _frame(self, rows: list[dict[str, Any]], schema: Mapping[str, Any]) -> pl.DataFrame:
        frame, by = pl.from_dicts(rows, schema), self._plan.extras.by
        if by is None:
            return frame
        name = f"{by} (group)" if by in schema else by
        return frame.insert_column(
            0, pl.Series(name, [x[_GROUP] for x in rows], self._groups.dtype)
        )
