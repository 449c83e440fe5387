"""A new process to its first result, beside one that only imports NumPy."""

import functools
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.timing import Fact, Row, in_turn, peak_megabytes

_PEER = "import numpy"
_CALLS = {
    "a new process to its first ad auction": "import bidclear as b; b.ads.auction([3, 2], [0.1])",
    "a new process to its first solve": "import bidclear as b; b.solve(b.Market([[5.0], [4.0]]))",
}


def first_calls() -> Iterator[Row | Fact]:
    times = in_turn(
        {
            work: functools.partial(subprocess.check_call, [sys.executable, "-c", code])
            for work, code in (_CALLS | {_PEER: _PEER}).items()
        }
    )
    for work, code in _CALLS.items():
        yield Row(work, times[work], _PEER, times[_PEER])
        yield Fact(f"{work}: peak memory", f"{peak_megabytes(code):.0f} MB")
