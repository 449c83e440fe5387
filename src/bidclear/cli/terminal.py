"""Tables, notices and progress. Users' names are shown as text and never interpreted."""

import shutil
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from bidclear.model.figures import Figures, Show

# Control characters, line separators, and the marks that reverse the direction of what follows.
_UNSAFE = [*range(32), *range(127, 160), *range(0x2028, 0x202F), *range(0x2066, 0x206A)]
_ESCAPES = {code: repr(chr(code))[1:-1] for code in _UNSAFE}
# A longer cell is shown whole, but does not widen every other row.
_WIDEST_COLUMN = 60
_NARROWEST_COLUMN = 10  # to which names are folded
_LONGEST_LINE = 100  # of sentences, however wide the terminal
_GAP = "  "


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


def print_aside(text: str) -> None:
    """Print lines on standard error, set in, with an empty one after them."""
    lines = "".join(f"  {plain(line)}\n" for line in text.split("\n"))
    print(_encodable(lines, sys.stderr.encoding), file=sys.stderr)


def wrapped(text: object, indent: int = 0, hanging: int = 2) -> str:
    """Sentences as `plain` lines that fit the terminal. Later lines go in by `hanging` more."""
    width = min(shutil.get_terminal_size().columns, _LONGEST_LINE) - indent
    lines = _fold(plain(text), max(width, hanging + _NARROWEST_COLUMN), hanging)
    return "\n".join(" " * indent + line for line in lines)


def rounded_text(write: Callable[[Show], str]) -> str:
    """The text that `write` makes, with its amounts rounded for people."""
    figures = Figures()
    return noting_rounding(figures.distinctly(write), figures)


def noting_rounding(text: str, figures: Figures, *, hint: bool = True) -> str:
    """`text`, and a line if it hides digits. The `hint` is for those who run the command."""
    note = "Some amounts are rounded." + " --format json gives every digit." * hint
    return f"{text}\n\n{wrapped(note)}" if figures.rounded else text


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    amounts: Collection[str] = (),
    fit: bool = False,
) -> str:
    """Lay rows out in columns, with None as `-`. Nothing is cut.

    The columns named in `amounts` are aligned on the right, at their decimal points. On a
    terminal, or anywhere with `fit`, the others are folded if the table would be too wide.
    """
    on_right, columns = [title in amounts for title in header], []
    for title, *cells in zip(header, *rows, strict=True):
        texts = ["-" if cell is None else plain(cell) for cell in cells]
        columns.append([plain(title), *(_align_points(texts) if title in amounts else texts)])
    widths = [max(map(_length, column)) for column in columns]
    lines: list[Sequence[str]] = list(zip(*columns, strict=True))
    if fit or sys.stdout.isatty():
        widths = _narrowed(widths, on_right)
        lines = [line for row in lines for line in _fold_row(row, widths)]
    else:
        widths = [max(n for n in map(_length, each) if n <= _WIDEST_COLUMN) for each in columns]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(_GAP.join(map(_padded, line, widths, on_right)).rstrip() for line in lines)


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


def _length(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)


def _padded(text: str, width: int, on_right: bool) -> str:
    gap = " " * (width - _length(text))
    return gap + text if on_right else text + gap


def _narrowed(widths: list[int], fixed: list[bool]) -> list[int]:
    """The widths, with the widest that are not `fixed` cut down until all fit the terminal."""
    room = shutil.get_terminal_size().columns - len(_GAP) * (len(widths) - 1)
    for most in range(max(room, _NARROWEST_COLUMN), _NARROWEST_COLUMN - 1, -1):
        narrow = [n if stays else min(n, most) for n, stays in zip(widths, fixed, strict=True)]
        if sum(narrow) <= room:
            break
    return narrow


def _fold_row(row: Sequence[str], widths: list[int]) -> Iterable[Sequence[str]]:
    return zip_longest(*map(_fold, row, widths), fillvalue="")


def _fold(text: str, width: int, hanging: int = 0) -> list[str]:
    """Lines that break between words. `textwrap` would miscount wide letters, such as 山."""
    if _length(text) <= width:
        return [text]
    lines, room, used = list[str](), width - hanging, width
    for word in text.split(" "):
        length = _length(word)
        if used + 1 + length <= width:
            lines[-1] += f" {word}"
            used += 1 + length
            continue
        for part in [word] if length <= room else chop_cells(word, room):
            lines.append(" " * hanging + part if lines else part)
        used = _length(lines[-1])
    return lines


def _align_points(texts: list[str]) -> list[str]:
    tails = [len(text) - text.rfind(".") if "." in text else 0 for text in texts]
    longest = max(tails, default=0)
    return [text + " " * (longest - tail) for text, tail in zip(texts, tails, strict=True)]


def _encodable(text: str, encoding: str | None) -> str:
    encoding = encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
