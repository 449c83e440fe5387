"""Thrift's compact protocol, in which a Parquet file describes itself.

A struct is a dict from each field's number to its kind and value, and a list is a pair of its
members' kind and the members. `parquet.py` says why no library reads the footer.
"""

from typing import Any, BinaryIO

Struct = dict[int, tuple[int, Any]]

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, _MAP, STRUCT = range(1, 13)
_LONG_LIST = 15


def read_struct(stream: BinaryIO) -> Struct:
    """Raises LookupError, ValueError or RecursionError for bytes that are no struct."""
    fields, number = {}, 0
    while head := stream.read(1)[0]:
        step, kind = divmod(head, 16)
        number = number + step if step else _read(stream, I16)
        fields[number] = kind, None if kind in (TRUE, FALSE) else _read(stream, kind)
    return fields


def struct_bytes(fields: Struct) -> bytes:
    return b"".join(
        bytes([kind]) + _bytes(I16, number) + (b"" if value is None else _bytes(kind, value))
        for number, (kind, value) in sorted(fields.items())
    ) + bytes(1)


def _read(stream: BinaryIO, kind: int) -> Any:
    if kind in (TRUE, FALSE, BYTE, DOUBLE):
        return bytes(stream.read(1)[0] for _ in range(8 if kind == DOUBLE else 1))
    if kind in (I16, I32, I64):
        zigzag = _read_varint(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == BINARY:
        return stream.read(_read_varint(stream))
    if kind in (LIST, SET):
        size, inner = divmod(stream.read(1)[0], 16)
        size = _read_varint(stream) if size == _LONG_LIST else size
        return inner, [_read(stream, inner) for _ in range(size)]
    if kind == STRUCT:
        return read_struct(stream)
    raise ValueError(f"Parquet uses no values of kind {kind}")


def _bytes(kind: int, value: Any) -> bytes:
    if kind in (I16, I32, I64):
        return _varint((value << 1) ^ (value >> 63))
    if kind == BINARY:
        return _varint(len(value)) + bytes(value)
    if kind in (LIST, SET):
        inner, members = value
        head = bytes([16 * _LONG_LIST + inner]) + _varint(len(members))
        return head + b"".join(_bytes(inner, member) for member in members)
    return struct_bytes(value) if kind == STRUCT else bytes(value)


def _read_varint(stream: BinaryIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            return number
    raise ValueError("a number does not end")


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
