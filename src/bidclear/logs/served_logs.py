"""Clear a block of the log of `bidclear serve`, where each auction has terms of its own."""

from itertools import pairwise

import numpy as np
import polars as pl

from bidclear.ads.clearing import rules_of
from bidclear.ads.lineup import Stated
from bidclear.core.constants import RATES, RESERVES
from bidclear.core.records import Form
from bidclear.logs.ad_logs import AdBlock, Bidding, Contenders, Slots, Turn
from bidclear.logs.names import first_of_equals, in_order
from bidclear.logs.runs import Run
from bidclear.logs.served_reading import RULE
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

    def _contenders(self, scenario: Scenario, bidding: Bidding | None) -> Contenders:
        return self.everyone

    def _in_order(self, kept: Indices) -> Contenders:
        advertisers, ranks = in_order(self._rows["advertiser"])
        owners = first_of_equals(ranks, self._starts)[0]
        return Contenders(self._rows, self._starts, owners, advertisers, ranks)

    def _per_slot(self, rows: pl.DataFrame, starts: Indices) -> dict[int, Stated]:
        terms = {}
        for term, column in ((RATES, "click_rates"), (RESERVES, "reserves")):
            table = self._padded(rows[column]).reshape(rows.height, len(self._slots.names))
            shared = table[starts[:-1]]  # the core is far quicker with one row for each auction
            is_shared = np.array_equal(shared.repeat(np.diff(starts), axis=0), table)
            if term == RATES or table.any():
                terms[term] = Stated(
                    (shared if is_shared else table).ravel(), Form(per_auction=is_shared)
                )
        return terms

    def _padded(self, lists: pl.Series) -> Floats:
        """Lists from different batches may differ in length."""
        k, lengths = len(self._slots.names), lists.list.len().to_numpy()
        if (lengths == k).all():
            return lists.explode().to_numpy() if lengths.size else np.zeros(0)
        table = np.zeros((lengths.size, max(k, lengths.max())))
        table[np.arange(table.shape[1]) < lengths[:, None]] = lists.explode().to_numpy()
        return table[:, :k].ravel()
