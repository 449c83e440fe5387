"""`bidclear ledger copy`."""

from typing import Annotated, Literal

import typer

from bidclear.cli.options import require_extra
from bidclear.cli.terminal import echo
from bidclear.model.wording import counted


def command(
    action: Annotated[Literal["copy"], typer.Argument(metavar="copy", help="The only action.")],
    source: Annotated[
        str,
        typer.Argument(
            metavar="FROM", help="A data folder, a file of SQLite's, or a database's URL."
        ),
    ],
    target: Annotated[
        str, typer.Argument(metavar="TO", help="A new file, or the URL of an empty database.")
    ],
) -> None:
    """Copy the service's ledger, as a backup or to another database.

    \b
    Example:
      bidclear ledger copy bidclear-data backup.sqlite

    A backup is safe under traffic. For a move, stop the service first.
    """
    require_extra("ledger", "serve")
    from bidclear.service.ledger.copying import copy_ledger

    name, clicks = copy_ledger(source, target)
    echo(
        f"Copied the ledger to {name}, with its budgets, payments, bills, zone and secret, and "
        f"{counted(clicks, 'click')}. Serve from only one of the two: each would bill a token anew."
    )
