"""Read Python's lists, texts, floats and slots from a kernel, through CPython's stable ABI.

An object is passed as its `id`. The kernel must be a brief one, which keeps the GIL, and its caller
must hold the object and vouch for every type in it.
"""

from __future__ import annotations

import ctypes
import itertools
from collections.abc import Callable
from typing import Any

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils

_PY_TP_MEMBERS = 72
_ADDRESS, _WORD = ir.IntType(8).as_pointer(), ir.IntType(64)


class _MemberDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("type", ctypes.c_int),
        ("offset", ctypes.c_ssize_t),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def slot_offsets(kind: type) -> dict[str, int]:
    """Where an instance keeps each of the slots that this class itself declares."""
    get_slot = ctypes.PYFUNCTYPE(ctypes.POINTER(_MemberDef), ctypes.py_object, ctypes.c_int)
    members = get_slot(("PyType_GetSlot", ctypes.pythonapi))(kind, _PY_TP_MEMBERS)
    return {x.name.decode(): x.offset for x in itertools.takewhile(lambda x: x.name, members)}


def _call(builder: Any, name: str, result: Any, address: Any, *more: Any) -> Any:
    arguments = [builder.inttoptr(address, _ADDRESS), *more]
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _list_item(typing: Any, items: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(_call(builder, "PyList_GetItem", _ADDRESS, *arguments), _WORD)

    return numba.int64(numba.int64, numba.int64), generate


def _float_of(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "PyFloat_AsDouble", ir.DoubleType(), *arguments)

    return numba.float64(numba.int64), generate


def _utf8_of(typing: Any, text: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = cgutils.alloca_once_value(builder, _WORD(0))
        start = _call(builder, "PyUnicode_AsUTF8AndSize", _ADDRESS, *arguments, size)
        found = builder.ptrtoint(start, _WORD), builder.load(size)
        return context.make_tuple(builder, signature.return_type, found)

    return numba.types.UniTuple(numba.int64, 2)(numba.int64), generate


def _word_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.inttoptr(arguments[0], _WORD.as_pointer()), align=1)

    return numba.int64(numba.int64), generate


def _byte_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.load(builder.inttoptr(arguments[0], _ADDRESS)), _WORD)

    return numba.int64(numba.int64), generate


list_item: Callable[[int, int], int] = numba.extending.intrinsic(_list_item)
float_of: Callable[[int], float] = numba.extending.intrinsic(_float_of)
# The address and length of a text's bytes, which last as long as it does. If memory runs out, the
# length is below 1, and the kernel's call raises.
utf8_of: Callable[[int], tuple[int, int]] = numba.extending.intrinsic(_utf8_of)
# At an object's address plus a slot's offset, the word is the object in that slot.
word_at: Callable[[int], int] = numba.extending.intrinsic(_word_at)
byte_at: Callable[[int], int] = numba.extending.intrinsic(_byte_at)
