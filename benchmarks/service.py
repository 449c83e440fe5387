"""`bidclear serve` with one worker, under load from wrk on loopback. Linux only."""

import contextlib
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
from bidclear.service.messages import Auction
from tests.support.service import KEY, PostgreSQL, Service, free_port, postgresql_programs

_ADS, _SPREAD, _SLOTS, _ADVERTISERS = 100, 50, 5, 1_000
_CONNECTIONS, _ROUNDS, _SECONDS = 16, 25, 1
_AUCTIONS, _CLICKS = "/v1/auctions", "/v1/clicks"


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
        sold = (ours.ok("POST", _AUCTIONS, auction)["slots"] for auction in _auctions() * 20)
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


def _megabytes(parent: int) -> float:
    """Of the largest child, which is the worker."""
    children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
    states = (Path(f"/proc/{child}/status").read_text() for child in children)
    return max(int(state.split("VmRSS:")[1].split()[0]) for state in states) * 1024 / 1e6
