"""`--trace` and `--report` of `bidclear solve`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice, progress
from bidclear.errors import InputError
from bidclear.files.writing.targets import check_target, write_text
from bidclear.outcome import Outcome

Traced = Annotated[bool, typer.Option("--trace", help="Also show each step of the method.")]
Report = Annotated[
    str | None,
    typer.Option("--report", metavar="FILE.html", help="Also write a page that explains it all."),
]


def check_extras(traced: bool, report: str | None, destination: Destination, file: str) -> None:
    """Refuse what could not be delivered, before any work."""
    if traced and destination.form not in ("table", "json"):
        raise InputError(f"--trace: {destination.form} cannot hold steps. Use a table or JSON.")
    if report is not None:
        path = Path(report)
        check_target(path, [file])
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report {report}: the page is HTML. End its name with .html.")
        if destination.path is not None and destination.path.resolve() == path.resolve():
            raise InputError(f"--report {report}: -o names the same file. Choose another name.")


def write_report(outcome: Outcome, report: str, file: str) -> None:
    from bidclear.report.outcome_page import outcome_page

    name = "Standard input" if file == "-" else Path(file).name
    with progress("Writing the report") as update:
        page = outcome_page(outcome, name, update)
    write_text(Path(report), page)
    notice(f"Wrote {report}.")
