"""`bidclear serve`."""

from pathlib import Path
from typing import Annotated

import typer

from bidclear.cli.options import option, require_extra
from bidclear.errors import InputError


def command(
    port: Annotated[int, option("--port", "N", "The port.", min=1, max=65535)] = 8000,
    host: Annotated[
        str, option("--host", "ADDRESS", "Where to listen; 0.0.0.0 is every network.")
    ] = "127.0.0.1",
    workers: Annotated[
        int, option("--workers", "N", "Processes; up to one for each core.", min=1, max=256)
    ] = 1,
    data: Annotated[
        str, option("--data", "DIR", "The folder for the keys, and for SQLite.")
    ] = "bidclear-data",
    database: Annotated[
        str | None,
        option(
            "--database",
            "URL",
            "postgresql://USER:PASSWORD@HOST/NAME, in place of SQLite.",
            envvar="BIDCLEAR_DATABASE",
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        option("--timezone", "NAME", "The zone of the budgets' days. A new database has UTC."),
    ] = None,
    require_wallet: Annotated[
        bool, typer.Option("--require-wallet", help="Show no advertiser who has not paid in.")
    ] = False,
    keep_clicks: Annotated[
        int | None,
        option(
            "--keep-clicks",
            "DAYS",
            "How long single clicks are kept, from now on. A new database has 100.",
            min=2,
            max=36_500,
        ),
    ] = None,
    log: Annotated[
        str | None, option("--log", "DIR", "Write auctions there, for bidclear replay.")
    ] = None,
    log_share: Annotated[
        float | None, option("--log-share", "SHARE", "Log only this share, as in 0.01.")
    ] = None,
) -> None:
    """Run ad auctions, bill clicks and pace budgets over HTTP.

    \b
    Example:
      bidclear serve --timezone Europe/Vienna --log auctions

    \b
    Keys come from BIDCLEAR_KEY, BIDCLEAR_READ_KEY and BIDCLEAR_ADMIN_KEY, or
    else are made in the data folder. /openapi.json describes the routes.
    """
    require_extra("serve", "serve")
    if log_share is not None and not (log and 0 < log_share <= 1):
        raise InputError("--log-share: give a number above 0 and at most 1, beside --log DIR.")
    from bidclear.cli.views.serve import print_welcome
    from bidclear.service.server import serve
    from bidclear.service.settings import Settings

    settings = Settings(
        host=host,
        port=port,
        workers=workers,
        data=Path(data),
        database=database,
        timezone=timezone,
        log=None if log is None else Path(log),
        log_share=log_share or 1.0,
        require_wallet=require_wallet,
        keep_clicks=keep_clicks,
    )
    serve(settings, lambda: print_welcome(settings))
