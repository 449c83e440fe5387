"""Forks, signals, full disks and containers."""

import os
import signal
import stat
import subprocess
import sys

import polars as pl
import pytest
from support.files import run, save

from bidclear.files import limits
from bidclear.files.layouts import markets
from bidclear.files.targets import replacing

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals and rlimits")

BIDS = "bidder,top\n" + "".join(f"bidder {n**5},{n}\n" for n in range(300))

WORKERS = """
import multiprocessing, sys
import bidclear

def shape(path):
    try:
        return bidclear.read_market(path).shape
    except RuntimeError as error:
        return str(error)

if __name__ == "__main__":
    shape(sys.argv[1])
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(pool.apply(shape, sys.argv[1:]))
"""

TERMINATED = """
import os, signal, sys, tempfile
from pathlib import Path
from bidclear.cli.failures import guarded
from bidclear.files.targets import replacing

@guarded
def command():
    spool = tempfile.TemporaryDirectory(dir=sys.argv[1])
    with replacing(Path(sys.argv[1], "out.csv")):
        signal.raise_signal(int(sys.argv[2]))

signal.signal(signal.SIGINT, signal.default_int_handler)
command()
"""


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


@pytest.mark.slow
def test_a_forked_worker_is_told_to_spawn(tmp_path):
    ran = python(save(tmp_path, WORKERS, "workers.py"), save(tmp_path, BIDS))
    forked, spawned = ran.stdout.splitlines()
    assert 'get_context("spawn")' in forked
    assert spawned == "(300, 1)"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_nothing_behind(tmp_path, number):
    ran = python("-c", TERMINATED, tmp_path, int(number))
    assert (ran.returncode, ran.stderr) == (128 + number, "")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("ending", ["xlsx", "csv", "json", "parquet"])
def test_a_full_disk_gives_one_line(tmp_path, capsys, monkeypatch, ending):
    import resource

    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # or the limit would cut it short
    market, target = save(tmp_path, BIDS), save(tmp_path, "old", f"out.{ending}")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
    try:
        status, _, message = run(capsys, "solve", market, "-o", target)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert status == 2
    assert f"cannot write in the folder {tmp_path}" in message.splitlines()[-1]
    assert (sorted(tmp_path.iterdir()), target.read_text()) == ([market, target], "old")
    assert run(capsys, "solve", market, "-o", target)[0] == 0


def test_a_draft_lies_beside_its_target_with_the_usual_permissions(tmp_path):
    usual = save(tmp_path, "").stat().st_mode
    with replacing(tmp_path / "out") as draft:
        assert (draft.parent, draft.stat().st_mode) == (tmp_path, usual)
    (tmp_path / "out").chmod(0o600)
    with replacing(tmp_path / "out") as draft:
        assert stat.S_IMODE(draft.stat().st_mode) == 0o600


def test_a_panic_in_a_command_gives_one_line(tmp_path, capsys, monkeypatch):
    def panic(*_):
        raise pl.exceptions.PanicException("called `Result::unwrap()`")

    monkeypatch.setattr(markets, "load_market_file", panic)
    status, _, message = run(capsys, "solve", save(tmp_path, BIDS))
    assert (status, message.count("\n"), "unwrap" in message) == (2, 1, False)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 5000}),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 5000, "b/memory.max": 1}),
        ("0::/a/b", {"a/b/memory.max": 5000, "memory.max": 9000}),
        ("4:cpu,memory:/a\n0::/", {"memory/a/memory.limit_in_bytes": 5000}),
        ("4:memory:/docker/f00", {"memory/memory.limit_in_bytes": 5000}),
        ("4:memory:/docker/f00/job", {"memory/job/memory.limit_in_bytes": 5000}),
    ],
)
def test_a_containers_memory(tmp_path, groups, files):
    contents = {f"sys/fs/cgroup/{name}": size for name, size in files.items()}
    for name, content in (contents | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert limits.memory_bytes(tmp_path) == 5000
