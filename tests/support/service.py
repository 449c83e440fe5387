"""Real processes on loopback: the service, and a PostgreSQL of the tests' own."""

import contextlib
import http.client
import itertools
import json
import os
import re
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

KEY, ADMIN_KEY = "serving-key-of-the-tests", "admin-key-of-the-tests"
PASSWORD = "password-of-the-tests"
NOON = 1_773_144_000.0  # on Tuesday, 10 March 2026, in UTC
DAY = 86_400


# Each of pytest's processes has its own, below those that the system gives to connections.
_FIRST_PORT = 20_000 + 200 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 60)
_PORTS = (_FIRST_PORT + at % 200 for at in itertools.count(37 * os.getpid()))  # runs may overlap


def free_port():
    for port in itertools.islice(_PORTS, 200):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.005)
    return found


def ad(name, bid, **more):
    return {"ad": f"{name}-1", "advertiser": name, "bid": bid} | more


class Reply(NamedTuple):
    status: int
    headers: Any
    text: str

    @property
    def body(self):
        return json.loads(self.text, parse_float=Decimal)


class Service:
    """One instance. With a `time` it runs on a clock that stands still, and refreshes quickly."""

    def __init__(self, folder, *options, time=None, environment=None, limit=None):
        self.folder, self.options, self.port = folder, options, free_port()
        folder.mkdir(exist_ok=True)
        self._clock = None if time is None else folder / "clock"
        keys = {"BIDCLEAR_KEY": KEY, "BIDCLEAR_ADMIN_KEY": ADMIN_KEY}
        own = {name: x for name, x in os.environ.items() if not name.startswith("BIDCLEAR_")}
        self._environment = own | (keys if environment is None else environment)
        self._limit, self.address = limit, f"http://127.0.0.1:{self.port}"
        if time is not None:
            self._write_clock(time)

    def launch(self):
        program = ["-m", "bidclear"]
        if self._clock:
            program = [Path(__file__).with_name("clocked_service.py"), self._clock]
        with (self.folder / "output").open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", *program, "serve", "--port", str(self.port), *self.options],
                cwd=self.folder,
                env=self._environment,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=self._limit,
            )
        return self

    def __enter__(self):
        self.launch()
        try:
            wait_for(lambda: "Ctrl-C" in self.output or self.process.poll() is not None, 300)
            assert self.process.poll() is None, self.output
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    def refusal(self):
        """What it says, where it must not start."""
        try:
            assert self.launch().process.wait(120) == 2, self.output
        finally:
            self.kill()
        assert "Traceback" not in self.output
        return self.output

    @property
    def output(self):
        return (self.folder / "output").read_text()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        """The instance and its workers, which are the process group that `launch` began."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        wait_for(lambda: not self.is_listening())

    def is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _write_clock(self, time):
        (draft := self._clock.with_suffix(".new")).write_bytes(struct.pack("d", time))
        draft.replace(self._clock)
        self.time = time

    def set_time(self, time, *, wait=True):
        self._write_clock(time)
        if wait:
            wait_for(lambda: self.metric("budgets_age_seconds") == 0)

    def settle(self):
        """Wait until a worker on the test's clock has read the budgets afresh."""
        self.set_time(self.time + 2**-10)

    def connect(self):
        return contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60))

    def send(self, method, path, body=None, key=ADMIN_KEY, headers=None):
        headers = ({"Authorization": f"Bearer {key}"} if key else {}) | (headers or {})
        with self.connect() as connection:
            connection.request(
                method, path, json.dumps(body) if type(body) is dict else body, headers
            )
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())

    def ok(self, *request, **options):
        reply = self.send(*request, **options)
        assert reply.status == 200, reply.text
        return reply.body

    def auction(self, *ads, **terms):
        request = {"click_rates": [1], "ads": ads} | terms
        return self.ok("POST", "/v1/auctions", request, KEY)["slots"]

    def token(self, name, cpc):
        return self.auction(ad(name, cpc), mechanism="first-price")[0]["token"]

    def clicks(self, *tokens):
        found = self.ok("POST", "/v1/clicks", {"tokens": tokens}, KEY)["clicks"]
        return [(click["status"], click["charged"]) for click in found]

    def budget(self, name, daily=None, **more):
        path = f"/v1/budgets/{quote(name, safe='')}"
        return (
            self.ok("GET", path) if daily is None else self.ok("PUT", path, {"daily": daily} | more)
        )

    def spend(self, day=""):
        rows = self.ok("GET", f"/v1/spend?day={day}")["advertisers"]
        return {x["advertiser"]: (x["clicks"], x["charged"], x["unbilled"]) for x in rows}

    def metric(self, name):
        text = self.send("GET", "/metrics").text
        return float(re.search(rf"^bidclear_{re.escape(name)} (.*)", text, re.M)[1])


def postgresql_programs():
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    return next((Path(each).resolve().parent for each in found if each), None)


class PostgreSQL:
    """A cluster in a temporary folder. PostgreSQL refuses to run as root."""

    def __enter__(self):
        self._folder, self.port, self._names = (
            Path(tempfile.mkdtemp()),
            free_port(),
            itertools.count(),
        )
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        (self._folder / "password").write_text(PASSWORD)
        self._run(
            "initdb",
            "-U",
            "tests",
            "-E",
            "UTF8",
            "--locale=C",
            "-N",
            "-A",
            "password",
            "--pwfile=password",
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def _run(self, program, *arguments):
        command = [postgresql_programs() / program, "-D", "data", *arguments]
        subprocess.run(
            command, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL
        )

    def start(self):
        self._run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k ''")

    def stop(self):
        self._run("pg_ctl", "stop", "-m", "immediate")

    def url(self, name="postgres"):
        return f"postgresql://tests:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        import psycopg

        name = f"ledger{next(self._names)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)
