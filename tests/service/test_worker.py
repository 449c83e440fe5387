"""A worker's last turn, in this process, where a test can choose the moment of the stop."""

import asyncio
import json

import pytest
from support.service import NOON, ad

from bidclear.service import traffic
from bidclear.service.database import Database, read_url
from bidclear.service.metrics import Board
from bidclear.service.refusals import read_body
from bidclear.service.routes import ROUTES
from bidclear.service.settings import Settings
from bidclear.service.worker import Worker


@pytest.mark.parametrize("stage", ["report", "snapshot"])
def test_a_stop_during_a_refresh_loses_no_auction(tmp_path, monkeypatch, stage):
    monkeypatch.setattr("bidclear.service.auction_log._NAP_SECONDS", 600)  # only closing writes
    log = tmp_path / "log"
    settings = Settings("", 0, 1, tmp_path, None, None, log, 1.0, lambda: NOON, 0.001)
    (route,) = [x for x in ROUTES if x.path == "/v1/auctions"]
    body = json.dumps({"click_rates": [1], "ads": [ad("a", 1)]}).encode()
    worker = Worker(settings, Board(1))
    usual = getattr(worker.pacer, stage)

    async def sell_and_stop():
        await worker.auctioneer.sell(read_body(route.body, body), NOON)
        worker.closing.set()

    async def run():
        loop = asyncio.get_running_loop()

        def interrupted(*arguments):
            if not worker.closing.is_set():
                asyncio.run_coroutine_threadsafe(sell_and_stop(), loop).result()
            return usual(*arguments)

        monkeypatch.setattr(worker.pacer, stage, interrupted)
        await worker.keep_up()

    asyncio.run(run())
    assert sum(x.read_text().count("\n") for x in log.glob("*")) == 1
    database = Database(read_url(None, tmp_path))
    with database.reading() as db:
        assert [*traffic.read(db, worker.today(), worker.today()).values()] == [(1, 1, 1)]
    database.close()
