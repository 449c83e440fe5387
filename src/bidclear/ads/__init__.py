"""Sponsored search in its own terms: bids per click, click rates, quality scores."""

from bidclear.ads.result import AdOutcome, Sale
from bidclear.ads.single import auction

__all__ = ["AdOutcome", "Sale", "auction"]
