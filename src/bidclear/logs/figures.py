"""A replay's totals, tables and caveats as text, for the terminal and the page alike."""

import math
from fractions import Fraction

import numpy as np
import polars as pl

from bidclear.display.parts import Table
from bidclear.files.clocks import on_clocks
from bidclear.files.options import listed
from bidclear.files.proposals.behaviours import FIXED, PROFIT, RETURN, SPEND
from bidclear.logs.forecast import AS_STATED, NO_FIT, NO_TARGET, TOO_FEW
from bidclear.logs.plan import AS_LOGGED
from bidclear.logs.responses import FEWEST_AUCTIONS, MOST_ROUNDS
from bidclear.logs.result import Replay, context_of, unsplit_of
from bidclear.logs.served_logs import AS_SERVED
from bidclear.model.figures import Figures, in_full
from bidclear.model.wording import counted
from bidclear.solvers import TIES

FIXED_BIDS = "Bids are held fixed. Under another mechanism or reserve, bidders may bid differently."
FOR_PROFIT = (
    "These figures assume that each advertiser scales all their bids by one factor for the most "
    "profit, and had already done so in the log."
)
HINDSIGHT = (
    "The plan took each advertiser's hours from the log itself. That is hindsight, which a live "
    "system lacks: give a forecast with --traffic."
)
RAN_OUT = (
    "A budget ran out at the last auction that it could afford or won. After that, what was left "
    "kept it out."
)
RANGE = "Range, profit only"
LANDSCAPE = (
    "Each row scales one advertiser's bids, and holds their caps and all other bids fixed. "
    "Marginal CPC is what each further click costs, from the row above. A higher bid pays while a "
    "click is worth more than that."
)

_ONE_FACTOR = (
    "These figures assume that each advertiser scales all their bids by one factor, and had "
    "already reached their aim in the log."
)
_IN_ALL_GROUPS = " So a group's figures are for a rule or a reserve that applies in all groups."
_BIDDING = {
    PROFIT: "maximise profit",
    RETURN: "keep their return",
    SPEND: "keep their spend",
    FIXED: "keep their bids",
    AS_STATED: "respond as stated",
}
_CHANGES = ("change", "bids_fixed")
_AMOUNTS = (
    "auctions", "items", "sold", "won", "held_out", "fill_rate", "reserve", "revenue", "welfare",
    "baseline", "gain", "spend", "budget", "total", "budgets", "run_outs", "multiplier", "clicks",
    "cpc", "today", "daily_budgets", "total_budgets",
    "value", "value_low", "value_high", "factor", "marginal_cpc", "as_logged", "range", *_CHANGES,
)  # fmt: skip
_RULE = ("mechanism", "ties", "pacing")


def _title_of(column: str) -> str:
    if column == "range":
        return RANGE
    return column.replace("_", " ").capitalize().replace("Cpc", "CPC").replace(" cpc", " CPC")


def percent(change: float | None) -> str:
    return "-" if change is None else f"{change:+z.1%}"


def change_of(amount: float, base: float | None) -> float | None:
    return amount / base - 1 if base else None


def range_text(low: float, high: float, base: float | None) -> str:
    ends = dict.fromkeys(percent(change_of(end, base)) for end in (low, high))
    return " to ".join(ends)


