"""Sponsored search in its own terms: bids per click, click rates, quality scores."""

from bidclear.ads.batch import AdBatchOutcome, auction_batch
from bidclear.ads.budgets import Budgets
from bidclear.ads.reasons import AdExplanation
from bidclear.ads.result import AdOutcome, Sale
from bidclear.ads.single import auction

__all__ = [
    "AdBatchOutcome",
    "AdExplanation",
    "AdOutcome",
    "Budgets",
    "Sale",
    "auction",
    "auction_batch",
]
