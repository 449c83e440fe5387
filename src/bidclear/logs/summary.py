"""From each scenario's totals to a replay's frames."""

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import polars as pl

from bidclear.logs.plan import AS_LOGGED, FIXED, HIGH, LOW, Plan
from bidclear.logs.stacks import Scenario
from bidclear.logs.totals import Totals
from bidclear.model.amounts import to_float

_Schema = Mapping[str, type[pl.DataType]]

_FIGURES = {"sold": pl.Int64, "fill_rate": pl.Float64, "revenue": pl.Float64, "welfare": pl.Float64}
_REVENUES = ("revenue_low", "revenue_high", "revenue_fixed", "revenue_logged")
_FORECAST = {"change": pl.Float64, **dict.fromkeys(_REVENUES, pl.Float64), "settled": pl.Boolean}
_ZERO = Fraction(0)
_GROUP = " group"  # no header begins with a space


class Summary:
    """With a split, frames have a first column named after it, and rows for each group."""

    def __init__(
        self, plan: Plan, totals: Mapping[Scenario, Totals], unsettled: Collection[Scenario]
    ) -> None:
        self._plan, self._totals, self._unsettled = plan, totals, unsettled
        self._sums = {each: totals[each].by_group() for each in totals}
        self._by = plan.request.by
        self._groups = totals[plan.main].groups() if self._by else pl.Series([0])
        self._rules: dict[str, type[pl.DataType]] = {"mechanism": pl.String, "ties": pl.String}
        self._rules |= {"pacing": pl.String} if plan.main.pacing else {}

    def unsplit(self) -> "Summary":
        """The same, with all groups as one."""
        whole = copy.copy(self)
        sums = {
            scenario: {name: {0: sum(each.values(), _ZERO)} for name, each in figures.items()}
            for scenario, figures in self._sums.items()
        }
        vars(whole).update(_sums=sums, _by=None, _groups=pl.Series([0]))
        return whole

    def overall(self) -> dict[str, Any]:
        """For a summary with no split."""
        figures = dict.fromkeys(_FORECAST) | self._figures(self._plan.main, 0)
        return {name: figure for name, figure in figures.items() if name != "change"}

    def _figures(self, scenario: Scenario, group: object) -> dict[str, Any]:
        def amount(name: str, of: Scenario = scenario) -> Fraction:
            return self._sums.get(of, self._sums[scenario])[name].get(group, _ZERO)

        figures: dict[str, Any] = {x: int(amount(x)) for x in ("auctions", "items", "sold")}
        figures["fill_rate"] = figures["sold"] / figures["items"] if figures["items"] else 0.0
        figures |= {name: to_float(amount(name)) for name in ("revenue", "welfare")}
        if self._plan.logged is None:
            return figures
        own, fixed, *ends = (
            amount("revenue", scenario._replace(variant=x)) for x in (None, FIXED, LOW, HIGH)
        )
        logged = amount("revenue", self._plan.logged)
        revenues = map(to_float, (min(own, *ends), max(own, *ends), fixed, logged))
        figures |= dict(zip(_REVENUES, revenues, strict=True))
        figures["change"] = to_float(own / logged - 1) if logged else None
        return figures | {"settled": scenario not in self._unsettled}

    def groups(self) -> pl.DataFrame:
        main = [self._plan.main] if self._by else []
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
        if not (compared := self._plan.by_bidder):
            return pl.DataFrame()
        frames = [self._totals[each].by_bidder() for each in compared]
        everyone = pl.concat(frames).group_by("bidder").agg(most=pl.col("spend").max())
        everyone = everyone.sort("most", "bidder", descending=[True, False]).select("bidder")
        parts = [
            everyone.with_row_index()
            .with_columns(**{name: pl.lit(getattr(_named(each), name)) for name in self._rules})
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
        rows = [
            {_GROUP: group} | scenario._asdict() | self._figures(scenario, group)
            for group in self._groups
            for scenario in scenarios
        ]
        return self._frame(rows, {**keys, **_FIGURES, **(_FORECAST if self._plan.logged else {})})

    def _frame(self, rows: Sequence[Mapping[str, object]], schema: _Schema) -> pl.DataFrame:
        frame, by = pl.from_dicts(rows, schema), self._by
        if by is None:
            return frame
        name = f"{by} (group)" if by in schema else by
        groups = pl.Series(name, [row[_GROUP] for row in rows], self._groups.dtype)
        return frame.insert_column(0, groups)


def _named(scenario: Scenario) -> Scenario:
    is_logged = scenario.variant == AS_LOGGED
    return scenario._replace(mechanism=AS_LOGGED, ties=AS_LOGGED) if is_logged else scenario
