"""The `bidclear` command.

Each module `NAME_command.py` here gives the command NAME through its function `command`. Such
modules import heavy libraries inside that function, so that `--help` stays quick.
"""

import importlib
import pkgutil
from collections.abc import Sequence
from typing import Annotated

import typer

from bidclear import __version__
from bidclear.cli.failures import guarded

_SUFFIX = "_command"


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit: 0 for success, 1 for a failed check, 2 for bad input."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for module in pkgutil.iter_modules(__path__):
        if module.name.endswith(_SUFFIX):
            command = importlib.import_module(f"{__name__}.{module.name}").command
            app.command(module.name.removesuffix(_SUFFIX))(guarded(command))
    app(args=arguments, prog_name="bidclear")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bidclear {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Decide who gets which item, and at what price."""