class ReplayFigures(Figures):
    """Writes a replay's amounts.

    The sweep's revenues get enough digits to tell them apart, since one is called the best.
    """

    def __init__(self, result: Replay) -> None:
        self._result, self._behaviours = result, context_of(result).behaviours
        revenues = result.sweep["revenue"] if result.sweep.height else ()
        super().__init__(Fraction(repr(x)) for x in revenues if math.isfinite(x))
        who = result.responses
        is_partly = "stated" in who.columns and len(self._behaviours) > 1
        self.labelled = (
            int(who["stated"].sum()) if is_partly else 0
        )  # beside unlabelled advertisers
        self.has_range = result.bids_from is not None and (
            "responds" not in who.columns or PROFIT in who["responds"]
        )
        equilibria = unsplit_of(result).comparison.filter(mechanism="equilibrium")
        self._has_both_ties = equilibria["ties"].n_unique() > 1
        self._are_ties_alike = self._has_both_ties and _are_ties_alike(result)

    @property
    def mechanism(self) -> str:
        own = self._result.mechanism
        return "each auction's own rule" if own == AS_SERVED else own

    @property
    def bidding(self) -> str:
        """Whose bids the main figures are for."""
        if self._result.bids_from is None:
            return "with bids held fixed"
        if self.labelled:
            return "if the labelled advertisers respond as stated and the rest maximise profit"
        return f"if advertisers {_BIDDING[self._behaviours[0]]}"

    @property
    def rule(self) -> str:
        """That of the main figures."""
        reserves = " with the log's own reserves" * bool(self._result.sweep.height)
        return f"{self.mechanism}{reserves}, {self.bidding}"

    @property
    def under(self) -> str:
        return f"Under {self.rule}"

    def total(self, amount: float) -> str:
        return self(Fraction(repr(amount))) if math.isfinite(amount) else str(amount)

    def aligned(self, amounts: pl.Series, scale: pl.Series, sign: str = "-") -> list[str]:
        """With one number of decimals: two, or enough for four digits of the largest in `scale`."""
        largest = np.abs(scale.to_numpy()).max(initial=0) or 1
        decimals = max(2, 3 - math.floor(math.log10(min(largest, 1000))))
        return [f"{amount:{sign}z,.{decimals}f}" for amount in amounts]

    def table(self, frame: pl.DataFrame, *, is_split: bool = False) -> Table:
        """One of a replay's frames, whose first column holds the groups if it `is_split`."""
        groups, frame = ungrouped(frame, is_split)
        frame = self.with_ties_as_one(frame.with_row_index())
        groups, frame = None if groups is None else groups[frame["index"]], frame.drop("index")
        if "revenue_logged" in frame.columns:
            frame = _with_changes(frame).drop(["range"] * (not self.has_range))
        rows = [
            [*map(self.cell, frame.columns, row)] for row in zip(*map(_local, frame), strict=True)
        ]
        header = [_title_of(x.name) + _zone_of(x) for x in frame]
        numbers = [_title_of(name) for name in frame.columns if name in _AMOUNTS]
        return self.with_groups(Table(header, rows, numbers), groups)

    def with_groups(self, table: Table, groups: pl.Series | None) -> Table:
        """With each row's group before it. The user's header may be one of ours too."""
        if groups is None:
            return table
        title = groups.name.replace("_", " ").capitalize() + _zone_of(groups)
        title += " (group)" * (title in table.header)
        rows = [[self.cell("", x), *row] for x, row in zip(_local(groups), table.rows, strict=True)]
        return Table([title, *table.header], rows, table.numbers)

    def with_ties_as_one(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Where the equilibrium's tie rules have equal figures, the rows of one stand for both."""
        if not self._are_ties_alike or "ties" not in frame.columns:
            return frame
        kept = self._result.ties if self._result.mechanism == "equilibrium" else "priority"
        is_other = (pl.col("mechanism") == "equilibrium") & ~pl.col("ties").is_in([kept, "either"])
        is_compared = pl.col("mechanism") == "equilibrium"
        if "pacing" in frame.columns:
            is_compared &= pl.col("pacing") == self._result.pacing
        ties = pl.when(is_compared).then(pl.lit("either")).otherwise("ties")
        return frame.filter(~is_other).with_columns(ties=ties)

    def cell(self, column: str, value: object) -> str:
        if value is None:
            return "-"
        if column == "reserve":  # as it was asked for
            return in_full(Fraction(str(value)))
        if column == "ran_out":
            return f"{value:%H:%M}"
        if column == "stated":
            return "yes" if value else "no"
        if column not in _AMOUNTS or isinstance(value, str):
            return str(value)
        if not isinstance(value, float):
            return f"{value:,}"
        if column in ("multiplier", "factor"):
            return f"{value:.2f}"
        if column in _CHANGES:
            return percent(value)
        return f"{value:.1%}" if column == "fill_rate" else self.total(value)

    def leading_advertisers(self, count: int) -> pl.DataFrame:
        """The rows of `advertisers` for those who spend most, with each rule as one name."""
        rows = self.with_ties_as_one(leading(self._result.advertisers, count))
        return rows.select("bidder", self.rule_names(rows), pl.exclude("bidder", *_RULE, "won"))

    def rule_names(self, frame: pl.DataFrame) -> pl.Series:
        """Each row's mechanism and reserve, with a tie rule or pacing that sets it apart."""
        name, own = pl.col("mechanism"), self._result.pacing
        differ = self._has_both_ties and not self._are_ties_alike
        note: pl.Expr = pl.when((name == "equilibrium") & differ).then("ties")
        if own is not None:
            other = pl.lit("no pacing" if own == "smooth" else "smooth pacing")
            note = pl.when(pl.col("pacing") != own).then(other).otherwise(note)
        rule = pl.coalesce(pl.format("{} ({})", name, note), name)
        if "reserve" in frame.columns:
            texts = {x: f", reserve {self.cell('reserve', x)}" for x in frame["reserve"].unique()}
            ends = ["" if x is None else texts[x] for x in frame["reserve"]]
            rule += pl.lit(pl.Series(ends, dtype=pl.String))
        return frame.select(rule=rule).to_series()

    def caveats(self) -> list[str]:
        """Where bidders respond: the assumption, and whatever weakens the figures."""
        result, found = (
            self._result,
            [_ONE_FACTOR + _IN_ALL_GROUPS * bool(self._result.groups.height)],
        )
        logged = result.advertisers.filter(pl.col("mechanism") == AS_LOGGED)
        for status, words in (
            (TOO_FEW, f"Too few auctions to judge (under {FEWEST_AUCTIONS}), so their bids stay"),
            (NO_FIT, "Bids that fit no value well, so the nearest is used"),
            (NO_TARGET, "Paid nothing, so they show no return or spend and their bids stay"),
        ):
            who = result.responses.filter(pl.col("status") == status)
            who = who.join(logged, "bidder", "left").fill_null(0).sort(-pl.col("spend"), "bidder")
            if who.height:
                share = float(who["spend"].sum()) / (result.revenue_logged or 1)
                count = f"{counted(who.height, 'advertiser')}, with {share:.1%} of today's revenue"
                found.append(f"{words}: {count}: {listed(who['bidder'], 6)}.")
        restless = self.with_ties_as_one(unsplit_of(result).behaviours.filter(~pl.col("settled")))
        cases = zip(self.rule_names(restless), restless["responds"], strict=True)
        if rules := "; ".join(f"{rule} ({behaviour})" for rule, behaviour in cases):
            found.append(
                f"Bidders did not settle in {MOST_ROUNDS} rounds under {rules}. Those figures are "
                "from the last round, and a question mark follows their change."
            )
        return found


def ungrouped(frame: pl.DataFrame, is_split: bool) -> tuple[pl.Series | None, pl.DataFrame]:
    """The groups apart from the rest, by position: their header could mean anything to Polars."""
    groups, *rest = frame.get_columns()
    return (groups, pl.DataFrame(rest)) if is_split else (None, frame)


def budget_days(budgets: pl.DataFrame) -> pl.DataFrame:
    """Each day's sums. An advertiser's row covers those of their campaigns."""
    is_top = pl.lit(True)
    if "campaign" in budgets.columns:
        is_top = pl.col("campaign").is_null() == pl.col("campaign").has_nulls().over("bidder")
    sums = {}
    for name, column in (("daily_budgets", "budget"), ("total_budgets", "total"), ("spend",) * 2):
        if column in budgets.columns:
            own = pl.col(column).filter("is_top")
            sums[name] = pl.when(own.count() > 0).then(own.sum().round(9))
    return (
        budgets.with_columns(is_top=is_top)
        .group_by("day", maintain_order=True)
        .agg(**sums, budgets=pl.len(), run_outs=pl.col("ran_out").count())
    )


def with_limits(frame: pl.DataFrame) -> pl.DataFrame:
    """Without the columns of the limits that nobody has."""
    limits = ("budget", "daily_budgets", "total_budgets")
    return frame.drop(x.name for x in frame if x.name in limits and not x.count())


def _local(column: pl.Series) -> pl.Series:
    return on_clocks(column) if column.dtype == pl.Datetime else column


def _zone_of(column: pl.Series) -> str:
    zone = getattr(column.dtype, "time_zone", None)
    return f" ({zone})" if zone else ""


def _are_ties_alike(result: Replay) -> bool:
    """Whether the equilibrium has equal figures under both, for each group and bidder."""
    is_split, is_own = bool(result.groups.height), pl.col("mechanism") == "equilibrium"
    if result.pacing is not None:
        is_own &= pl.col("pacing") == result.pacing
    comparison, cases = (ungrouped(x, is_split)[1] for x in (result.comparison, result.behaviours))
    for frame in (comparison, cases.filter(pl.col("reserve").is_null()), result.advertisers):
        one, other = (frame.filter(is_own, ties=each).drop("ties") for each in TIES)
        if not one.equals(other):
            return False
    return True


def leading(frame: pl.DataFrame, count: int) -> pl.DataFrame:
    """The rows of its first bidders."""
    leaders = frame["bidder"].unique(maintain_order=True).head(count)
    return frame.filter(pl.col("bidder").is_in(leaders.implode()))


def _with_changes(frame: pl.DataFrame) -> pl.DataFrame:
    """The other revenues as changes from the logged one, which people compare more easily."""
    ends = frame.select("revenue_low", "revenue_high", "revenue_logged").rows()
    fixed = frame.select("revenue_fixed", "revenue_logged").rows()
    return frame.select(
        pl.exclude("^revenue_(low|high|fixed|logged)$", "settled"),
        range=pl.Series([range_text(*row) for row in ends], dtype=pl.String),
        bids_fixed=pl.Series([change_of(*row) for row in fixed], dtype=pl.Float64),
        **({"as_logged": "revenue_logged"} if "auctions" in frame.columns else {}),
    )
