"""What loads when, where the cache goes, and Ctrl-C."""

import functools
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from bidclear import Market, solve
from bidclear.solvers import threads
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


@pytest.mark.slow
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
def test_ctrl_c_stops_the_kernel(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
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


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again(tmp_path):
    code = (
        "import bidclear as b, numpy as np\n"
        "b.solvers.compiler.listeners.append(lambda: print('compiling'))\n"
        "print(b.Market(np.ones((100, 100))).tick)"
    )

    def run():
        return run_python(code, NUMBA_CACHE_DIR=str(tmp_path)).split()

    assert run() == ["compiling", "1/100000000000"]
    assert run() == ["1/100000000000"]
    (data,), (index,) = (list(tmp_path.rglob(f"*.nb{kind}")) for kind in "ci")
    whole = data.read_bytes()
    data.write_bytes(whole[:2000] + bytes(500) + whole[2500:])
    assert run() == ["compiling", "1/100000000000"]
    index.write_bytes(b"")
    for checksum in tmp_path.rglob("*.sha256"):
        checksum.unlink()
    assert run() == ["compiling", "1/100000000000"]
    assert run() == ["1/100000000000"]


@pytest.mark.slow
def test_without_the_compiler_the_reference_engine_runs():
    code = """
import bidclear as b, numpy as np, polars as pl, warnings
warnings.simplefilter("error")
outcome = b.solve(b.Market(np.arange(6000.0).reshape(-1, 1)))
print(outcome.engine, outcome.revenue, b.solve_batch([[[3.0], [2.0]]]).revenue[0])
terms = dict(bids=np.array([3.0, 2, 1]), click_rates=[1], advertisers=np.array([*"aab"]))
print(b.ads.auction(**terms).revenue, b.ads.auction(**terms).explain(2).min_to_win)
for stack in (list, np.array):
    print(b.ads.auction_batch(**{name: stack([term]) for name, term in terms.items()}).revenue[0])
log = pl.DataFrame({"auction": 1, "bidder": [*"ab"], "bid": [5, 4]})
print(b.replay(log).revenue, b.replay(log, click_rates=[0.5]).revenue)
compiled = lambda: b.solve(outcome.market, engine="compiled")
for wrong in (compiled, lambda: b.ads.auction([-1.0], [1])):
    try:
        wrong()
    except b.InputError as error:
        print(str(error).split()[0])
"""
    assert run_python(code, NUMBA_DISABLE_JIT="1").splitlines() == [
        "reference 5998.0 2.0", "1.0 3000001/1000000", "1.0", "1.0", "4.0 2.0",
        "engine:", "bids[0]",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/pod/box", {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "max 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        (
            "3:cpu,cpuacct:/box",
            {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"},
            3,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_threads_respect_a_containers_processor_time(
    monkeypatch, tmp_path, membership, files, cores
):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (contents | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(
        threads, "_allowed_cores", functools.partial(threads._allowed_cores, tmp_path)
    )
    assert (threads.thread_count(None), threads.thread_count(5)) == (cores, 5)
