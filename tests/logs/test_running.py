"""Progress, and the temporary folder."""

import errno
import tempfile

import polars as pl
import pytest
from support.files import run
from support.logs import market_log

from bidclear import replay
from bidclear.files.formats import records
from bidclear.logs import grouping, running, spool


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder, which a few hundred rows are enough to need."""
    monkeypatch.setattr(records, "BATCH_ROWS", 200)
    monkeypatch.setattr(grouping, "BLOCK_ROWS", 100)
    monkeypatch.setattr(spool, "_ROWS_IN_MEMORY", 10)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


@pytest.mark.parametrize("grouped", [True, False])
def test_progress_waits_for_the_clearing(scratch, monkeypatch, grouped):
    log = market_log(1, auctions=60)
    cleared, seen, clear = [], [], running._clear

    def counting(plan, block, *more):
        cleared.append(block.height)
        return clear(plan, block, *more)

    monkeypatch.setattr(running, "_clear", counting)
    replay(
        log.sort("auction") if grouped else log,
        compare=True,
        threads=1,
        progress=lambda done, total: seen.append((done / total, sum(cleared) / log.height)),
    )
    shares = [share for share, _ in seen]
    assert shares == sorted(set(shares))
    assert shares[-1] == 1
    assert all(share < begun + 0.4 for share, begun in seen)


@pytest.mark.parametrize("writer", ["write_parquet", "write_ipc"])
@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSPC, "No space left"), pl.exceptions.ComputeError("No space left")]
)
def test_a_full_temporary_folder_is_named(scratch, tmp_path, monkeypatch, capsys, writer, error):
    def full(*_, **__):
        raise error

    market_log(1, auctions=40).write_parquet(tmp_path / "log.parquet")
    monkeypatch.setattr(pl.DataFrame, writer, full)
    status, _, err = run(capsys, "replay", tmp_path / "log.parquet", "--format", "csv")
    assert (status, err.count("\n"), list(scratch.iterdir())) == (2, 1, [])
    assert str(scratch) in err
    assert "TMPDIR" in err


def test_an_interrupt_leaves_no_temporary_files(scratch):
    def interrupt(done, total):
        if len(list(scratch.glob("*/*.arrow"))) > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replay(market_log(1), progress=interrupt)
    assert list(scratch.iterdir()) == []
