"""What the commands that explain and audit have in common."""

from collections.abc import Hashable
from typing import Annotated

import typer

from bidclear.errors import InputError
from bidclear.files.options import listed, quoted
from bidclear.market import Market

Bidders = Annotated[
    list[str] | None,
    typer.Option("--bidder", metavar="NAME", help="Only this bidder. Repeat it for several."),
]


def named_bidders(market: Market, names: list[str]) -> list[Hashable]:
    """The labels that `--bidder` means, each once. A number stands for a bidder without a name."""
    from bidclear.files.formats.cells import tidy_name

    labels = {str(label): label for label in market.bidders}
    found = [name if name in labels else tidy_name(name) for name in names]
    for name in found:
        if name not in labels:
            known = f"Use one of {listed(list(labels))}." if labels else "It has none at all."
            raise InputError(f"--bidder: the market has no bidder {quoted(name)}. {known}")
    return [labels[name] for name in dict.fromkeys(found)]
