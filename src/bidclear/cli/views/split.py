"""What `split` shows: who pays what, and why nobody would swap."""

from bidclear.cli.terminal import table, wrapped
from bidclear.jobs.share import Share

_ROOMS_ACROSS = 6  # with more, only each person's next best fits a terminal


def split_text(share: Share) -> str:
    header, money = ("Person", "Room", "Price", "Value", "Value less price"), share.bare
    rows = [
        (x["bidder"], x["item"], money(x["price"]), money(x["value"]), money(x["utility"]))
        for x in share.rows
    ]
    parts = [table(header, rows, amounts=header[2:]), f"Total: {money(share.swaps.total)}"]
    if len(rows) > 1:
        parts += _each_room(share) if len(rows) <= _ROOMS_ACROSS else _next_best(share)
    return "\n\n".join([*parts, *map(wrapped, share.swaps.remarks())])


def _each_room(share: Share) -> list[str]:
    rooms = [*map(str, share.rooms)]
    rows = [
        (person, *("* " * (x is own[0]) + share.bare(x.utility) for x in sorted(own)))
        for person, own in zip(share.people, share.swaps.choices, strict=True)
    ]
    title = "Why nobody would swap: value less price in each room (* is their own)"
    return [title, table(("Person", *rooms), rows, amounts=rooms)]


def _next_best(share: Share) -> list[str]:
    header = "Person", "Next best room", "In that room", "In their own"
    rows = [
        (person, share.rooms[other.room], share.bare(other.utility), share.bare(own.utility))
        for person, (own, other, *_) in zip(share.people, share.swaps.choices, strict=True)
    ]
    return ["Why nobody would swap: value less price", table(header, rows, amounts=header[2:])]
