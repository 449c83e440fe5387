"""Vector code for short rows of bytes, such as names.

LLVM vectorises a loop only where it is long, so these two are written in its own terms. They read
whole chunks, so a buffer needs a `CHUNK` of bytes to spare after its last row.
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

CHUNK = 32
_MIXER = 0x1E3779B9

_BYTES, _WORDS, _LONGS = (ir.VectorType(ir.IntType(8 * x), CHUNK // x) for x in (1, 4, 8))
KEYS = [pow(_MIXER, lane + 1, 2**31 - 1) for lane in range(_WORDS.count)]


@contextlib.contextmanager
def _chunks(builder: Any, width: Any, *rows: Any) -> Iterator[list[Any]]:
    """A loop that gives each row's next chunk, with zeros past the row's end."""
    places, whole = _BYTES(list(range(CHUNK))), width.type(CHUNK)
    with cgutils.for_range_slice(builder, width.type(0), width, whole) as (first, _):
        left = builder.sub(width, first)
        left = builder.select(builder.icmp_signed("<", left, whole), left, whole)
        left = builder.trunc(left, _BYTES.element)
        left = builder.insert_element(_BYTES(None), left, _WORDS.element(0))
        left = builder.shuffle_vector(left, left, ir.VectorType(_WORDS.element, CHUNK)(None))
        is_own = builder.icmp_signed("<", places, left)
        starts = (builder.bitcast(builder.gep(row, [first]), _BYTES.as_pointer()) for row in rows)
        yield [builder.select(is_own, builder.load(at, align=1), _BYTES(None)) for at in starts]


def _hash_row(typing: Any, row: Any, width: Any) -> Any:
    """NH, from UMAC: add a key to each word, and sum the products of neighbours."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, _LONGS(None))
        keys = cgutils.alloca_once_value(builder, _WORDS(KEYS))
        with _chunks(builder, arguments[1], arguments[0]) as (chunk,):
            words = builder.add(builder.bitcast(chunk, _WORDS), builder.load(keys))
            pairs = builder.bitcast(words, _LONGS)
            low, high = builder.and_(pairs, _LONGS(2**32 - 1)), builder.lshr(pairs, _LONGS(32))
            builder.store(builder.add(builder.load(sums), builder.mul(low, high)), sums)
            builder.store(builder.mul(builder.load(keys), _WORDS(_MIXER)), keys)
        kind, name = ir.FunctionType(_LONGS.element, [_LONGS]), "llvm.vector.reduce.add.v4i64"
        add_up = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(add_up, [builder.load(sums)])

    return numba.int64(row, numba.int64), generate


def _rows_differ(typing: Any, a: Any, b: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = cgutils.alloca_once_value(builder, _BYTES(None))
        with _chunks(builder, arguments[2], *arguments[:2]) as chunks:
            builder.store(builder.or_(builder.load(found), builder.xor(*chunks)), found)
        changed = builder.icmp_unsigned("!=", builder.load(found), _BYTES(None))
        bits = builder.bitcast(changed, ir.IntType(CHUNK))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return numba.boolean(a, b, numba.int64), generate


# `hash_row(row, width)` and `rows_differ(a, b, width)` take pointers.
hash_row: Callable[[Any, int], int] = numba.extending.intrinsic(_hash_row)
rows_differ: Callable[[Any, Any, int], bool] = numba.extending.intrinsic(_rows_differ)
if IS_OFF:
    hash_row = lambda row, width: hash(row[:width].tobytes())  # noqa: E731
    rows_differ = lambda a, b, width: bool((a[:width] != b[:width]).any())  # noqa: E731
