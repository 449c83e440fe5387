"""Everything that is compiled. Use its functions only where `is_built()`.

`builds`, `constants` and `records` are plain Python. The other files are Cython in pure-Python
mode. They cannot be imported: `unit.pyx` joins them, and `setup.py` compiles that.
"""

import functools
from typing import TYPE_CHECKING

from bidclear.core import builds

if TYPE_CHECKING:
    from bidclear.core.ads.clearing import clear_auction, clear_auctions, shortlist_rows
    from bidclear.core.ads.reading import column_of, read_goals, read_lineup, read_owners
    from bidclear.core.assignment.solving import assign_each
    from bidclear.core.market.batch import clear_batch
    from bidclear.core.market.stages import Workspace
    from bidclear.core.market.starts import (
        best_offers,
        bid_for_items,
        draw_shortlists,
        lower_prices,
        raise_contested,
        take_first_choices,
    )
    from bidclear.core.names import are_plain, first_of_equals, look_up
    from bidclear.core.printed import as_decimals
    from bidclear.core.rounding import round_market

__all__ = [
    "Workspace",
    "are_plain",
    "as_decimals",
    "assign_each",
    "best_offers",
    "bid_for_items",
    "clear_auction",
    "clear_auctions",
    "clear_batch",
    "column_of",
    "draw_shortlists",
    "first_of_equals",
    "look_up",
    "lower_prices",
    "raise_contested",
    "read_goals",
    "read_lineup",
    "read_owners",
    "round_market",
    "shortlist_rows",
    "take_first_choices",
]


@functools.cache
def is_built() -> bool:
    """Whether there is a core to use. The first call loads it, or warns with the cure."""
    if (module := builds.load().module) is not None:
        globals().update({name: getattr(module, name) for name in __all__})
    return module is not None
