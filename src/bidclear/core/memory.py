"""Where pointers come from. Kernels check no index, so every array is checked here first."""

from typing import Any

import cython
from cython import (
    address,
    cast,
    cclass,
    cfunc,
    double,
    exceptval,
    final,
    freelist,
    nogil,
    pointer,
    void,
)

if not cython.compiled:
    from bidclear.core.c import (
        BLOCK_WORDS,
        Bytes,
        Int,
        Ints,
        Links,
        Reals,
        Unsigned,
        Wide,
        Wides,
        cnp,
        free,
        malloc,
    )

_NEW_TUPLE: Any = cython.declare(object, tuple.__new__)


@final
@freelist(4)
@cclass
class Memory:
    """Scratch rows, and arrays to read. Their pointers hold for as long as this object does."""

    block: Links  # the newest, whose first word points to the one before
    unused: Ints
    room: Int
    copies: object

    def __dealloc__(self) -> None:
        while self.block:
            block, self.block = self.block, cast(Links, self.block[0])
            free(block)

    @cfunc
    def read(self, array: object, kind: Int, count: Int) -> Bytes:
        """The first `count` entries of an array, or of a copy if they are not laid out plainly."""
        if cnp.PyArray_Check(array) and not cnp.PyArray_ISCARRAY_RO(array):
            array = cnp.PyArray_FROM_OTF(array, kind, cnp.NPY_ARRAY_IN_ARRAY)
            self.copies = self.copies, array
        return _data_of(array, kind, count)

    @cfunc
    def read_ints(self, array: object, count: Int) -> Ints:
        return cast(Ints, self.read(array, cnp.NPY_INT64, count))

    @cfunc
    def read_reals(self, array: object, count: Int) -> Reals:
        return cast(Reals, self.read(array, cnp.NPY_DOUBLE, count))


@cfunc
@nogil
def ints(memory: Memory, count: Int) -> pointer[Int]:
    """A scratch row. Cython signals an error by NULL only for a function with such a result."""
    if count >= memory.room:
        size = max(count, BLOCK_WORDS)
        block = cast(Links, malloc(8 * (size + 1)))
        if not block:
            raise MemoryError
        block[0], memory.block = memory.block, block
        memory.unused, memory.room = cast(Ints, block) + 1, size
    row = memory.unused
    memory.unused, memory.room = row + count, memory.room - count
    return row


@cfunc
@nogil
def reals(memory: Memory, count: Int) -> pointer[double]:
    return cast(Reals, ints(memory, count))


@cfunc
@nogil
def wides(memory: Memory, count: Int) -> pointer[Wide]:
    return cast(Wides, ints(memory, 2 * count))


@cfunc
def fields_of(record: object) -> tuple[Any, ...]:
    """A named tuple as a plain one, to unpack at once. Reading each field by name is slow."""
    if not isinstance(record, tuple):
        raise TypeError("the core got something that is no record")
    return cast(tuple, record)


@cfunc
def record_of(kind: object, fields: tuple[Any, ...]) -> Any:
    """A named tuple, without the call of its constructor, which is written in Python."""
    return _NEW_TUPLE(kind, fields)


@cfunc
def size_of(array: object) -> Int:
    if not cnp.PyArray_Check(array):
        raise TypeError("the core takes only NumPy's arrays")
    size: Int = 1
    for axis in range(cnp.PyArray_NDIM(array)):
        size *= cnp.PyArray_DIM(array, axis)
    return size


@cfunc
def _data_of(array: object, kind: Int, count: Int) -> Bytes:
    if not 0 <= count <= size_of(array):
        raise ValueError("the core got an array that is too short")
    found = cnp.PyArray_TYPE(array)
    if found != kind and not cnp.PyArray_EquivTypenums(found, kind):
        raise TypeError("the core got an array of another type")
    return cast(Bytes, cnp.PyArray_DATA(array))


@cfunc
def writable(array: object, kind: Int, count: Int) -> Bytes:
    data = _data_of(array, kind, count)
    if not cnp.PyArray_ISCARRAY(array):
        raise ValueError("the core got an array that it cannot write to")
    return data


@cfunc
def writable_ints(array: object, count: Int) -> Ints:
    return cast(Ints, writable(array, cnp.NPY_INT64, count))


@cfunc
def writable_reals(array: object, count: Int) -> Reals:
    return cast(Reals, writable(array, cnp.NPY_DOUBLE, count))


@cfunc
def new_array(count: Int, kind: Int) -> Any:
    length: cnp.npy_intp = count
    return cnp.PyArray_SimpleNew(1, address(length), kind)


@cfunc
def check_range(indices: Ints, count: Int, least: Int, limit: Int) -> void:
    signs: Unsigned = 0  # which may wrap around, as signed numbers must not
    for at in range(count):
        index = cast(Unsigned, indices[at])
        signs |= (index - cast(Unsigned, least)) | (cast(Unsigned, limit - 1) - index)
    if signs >> 63:
        raise IndexError("the core got an index that is out of range")


@cfunc
def longest_run(starts: Ints, count: Int, total: Int) -> Int:
    """The most rows in any of `count` runs, which must follow each other within `total` rows."""
    check_range(starts, count + 1, 0, total + 1)
    longest: Int = 0
    for at in range(count):
        if starts[at + 1] < starts[at]:
            raise IndexError("the core got rows that are out of order")
        longest = max(longest, starts[at + 1] - starts[at])
    return longest


@cfunc
@nogil
@exceptval(check=False)
def fill(row: Ints, count: Int, value: Int) -> void:
    for at in range(count):
        row[at] = value
