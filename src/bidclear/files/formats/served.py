"""The log of `bidclear serve`: a JSON object a line, for each auction.

A line has the format's version under `VERSION_KEY`, which comes first, so a file is known by its
opening. `terms` holds the arguments of `ads.auction`.
"""

import contextlib
import io
import sys
from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Raw, Struct

from bidclear.core.constants import MOST_CPC_DECIMALS
from bidclear.errors import InputError
from bidclear.files.options import notify

VERSION_KEY, VERSION = "bidclear_log", 1
FILE_PATTERN = "auctions-*.jsonl*"

_OPENING = b'{"%b":' % VERSION_KEY.encode()

Amount = Annotated[float, Meta(ge=0, le=sys.float_info.max)]
NULL = Raw(b"null")


class Terms(Struct, gc=False):
    """A `Raw` term is for all ads, or a list with an entry for each.

    Those are left as text, since an object for each entry would take most of a replay's time.
    """

    click_rates: Annotated[list[Amount | list[Amount]], Meta(min_length=1)]
    mechanism: Literal["equilibrium", "gsp", "vcg", "first-price"]
    ties: Literal["priority", "envy-free"]
    cpc_decimals: Annotated[int, Meta(ge=0, le=MOST_CPC_DECIMALS)]
    advertisers: Raw = NULL
    campaigns: Raw = NULL
    bids: Raw = NULL
    max_cpc: Raw = NULL
    min_cpc: Raw = NULL
    quality: Raw = NULL
    goals: Raw = NULL
    reserve_prices: Amount | list[Amount | list[Amount]] | None = None
    eligible: list[list[bool]] | None = None


class Versioned(Struct, gc=False):
    version: int = msgspec.field(name=VERSION_KEY)


class Line(Versioned, gc=False):
    """What a replay reads of a line."""

    auction: str
    time: Annotated[float, Meta(ge=0, le=2e11)]
    ads: Raw
    terms: Terms
    multipliers: Raw
    budget_caps: Raw
    placement: str | None = None


class ServedLogError(InputError):
    """The file is no table, and only `replay` reads it."""


def is_served(start: bytes) -> bool:
    return start.lstrip().replace(b" ", b"", 2).startswith(_OPENING)


def read_lines(name: str, chunks: Iterable[bytes]) -> Iterator[tuple[int, Line]]:
    """Each line's number and content. The last one may be cut short, as by a crash."""
    texts = (text for chunk in chunks for text in io.BytesIO(chunk))
    decode, cut = msgspec.json.Decoder(Line).decode, None
    for number, text in enumerate(texts, 1):
        if text.isspace():
            continue
        if cut is not None:
            raise damaged(name, cut)
        try:
            line = decode(text)
        except msgspec.ValidationError:
            raise _unreadable(name, number, text) from None
        except (msgspec.DecodeError, ValueError, RecursionError):
            cut = number
            continue
        if line.version != VERSION:
            raise _unreadable(name, number, text)
        yield number, line
    if cut is not None:
        notify(name, f"line {cut:,}, the last, is cut short. Its auction is left out.")


def _unreadable(name: str, number: int, text: bytes) -> InputError:
    with contextlib.suppress(msgspec.DecodeError, ValueError, RecursionError):
        if (version := msgspec.json.decode(text, type=Versioned).version) > VERSION:
            return InputError(
                f"{name}, line {number}: the log has version {version}, from a newer bidclear. "
                "Upgrade it."
            )
    return damaged(name, number)


def damaged(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: this is not an auction as `bidclear serve` writes it. "
        "Remove the line, or copy the file again."
    )
