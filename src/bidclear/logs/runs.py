"""A block's auctions in runs, each of which has one rule."""

from collections.abc import Iterable
from typing import NamedTuple

from bidclear.ads.clearing import clear_some, no_charges
from bidclear.core.records import Charges, Lineup, Rules


class Run(NamedTuple):
    first: int
    last: int  # the auction after its last
    rules: Rules
    cpc_decimals: int

    def of(self, lineup: Lineup) -> Lineup:
        return lineup._replace(cpc_decimals=self.cpc_decimals)


def clear_runs(lineup: Lineup, runs: Iterable[Run], threads: int = 1) -> Charges:
    charges = no_charges(lineup)
    for run in runs:
        clear_some(run.of(lineup), run.rules, charges, run.first, run.last, threads=threads)
    return charges
