"""What loads when, threads, and Ctrl-C."""

import functools
import itertools
import os
import queue
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from bidclear import Market, ads, assign, assign_batch, core, solve
from bidclear.ads.clearing import no_charges, rules_of
from bidclear.core.records import Arguments, Book
from bidclear.solvers import threads
from bidclear.solvers.compiled import engine as compiled_engine


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


def test_a_solve_and_an_auction_load_nothing_heavier_than_numpy():
    code = (
        "import sys, bidclear as b; b.solve(b.Market([[0.5]])).verify(); b.ads.auction([1], [1])\n"
        "b.assign([[1]]); b.assign_batch([[[1]]])\n"
        "print({'polars', 'pandas', 'scipy', 'rich', 'typer'} & set(sys.modules))"
    )
    assert run_python(code) == "set()"


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_kernel(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    values = np.outer(np.arange(1, 1501), np.arange(1, 1501))
    market = Market(values, max_prices=values.max(axis=1) // 2)
    run, ended = compiled_engine._run, threading.Event()
    sold = []

    def interrupted(book, top, stop):
        os.kill(os.getpid(), signal.SIGINT)
        sold.append((run(book, top, stop).winners >= 0).sum())
        ended.set()

    monkeypatch.setattr(compiled_engine, "_run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(market)
    assert ended.wait(120)
    assert sold[0] < 1400  # left to finish, it sells all 1,500


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_an_auction_of_many_slots(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    assert core.is_built()
    clear, done = core.clear_auctions, queue.Queue()

    def interrupted(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        while not arguments[-1][0]:  # the stop flag
            time.sleep(0.001)
        done.put(clear(*arguments))

    monkeypatch.setattr(core, "clear_auctions", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ads.auction(np.arange(1.0, 400), np.arange(300.0, 0, -1))
    assert done.get(timeout=120) == 0


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_stops_an_assignment_on_every_thread(monkeypatch, request, count):
    """The signal comes from another thread, which can run only if the core gives up the GIL."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    assert core.is_built()
    cost = np.outer(np.arange(3000.0), np.arange(3000.0))  # seconds of work
    solve_each, began, results = core.assign_each, threading.Barrier(count + 1), queue.Queue()

    def watched(*arguments):
        began.wait()
        found = []
        try:  # all in C, so that a finished solve is kept before Python can see the signal
            found.extend(itertools.chain.from_iterable(itertools.starmap(solve_each, [arguments])))
        finally:
            results.put(found)
        return found

    def interrupt():
        began.wait()
        time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(core, "assign_each", watched)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        assign(cost) if count == 1 else assign_batch([cost] * count, threads=count)
    assert [results.get(timeout=120) for _ in range(count)] == [[]] * count


@pytest.mark.parametrize("kind", ["market", "auction"])
def test_other_threads_run_while_the_core_works(kind):
    """Were the GIL held, this thread could not set the flag before the work was done."""
    assert core.is_built()
    side, stop, finished = np.arange(1, 1201), np.zeros(1, np.int64), []
    values, zeros = np.outer(side, side).ravel(), np.zeros_like(side)
    book = Book(1200, 1200, values, zeros, side * 600, zeros, side - 1, side - 1)
    rates = np.random.default_rng(0).integers(1, 999, (1200, 1200))
    lineup = core.read_lineup(Arguments(side, click_rates=rates))
    work, charges, began = core.Workspace(1200, 1200, stop), no_charges(lineup), threading.Event()

    def run():
        began.set()
        if kind == "market":
            work.run(book, None, start=True)
            finished.append((work.holder >= 0).all())
        else:
            rules = rules_of("equilibrium", "priority")
            finished.append(core.clear_auctions(lineup, rules, charges, 0, 1, False, stop))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)  # so only the core can give up the GIL
    try:
        (thread := threading.Thread(target=run)).start()
        began.wait()
        stop[0] = 1
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert finished == [False]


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
