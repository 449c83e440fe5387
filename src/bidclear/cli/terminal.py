"""Tables, notices and progress. Users' names are shown as text and never interpreted."""

import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.cells import cell_len

# Control characters, line separators, and the marks that reverse the direction of what follows.
_UNSAFE = [*range(32), *range(127, 160), *range(0x2028, 0x202F), *range(0x2066, 0x206A)]
_ESCAPES = {code: repr(chr(code))[1:-1] for code in _UNSAFE}
# A longer cell is shown whole, but does not widen every other row.
_WIDEST_COLUMN = 60


def plain(text: object) -> str:
    """One line of text, with whatever would steer a terminal written out, as in `\\x1b`."""
    line = str(text)
    return line if line.isprintable() else line.translate(_ESCAPES)


def echo(text: str) -> None:
    """Print lines on standard output. Pass names through `plain` first."""
    lines = (plain(line) for line in text.split("\n"))
    sys.stdout.write(_encodable("\n".join(lines), sys.stdout.encoding) + "\n")
    sys.stdout.flush()


def notice(message: str, *, label: str = "Note") -> None:
    """Print one line on standard error."""
    print(_encodable(f"{label}: {plain(message)}", sys.stderr.encoding), file=sys.stderr)


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, amounts: Collection[str] = ()
) -> str:
    """Lay rows out in columns, with None as `-`. Nothing is wrapped or cut.

    The columns named in `amounts` are aligned on the right, at their decimal points.
    """
    columns = list(zip(header, *rows, strict=True))
    laid_out = []
    for title, *cells in columns:
        texts = ["-" if cell is None else plain(cell) for cell in cells]
        is_amount = title in amounts
        texts = [plain(title), *(_align_points(texts) if is_amount else texts)]
        lengths = [len(text) if text.isascii() else cell_len(text) for text in texts]
        width = max((length for length in lengths if length <= _WIDEST_COLUMN), default=0)
        gaps = (" " * (width - length) for length in lengths)
        pairs = zip(gaps, texts, strict=True)
        padded = [gap + text if is_amount else text + gap for gap, text in pairs]
        padded.insert(1, "-" * width)
        laid_out.append(padded)
    return "\n".join("  ".join(line).rstrip() for line in zip(*laid_out, strict=True))


@contextmanager
def progress(description: str) -> Iterator[Callable[[float, float | None], None]]:
    """Show a bar on standard error, if that is a terminal. Yields `update(done, total)`."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(plain(description)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _align_points(texts: list[str]) -> list[str]:
    tails = [len(text) - text.rfind(".") if "." in text else 0 for text in texts]
    longest = max(tails, default=0)
    return [text + " " * (longest - tail) for text, tail in zip(texts, tails, strict=True)]


def _encodable(text: str, encoding: str | None) -> str:
    encoding = encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
