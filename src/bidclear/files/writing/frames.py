"""Write a table as CSV, JSON, xlsx or Parquet."""

import codecs
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from itertools import chain
from pathlib import Path

import polars as pl

from bidclear.errors import InputError
from bidclear.files.clocks import zoned_as_text
from bidclear.files.formats.guards import claim_polars
from bidclear.files.tables.numbers import to_amounts
from bidclear.files.targets import check_target, replacing, scratch_beside
from bidclear.files.writing.workbooks import write_workbook
from bidclear.model.amounts import show

# What a spreadsheet would run as a formula gains a leading apostrophe. So does such text that
# has apostrophes already, which lets `unguarded` undo it.
_FORMULA = r"'*[=+\-@\t\r]"
_OS_ERROR = re.compile(r"os error ([0-9]+)")


def write_table(
    frames: pl.DataFrame | Iterable[pl.DataFrame],
    path: str | os.PathLike[str],
    *,
    inputs: Iterable[str | os.PathLike[str]] = (),
    form: str | None = None,
    marked: bool = False,
    currency: str | None = None,
) -> None:
    """Write one frame, or a stream of at least one, in the format of the path's ending.

    The frames of a stream have the same columns. Only a workbook is gathered in memory.
    CSV that is `marked` begins with the sign by which Word and Excel know UTF-8.
    A workbook shows its money in `currency`.
    """
    target = Path(path)
    writer = _WRITERS.get(form or target.suffix.lower()[1:])
    if writer is None:
        endings = ", ".join(f".{ending}" for ending in _WRITERS)
        raise InputError(f"{path}: the ending names no format. Use one of {endings}.")
    if writer is _write_sheet:
        writer = partial(_write_sheet, currency=currency)
    check_target(target, inputs)
    claim_polars()
    with replacing(target) as draft:
        writer(iter([frames] if isinstance(frames, pl.DataFrame) else frames), draft)
        if marked and writer is _WRITERS["csv"]:
            draft.write_bytes(codecs.BOM_UTF8 + draft.read_bytes())


def amount_column(name: str, amounts: Sequence[Fraction | None]) -> pl.Series:
    """Exact amounts as a column of numbers, with the digits that `show` gives them."""
    digits = [None if amount is None else show(amount) for amount in amounts]
    return to_amounts(pl.Series(name, digits, pl.String))


def csv_text(frame: pl.DataFrame, *, header: bool = True) -> str:
    """CSV in which no text can be taken for a formula."""
    texts = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    frame = decimals_as_text(frame.with_columns(texts.str.replace(f"^({_FORMULA})", "'$1")))
    return zoned_as_text(frame, "%FT%T%.{digits}f%z").write_csv(include_header=header)


def unguarded(names: pl.Series) -> pl.Series:
    """Names as they were before `csv_text`."""
    return names.str.replace(f"^'({_FORMULA})", "$1")


def decimals_as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Decimals as text without trailing zeros."""
    return frame.with_columns(
        frame[name].cast(pl.String).str.strip_chars_end("0").str.strip_suffix(".")
        for name, dtype in frame.schema.items()
        if isinstance(dtype, pl.Decimal) and dtype.scale
    )


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Polars reports a full disk with the error's number in its text."""
    try:
        yield
    except (pl.exceptions.PolarsError, OSError) as error:
        if found := _OS_ERROR.search(str(error)):
            raise OSError(int(found[1]), os.strerror(int(found[1]))) from None
        raise


def _write_csv(frames: Iterator[pl.DataFrame], draft: Path) -> None:
    with draft.open("wb") as file:
        for number, frame in enumerate(frames):
            file.write(csv_text(frame, header=number == 0).encode())


def _write_json(frames: Iterator[pl.DataFrame], draft: Path) -> None:
    with draft.open("wb") as file:
        opening = b"[\n"
        for frame in frames:
            if frame.is_empty():
                continue
            lines = (
                zoned_as_text(decimals_as_text(frame), "%FT%T%.f%:z").write_ndjson().rstrip("\n")
            )
            records = pl.Series([lines]).str.split("\n").explode()
            for name, dtype in frame.schema.items():
                if isinstance(dtype, pl.Decimal):  # Polars puts decimals in quotes
                    key = pl.escape_regex(name)
                    records = records.str.replace(rf'([{{,]"{key}":)"([^"]*)"', "$1$2")
            file.write(opening + records.str.join(",\n").item().encode())
            opening = b",\n"
        file.write(b"[]\n" if opening == b"[\n" else b"\n]\n")


def _write_sheet(frames: Iterator[pl.DataFrame], draft: Path, currency: str | None = None) -> None:
    write_workbook({"Sheet1": frames}, draft, currency)


def _write_parquet(frames: Iterator[pl.DataFrame], draft: Path) -> None:
    first, second = next(frames), next(frames, None)
    with _as_os_error(), draft.open("wb") as file:
        if second is None:
            first.write_parquet(file)
            return
        with scratch_beside(draft) as scratch:
            parts = []
            for number, frame in enumerate(chain([first, second], frames)):
                parts.append(Path(scratch, str(number)))
                frame.write_parquet(parts[-1])
            scans = [pl.scan_parquet(part, glob=False) for part in parts]
            pl.concat(scans, how="vertical_relaxed", parallel=False).sink_parquet(file)


_WRITERS: dict[str, Callable[[Iterator[pl.DataFrame], Path], None]] = {
    "csv": _write_csv,
    "json": _write_json,
    "xlsx": _write_sheet,
    "parquet": _write_parquet,
}
