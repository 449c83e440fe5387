"""Vector code for short rows of 32-bit words, such as NumPy's texts.

LLVM vectorises a loop only where it is long, so these two are written in its own terms. Rows have
at least `CHUNK` words, and their last chunk may overlap the one before.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils

CHUNK = 8

_WORDS, _LONGS = ir.VectorType(ir.IntType(32), CHUNK), ir.VectorType(ir.IntType(64), CHUNK // 2)
_MIXERS = (0x1E3779B97F4A7C15, 0x3F58476D1CE4E5B9, 0x14D049BB133111EB, 0x56E8FEB86659FD93)


@contextlib.contextmanager
def _chunks(builder: Any, width: Any, *rows: Any) -> Iterator[list[Any]]:
    """A loop that gives the address of each row's next chunk."""
    step = width.type(CHUNK)
    last = builder.sub(width, step)
    with cgutils.for_range_slice(builder, width.type(0), width, step) as (first, _):
        at = builder.select(builder.icmp_signed("<", first, last), first, last)
        yield [builder.bitcast(builder.gep(row, [at]), _WORDS.as_pointer()) for row in rows]


def _longs(builder: Any, words: Any) -> list[Any]:
    longs = builder.bitcast(builder.load(words), _LONGS)
    return [builder.extract_element(longs, ir.IntType(32)(at)) for at in range(_LONGS.count)]


def _copy_and_hash(typing: Any, source: Any, target: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = cgutils.alloca_once_value(builder, _WORDS(0))
        with _chunks(builder, arguments[2], *arguments[:2]) as (given, kept):
            words = builder.load(given, align=4)
            builder.store(words, kept, align=4)
            mixed = builder.add(builder.load(lanes), words)
            builder.store(builder.mul(mixed, _WORDS(_MIXERS[0] % 2**31)), lanes)
        code = ir.IntType(64)(0)
        for long, mixer in zip(_longs(builder, lanes), _MIXERS, strict=True):
            code = builder.add(code, builder.mul(long, long.type(mixer)))
        return code

    return numba.uint64(source, target, numba.int64), generate


def _rows_differ(typing: Any, a: Any, b: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = cgutils.alloca_once_value(builder, _WORDS(0))
        with _chunks(builder, arguments[2], *arguments[:2]) as chunks:
            changed = builder.xor(*(builder.load(chunk, align=4) for chunk in chunks))
            builder.store(builder.or_(builder.load(found), changed), found)
        bits = builder.bitcast(builder.load(found), ir.IntType(32 * CHUNK))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return numba.boolean(a, b, numba.int64), generate


# `copy_and_hash(source, target, width)` and `rows_differ(a, b, width)` take pointers.
copy_and_hash: Callable[[Any, Any, int], Any] = numba.extending.intrinsic(_copy_and_hash)
rows_differ: Callable[[Any, Any, int], bool] = numba.extending.intrinsic(_rows_differ)
