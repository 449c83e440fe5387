"""Text in any encoding and with any line ends, as UTF-8 with `\\n`.

Western text is told by its look before a detector is asked, since a table may have only one accent
to go by. chardet 7 reads `Niccolò` as `Niccolň` if it may choose cp1250, and garbles Polish if not.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.options import flag, quoted
from bidclear.files.reading import TableReading

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp874", "cp932", "cp949", "cp950", "gbk", *(f"cp{n}" for n in range(1250, 1259))]
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
_CONTENT = re.compile(rb'[^\s,;|"\xc2\xa0]')
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x1a]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
# Other code pages, read as the Western one, give runs of accents and symbols inside words.
_LETTER = "[A-Za-zÀ-ÖØ-öø-ÿŠšŽž]"
_NOT_WESTERN = re.compile(
    rf"[À-ÿ]{{3}}|[a-z][À-Þ]|[¹³¿¡£¥¼¾±¤¦¨¬¯¶¸×÷ƒ†‡ˆ‰˜Ÿ]{_LETTER}(?<![¿¡].)|{_LETTER}[¹¿¡¥¤¦¨¬¯¶¸]"
    rf"|{_LETTER}{{3}}³"
    r"|^[^A-Za-z\xa0]{2,}$|\ufffd"
)


def whole_lines(name: str, blocks: Iterable[bytes], longest: int) -> Iterator[bytes]:
    """Cut UTF-8 into chunks of whole lines, none of them longer than `longest`."""
    lines, rest, blank = b"", bytearray(), 0  # `lines` wait in case `rest` is the last line
    for block in blocks:
        blank = 0 if _CONTENT.search(block) else blank + len(block)
        if blank > limits.BLANK_BYTES:
            raise InputError(
                f"{name}: more than {limits.BLANK_BYTES >> 20} MB of lines in a row are blank. "
                "Delete them."
            )
        # A last \r may be half of a line end, until the next block shows.
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
        if end or (block and rest.endswith(b"\r")):
            if lines:
                yield lines
            lines = _newlines(b"".join([rest, block[:end]]))
            rest.clear()
            if len(lines) > longest and max(map(len, lines.splitlines())) > longest:
                raise _too_long(name, longest)
        rest += block[end:]
        if len(rest) - rest.endswith(b"\r") > longest:
            raise _too_long(name, longest)
    if lines or rest:
        yield lines + _newlines(b"".join([rest, b"\n"])) if rest else lines


def _too_long(name: str, longest: int) -> InputError:
    return InputError(
        f"{name}: a line is longer than {longest >> 20} MB. Save the table with one bid a line."
    )


def _newlines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def as_utf8(
    name: str, blocks: Iterator[bytes], encoding: str | None, reading: TableReading
) -> Iterator[bytes]:
    """Decode a stream: by its mark, by the `encoding` given, or by its look."""
    first = next(blocks, b"")
    marked = (page for mark, page in _BYTE_ORDER_MARKS.items() if first.startswith(mark))
    encoding = next(marked, None) or encoding or _unmarked_utf16(first)
    decoder = None
    line = 1
    for block in chain([first], blocks, [b""]):
        if encoding is None and block.isascii():
            text = block  # nothing tells the encodings apart yet
        else:
            encoding = encoding or _guess(name, block, reading)
            decoder = decoder or codecs.getincrementaldecoder(encoding)()
            try:
                text = decoder.decode(block, final=not block).encode()
            except UnicodeError as error:
                before = block[: getattr(error, "start", 0)].decode(encoding, "ignore")
                line += before.count("\n")
                raise InputError(
                    f"{name}, line {line}: this is not text in the encoding {encoding}. "
                    f"Save the file as UTF-8, or name its encoding with {flag('encoding')}."
                ) from None
        yield text.removeprefix(codecs.BOM_UTF8) if block is first else text
        line += text.count(b"\n")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _guess(name: str, block: bytes, reading: TableReading) -> str:
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(block)
        return "utf-8"
    if len(_BINARY.findall(block[:4096])) > 20:
        raise InputError(f"{name}: this is not text. Save it as CSV, xlsx, Parquet or JSON.")
    start = max(len(block) - len(block.lstrip(bytes(range(128)))) - 20, 0)
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(block[start : start + 2**18])))
    if any(_UTF8_LETTER.search(word) and _is_utf8(word) for word in words) and (
        2 * sum(map(_is_utf8, words)) >= len(words)
    ):
        return "utf-8"  # with stray bytes, which decoding will point at
    if any(_NOT_WESTERN.search(word.decode("cp1252", "replace")) for word in words):
        page = title = _guess_code_page(name, words)
    else:
        page, title = "cp1252", "cp1252 (Western Windows)"
    why = (
        f"giving {quoted(words[0].decode(page, 'replace'))}. "
        f"If that is wrong, name another with {flag('encoding')}."
    )
    reading.guess("encoding", page, ("encoding", page), why, f"read in the encoding {title}, {why}")
    return page


def _guess_code_page(name: str, words: list[bytes]) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    if best is not None and best.coherence >= 0.3 and not best.chaos:
        return best.encoding
    likely = ["cp1250", "cp1251", "cp1252", "gbk", "cp932", "cp949"]
    readings = ", ".join(
        f"{page} gives {quoted(max(words, key=len).decode(page, 'replace'))}" for page in likely
    )
    raise InputError(
        f"{name}: the text is not UTF-8, and its encoding cannot be told ({readings}). "
        f"Name it with {flag('encoding')}, or save the file as UTF-8."
    )


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode("utf-8", "replace")
