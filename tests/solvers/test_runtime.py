"""What loads when, where the cache goes, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from bidclear import Market, solve
from bidclear.solvers.compiled import compiling
from bidclear.solvers.compiled import engine as compiled_engine


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


def test_the_reference_engine_loads_nothing_heavier_than_numpy():
    code = (
        "import sys, bidclear as b; b.solve(b.Market([[0.5]]), engine='reference').verify()\n"
        "print({'numba', 'polars', 'pandas', 'scipy', 'rich', 'typer'} & set(sys.modules))"
    )
    assert run_python(code) == "set()"


def test_kernels_compile_where_no_cache_folder_is_writable():
    # Root can write anywhere, so make Numba's own test of each folder fail.
    code = (
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse\n"
        "import bidclear as b, numpy as np\n"
        "tick = b.Market(np.ones((100, 100))).tick\n"
        "print(tick, b.solvers._compiled_rounder()._compiled.stats.cache_path)"
    )
    assert run_python(code) == "1/100000000000 None"


def test_a_change_to_any_kernel_source_changes_the_cache_name(monkeypatch):
    before, read = compiling._source_digest.__wrapped__(), compiling.Path.read_bytes
    monkeypatch.setattr(
        compiling.Path,
        "read_bytes",
        lambda path: read(path) + b"#" * (path.stem == "search"),
    )
    assert compiling._source_digest.__wrapped__() != before


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_kernel(monkeypatch):
    values = np.outer(np.arange(1, 1501), np.arange(1, 1501))
    market = Market(values, max_prices=values.max(axis=1) // 2)
    run, ended = compiled_engine._run, threading.Event()
    sold = []

    def interrupted(book, grid, stop):
        os.kill(os.getpid(), signal.SIGINT)
        sold.append((run(book, grid, stop).winners >= 0).sum())
        ended.set()

    monkeypatch.setattr(compiled_engine, "_run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(market)
    assert ended.wait(120)
    assert sold[0] < 1400  # left to finish, it sells all 1,500
