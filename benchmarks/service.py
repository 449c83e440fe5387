"""`bidclear serve` with one worker, under load from wrk on loopback. Linux only."""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from benchmarks import bare_service
from benchmarks.ad_auctions import FLOOR, calls
from benchmarks.timing import Fact, Row, agree, duration
from bidclear.service.ledger.database import Database, read_url
from bidclear.service.ledger.schema import open_schema
from bidclear.service.messages import Auction
from tests.support.service import KEY, PostgreSQL, Service, free_port, postgresql_programs

_ADS, _SPREAD, _SLOTS, _ADVERTISERS = 100, 50, 5, 1_000
_CONNECTIONS, _ROUNDS, _SECONDS = 16, 25, 1
_AUCTIONS, _CLICKS = "/v1/auctions", "/v1/clicks"
_IDLE_SECONDS = 8
_SUMS = (
    """INSERT INTO bidclear_ads (advertiser, day, campaign, ad, clicks, charged)
    SELECT advertiser, day, campaign, ad, COUNT(*), SUM(charged) FROM bidclear_clicks
    GROUP BY 1, 2, 3, 4""",
    *(
        f"""INSERT INTO bidclear_days (advertiser, campaign, day, clicks, charged)
        SELECT advertiser, {each}, day, SUM(clicks), SUM(charged) FROM bidclear_ads
        GROUP BY 1, 2, 3"""
        for each in ("campaign", "''")
    ),
    """INSERT INTO bidclear_accounts (advertiser, campaign, spent)
    SELECT advertiser, campaign, SUM(charged) FROM bidclear_days GROUP BY 1, 2""",
)


class Load(NamedTuple):
    requests: int
    each: float  # seconds of the server's time
    median: float
    slow: float  # the 99th percentile


def _load(url: str, bodies: Path, seconds: int = _SECONDS, connections: int = _CONNECTIONS) -> Load:
    if shutil.which("wrk") is None:
        raise SystemExit("The service's benchmarks need wrk. Install it, as with apt-get.")
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}", f"-HAuthorization: Bearer {KEY}"]
    command += ["-s", str(Path(__file__).with_name("load.lua")), url, "--", str(bodies)]
    last_line = subprocess.check_output(command, text=True).splitlines()[-1]
    requests, failed, total, median, slow = map(float, last_line.split())
    if failed:
        raise SystemExit(f"{url}: {failed:.0f} requests failed")
    return Load(int(requests), total / 1e6 / requests, median / 1e6, slow / 1e6)


def _auctions(spread: int = 0) -> list[dict[str, Any]]:
    """Each has its number of ads within `spread` of the usual one."""
    rng, most = np.random.default_rng(_ADS), _ADS + spread

    def ads(call: dict[str, Any]) -> list[dict[str, Any]]:
        owners = rng.integers(_ADVERTISERS, size=most).tolist()
        amounts = (call[name].tolist() for name in ("bids", "max_cpc", "quality"))
        return [
            {"ad": f"ad-{x}-{at}", "advertiser": f"shop-{x}", "bid": b, "max_cpc": c, "quality": q}
            for at, (x, b, c, q) in enumerate(zip(owners, *amounts, strict=True))
        ]

    drawn = [(call["click_rates"].tolist(), ads(call)) for call in calls(most, _SLOTS)]
    counts = rng.integers(_ADS - spread, most + 1, len(drawn)).tolist()
    return [
        {"click_rates": rates, "min_cpc": FLOOR, "ads": candidates[:count]}
        for (rates, candidates), count in zip(drawn, counts, strict=True)
    ]


def _lines(path: Path, bodies: Iterable[Any]) -> Path:
    path.write_text("".join(json.dumps(body) + "\n" for body in bodies))
    return path


@contextlib.contextmanager
def _serving(*options: str) -> Iterator[Any]:
    """Half of the advertisers have a budget."""
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), *options) as running:
        for at in range(0, _ADVERTISERS, 2):
            running.budget(f"shop-{at}", 10**6)
        time.sleep(2)  # until the worker has read them
        yield running


