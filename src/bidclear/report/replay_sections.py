"""The records of which a replay's page is made."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from markupsafe import Markup

from bidclear.display.parts import Table

MOST_BARS = 8


class Listed(NamedTuple):
    table: Table
    caption: str = ""
    best: int | None = None  # the row to mark
    mark: str = "best"
    costs: Collection[str] = ()  # the titles of changes that are neither gains nor losses


class Section(NamedTuple):
    link: str  # its word among the links, and its anchor
    heading: str
    rule: str  # to which its figures belong
    tables: list[Listed]
    finding: str = ""
    charts: Sequence[Markup] = ()
