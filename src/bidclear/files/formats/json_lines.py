"""JSON Lines: one object a row. Numbers keep their digits, as they do in a JSON list."""

import io
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NoReturn

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import SMALL_BYTES, Source, tidy_name, with_rows
from bidclear.files.formats.json_text import check_depth, unique_keys
from bidclear.files.formats.spelling import TRUE_NUMBER
from bidclear.files.options import quoted
from bidclear.headers import key

# A number that Polars would read as a float, and so is put in quotes first. Where this matches
# inside text, as in ":1.5,", the line becomes invalid JSON, and Python parses the original.
_INEXACT = (
    r'([^\\]"[ \t]*:)[ \t]*'
    r"(-?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]+(?:[eE][-+]?[0-9]+)?|[eE][-+]?[0-9]+)|[1-9][0-9]{18,}))"
)


def open_json_lines(name: str, chunks: Iterator[bytes], known: Mapping[str, str]) -> Source:
    """The columns are the keys in the first chunk."""
    first = _Chunk(name, next(chunks), 1)
    keys = first.keys()

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        wanted = {str(at): keys[at] for at in positions}
        yield first.frame(wanted)
        line = first.next_line
        for text in chunks:
            chunk = _Chunk(name, text, line)
            for late in chunk.keys(keys):
                if late not in keys and (key(late) in known or len(positions) == len(keys)):
                    raise InputError(
                        f"{name}: the key {quoted(late)} first appears after line {line - 1:,}. "
                        "Give it in the first line too, as null."
                    )
            yield chunk.frame(wanted)
            line = chunk.next_line

    return Source(name, list(map(tidy_name, keys)), batches)


class _Chunk:
    """Whole lines. Polars parses many of them; Python parses few, and any that Polars refuses."""

    def __init__(self, name: str, text: bytes, line: int) -> None:
        if b"[" in text or text.count(b"{") != text.count(b"\n{") + 1:  # not all flat
            check_depth(name, text)
        self._name, self._line = name, line
        self.next_line = line + text.count(b"\n")
        self._text = text.rstrip()
        self._counts: dict[str, int] = {}
        self._records = self._parse() if len(self._text) < SMALL_BYTES else None

    def keys(self, expected: Sequence[str] = ()) -> Sequence[str]:
        if self._records is None:
            expected = expected or list(chain.from_iterable(self._parse(most=1).values()))
            if self._has_only(expected):
                return expected
            # Polars also refuses a key whose values have no common type, which is no fault here.
            with suppress(pl.exceptions.PolarsError):
                scan = pl.scan_ndjson(b" " + self._text, infer_schema_length=None)
                return scan.collect_schema().names()
            self._records = self._parse()
        return list(dict.fromkeys(chain.from_iterable(self._records.values())))

    def frame(self, wanted: Mapping[str, str]) -> pl.DataFrame:
        """ROW, and each wanted key's cells under that key's name in `wanted`."""
        if self._records is None:
            with suppress(pl.exceptions.PolarsError):
                frame = self._read_quickly(wanted)
                # Polars passes over a key that comes twice in a line.
                if all(self._count(each) <= frame.height for each in wanted.values()):
                    return frame
            self._records = self._parse()
        records = self._records.values()
        try:
            columns = [
                pl.Series(title, [_text(record.get(each)) for record in records], pl.String)
                for title, each in wanted.items()
            ]
        except UnicodeError:
            raise InputError(
                f"{self._name}, lines {self._line} to {self.next_line - 1}: a \\u escape is half "
                "of a character. Mend that text."
            ) from None
        return with_rows(columns, list(self._records))

    def _has_only(self, keys: Sequence[str]) -> bool:
        """Whether the lines have no other keys. Counting is far quicker than parsing."""
        return b'" :' not in self._text and self._text.count(b'":') == sum(map(self._count, keys))

    def _count(self, member: str) -> int:
        if member not in self._counts:
            spelled = json.dumps(member, ensure_ascii=False).encode(errors="replace")
            self._counts[member] = self._text.count(spelled + b":")
        return self._counts[member]

    def _read_quickly(self, wanted: Mapping[str, str]) -> pl.DataFrame:
        lines = pl.Series([self._text.decode()]).str.split("\n").list.explode()
        rows = lines.str.contains(r"\S").arg_true().cast(pl.Int64) + self._line
        exact = pl.lit(lines).str.replace_all(_INEXACT, f'${{1}}"{TRUE_NUMBER}${{2}}"')
        text = pl.select(exact.str.join("\n").cast(pl.Binary)).item()
        frame = pl.read_ndjson(b" " + text, schema=dict.fromkeys(wanted.values(), pl.String))
        return with_rows([frame[each].alias(title) for title, each in wanted.items()], rows)

    def _parse(self, most: int | None = None) -> dict[int, dict[str, object]]:
        """Each line's object, by the line's number: of all lines, or the first `most`."""
        records = {}
        for line, raw in enumerate(islice(io.BytesIO(self._text), most), self._line):
            if text := raw.decode().strip():
                try:
                    record, end = _DECODER.raw_decode(text)
                except InputError as error:
                    raise InputError(f"{self._name}, line {line}: {error}") from None
                except ValueError:
                    record, end = None, 0
                if not isinstance(record, dict) or end < len(text):
                    raise InputError(
                        f"{self._name}, line {line}: {quoted(text)} is not a JSON object. "
                        "Mend the line or remove it."
                    )
                records[line] = record
        return records


def _text(cell: object) -> str | None:
    return cell if cell is None or isinstance(cell, str) else json.dumps(cell)


def _refuse_constant(text: str) -> NoReturn:
    raise ValueError(f"JSON has no {text}")


_DECODER = json.JSONDecoder(
    parse_float=TRUE_NUMBER.__add__,
    parse_int=str,
    parse_constant=_refuse_constant,
    object_pairs_hook=unique_keys,
)
