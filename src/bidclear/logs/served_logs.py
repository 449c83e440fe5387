"""Clear a block of the log of `bidclear serve`, where each auction has terms of its own."""

from itertools import pairwise

import numpy as np
import polars as pl

from bidclear.ads.clearing import rules_of
from bidclear.ads.lineup import Stated
from bidclear.core.constants import RATES, RESERVES
from bidclear.logs.ad_logs import AdBlock, Contenders, Slots, Turn
from bidclear.logs.names import in_order
from bidclear.logs.served_reading import RULE
from bidclear.logs.spending import Run
from bidclear.logs.stacks import Scenario
from bidclear.model.amounts import Floats, Indices

AS_SERVED = "as served"  # in place of a mechanism or a tie rule


class ServedBlock(AdBlock):
    """Its auctions are padded to the most slots of any, and their rows are in order of priority."""

    def __init__(
        self, rows: pl.DataFrame, starts: Indices, cpc_decimals: int | None, turn: Turn | None
    ) -> None:
        k = int(rows["slots"].to_numpy().max(initial=1))
        super().__init__(rows, starts, Slots(range(1, k + 1), None, 0, are_named=True), turn)
        self._rules = rows[list(RULE)][starts[:-1]]
        if cpc_decimals is not None:
            self._rules = self._rules.with_columns(cpc_decimals=cpc_decimals)

    def _runs(self, scenario: Scenario) -> list[Run]:
        rules = self._rules
        if scenario.mechanism != AS_SERVED:
            rules = rules.with_columns(
                mechanism=pl.lit(scenario.mechanism), ties=pl.lit(scenario.ties)
            )
        elif scenario.reserve is not None:  # the paper's rule has no floors per click
            rules = rules.with_columns(ties=pl.lit("priority"))
        runs = rules.to_struct().rle().struct.unnest()
        bounds = pairwise([0, *runs["len"].cum_sum()])
        return [
            Run(first, last, rules_of(rule["mechanism"], rule["ties"]), rule["cpc_decimals"])
            for (first, last), rule in zip(bounds, runs["value"], strict=True)
        ]

    def _in_order(self, scenario: Scenario) -> Contenders:
        rows = self._rows
        owners = rows["priority"].cast(pl.Int64).to_numpy()
        lineup = self._lineup(rows, self._starts, owners, scenario)
        return Contenders(rows, lineup, *in_order(rows["advertiser"]))

    def _per_slot(self, rows: pl.DataFrame, starts: Indices) -> dict[int, Stated]:
        rates, reserves = self._padded(rows["click_rates"]), self._padded(rows["reserve_prices"])
        return {RATES: Stated(rates)} | ({RESERVES: Stated(reserves)} if reserves.any() else {})

    def _padded(self, lists: pl.Series) -> Floats:
        exists = np.arange(len(self._slots.names)) < lists.list.len().to_numpy()[:, None]
        table = np.zeros(exists.shape)
        table[exists] = lists.explode().to_numpy()
        return table.ravel()
