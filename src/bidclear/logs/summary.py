"""From each scenario's totals to a replay's frames."""

import copy
import functools
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import polars as pl

from bidclear.files.proposals.behaviours import FIXED
from bidclear.logs import reserves
from bidclear.logs.plan import AS_LOGGED, HIGH, LOW, Plan
from bidclear.logs.stacks import Scenario
from bidclear.logs.totals import Totals
from bidclear.model.amounts import to_float

_Schema = Mapping[str, type[pl.DataType]]

_FIGURES = {"sold": pl.Int64, "fill_rate": pl.Float64, "revenue": pl.Float64, "welfare": pl.Float64}
_REVENUES = ("revenue_low", "revenue_high", "revenue_fixed", "revenue_logged")
_FORECAST = {"change": pl.Float64, **dict.fromkeys(_REVENUES, pl.Float64), "settled": pl.Boolean}
_AGAINST = dict.fromkeys(("revenue", "revenue_today", "change"), pl.Float64)
_ZERO = Fraction(0)
_GROUP = " group"  # no header begins with a space


class Summary:
    """With a split, frames have a first column named after it, and rows for each group."""

    def __init__(
        self, plan: Plan, totals: Mapping[Scenario, Totals], unsettled: Collection[Scenario]
    ) -> None:
        self._plan, self._unsettled = plan, unsettled
        self._sums = {each: totals[each].by_group() for each in totals}
        self._by_bidder = functools.cache(lambda scenario: totals[scenario].by_bidder())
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

    def behaviours(self) -> pl.DataFrame:
        """Each rule's revenue under each behaviour. Only the main one has a range."""
        rows = []
        for group, rule in itertools.product(self._groups, self._plan.rules):
            today = self._sum(self._plan.today, "revenue", group)
            for behaviour, variant in self._plan.behaviours.items():
                own = self._sum(case := rule._replace(variant=variant), "revenue", group)
                rows.append(
                    {_GROUP: group, "responds": behaviour, **rule._asdict()}
                    | (self._figures(rule, group) if variant is None else {})
                    | _against(own, today)
                    | {"settled": case not in self._unsettled}
                )
        keys: _Schema = {**self._rules, "reserve": pl.Float64, "responds": pl.String}
        ends = dict.fromkeys(_REVENUES[:2], pl.Float64)
        return self._frame(rows, {**keys, **_AGAINST, **ends, "settled": pl.Boolean})

    def reserve_choices(self) -> pl.DataFrame:
        """The best reserve for each behaviour and for the worst case, which may be the log's."""
        aims = {behaviour: [variant] for behaviour, variant in self._plan.behaviours.items()}
        if len(aims) > 1:
            aims[reserves.WORST_CASE] = list(self._plan.behaviours.values())
        rows = [
            {_GROUP: group, "responds": aim} | self._choice(variants, group)
            for group in (self._groups if self._plan.swept else ())
            for aim, variants in aims.items()
        ]
        keys = {"responds": pl.String, "reserve": pl.Float64, "verdict": pl.String}
        return self._frame(rows, {**keys, "held_out": pl.Int64, **_AGAINST})

    def _choice(self, variants: Sequence[str | None], group: object) -> dict[str, object]:
        plan = self._plan
        auctions, held_out = (int(self._sum(plan.main, x, group)) for x in ("auctions", "held out"))
        if min(held_out, auctions - held_out) < reserves.FEWEST_IN_A_HALF:
            return {"verdict": reserves.TOO_SMALL, "held_out": held_out}
        rules, today = (plan.main, *plan.swept), self._halves(plan.today, group)
        earned = [[self._halves(x._replace(variant=y), group) for y in variants] for x in rules]
        margin = reserves.MARGIN if plan.logged else _ZERO
        first, second = (
            reserves.Half([[x[half] for x in own] for own in earned], margin * today[half])
            for half in (0, 1)
        )
        best = reserves.choose(first, second)
        verdict = reserves.BEATS if best else reserves.NONE_BEATS
        found = {"reserve": rules[best].reserve, "verdict": verdict, "held_out": held_out}
        return found | _against(min(second.revenues[best]), today[1])

    def _sum(self, scenario: Scenario, name: str, group: object) -> Fraction:
        return self._sums[scenario][name].get(group, _ZERO)

    def _halves(self, scenario: Scenario, group: object) -> tuple[Fraction, Fraction]:
        """The revenue on the auctions that choose a reserve, and on those that are held out."""
        held_out = self._sum(scenario, "held-out revenue", group)
        return self._sum(scenario, "revenue", group) - held_out, held_out

    def best_reserves(self) -> pl.DataFrame:
        """The best of those tried on half of the auctions, and what it gains on the other half."""
        rows = []
        for group in self._groups if self._plan.swept else ():
            revenues = functools.partial(self._halves, group=group)
            best = max(self._plan.swept, key=lambda each: revenues(each)[0])  # the lowest of equals
            revenue, baseline = revenues(best)[1], revenues(self._plan.main)[1]
            rows.append(
                {
                    _GROUP: group,
                    "reserve": best.reserve,
                    "held_out": int(self._sum(best, "held out", group)),
                    "revenue": to_float(revenue),
                    "baseline": to_float(baseline),
                    "gain": to_float(revenue - baseline),
                }
            )
        amounts = dict.fromkeys(("revenue", "baseline", "gain"), pl.Float64)
        return self._frame(rows, {"reserve": pl.Float64, "held_out": pl.Int64} | amounts)

    def spend(self) -> pl.DataFrame:
        """Each winner's number of sales and total paid, the highest first."""
        paid = self._by_bidder(self._plan.main).select("bidder", "won", "spend")
        return paid.sort("spend", "bidder", descending=[True, False])

    def advertisers(self) -> pl.DataFrame:
        """Under each compared rule, a row for everyone who wins under any."""
        if not (compared := self._plan.by_bidder):
            return pl.DataFrame()
        frame = self._for_everyone(compared, self._rules)
        if "clicks" in frame.columns:
            cpc = pl.when(pl.col("clicks") > 0).then(pl.col("spend") / pl.col("clicks"))
            frame = frame.select(pl.exclude("value"), cpc.alias("cpc"), "value")
        return frame

    def gains(self, chosen: Collection[float | None]) -> pl.DataFrame:
        """Each bidder's figures today, and how each rule and `chosen` reserve changes them."""
        today = self._plan.today
        rules = [x for x in self._plan.rules if x != today and x.reserve in (None, *chosen)]
        if not rules:
            return pl.DataFrame()
        keys: _Schema = {**self._rules, "reserve": pl.Float64}
        frame = self._for_everyone([today, *rules], keys)
        frame = frame.with_columns(profit=pl.col("value") - pl.col("spend"))
        columns: dict[str, pl.Expr] = {}
        for name in [x for x in ("profit", "spend", "clicks") if x in frame.columns]:
            before = pl.col(name).first().over("bidder")
            columns |= {f"{name}_today": before, f"{name}_change": pl.col(name) - before}
        return frame.select("bidder", *keys, **columns).filter(
            ~pl.col("bidder").is_first_distinct()
        )

    def _for_everyone(self, scenarios: Sequence[Scenario], keys: _Schema) -> pl.DataFrame:
        """For all who win under any scenario, those who spend most first, a row under each."""
        frames = list(map(self._by_bidder, scenarios))
        everyone = pl.concat(frames).group_by("bidder").agg(most=pl.col("spend").max())
        everyone = everyone.sort("most", "bidder", descending=[True, False]).select("bidder")
        parts = [
            everyone.with_row_index()
            .join(frame, "bidder", "left", maintain_order="left")
            .fill_null(0)
            .select(
                "index",
                "bidder",
                *(pl.lit(getattr(_named(each), x), kind).alias(x) for x, kind in keys.items()),
                pl.exclude("index", "bidder"),
            )
            for each, frame in zip(scenarios, frames, strict=True)
        ]
        return pl.concat(parts).sort("index", maintain_order=True).drop("index")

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


def _against(revenue: Fraction, today: Fraction) -> dict[str, Any]:
    change = to_float(revenue / today - 1) if today else None
    return {"revenue": to_float(revenue), "revenue_today": to_float(today), "change": change}


def _named(scenario: Scenario) -> Scenario:
    is_logged = scenario.variant == AS_LOGGED
    return scenario._replace(mechanism=AS_LOGGED, ties=AS_LOGGED) if is_logged else scenario
