"""From each scenario's totals to a replay's frames."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import polars as pl

from bidclear.logs.plan import Plan
from bidclear.logs.stacks import Scenario
from bidclear.logs.totals import Totals
from bidclear.model.amounts import to_float

_Schema = Mapping[str, type[pl.DataType]]

_FIGURES = {"sold": pl.Int64, "fill_rate": pl.Float64, "revenue": pl.Float64, "welfare": pl.Float64}
_ZERO = Fraction(0)
_GROUP = " group"  # no header begins with a space


def _figures(sums: Mapping[str, Fraction]) -> dict[str, Any]:
    counts = {name: int(sums[name]) for name in ("auctions", "items", "sold")}
    fill_rate = counts["sold"] / counts["items"] if counts["items"] else 0.0
    amounts = {name: to_float(sums[name]) for name in ("revenue", "welfare")}
    return {**counts, "fill_rate": fill_rate, **amounts}


class Summary:
    """With a split, frames have a first column named after it, and rows for each group."""

    def __init__(self, plan: Plan, totals: Mapping[Scenario, Totals]) -> None:
        self._plan, self._totals = plan, totals
        self._sums = {each: totals[each].by_group() for each in totals}
        self._groups = totals[plan.main].groups() if plan.request.by else pl.Series([0])
        self._rules: dict[str, type[pl.DataType]] = {"mechanism": pl.String, "ties": pl.String}
        self._rules |= {"pacing": pl.String} if plan.main.pacing else {}

    def overall(self) -> dict[str, Any]:
        sums = self._sums[self._plan.main]
        return _figures({name: sum(each.values(), _ZERO) for name, each in sums.items()})

    def groups(self) -> pl.DataFrame:
        main = [self._plan.main] if self._plan.request.by else []
        return self._table(main, {"auctions": pl.Int64, "items": pl.Int64})

    def comparison(self) -> pl.DataFrame:
        return self._table(self._plan.compared, self._rules)

    def sweep(self) -> pl.DataFrame:
        return self._table(self._plan.swept, {"reserve": pl.Float64})

    def best_reserves(self) -> pl.DataFrame:
        """The best reserve on half of the auctions, and what it gains on the other half."""
        rows = []
        for group in self._groups if self._plan.swept else ():

            def revenues(scenario: Scenario, group: object = group) -> tuple[Fraction, Fraction]:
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

    def _table(self, scenarios: Iterable[Scenario], keys: _Schema) -> pl.DataFrame:
        rows = []
        for group in self._groups:
            for scenario in scenarios:
                own = {name: each.get(group, _ZERO) for name, each in self._sums[scenario].items()}
                rows.append({_GROUP: group} | scenario._asdict() | _figures(own))
        return self._frame(rows, {**keys, **_FIGURES})

    def _frame(self, rows: Sequence[Mapping[str, object]], schema: _Schema) -> pl.DataFrame:
        frame, by = pl.from_dicts(rows, schema), self._plan.request.by
        if by is None:
            return frame
        name = f"{by} (group)" if by in schema else by
        groups = pl.Series(name, [row[_GROUP] for row in rows], self._groups.dtype)
        return frame.insert_column(0, groups)
