"""What `unit.pyx` declares, for mypy."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from cython import pointer

Int: TypeAlias = int
Unsigned: TypeAlias = int
Size: TypeAlias = int
Narrow: TypeAlias = float
Cost: TypeAlias = float  # of either width
Ints: TypeAlias = pointer[int]
Reals: TypeAlias = pointer[float]
Bytes: TypeAlias = pointer[int]
Links: TypeAlias = pointer[Any]
Stop: TypeAlias = pointer[int]  # another thread sets its one entry to have the work abandoned
Wide: TypeAlias = tuple[float, float]  # the nearest float, and what it misses by
Wides: TypeAlias = pointer[Wide]

@dataclass
class Entry:
    """One number of a term."""

    number: float
    reading: int  # these two as in `Form`
    low_bits: int

class Factor:
    """A quality, a click rate or a reserve, read exactly."""

    value: Wide
    digits: float  # without trailing zeros, or `LONG`
    decimals: int  # of those digits

class Totals:
    """Of one auction."""

    revenue: float
    welfare: float

class Account:
    """A row of a ledger. `constants` names the same columns for Python."""

    daily: Wide
    total: Wide
    multiplier: float
    rest_below: float
    is_entering: float
    entered: float
    expected: float
    forgone: float

cnp: Any
BLOCK_WORDS: int
INFINITY: float
NAN: float

def bits_of(amount: float) -> int: ...
def from_bits(bits: int) -> float: ...
def prefetch(row: object, at: int) -> None: ...
def trailing_zeros(bits: int) -> int: ...
def read_through(descriptor: object, record: object) -> Any: ...
def PyBytes_AS_STRING(text: object) -> Any: ...
def PyBytes_FromStringAndSize(text: object, size: int) -> Any: ...
def PyErr_CheckSignals() -> int: ...
def ceil(x: float) -> float: ...
def copysign(x: float, sign: float) -> float: ...
def floor(x: float) -> float: ...
def fma(x: float, y: float, z: float) -> float: ...
def log10(x: float) -> float: ...
def rint(x: float) -> float: ...
def malloc(size: int) -> Any: ...
def free(block: object) -> None: ...
def memcmp(a: object, b: object, size: int) -> int: ...
def memcpy(target: object, source: object, size: int) -> None: ...
def memset(target: object, byte: int, size: int) -> None: ...
