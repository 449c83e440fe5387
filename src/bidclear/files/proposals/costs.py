"""Find the columns of a table of costs that has a row for each pair."""

from collections.abc import Mapping

from bidclear.files.proposals.columns import Glance
from bidclear.files.tables.choices import Choices
from bidclear.files.tables.market_columns import BIDDER, ITEM, VALUE
from bidclear.files.tables.sheet import holds_text
from bidclear.headers import key

COST = ("cost", "rank", "ranking", "preference", "choice", "score", "distance", "time", "minutes")
_WHO = ("person", "student", "worker", "employee", "volunteer", "driver", "team")
_WHAT = ("task", "job", "room", "shift", "project", "option")
HOW_MANY = ("places", "seats", "beds", "spots", "slots", "spaces", "needed")


def long_costs(glance: Glance, choices: Choices, found: Mapping[str, int | None]) -> dict[str, int]:
    """Those of the bidder, the item and the value that no header gives. None if it is wide."""
    header, guessed = choices.unknown(glance.source.header), dict[str, int]()
    free = [
        at
        for at, title in enumerate(header)
        if at not in found.values() and title == glance.source.header[at]
    ]
    for column, words in ((BIDDER, _WHO), (ITEM, _WHAT), (VALUE, COST)):
        hits = [at for at in free if key(header[at]) in words]
        if column.name not in found and len(hits) == 1:
            guessed[column.name] = hits[0]
            free.remove(hits[0])
    cost = {**found, **guessed}.get(VALUE.name)
    unnamed = [x.name for x in (BIDDER, ITEM) if x.name not in {**found, **guessed}]
    if cost is not None and len(free) == len(unnamed) and all(at < cost for at in free):
        guessed |= dict(zip(unnamed, free, strict=True))  # as in from, to, distance
    item, bidder = ({**found, **guessed}.get(column.name) for column in (ITEM, BIDDER))
    if cost is None or item is None or choices.items:
        return {}
    if VALUE.name in found:
        return guessed
    # Room and Time could be two items.
    is_repeated = bidder is not None and glance(bidder).drop_nulls().is_duplicated().any()
    return guessed if is_repeated or holds_text(glance(item)) else {}
