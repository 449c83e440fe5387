"""The `bidclear` command."""

import importlib
import pkgutil
import re
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from bidclear import __version__
from bidclear.cli import commands
from bidclear.cli.failures import guarded
from bidclear.cli.reading_options import with_reading_options
from bidclear.core import builds


class _Command(TyperCommand):
    """Help that shows arguments as people type them, without their Python types."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (each for each in self.params if each.param_type_name == "argument")
        return ["[OPTIONS]", *(str(each.metavar) for each in arguments)]

    def get_help(self, ctx: Any) -> str:
        return re.sub(r"<(list\[)?str]?>", lambda kind: " " * len(kind[0]), super().get_help(ctx))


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
        app.command(module.name, cls=_Command)(guarded(with_reading_options(command)))
    app(args=arguments, prog_name="bidclear")


@guarded  # which shows a warning about the core as a notice
def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bidclear {__version__} (core: {builds.load().name})")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and build."
        ),
    ] = False,
) -> None:
    """Decide who gets which item, and at what price."""
