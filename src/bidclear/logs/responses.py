"""Infer what clicks are worth from the logged bids, and let bidders settle under another rule.

Each advertiser scales all their bids by one factor. At the factor with the most profit, a further
click costs just what it is worth. That is the incremental cost per click of Varian, "Position
auctions" (2007). See also Edelman, Ostrovsky and Schwarz, American Economic Review 97. Those who
keep `targets` instead take part in the same rounds.

Values are multiples of the logged bid, and steps are logarithms of factors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bidclear.core.records import Flags
from bidclear.logs.sampling import Curve, Sample, Standing
from bidclear.logs.stacks import Scenario
from bidclear.logs.targets import MOST_FACTOR, Targets
from bidclear.model.amounts import Floats

FEWEST_AUCTIONS = 30  # an advertiser with fewer keeps their bids
MOST_VALUE = 10.0  # it also stands in where the log sets no upper bound
MOST_ROUNDS = 60
DECIMALS = 4  # of factors and values

_NEAR = (-0.1, 0.1)  # closer steps see too few auctions change, and wider ones blur the slope
_WIDE = (-0.7, -0.35, -0.2, -0.03, 0.03, 0.2, 0.35, 0.7)
_FAR = (1.1, 1.6, 2.3)  # either way, for those who see no change sooner
_MOST_MOVE = 0.15
_STILL, _DRIFT = 0.01, 0.002  # the mean move at rest: by size, and with its signs
_FINER = 2  # a target is a sharp point, where the most profit lies on a flat top
_BOLDEST = 16  # gain, for a target that hardly answers the bid, as under a budget or a cap
_REGRET = 0.05  # bids fit a value if no others would bring this share more profit
_UNEVEN = 4  # a near step that changes so many times more than the other is a stair
_WIDE_LOOKS = 4
_NOISE = 1e-11  # of a sum of floats


class Values(NamedTuple):
    """For each advertiser."""

    likeliest: Floats
    low: Floats
    high: Floats
    is_judged: Flags
    fits: Flags


class Steps(NamedTuple):
    """What other bids would change. Each is (steps, advertisers)."""

    worth: Floats
    cost: Floats

    @classmethod
    def between(cls, here: Curve, there: Curve, slack: float = 0.0) -> "Steps":
        """`slack` takes a share off all that the other bids bring."""
        changes = ((far * (1 - slack) - near, near) for near, far in zip(here, there, strict=True))
        return cls(*(np.where(abs(change) > _NOISE * near, change, 0) for change, near in changes))

    def slope(self) -> tuple[Floats, Flags]:
        """The cost of further worth from the first step to the second, and where that is smooth.

        If one step changes far more than the other, the landscape has a stair there, as at a floor,
        and its slope says little.
        """
        down, up = -self.worth[0], self.worth[1]
        is_smooth = (down < _UNEVEN * up) & (up < _UNEVEN * down)
        rise = np.where(is_smooth, self.worth[1] - self.worth[0], 1)
        return np.maximum((self.cost[1] - self.cost[0]) / rise, _NOISE), is_smooth

    def bounds(self) -> tuple[Floats, Floats]:
        """The values at which no step pays: from the steps down, and from the steps up."""
        slopes = self.cost / np.where(self.worth, self.worth, 1)
        return (
            slopes.max(axis=0, where=self.worth < 0, initial=1),
            slopes.min(axis=0, where=self.worth > 0, initial=MOST_VALUE),
        )


def infer(sample: Sample, logged: Scenario, is_truthful: Flags) -> Values:
    """`is_truthful` marks those whose rule gave them no reason to bid less than their value."""
    is_judged, ones = sample.auctions >= FEWEST_AUCTIONS, np.ones(sample.auctions.size)
    if not (shades := is_judged & ~is_truthful).any():
        return Values(ones, ones, ones, is_judged, ones > 0)
    standing = sample.under(logged, ones)
    here = standing.present()
    groups = [_NEAR, _WIDE[:4], _WIDE[4:6], _WIDE[6:]]  # higher steps have more to try
    curves = [standing.curve(shades, steps) for steps in groups]
    for widest, sign in ((curves[1].worth[0], -1), (curves[-1].worth[-1], 1)):
        is_flat = shades & (widest == here.worth[0])
        far = standing.curve(is_flat, [sign * step for step in _FAR])
        curves.append(Curve(*(np.where(is_flat, *pair) for pair in zip(far, here, strict=True))))
    there = Curve(*map(np.concatenate, zip(*curves, strict=True)))

    steps = Steps.between(here, there)
    (slope, is_smooth), (low, high) = steps.slope(), steps.bounds()
    # A loser gains nothing by shading, and with no upper bound there is no middle.
    has_middle = (here.worth[0] > 0) & (high < MOST_VALUE)
    middle = np.where(has_middle, np.sqrt(low * np.maximum(high, 1)), low)
    likeliest = np.where(shades, np.where(is_smooth, slope, middle).clip(1, MOST_VALUE), 1)
    least, most = Steps.between(here, there, _REGRET).bounds()
    return Values(
        likeliest=likeliest,
        low=np.minimum(low, likeliest),
        high=np.where(shades, np.maximum(high, likeliest), 1),
        is_judged=is_judged,
        fits=~shades | (least <= most),
    )


def settle(
    sample: Sample,
    scenario: Scenario,
    values: Floats,
    moves: Flags,
    targets: Targets,
    start: Floats,
    tell: Callable[[float], None],
) -> tuple[Floats, bool]:
    """Each advertiser's factor, and whether they came to rest.

    `moves` marks those who search for the most profit. `tell` gets the share done.
    """
    factors, gains, last = start, np.full(start.size, 0.5), np.zeros(start.size)
    looks, awake, keeps = _WIDE_LOOKS, moves, targets.who
    highest = np.where(keeps, MOST_FACTOR, values)
    for done in range(MOST_ROUNDS):
        tell(done / MOST_ROUNDS)
        standing = sample.under(scenario, factors)
        here, now, ratios = standing.present(), standing.takings, highest / factors
        wanted, is_smooth = _wanted(Steps.between(here, standing.curve(awake, _NEAR)), here, ratios)
        wanted = np.where(keeps, targets.wanted(now), wanted * awake)
        # Rivals who move at once overshoot, so whoever turns back goes on more gently.
        turns = np.sign(wanted * last)
        gains = gains * np.select([turns < 0, turns > 0], [0.5, np.where(keeps, 1.4, 1.2)], 1)
        gains = np.minimum(gains, np.where(keeps & (turns >= 0), _BOLDEST, 1))
        move = np.minimum((gains * wanted).clip(-_MOST_MOVE, _MOST_MOVE), np.log(ratios))
        last, weights = np.where(move, move, last), _weights(here.cost[0])
        # Whoever keeps turning back has found the edge of a stair, and their gap matters less.
        trust = np.minimum(2 * gains, 1) * keeps
        gaps = np.minimum(trust * wanted, np.log(ratios)) * keeps
        are_kept = _is_still(_FINER * gaps, targets.shares(now, trust))
        if are_kept and _is_still(move * ~keeps, weights) and np.array_equal(awake, moves):
            move = _leap(standing, here, ratios, moves & ~is_smooth)
            if (excess := targets.excess(now)).sum() > _STILL / 2:
                # They sway about the edge of a stair, and only its lower side keeps the target.
                move = np.where(excess > 0, -np.maximum(abs(last), _STILL / 2), move)
                highest = np.where(excess > 0, factors * np.exp(move), highest)
            elif _is_still(move, weights) or not looks:
                return factors, _is_still(move, weights)
            else:
                looks -= 1
        # Those at rest are asked again only when the market shifts, and before the end.
        wakes_all = abs(move @ weights) > _STILL or (are_kept and _is_still(move * ~keeps, weights))
        factors, awake = factors * np.exp(move), moves & (wakes_all | (abs(move) > _STILL / 2))
        factors = np.where(keeps, factors.round(DECIMALS), factors)  # as they will be replayed
    return factors, False


def _wanted(steps: Steps, here: Curve, ratios: Floats) -> tuple[Floats, Flags]:
    """The step to where a further click costs its value. On a staircase, one that pays."""
    slope, is_smooth = steps.slope()
    down, up = ratios * steps.worth - steps.cost
    climbs = (up > np.maximum(down, 0)) | (here.worth[0] == 0)
    stride = np.where(climbs, 2 * _MOST_MOVE, np.where(down > 0, 2 * _NEAR[0], 0))
    return np.where(is_smooth, np.log(ratios / slope), stride), is_smooth


def _weights(spend: Floats) -> Floats:
    """Shares of the spend, with a little for the losers, who set prices."""
    weights = spend + (spend.sum() or 1) / max(10 * spend.size, 1)
    return np.asarray(weights / weights.sum())


def _is_still(move: Floats, weights: Floats) -> bool:
    """Whether little of the spend would move much, and it does not all drift one way."""
    return bool(abs(move) @ weights < _STILL and abs(move @ weights) < _DRIFT)


def _leap(standing: Standing, here: Curve, ratios: Floats, who: Flags) -> Floats:
    """On a staircase, the step that pays may lie further off."""
    steps = Steps.between(here, standing.curve(who, _WIDE))
    gains = ratios * steps.worth - steps.cost
    pays = who & (gains.max(axis=0) > _STILL / 2 * abs(ratios * here.worth[0] - here.cost[0]))
    return np.where(pays, np.minimum(np.take(_WIDE, gains.argmax(axis=0)), np.log(ratios)), 0)
