"""A replay's totals, tables and caveats as text, for the terminal and the page alike."""

import math
from fractions import Fraction

import numpy as np
import polars as pl

from bidclear.files.clocks import on_clocks
from bidclear.files.options import listed
from bidclear.logs.forecast import NO_FIT, TOO_FEW
from bidclear.logs.plan import AS_LOGGED
from bidclear.logs.responses import FEWEST_AUCTIONS, MOST_ROUNDS
from bidclear.logs.result import Replay, unsplit_of
from bidclear.model.figures import Figures, in_full
from bidclear.model.wording import counted

FIXED_BIDS = "Bids are held fixed. Under another mechanism or reserve, bidders may bid differently."
ASSUMPTION = (
    "These figures assume that each advertiser scales all their bids by one factor for the most "
    "profit, and had already done so in the log."
)
HINDSIGHT = (
    "The plan took each advertiser's hours from the log itself. That is hindsight, which a live "
    "system lacks: give a forecast with --traffic."
)
HELD_OUT = (
    "Each best reserve is chosen on half of the auctions. Its revenue is on the other half, beside "
    "a baseline there: this replay's mechanism, with the log's own reserve."
)
LANDSCAPE = (
    "Each row scales one advertiser's bids, and holds their caps and all other bids fixed. "
    "Marginal CPC is what each further click costs, from the row above. A higher bid pays while a "
    "click is worth more than that."
)

_CHANGES = ("change", "bids_fixed")
_AMOUNTS = (
    "auctions", "items", "sold", "won", "held_out", "fill_rate", "reserve", "revenue", "welfare",
    "baseline", "gain", "spend", "budget", "total", "budgets", "run_outs", "multiplier", "clicks",
    "cpc",
    "value", "value_low", "value_high", "factor", "marginal_cpc", "as_logged", "range", *_CHANGES,
)  # fmt: skip
_RULE = ("mechanism", "ties", "pacing")


def _title_of(column: str) -> str:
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

    amount_titles = frozenset(map(_title_of, _AMOUNTS))

    def __init__(self, result: Replay) -> None:
        self._result = result
        revenues = result.sweep["revenue"] if result.sweep.height else ()
        super().__init__(Fraction(repr(x)) for x in revenues if math.isfinite(x))

    def total(self, amount: float) -> str:
        return self(Fraction(repr(amount))) if math.isfinite(amount) else str(amount)

    def aligned(self, amounts: pl.Series, scale: pl.Series, sign: str = "-") -> list[str]:
        """With one number of decimals: two, or enough for four digits of the largest in `scale`."""
        largest = np.abs(scale.to_numpy()).max(initial=0) or 1
        decimals = max(2, 3 - math.floor(math.log10(min(largest, 1000))))
        return [f"{amount:{sign}z,.{decimals}f}" for amount in amounts]

    def table(self, frame: pl.DataFrame) -> tuple[list[str], list[list[str]]]:
        """One of a replay's tables as a header and rows. A time's title names its zone."""
        frame = _with_changes(frame) if "revenue_logged" in frame.columns else frame
        zones = [getattr(kind, "time_zone", None) for kind in frame.dtypes]
        frame = frame.with_columns(on_clocks(x) for x in frame if x.dtype == pl.Datetime)
        rows = [[self.cell(*pair) for pair in row.items()] for row in frame.iter_rows(named=True)]
        titles = zip(map(_title_of, frame.columns), zones, strict=True)
        return [f"{title} ({zone})" if zone else title for title, zone in titles], rows

    def cell(self, column: str, value: object) -> str:
        if value is None:
            return "-"
        if column == "reserve":  # as it was asked for
            return in_full(Fraction(str(value)))
        if column == "ran_out":
            return f"{value:%H:%M}"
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
        rows = leading(self._result.advertisers, count)
        return rows.select("bidder", self.rule_names(rows), pl.exclude("bidder", *_RULE, "won"))

    def rule_names(self, frame: pl.DataFrame) -> pl.Series:
        """Each row's mechanism, with its tie rule and pacing where those tell it from another."""
        name, own = pl.col("mechanism"), self._result.pacing
        note: pl.Expr = pl.when(name == "equilibrium").then("ties")
        if own is not None:
            other = pl.lit("no pacing" if own == "smooth" else "smooth pacing")
            note = pl.when(pl.col("pacing") != own).then(other).otherwise(note)
        return frame.select(rule=pl.coalesce(pl.format("{} ({})", name, note), name)).to_series()

    def caveats(self) -> list[str]:
        """Where bidders respond: the assumption, and whatever weakens the figures."""
        result, found = self._result, [ASSUMPTION]
        logged = result.advertisers.filter(pl.col("mechanism") == AS_LOGGED)
        for status, words in (
            (TOO_FEW, f"Too few auctions to judge (under {FEWEST_AUCTIONS}), so their bids stay"),
            (NO_FIT, "Bids that fit no value well, so the nearest is used"),
        ):
            who = result.responses.filter(pl.col("status") == status)
            who = who.join(logged, "bidder", "left").fill_null(0).sort(-pl.col("spend"), "bidder")
            if who.height:
                share = float(who["spend"].sum()) / (result.revenue_logged or 1)
                count = f"{counted(who.height, 'advertiser')}, with {share:.1%} of today's revenue"
                found.append(f"{words}: {count}: {listed(who['bidder'], 6)}.")
        whole = unsplit_of(result)
        rules = self.rule_names(whole.comparison.filter(~pl.col("settled"))).to_list()
        rules = rules or [result.mechanism] * (not result.settled)
        reserves = whole.sweep.filter(~pl.col("settled"))["reserve"]
        rules += [f"a reserve of {self.cell('reserve', each)}" for each in reserves]
        if rules:
            found.append(
                f"Bidders did not settle in {MOST_ROUNDS} rounds under {', '.join(rules)}. Those "
                "figures are from the last round."
            )
        return found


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
