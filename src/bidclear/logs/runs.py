"""`Run`: auctions of a block that follow each other, and are cleared by one rule."""

from typing import NamedTuple

from bidclear.ads.clearing import Rules
from bidclear.ads.lineup import Lineup


class Run(NamedTuple):
    first: int
    last: int  # the auction after its last
    rules: Rules
    cpc_decimals: int

    def of(self, lineup: Lineup) -> Lineup:
        return lineup._replace(cpc_decimals=self.cpc_decimals)