@contextlib.contextmanager
def _bare() -> Iterator[str]:
    port = str(free_port())
    command = [sys.executable, "-m", "granian", "--interface", "rsgi", "--no-ws", "--port", port]
    with subprocess.Popen(
        [*command, f"{bare_service.__name__}:app"], stdout=subprocess.PIPE
    ) as bare:
        try:
            if not any(b"Started worker" in line for line in bare.stdout or ()):
                raise SystemExit("the bare handler did not start")
            yield f"http://127.0.0.1:{port}"
        finally:
            bare.terminate()
            bare.communicate()


@contextlib.contextmanager
def _on(cores: set[int]) -> Iterator[None]:
    """Processes that start meanwhile stay on these cores."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def service() -> Iterator[Row | Fact]:
    cores, name = os.sched_getaffinity(0), f"served auctions, {_ADS} × {_SLOTS}, with budgets"
    yield from _beside_bare(f"{name}, a core each for server and wrk", {min(cores)}, {max(cores)})
    yield from _beside_bare(f"{name}, cores shared with wrk", cores, cores)
    name = f"served auctions, {_ADS - _SPREAD} to {_ADS + _SPREAD} × {_SLOTS}, cores shared"
    yield from _beside_bare(name, cores, cores, _SPREAD)


def _beside_bare(
    name: str, servers: set[int], load: set[int], spread: int = 0
) -> Iterator[Row | Fact]:
    auctions = _auctions(spread)
    with _on(servers), _serving() as ours, _bare() as bare, _on(load):
        for drawn in auctions:  # the bare handler would show two ads of one advertiser
            auction = drawn | {"ads": list({ad["advertiser"]: ad for ad in drawn["ads"]}.values())}
            served = ours.ok("POST", _AUCTIONS, auction | {"mechanism": "gsp"})["slots"]
            by_sorting = bare_service.gsp(msgspec.convert(auction, Auction))
            cpcs, sorted_cpcs = ([float(x["cpc"]) for x in each] for each in (served, by_sorting))
            agree("GSP", sum(cpcs), sum(sorted_cpcs), 1e-4)
        bodies = _lines(ours.folder / "bodies", auctions)
        urls = ours.address + _AUCTIONS, bare + _AUCTIONS
        rounds = [[_load(url, bodies) for url in urls] for _ in range(_ROUNDS)]
        # A shared machine's speed drifts, so both figures come from one round.
        own, peer = sorted(rounds, key=lambda x: x[0].each / x[1].each)[_ROUNDS // 2]
        alone = _load(urls[0], bodies, 3, connections=1)
    yield Row(f"{name}, each", own.each, "a bare handler", peer.each)
    yield Fact(f"{name}: a second", f"{1 / own.each:,.0f}; the bare handler {1 / peer.each:,.0f}")
    for count, times in ((_CONNECTIONS, own), (1, alone)):
        measured = f"{duration(times.median)} and {duration(times.slow)}"
        yield Fact(f"{name}: 50th and 99th percentiles, {count} at once", measured)


def service_clicks() -> Iterator[Row | Fact]:
    yield Fact("clicks a second, SQLite", _clicks())
    if postgresql_programs():
        with PostgreSQL() as cluster:
            yield Fact("clicks a second, PostgreSQL", _clicks("--database", cluster.url()))


def _clicks(*options: str) -> str:
    """Each click is new, and is a request of its own."""
    with _serving(*options) as ours:
        sold = (ours.ok("POST", _AUCTIONS, auction)["slots"] for auction in _auctions() * 30)
        clicks = ({"tokens": [slot["token"]]} for slots in sold for slot in slots)
        load = _load(ours.address + _CLICKS, _lines(ours.folder / "bodies", clicks), 3)
        if ours.metric('clicks_total{status="charged"}') < load.requests:
            raise SystemExit("some clicks were not charged")
    return f"{1 / load.each:,.0f}; 99th percentile {duration(load.slow)}"


def service_memory() -> Iterator[Row | Fact]:
    with _serving("--log", "log", "--log-share", "0.01") as ours:
        bodies, sent = _lines(ours.folder / "bodies", _auctions()), 0
        for count in (100_000, 500_000, 1_000_000):
            while sent < count:
                sent += _load(ours.address + _AUCTIONS, bodies, 3).requests
            size = _megabytes(ours.process.pid)
            yield Fact(f"a worker's memory after {sent:,} auctions", f"{size:.0f} MB")


def _children(parent: int, file: str) -> list[str]:
    children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
    return [Path(f"/proc/{child}/{file}").read_text() for child in children]


def _megabytes(parent: int, field: str = "VmRSS:") -> float:
    """Of the largest child, which is the worker."""
    return max(int(x.split(field)[1].split()[0]) for x in _children(parent, "status")) * 1024 / 1e6


def _processor_seconds(parent: int) -> float:
    ticks = (stat.rpartition(")")[2].split()[11:13] for stat in _children(parent, "stat"))
    return sum(int(each) for pair in ticks for each in pair) / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def _ledgers() -> Iterator[Iterator[tuple[str, str, Database]]]:
    """An empty one of each kind, with its name and URL."""

    def opened(name: str, url: str) -> tuple[str, str, Database]:
        database = stack.enter_context(contextlib.closing(Database(read_url(url, Path()))))
        open_schema(database, None)
        return name, url, database

    def each() -> Iterator[tuple[str, str, Database]]:
        yield opened("SQLite", f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/l")
        if postgresql_programs():
            yield opened("PostgreSQL", stack.enter_context(PostgreSQL()).url())

    with contextlib.ExitStack() as stack:
        yield each()


def _fill(database: Database, table: str, columns: str, rows: Iterator[Any]) -> None:
    with database.writing(to_schema=True) as db:
        database.insert(db, f"bidclear_{table}", columns.split(), rows)


def _seconds_for(ours: Any, method: str, path: str, body: Any = None) -> str:
    began = time.perf_counter()
    if (reply := ours.send(method, path, body)).status != 200:
        raise SystemExit(f"{path}: {reply.text}")
    return duration(time.perf_counter() - began)


def service_budgets() -> Iterator[Row | Fact]:
    with _ledgers() as ledgers:
        for name, url, database in ledgers:
            for first, count in itertools.pairwise((0, 100, 100_000, 1_000_000)):
                rows = ((f"shop-{at}", "", 10**12, "2026-01-01") for at in range(first, count))
                _fill(database, "accounts", "advertiser campaign daily since", rows)
                yield Fact(f"{count:,} budgets, {name}", _with_budgets(url))


def _with_budgets(url: str) -> str:
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), "--database", url) as ours:
        start, before = time.perf_counter() - began, _processor_seconds(ours.process.pid)
        time.sleep(_IDLE_SECONDS)
        idle = (_processor_seconds(ours.process.pid) - before) / _IDLE_SECONDS
        slow = _load(ours.address + _AUCTIONS, _lines(ours.folder / "b", _auctions()), 5).slow
        click = _seconds_for(ours, "POST", _CLICKS, {"tokens": [ours.token("shop-1", 1)]})
        return (
            f"starts in {start:.1f} s; idle {idle:.1%}; 99th percentile {duration(slow)}; a click "
            f"{click}; the console {_seconds_for(ours, 'GET', '/')}; "
            f"at most {_megabytes(ours.process.pid, 'VmHWM:'):.0f} MB"
        )


def service_report() -> Iterator[Row | Fact]:
    """A million clicks in 30 days, for 200 sellers with 30 ads in three campaigns each."""
    with _ledgers() as ledgers, tempfile.TemporaryDirectory() as folder:
        for name, url, database in ledgers:
            places = ((x, f"2026-03-{1 + x // 33_334:02}", x % 6_000) for x in range(10**6))
            clicks = (
                (f"{x:032x}", 1, day, 2**32, f"shop-{ad // 30}", f"c{ad % 3}", f"a{ad}", 7, 7)
                for x, day, ad in places
            )
            columns = "auction slot day time advertiser campaign ad cpc charged"
            _fill(database, "clicks", columns, clicks)
            with database.writing(to_schema=True) as db:
                for statement in _SUMS:
                    db.exec_driver_sql(statement)
            month, seller = "from=2026-03-01&to=2026-03-31", "advertiser=shop-7"
            paths = {
                "one seller's month by day and ad": f"/v1/report?{month}&{seller}&by=day,ad",
                "all sellers' month": f"/v1/report?{month}",
                "all sellers' statement for it": f"/v1/statement?{month}",
                "the console for that": f"/?{month}",
                "one seller's clicks of a day": f"/v1/clicks?day=2026-03-10&{seller}",
            }
            with Service(Path(folder), "--database", url) as ours:
                for work, path in paths.items():
                    yield Fact(f"{work}, {name}", _seconds_for(ours, "GET", path))
