"""Where bidders respond: how they bid in each of a plan's scenarios, and how sure that is."""

import functools
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.core.records import Flags
from bidclear.logs import responses
from bidclear.logs.ad_logs import Bidding
from bidclear.logs.plan import FIXED, HIGH, LOW, Plan
from bidclear.logs.reading import Log
from bidclear.logs.request import Progress
from bidclear.logs.sampling import Curve, Drawn, Sample, draw
from bidclear.logs.served_logs import AS_SERVED
from bidclear.logs.served_reading import ServedLog
from bidclear.logs.spending import BudgetPlan
from bidclear.logs.stacks import Scenario
from bidclear.logs.survey import surveyed
from bidclear.model.amounts import Floats

JUDGED, TOO_FEW, NO_FIT, BY_POSITION = (
    "judged",
    "too few auctions",
    "fits no value",
    "position goal",
)

_TRUTHFUL = ("equilibrium", "vcg")  # under these, the best bid is the value
_DECIMALS = 4


class Forecast(NamedTuple):
    plan: Plan  # with its biddings
    bidders: pl.DataFrame  # as `Replay.responses`
    unsettled: set[Scenario]


def forecast(
    log: Log | ServedLog, plan: Plan, budgets: BudgetPlan | None, progress: Progress
) -> Forecast:
    assert plan.logged is not None
    logged, drawn = plan.logged, surveyed(lambda: draw(log.batches()))
    plan = plan._replace(advertisers=drawn.advertisers)
    sample, is_truthful = Sample(drawn, plan, budgets), _truthful(drawn, logged)
    values = responses.infer(sample, logged, is_truthful)
    as_logged = _bidding(np.ones(is_truthful.size), values.likeliest)
    biddings, unsettled = {logged: as_logged}, set[Scenario]()
    rules = [rule for rule in plan.scenarios if rule != logged]

    def settled(rule: Scenario, guess: Floats, start: Floats, done: int) -> Bidding:
        if rule.mechanism in _TRUTHFUL:
            return _bidding(guess, guess)
        moves = values.is_judged & ~(is_truthful & (rule.mechanism == AS_SERVED))
        factors, is_still = responses.settle(
            sample, rule, guess, moves, start, lambda share: progress(done + share, 3 * len(rules))
        )
        unsettled.update(() if is_still else [rule])
        return _bidding(factors, guess)

    @functools.cache
    def at_logged_bids(rule: Scenario) -> Curve:
        return sample.under(rule, as_logged.factors[:-1]).present()

    for at, rule in enumerate(rules):
        biddings[rule._replace(variant=FIXED)] = as_logged
        own = biddings[rule] = settled(rule, values.likeliest, as_logged.factors[:-1], 3 * at)
        is_same = rule.mechanism == logged.mechanism and rule.mechanism not in _TRUTHFUL
        if is_same and np.array_equal(at_logged_bids(rule), at_logged_bids(logged)):
            continue  # today's bids are the best at any value within the bounds
        for done, (end, guess) in enumerate(((LOW, values.low), (HIGH, values.high)), 3 * at + 1):
            if not np.array_equal(guess, values.likeliest):
                start = np.minimum(own.factors[:-1], guess)
                biddings[rule._replace(variant=end)] = settled(rule, guess, start, done)

    flaws = [sample.has_position_goal, ~values.is_judged, ~values.fits]
    status = np.select(flaws, [BY_POSITION, TOO_FEW, NO_FIT], JUDGED)
    amounts = {"value": values.likeliest, "value_low": values.low, "value_high": values.high}
    bidders = pl.DataFrame(
        {"bidder": drawn.advertisers, "auctions": sample.auctions, "status": status.astype(str)}
        | {name: each.round(_DECIMALS) for name, each in amounts.items()}
        | {"factor": biddings[plan.main].factors[:-1]}
    )
    return Forecast(plan._replace(biddings=biddings), bidders, unsettled)


def _truthful(drawn: Drawn, logged: Scenario) -> Flags:
    """The advertisers who bid only under truthful rules."""
    if logged.mechanism != AS_SERVED:
        return np.full(len(drawn.advertisers), logged.mechanism in _TRUTHFUL)
    others = drawn.rows.filter(~pl.col("mechanism").is_in(_TRUTHFUL))["advertiser"].unique()
    return ~drawn.advertisers.is_in(others.implode()).to_numpy()


def _bidding(factors: Floats, values: Floats) -> Bidding:
    """In few digits, so that the factors that a replay reports give its sales again."""
    rounded = (np.append(each, 1).round(_DECIMALS) for each in (factors, values))
    return Bidding(*(np.maximum(each, 10.0**-_DECIMALS) for each in rounded))
