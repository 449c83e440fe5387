"""The `bidclear` command."""

import importlib
import pkgutil
from collections.abc import Sequence
from typing import Annotated

import typer

from bidclear import __version__
from bidclear.cli import commands
from bidclear.cli.failures import guarded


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
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name)(guarded(command))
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
