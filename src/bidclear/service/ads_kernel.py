"""Turn plain ads into columns, with no pass over them in Python.

msgspec packs the checked ads as MessagePack: a list of maps, each with the fields of `PlainAd` in
their order. So only texts, floats and nulls need reading here.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import msgspec
import numpy as np

from bidclear.ads.lineup import BIDS, CAPS, MISSING, QUALITY
from bidclear.model.amounts import Floats
from bidclear.service.messages import PlainAd
from bidclear.service.names_kernel import Text
from bidclear.solvers.compiled.compiling import inlined, kernel, loaded, pointer

_NULL, _TEXT_8, _TEXT_16, _LIST_16 = 0xC0, 0xD9, 0xDA, 0xDC
_SHORT_LENGTH, _NEWLINE = 0x1F, ord("\n")
_NAMES, _AMOUNTS = 2, 3  # ad and advertiser; bid, quality and max_cpc

_pack = msgspec.msgpack.Encoder().encode


@inlined
def _text_at(packed: Text, at: int) -> tuple[int, int]:
    """Where a text's letters start and end."""
    if packed[at] == _TEXT_16:
        return at + 3, at + 3 + 256 * int(packed[at + 1]) + int(packed[at + 2])
    if packed[at] == _TEXT_8:
        return at + 2, at + 2 + int(packed[at + 1])
    return at + 1, at + 1 + int(packed[at] & _SHORT_LENGTH)


@inlined
def _read(packed: Text, n: int, name: int, lines: Text, size: int, amounts: Floats) -> int:
    """Add one name of each ad to the lines, and store the amounts that are stated."""
    at = 3 if packed[0] == _LIST_16 else 1
    for ad in range(n):
        at += 1
        for field in range(_NAMES):
            start, at = _text_at(packed, _text_at(packed, at)[1])
            if field == name:
                for letter in range(start, at):
                    lines[size + letter - start] = packed[letter]
                size += at - start + 1
                lines[size - 1] = _NEWLINE
        for field in range(_AMOUNTS):
            at = _text_at(packed, at)[1] + 1
            if packed[at - 1] != _NULL:
                bits = 0
                for byte in range(8):
                    bits = bits << 8 | int(packed[at + byte])
                amounts[field * n + ad], at = np.int64(bits).view(np.float64), at + 8
    return size


@kernel("const byte[1], float, float, float, byte[1], float[2]", is_brief=True)
def _unpack(
    packed: Text, bid: float, quality: float, cap: float, lines: Text, amounts: Floats
) -> int:
    n, size = amounts.shape[1], 0
    for ad in range(n):
        amounts[0, ad], amounts[1, ad], amounts[2, ad] = bid, quality, cap
    for name in range(_NAMES):
        size = _read(pointer(packed, 0), n, name, pointer(lines, 0), size, pointer(amounts, 0))
    return size


@functools.cache
def _unpacker() -> Callable[..., int]:
    return loaded(_unpack)


def columns(
    ads: Sequence[PlainAd], quality: float | None, cap: float | None
) -> tuple[Text, Floats]:
    """The ads' names and then their advertisers', as lines; and their bids, qualities and caps."""
    packed, amounts = np.frombuffer(_pack(ads), np.uint8), np.empty((_AMOUNTS, len(ads)))
    quality, cap = (
        MISSING[QUALITY] if quality is None else quality,
        MISSING[CAPS] if cap is None else cap,
    )
    lines = np.empty(packed.size, np.uint8)
    return lines[: _unpacker()(packed, MISSING[BIDS], quality, cap, lines, amounts)], amounts


def load() -> None:
    """Compile the kernel, or load it from the cache."""
    _unpacker()
