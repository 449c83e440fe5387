"""Vector code for short rows of 32-bit words, such as NumPy's texts.

LLVM vectorises a loop only where it is long, so these two are written in its own terms. They read
whole chunks, so a buffer needs a `CHUNK` of words to spare after its last row.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils

from bidclear.solvers.compiled.compiling import IS_OFF

CHUNK = 16

_WORDS, _LONGS = ir.VectorType(ir.IntType(32), CHUNK), ir.VectorType(ir.IntType(64), CHUNK // 2)
_MIXER = 0x1E3779B97F4A7C15


@contextlib.contextmanager
def _chunks(builder: Any, width: Any, *rows: Any) -> Iterator[list[Any]]:
    """A loop that gives each row's next chunk, with zeros past the row's end."""
    places = _WORDS(list(range(CHUNK)))
    with cgutils.for_range_slice(builder, width.type(0), width, width.type(CHUNK)) as (first, _):
        left = builder.trunc(builder.sub(width, first), _WORDS.element)
        left = builder.insert_element(_WORDS(None), left, _WORDS.element(0))
        is_own = builder.icmp_signed("<", places, builder.shuffle_vector(left, left, _WORDS(None)))
        starts = (builder.bitcast(builder.gep(row, [first]), _WORDS.as_pointer()) for row in rows)
        yield [builder.select(is_own, builder.load(at, align=4), _WORDS(None)) for at in starts]


def _hash_row(typing: Any, row: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = cgutils.alloca_once_value(builder, _WORDS(None))
        with _chunks(builder, arguments[1], arguments[0]) as (words,):
            mixed = builder.mul(builder.load(lanes), _WORDS(_MIXER % 2**31))
            builder.store(builder.add(mixed, words), lanes)
        mixers = _LONGS([pow(_MIXER, lane + 1, 2**63) for lane in range(_LONGS.count)])
        longs = builder.mul(builder.bitcast(builder.load(lanes), _LONGS), mixers)
        kind, name = ir.FunctionType(_LONGS.element, [_LONGS]), "llvm.vector.reduce.add.v8i64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [longs])

    return numba.int64(row, numba.int64), generate


def _rows_differ(typing: Any, a: Any, b: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = cgutils.alloca_once_value(builder, _WORDS(None))
        with _chunks(builder, arguments[2], *arguments[:2]) as chunks:
            builder.store(builder.or_(builder.load(found), builder.xor(*chunks)), found)
        changed = builder.icmp_unsigned("!=", builder.load(found), _WORDS(None))
        bits = builder.bitcast(changed, ir.IntType(CHUNK))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return numba.boolean(a, b, numba.int64), generate


# `hash_row(row, width)` and `rows_differ(a, b, width)` take pointers.
hash_row: Callable[[Any, int], int] = numba.extending.intrinsic(_hash_row)
rows_differ: Callable[[Any, Any, int], bool] = numba.extending.intrinsic(_rows_differ)
if IS_OFF:
    hash_row = lambda row, width: hash(row[:width].tobytes())  # noqa: E731
    rows_differ = lambda a, b, width: bool((a[:width] != b[:width]).any())  # noqa: E731
