"""Advertisers who keep their return or their spend: what they aim for, and which way that lies."""

from typing import NamedTuple

import numpy as np

from bidclear.core.records import Flags
from bidclear.logs.sampling import Takings
from bidclear.model.amounts import Floats

MOST_FACTOR = 10.0

_MOST_ROOM = 0.3
_RETURN_STRIDE = 2  # a price answers a bid about half as strongly as the spend does
_STAIR = 0.05  # whoever rests this far over their target stands on a stair


class Targets(NamedTuple):
    """For each advertiser."""

    logged: Takings
    keeps_return: Flags
    keeps_spend: Flags

    @property
    def who(self) -> Flags:
        """One who paid nothing in the log shows no target, and keeps their bids."""
        return (self.keeps_return | self.keeps_spend) & (self.logged.spend > 0)

    def wanted(self, now: Takings) -> Floats:
        """A step towards the highest factor that keeps the target. Whoever pays nothing climbs."""
        ratio = np.divide(
            self._allowed(now), now.spend, out=np.full(now.spend.size, np.inf), where=now.spend > 0
        )
        room = np.log(ratio.clip(np.exp(-_MOST_ROOM), np.exp(_MOST_ROOM)))
        return np.where(self.who, room * np.where(self.keeps_return, _RETURN_STRIDE, 1), 0)

    def shares(self, now: Takings, trust: Floats) -> Floats:
        """Of today's revenue, what each one's move could change. The shut-out may yet return."""
        return np.maximum(now.spend, trust * self.logged.spend) / (self.logged.spend.sum() or 1)

    def excess(self, now: Takings) -> Floats:
        """What those who are far over their target pay too much, as a share of all spend."""
        allowed = self._allowed(now)
        is_over = self.who & (now.spend > allowed * (1 + _STAIR))
        return np.where(is_over, now.spend - allowed, 0) / (self.logged.spend.sum() or 1)

    def _allowed(self, now: Takings) -> Floats:
        worth, spend = self.logged
        return np.where(self.keeps_return, spend * (now.worth / np.where(worth, worth, 1)), spend)
