"""`bidclear app`."""

from typing import Annotated

import typer

from bidclear.cli.options import option, require_extra
from bidclear.cli.terminal import echo


def command(
    port: Annotated[
        int | None, option("--port", "N", "The port.  [default: any free one]", min=0, max=65535)
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Sell items, split a rent or match people, in a browser.

    The page can be reached only from this machine, and nothing is saved to disk.
    """
    require_extra("app", "app")
    from bidclear.app.server import serve

    serve(
        port or 0,
        lambda address: echo(f"bidclear is at {address}\nTo stop it, press Ctrl-C."),
        opens_browser=not no_browser,
    )
