"""A market's corner as a table."""

from bidclear.display.parts import ROWS, Parts, Table
from bidclear.model import arguments as fields
from bidclear.model.figures import Figures
from bidclear.model.reading_back import kinks_of
from bidclear.model.tick_market import TickMarket
from bidclear.model.wording import counted

_COLUMNS = 10


def market_parts(market: TickMarket) -> Parts:
    """Values by bidder and item, with the bidders' terms beside them and the items' below."""
    (n, k), show = market.shape, Figures()
    stated, every = market.stated, (fields.VALUES, *fields.TABLE_OPTIONS)
    said = (x for x in every if x is fields.VALUES or (x in stated.arguments and stated.says(x)))
    terms = {field: stated.arguments[field].term(market.pairs) for field in said}
    bidders, items = range(min(n, ROWS)), range(min(k, _COLUMNS))

    def amount(field: fields.Field, at: int | None) -> str:
        found = None if at is None else terms[field].numbers.at(at)
        return "–" if found is None else show(found)

    def cell(pair: int | None) -> str:
        own = {x.column: amount(x, pair) for x, term in terms.items() if term.axis == "pair"}
        value = own.pop("value")
        rest = ", ".join(f"{name} {text}" for name, text in own.items() if text != "–")
        return f"{value} ({rest})" if rest and value != "–" else value

    beside, below = (
        [x for x, term in terms.items() if term.axis == axis] for axis in ("bidder", "item")
    )
    header = ["", *(str(market.items[j]) for j in items), *(field.column for field in beside)]
    rows = [
        [
            market.bidders[i],
            *(cell(market.pairs.number(i, j)) for j in items),
            *(amount(x, i) for x in beside),
        ]
        for i in bidders
    ]
    rows += [[x.column, *(amount(x, j) for j in items), *[""] * len(beside)] for x in below]
    yield Table(header, rows, header[1:])
    kinks = f", with {counted(len(found), 'kink')}" if (found := kinks_of(market.stated)) else ""
    rest = " The rest are in to_frame()." * (n > ROWS or k > _COLUMNS)
    yield f"{counted(n, 'bidder')} and {counted(k, 'item')}{kinks}.{rest}"
