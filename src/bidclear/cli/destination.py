"""Where a command's result goes, and in which form."""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from bidclear.cli.terminal import echo, notice
from bidclear.errors import InputError
from bidclear.files.formats.json_text import VERSION, dump_json
from bidclear.files.targets import check_target, replacing, write_text

if TYPE_CHECKING:
    import polars as pl

_FORMATS = {".txt": "table", ".json": "json", ".csv": "csv", ".xlsx": "xlsx", ".parquet": "parquet"}
_EXTRAS = {
    "--report": ("the page is HTML", (".html", ".htm")),
    "--letters": ("the letters are a table", (".xlsx", ".csv", ".json", ".parquet")),
}


class Destination:
    """What `--format` and `-o` ask for. Make it first, so that a bad choice costs no work."""

    def __init__(self, form: str | None, output: str | None, inputs: Iterable[str]) -> None:
        self.path = None if output is None or output == "-" else Path(output)
        self.form = form or "table"
        if self.path is None:
            return
        check_target(self.path, inputs)
        by_ending = _FORMATS.get(self.path.suffix.lower())
        if by_ending is None and form is None:
            raise InputError(
                f"{output}: the ending names no format. "
                f"Use one of {', '.join(_FORMATS)}, or add --format."
            )
        if by_ending and form and by_ending != form:
            raise InputError(f"{output}: the ending contradicts --format {form}. Drop --format.")
        self.form = by_ending or self.form

    def check_extras(self, extras: Mapping[str, str | None], inputs: list[str]) -> None:
        """Refuse a page or letters that could not be delivered, before any work."""
        for flag, name in extras.items():
            if name is None:
                continue
            path, (what, endings) = Path(name), _EXTRAS[flag]
            check_target(path, inputs)
            if path.suffix.lower() not in endings:
                raise InputError(f"{flag} {name}: {what}. End its name with {endings[0]}.")
            if self.path is not None and self.path.resolve() == path.resolve():
                raise InputError(f"{flag} {name}: -o names the same file. Choose another name.")

    def send(
        self,
        *,
        text: Callable[[], str],
        document: Callable[[], Mapping[str, object]],
        frame: Callable[[], "pl.DataFrame"],
        sheets: Callable[[], Mapping[str, "pl.DataFrame"]] | None = None,
        currency: str | None = None,
    ) -> None:
        """Deliver the result: `text` for a table, `document` for JSON, `frame` for the rest.

        If `sheets` is given, a workbook holds those, by title, in place of `frame`, and shows
        their money in `currency`.
        """
        from bidclear.files.writing.frames import csv_text, write_table
        from bidclear.files.writing.workbooks import write_workbook

        if self.path is None:
            if self.form == "table":
                echo(text())
            else:
                print_data(as_json(document()) if self.form == "json" else csv_text(frame()))
            return
        if self.form in ("table", "json"):
            write_text(self.path, text() + "\n" if self.form == "table" else as_json(document()))
        elif self.form == "xlsx" and sheets is not None:
            with replacing(self.path) as draft:
                write_workbook(
                    {title: [cells] for title, cells in sheets().items()}, draft, currency
                )
        else:
            write_table(frame(), self.path, form=self.form)
        notice(f"Wrote {self.path}.")


def as_json(document: Mapping[str, object]) -> str:
    """Every result begins with its format's version."""
    return dump_json({"version": VERSION, **document}) + "\n"


def print_data(content: str) -> None:
    """Print JSON or CSV. For a pipe it is UTF-8 in every locale."""
    if sys.stdout.isatty():
        echo(content.removesuffix("\n"))
    else:
        sys.stdout.buffer.write(content.encode())
        sys.stdout.buffer.flush()
