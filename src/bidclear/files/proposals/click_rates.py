"""Propose the reading of a table of click rates, or of impressions and clicks."""

import re

from bidclear.errors import InputError
from bidclear.files.options import ReadOptions
from bidclear.files.proposals.columns import Proposal
from bidclear.files.tables.numbers import COUNT
from bidclear.files.tables.schemas import Column, mapping
from bidclear.files.tables.table import Table
from bidclear.headers import key

_SCHEMA = (
    Column("slot", "name", ("position", "pos", "rank", "item", "placement"), empty="refused"),
    Column(
        "click_rate",
        "number",
        ("click rates", "ctr", "click through rate", "clickthrough rate", "rate"),
        required=True,
        empty="refused",
        sign="not negative",
    ),
    Column("clicks", "number", empty="refused", sign="not negative", is_like_other_words=True),
    Column("impressions", "number", ("impr",), empty="refused", sign="positive"),
)
_CLICKED, _SHOWN = "clic|klick|interaction|tap", "imp|view|shown|served|display"
_COST = re.compile("cost|spen[dt]|revenue|cp[cm]|price")
_NO_COUNT = re.compile(f"{_COST.pattern}|value|conv|rate|through|share|ctr")


def propose_rates(given: object, options: ReadOptions) -> Table:
    side = Proposal.of(given, _SCHEMA, options)

    def is_a_ranking(at: int) -> bool:
        is_said = re.search("position|slot", key(side.header[at]))
        places = {*side.cells[at]} if is_said else side.cells[at]
        return {*places} == {str(place + 1) for place in range(len(places))}

    side.leave_out_asides(totals=True)
    if len(side.header) > 1:
        side.guess("slot", side.free(is_a_ranking)[:1])
    if (rate := side.found.get("click_rate")) is None:
        _guess_counts(side)
    clicks, impressions = (side.found.get(name) for name in ("clicks", "impressions"))
    # A report's CTR is rounded, and may be in percent. A rate under our own name may be smoothed.
    is_own = (side.is_named("click_rate") and rate is not None) or (
        rate is not None and "click" in key(side.header[rate])
    )
    if clicks is not None and (rate is None or (impressions is not None and not is_own)):
        _use_counts(side, clicks, impressions)
        return side.table()
    if impressions is None:
        numbers = side.free(side.has_numbers)
        side.guess("click_rate", [x for x in numbers if not _COST.search(key(side.header[x]))])
    for name in ("clicks", "impressions"):
        side.choose(name, None)
    return side.table()


def _counts(side: Proposal, words: str = "") -> list[int]:
    """The unused columns that may be counts, with any of these words in their headers."""
    titles = {at: key(side.header[at]) for at in side.free(lambda at: "%" not in side.cells[at][0])}
    return [at for at, x in titles.items() if re.search(words, x) and not _NO_COUNT.search(x)]


def _largest(side: Proposal, at: int) -> float:
    counts = filter(COUNT.fullmatch, (cell.removesuffix(".0") for cell in side.cells.get(at, ())))
    return max((float(re.sub(r"\D", "", cell)) for cell in counts), default=0)


def _guess_counts(side: Proposal) -> None:
    clicks = [at for at in _counts(side, _CLICKED) if _largest(side, at) > 1]
    if clicks or "clicks" in side.found:
        side.guess("impressions", _counts(side, _SHOWN))
    if not clicks and "impressions" in side.found:
        clicks = [at for at in _counts(side) if _largest(side, at)]
    side.guess("clicks", clicks)


def _use_counts(side: Proposal, clicks: int, impressions: int | None) -> None:
    side.choose("click_rate", None)
    side.change("click_rate", required=False)
    larger = [at for at in _counts(side) if _largest(side, at) > _largest(side, clicks)]
    if larger and "impressions" not in side.found:
        raise InputError(
            f"{side.source.header_place}: {side.source.title(larger[0])} could count the slots' "
            f"impressions. If so, add {mapping('impressions', side.header[larger[0]])}. If the "
            f"clicks alone are the rates, add {mapping('impressions', '')}."
        )
