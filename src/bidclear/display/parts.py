"""The plain records in which a result says what a notebook or a page should show of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from bidclear.model.figures import in_one_column
from bidclear.model.wording import counted

ROWS = 20  # of a table in a notebook


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    numbers: Sequence[str] = ()  # the titles of amounts


class Bar(NamedTuple):
    label: str
    size: float  # zero or more
    text: str  # the size as it is to be printed


class Bars(NamedTuple):
    title: str
    bars: Sequence[Bar]


class Node(NamedTuple):
    name: str
    amount: str
    is_lit: bool


class Edge(NamedTuple):
    bidder: int
    item: int
    style: str
    label: str = ""
    tooltip: str = ""


class Graph(NamedTuple):
    """Bidders and items by position, and the edges between them with the boldest last."""

    title: str
    bidders: Mapping[int, Node]
    items: Mapping[int, Node]
    edges: Sequence[Edge]
    amount: str  # what the figure beside a bidder is


Parts = Iterator[str | Table | Bars | Graph]  # a text is a paragraph


class InNotebooks:
    """A result that a notebook shows as tables and pictures."""

    __slots__ = ()

    def _parts(self) -> Parts:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        from bidclear.display.notebook import as_html  # which loads Jinja2

        return as_html(self._parts())


def table_of(
    names: Mapping[str, Iterable[object]], amounts: Mapping[str, Sequence[Fraction | None]]
) -> Table:
    """From columns under their titles. An amount of None is a dash."""
    columns = list(names.values())
    for column in amounts.values():
        write = in_one_column(each for each in column if each is not None)
        columns.append(["–" if each is None else write(each) for each in column])
    return Table([*names, *amounts], list(zip(*columns, strict=True)), list(amounts))


def the_rest(count: int, noun: str, where: str, most: int = ROWS) -> str:
    """Where to find the rows that a table leaves out, if it does."""
    return f"And {counted(count - most, f'more {noun}')}; see {where}." if count > most else ""
