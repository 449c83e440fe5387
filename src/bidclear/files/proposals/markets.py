"""Propose the reading of a market's table, or of an ad auction's."""

from collections.abc import Collection, Mapping

from bidclear.errors import InputError
from bidclear.files.options import ReadOptions, notify
from bidclear.files.proposals.columns import Glance, Proposal
from bidclear.files.proposals.costs import long_costs
from bidclear.files.proposals.identifiers import PEOPLE
from bidclear.files.proposals.layout import is_long, long_by_shape, split_mapping
from bidclear.files.proposals.people import about_rows, check_pairing, guess_names
from bidclear.files.proposals.restoring import saved_for
from bidclear.files.proposals.wide import propose_wide
from bidclear.files.reading import LONG
from bidclear.files.tables.ad_columns import ADS, could_be_ads
from bidclear.files.tables.choices import read_choices
from bidclear.files.tables.market_columns import ABOUT_ROWS, ITEM, ONE_MARKET, STATUS, TIME
from bidclear.files.tables.schemas import match_columns, unheaded, varies_name
from bidclear.files.tables.sheet import Sheet, read_sheet
from bidclear.files.tables.table import Table
from bidclear.headers import words

_SCHEMA = (*ONE_MARKET, *ABOUT_ROWS)


def propose_market(
    glance: Glance, options: ReadOptions, listed: Collection[str], for_ads: str | None
) -> Table | Sheet:
    """A long table or a wide sheet, with its reading.

    `listed` are the names in an item table. `for_ads` is advice to give if it looks like ads.
    """
    source = glance.source
    advice = for_ads if could_be_ads(source.header, options) else None
    choices, saved = read_choices(options, set(source.header)), saved_for(source.header, options)
    try:
        header, mapped = choices.unknown(source.header), split_mapping(options.columns)[0]
        found = match_columns(
            source.header_place, header, _SCHEMA if saved is None else unheaded(_SCHEMA), mapped
        )
        if saved is None:
            is_of_people = options.holds_costs or (options.holds_rooms and "value" in found)
            shape = long_costs(glance, choices, found) if is_of_people else {}
            shape = (
                shape
                or long_by_shape(glance, choices, found)
                or _item_by_header(glance, options, found)
            )
            has_rows_of_bids = bool(shape) or is_long(source, options, choices, found)
        else:
            shape, has_rows_of_bids = {}, any(entry.role == "value" for entry in saved.columns)
    except InputError as error:
        if advice:
            raise InputError(f"{source.name}: {advice} Otherwise: {error}") from None
        raise
    if advice:
        notify(source.name, advice)
    if has_rows_of_bids:
        return _long(glance, options, shape)
    sheet = read_sheet(glance.source, options)
    propose_wide(sheet, options, found, listed, is_typed=source.header_row is None)
    return sheet


def _item_by_header(
    glance: Glance, options: ReadOptions, found: Mapping[str, int | None]
) -> dict[str, int]:
    """Beside a column of bids, a header such as `lot_id` names the items."""
    if found.get("value") is None or "item" in found or options.items:
        return {}
    header = glance.source.header
    own = [
        at
        for at in range(len(header))
        if at not in found.values() and varies_name(header[at], ITEM)
    ]
    return {"item": own[0]} if len(own) == 1 else {}


def _long(glance: Glance, options: ReadOptions, shape: Mapping[str, int]) -> Table:
    if options.items:
        raise InputError(
            f"{glance.source.name}: this table has a row for each bid, and every item in it is "
            "sold. Drop --items."
        )
    proposal = Proposal(glance, _SCHEMA, options)
    proposal.reading.settle("layout", LONG)
    for name, own in shape.items():
        proposal.guess(name, [own], "each row is one pair")
    names = proposal.found.get("bidder")
    is_anonymous = (
        names is not None
        and proposal.open()
        and glance(names).has_nulls()
        and not glance(names).count()
    )
    if (is_anonymous or ("value" in shape and names is None)) and not proposal.is_named("bidder"):
        free = [at for at in proposal.open() if glance(at).count()]
        free = [at for at in free if not is_anonymous or PEOPLE & {*words(proposal.header[at])}]
        if (
            at := guess_names(
                glance.source.header_place, proposal.header, glance, free, min(free, default=0)
            )
        ) is not None:
            proposal.choose("bidder", at)
    proposal.guess_by_header()
    _guess_about_rows(proposal, "bidder", options)
    if (
        (names := proposal.found.get("bidder")) is not None
        and not proposal.is_stated(names)
        and proposal.found.get("surname") is None
    ):
        check_pairing(glance.source.name, proposal.header, glance, names, proposal.unused())
    return proposal.table()


def propose_ads(given: object, options: ReadOptions) -> Table:
    proposal = Proposal.of(given, (*ADS, TIME, STATUS), options)
    proposal.guess_by_header()
    _guess_about_rows(proposal, None, options)
    return proposal.table()


def _guess_about_rows(proposal: Proposal, names: str | None, options: ReadOptions) -> None:
    at = proposal.found.get(names or "")
    for role, own, why in about_rows(
        proposal.header, proposal.glance, proposal.open(), at, options.repeats
    ):
        proposal.guess(role, [own], why)
