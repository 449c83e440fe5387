"""Where bidders respond: how they bid in each of a plan's scenarios, and how sure that is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bidclear.core.records import Flags
from bidclear.errors import InputError
from bidclear.files.layouts.behaviours import Labels
from bidclear.files.layouts.budgets import name_key
from bidclear.files.options import listed
from bidclear.files.proposals.behaviours import FIXED, PROFIT, RETURN, SPEND
from bidclear.logs import responses
from bidclear.logs.ad_logs import Bidding
from bidclear.logs.plan import HIGH, LOW, Plan
from bidclear.logs.reading import Log
from bidclear.logs.request import Progress
from bidclear.logs.responses import DECIMALS
from bidclear.logs.sampling import Drawn, Sample, draw
from bidclear.logs.served_logs import AS_SERVED
from bidclear.logs.served_reading import ServedLog
from bidclear.logs.spending import BudgetPlan
from bidclear.logs.stacks import Scenario
from bidclear.logs.survey import surveyed
from bidclear.logs.targets import Targets
from bidclear.model.amounts import Floats

JUDGED, TOO_FEW, NO_FIT, BY_POSITION, NO_TARGET = (
    "judged",
    "too few auctions",
    "fits no value",
    "position goal",
    "paid nothing",
)
AS_STATED = "as stated"  # in place of a behaviour, where each advertiser has their own

_TRUTHFUL = ("equilibrium", "vcg")  # under these, the best bid is the value
_REST_FIXED = "the rest fixed"  # a variant: only the labelled advertisers respond

_Behaviours = NDArray[np.str_]  # each advertiser's


class Forecast(NamedTuple):
    plan: Plan  # with its biddings
    bidders: pl.DataFrame  # as `Replay.responses`
    unsettled: set[Scenario]
    warnings: list[str]  # about the log


def forecast(
    log: Log | ServedLog,
    plan: Plan,
    budgets: BudgetPlan | None,
    labels: Labels | None,
    progress: Progress,
) -> Forecast:
    assert plan.logged is not None
    logged, drawn = plan.logged, surveyed(lambda: draw(log.batches()))
    stated, warnings = _stated(labels or Labels(), drawn.advertisers, log.name)
    plan = plan._replace(advertisers=drawn.advertisers, behaviours=_variants(labels, stated))
    sample, main = Sample(drawn, plan, budgets), np.where(stated == "", PROFIT, stated)
    bidders = _Bidders(sample, logged, _truthful(drawn, logged), main == PROFIT)
    values, as_logged = bidders.values, bidders.as_logged
    biddings, unsettled = {logged: as_logged}, set[Scenario]()
    rules = [rule for rule in plan.scenarios if rule != logged]
    others = {x: variant for x, variant in plan.behaviours.items() if variant not in (None, FIXED)}
    each = 3 + len(others)  # settlings for a rule

    def settle(case: Scenario, who: _Behaviours, guess: Floats, start: Floats, done: int) -> None:
        rule = case._replace(variant=None)
        biddings[case], is_still = bidders.settled(
            rule, who, guess, start, lambda share: progress(done + share, each * len(rules))
        )
        if not is_still:
            unsettled.add(rule if case.variant in (LOW, HIGH) else case)

    for at, rule in enumerate(rules):
        biddings[rule._replace(variant=FIXED)], ones = as_logged, as_logged.factors[:-1]
        settle(rule, main, values.likeliest, ones, each * at)
        ends = [] if bidders.bid_best_today(rule) else [(LOW, values.low), (HIGH, values.high)]
        for done, (end, guess) in enumerate(ends, each * at + 1):
            if not np.array_equal(guess, values.likeliest):
                own = biddings[rule].factors[:-1]
                start = np.where(main == PROFIT, np.minimum(own, guess), own)
                settle(rule._replace(variant=end), main, guess, start, done)
        for done, (behaviour, variant) in enumerate(others.items(), each * at + 3):
            who = np.where(stated == "", behaviour, stated)
            settle(rule._replace(variant=variant), who, values.likeliest, ones, done)

    frame = bidders.frame(drawn.advertisers, main, biddings[plan.main])
    if labels is not None:
        frame = frame.with_columns(responds=pl.Series(main, dtype=pl.String), stated=stated != "")
    return Forecast(plan._replace(biddings=biddings), frame, unsettled, warnings)


class _Bidders:
    """What the log shows of its advertisers, and where they come to rest under another rule."""

    def __init__(self, sample: Sample, logged: Scenario, is_truthful: Flags, seek_profit: Flags):
        self._sample, self._logged, self._is_truthful = sample, logged, is_truthful
        # Only the search for profit ties a bid to a value. For the rest, the bid stands in.
        self.values = responses.infer(sample, logged, is_truthful | ~seek_profit)
        ones = np.ones(is_truthful.size)
        self.as_logged = _bidding(ones, self.values.likeliest)
        standing = sample.under(logged, ones)
        self._today, self._present = standing.takings, standing.present()

    def settled(
        self,
        rule: Scenario,
        behaviours: _Behaviours,
        values: Floats,
        start: Floats,
        tell: Callable[[float], None],
    ) -> tuple[Bidding, bool]:
        """With whether they came to rest."""
        judged = {x: self.values.is_judged & (behaviours == x) for x in (PROFIT, RETURN, SPEND)}
        targets = Targets(self._today, judged[RETURN], judged[SPEND])
        searches = judged[PROFIT] & ~(self._is_truthful & (rule.mechanism == AS_SERVED))
        if rule.mechanism in _TRUTHFUL:
            start, searches = np.where(behaviours == PROFIT, values, start), searches & False
        if not (searches | targets.who).any():
            return _bidding(start, values), True
        factors, is_still = responses.settle(
            self._sample, rule, values, searches, targets, start, tell
        )
        return _bidding(factors, values), is_still

    def bid_best_today(self, rule: Scenario) -> bool:
        """Whether the logged bids are the best under this rule at any value within the bounds."""
        is_same = rule.mechanism == self._logged.mechanism and rule.mechanism not in _TRUTHFUL
        ones = self.as_logged.factors[:-1]
        return is_same and np.array_equal(self._sample.under(rule, ones).present(), self._present)

    def frame(self, names: pl.Series, behaviours: _Behaviours, bidding: Bidding) -> pl.DataFrame:
        sample, values = self._sample, self.values
        has_no_target = np.isin(behaviours, (RETURN, SPEND)) & (self._today.spend == 0)
        flaws = [sample.has_position_goal, ~values.is_judged, ~values.fits, has_no_target]
        status = np.select(flaws, [BY_POSITION, TOO_FEW, NO_FIT, NO_TARGET], JUDGED)
        amounts = {"value": values.likeliest, "value_low": values.low, "value_high": values.high}
        known = {x: np.where(behaviours == PROFIT, own, np.nan) for x, own in amounts.items()}
        return pl.DataFrame(
            {"bidder": names, "auctions": sample.auctions, "status": status.astype(str)}
            | {name: each.round(DECIMALS) for name, each in known.items()}
            | {"factor": bidding.factors[:-1]},
            nan_to_null=True,
        )


def _stated(labels: Labels, advertisers: pl.Series, log: str) -> tuple[_Behaviours, list[str]]:
    """Each advertiser's label or "", and a warning of labels that the log has nobody for."""
    names, known = list(map(name_key, advertisers)), labels.by_advertiser
    stated = np.array([known.get(name, labels.for_all or "") for name in names], np.str_)
    if not (unseen := sorted(known.keys() - set(names))):
        return stated, []
    if names and len(unseen) == len(known):
        raise InputError(
            f"{log} has none of the advertisers in {labels.name}, such as {listed(unseen[:3])}. "
            f"Name them as the log does, as in {listed(names[:3])}. If another column of the "
            "table has those names, add --column responds:advertiser=HEADER."
        )
    return stated, [f"has no bids from {listed(unseen)}, whose behaviours change nothing."]


def _variants(labels: Labels | None, stated: _Behaviours) -> dict[str, str | None]:
    """As `Plan.behaviours`. The unlabelled advertisers try each of the four."""
    if labels is not None and (stated != "").all():
        return {labels.for_all or AS_STATED: None}
    fixed = _REST_FIXED if (stated != "").any() else FIXED
    return {PROFIT: None, RETURN: RETURN, SPEND: SPEND, FIXED: fixed}


def _truthful(drawn: Drawn, logged: Scenario) -> Flags:
    """The advertisers who bid only under truthful rules."""
    if logged.mechanism != AS_SERVED:
        return np.full(len(drawn.advertisers), logged.mechanism in _TRUTHFUL)
    others = drawn.rows.filter(~pl.col("mechanism").is_in(_TRUTHFUL))["advertiser"].unique()
    return ~drawn.advertisers.is_in(others.implode()).to_numpy()


def _bidding(factors: Floats, values: Floats) -> Bidding:
    """In few digits, so that the factors that a replay reports give its sales again."""
    rounded = (np.append(each, 1).round(DECIMALS) for each in (factors, values))
    return Bidding(*(np.maximum(each, 10.0**-DECIMALS) for each in rounded))
