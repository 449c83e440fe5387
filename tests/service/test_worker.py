"""Starts, stops and stalls, each at a moment that the test chooses."""

import asyncio
import contextlib
import json
import os

import pytest
from support.service import NOON, Service, ad, wait_for

from bidclear.service.ledger import traffic
from bidclear.service.ledger.database import Database, read_url
from bidclear.service.metrics import Board
from bidclear.service.refusals import read_body
from bidclear.service.routes import ROUTES
from bidclear.service.settings import Settings
from bidclear.service.upkeep import Upkeep
from bidclear.service.worker import Worker

JOURNAL = "bidclear-data/ledger.sqlite-wal"


def worker_in(folder, log=None):
    settings = Settings("", 0, 1, folder, None, None, log, 1.0, lambda: NOON, 0.001)
    return Worker(settings, Board(1))


def sell(worker, candidates, rates):
    (route,) = [x for x in ROUTES if x.path == "/v1/auctions"]
    body = json.dumps({"click_rates": rates, "ads": candidates}).encode()
    return worker.auctioneer.sell(read_body(route.body, body), NOON)


@pytest.mark.parametrize("stage", ["reading", "writing"])
def test_a_stop_during_a_refresh_loses_no_auction(tmp_path, monkeypatch, stage):
    monkeypatch.setattr("bidclear.service.auction_log._NAP_SECONDS", 600)  # only closing writes
    worker = worker_in(tmp_path, log := tmp_path / "log")
    upkeep, usual = Upkeep(worker, os.getppid()), getattr(worker.database, stage)

    async def sell_and_stop():
        if not upkeep.closing.is_set():
            await sell(worker, [ad("a", 1)], [1])
        upkeep.closing.set()

    async def run():
        loop = asyncio.get_running_loop()

        def interrupted(**options):
            if not upkeep.closing.is_set():
                asyncio.run_coroutine_threadsafe(sell_and_stop(), loop).result()
            return usual(**options)

        monkeypatch.setattr(worker.database, stage, interrupted)
        await upkeep.run()

    asyncio.run(run())
    assert sum(x.read_text().count("\n") for x in log.glob("*")) == 1
    database = Database(read_url(None, tmp_path))
    with database.reading() as db:
        assert [*traffic.read(db, *[worker.now()[1]] * 2).values()] == [(1, 1, 1)]
    database.close()


def test_a_stall_does_not_make_an_auction_too_hard(tmp_path, monkeypatch):
    monkeypatch.setattr("bidclear.service.auctions._at_once", lambda *_: None)
    worker = worker_in(tmp_path)
    sold = asyncio.run(sell(worker, [ad(f"n{at}", 0.5) for at in range(10_000)], [1, 0.5, 0.25]))
    worker.database.close()
    assert [(x.advertiser, x.cpc) for x in sold.slots] == [("n0", 0.5), ("n1", 0.5), ("n2", 0.5)]


@pytest.fixture
def starting(tmp_path):
    """An instance whose worker has opened the database, and now waits to read the clock."""
    service, clock = Service(tmp_path, time=NOON), tmp_path / "clock"
    clock.rename(tmp_path / "time")
    os.mkfifo(clock)
    service.launch()

    def opened():
        assert service.process.poll() is None, service.output
        with contextlib.suppress(OSError):  # nobody reads it yet
            return os.fdopen(os.open(clock, os.O_WRONLY | os.O_NONBLOCK), "wb")

    try:
        with wait_for(opened, 300) as pipe:
            assert (tmp_path / JOURNAL).exists()
            yield service, pipe
    finally:
        service.kill()


def test_a_worker_that_is_starting_stops_too_and_leaves_no_journal(tmp_path, starting):
    service, _ = starting
    service.process.terminate()
    assert service.process.wait(25) == 0  # after 60 seconds the worker would be killed anyway
    assert not (tmp_path / JOURNAL).exists()


def test_a_worker_ends_if_its_instance_is_killed_while_it_starts(tmp_path, starting):
    service, pipe = starting
    service.process.kill()
    service.process.wait()
    (tmp_path / "time").replace(tmp_path / "clock")
    with pipe:
        pipe.write((tmp_path / "clock").read_bytes())
    wait_for(lambda: not (tmp_path / JOURNAL).exists() and not service.is_listening())


def test_a_port_is_taken_before_any_worker_listens(tmp_path, starting):
    service, _ = starting
    assert not service.is_listening()
    assert "already in use" in Service(tmp_path / "b", "--port", str(service.port)).refusal()
