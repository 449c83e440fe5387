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
READ_KEY, PASSWORD = "read-key-of-the-tests", "password-of-the-tests"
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


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def pooler_program():
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.005)
    return found


def execute(url, *statements):
    """The last one's rows."""
    from bidclear.service.ledger.database import Database, read_url

    with contextlib.closing(Database(read_url(url, Path()))) as database, database.writing() as db:
        result = [db.exec_driver_sql(each) for each in statements][-1]
        return result.all() if result.returns_rows else None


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
        keys = {"BIDCLEAR_KEY": KEY, "BIDCLEAR_READ_KEY": READ_KEY, "BIDCLEAR_ADMIN_KEY": ADMIN_KEY}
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
        return is_listening(self.port)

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

    def token(self, name, cpc, placement=None, **more):
        terms = {"mechanism": "first-price"} | ({"placement": placement} if placement else {})
        return self.auction(ad(name, cpc, **more), **terms)[0]["token"]

    def clicks(self, *tokens):
        found = self.ok("POST", "/v1/clicks", {"tokens": tokens}, KEY)["clicks"]
        return [(click["status"], click["charged"]) for click in found]

    def refunds(self, *tokens):
        found = self.ok("POST", "/v1/refunds", {"tokens": tokens})["refunds"]
        return [(refund["status"], refund["refunded"]) for refund in found]

    def budget(self, name, daily=None, *, campaign=None, method="PUT", **terms):
        path = f"/v1/budgets/{quote(name, safe='')}" + f"?campaign={quote(campaign or '')}" * bool(
            campaign
        )
        terms |= {} if daily is None else {"daily": daily}
        return self.ok(method, path, terms) if terms else self.ok("GET", path)

    def paged(self, path, name):
        rows, after = [], ""
        while after is not None:
            page = self.ok("GET", f"{path}&after={after}", key=READ_KEY)
            rows, after = rows + page[name], page["next"]
        return rows

    def report(self, query=""):
        """Each row without its orders and sales."""
        return [tuple(row.values())[:-2] for row in self.paged(f"/v1/report?{query}", "rows")]

    def pay(self, *payments):
        """Each is an id, an advertiser and an amount."""
        sent = [dict(zip(("id", "advertiser", "amount"), x, strict=True)) for x in payments]
        found = self.ok("POST", "/v1/payments", {"payments": sent})["payments"]
        return [(payment["status"], payment["balance"]) for payment in found]

    def orders(self, *orders):
        """Each is an id, a token and a value."""
        sent = [dict(zip(("id", "token", "value"), x, strict=True)) for x in orders]
        return [x["status"] for x in self.ok("POST", "/v1/orders", {"orders": sent}, KEY)["orders"]]

    def statement(self, query=""):
        rows = self.paged(f"/v1/statement?{query}", "rows")
        return {row.pop("advertiser"): tuple(row.values()) for row in rows}

    def payments(self, query=""):
        return self.paged(f"/v1/payments?{query}", "payments")

    def why(self, name, **more):
        request = {"click_rates": [1], "ads": [ad(name, 1, **more)], "explain": True, "test": True}
        return self.ok("POST", "/v1/auctions", request)["explanations"][0]

    def spend(self, day=None):
        rows = self.ok("GET", "/v1/spend" + f"?day={day}" * bool(day))["advertisers"]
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

    def execute(self, *statements, url=None):
        """The last one's rows."""
        import psycopg

        with psycopg.connect(url or self.url(), autocommit=True) as connection:
            cursor = [connection.execute(each) for each in statements][-1]
            return cursor.fetchall() if cursor.description else None

    def new_database(self, encoding="UTF8"):
        name = f"ledger{next(self._names)}"
        self.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        return self.url(name)

    @contextlib.contextmanager
    def setting(self, name, value):
        self.execute(f"ALTER SYSTEM SET {name} = '{value}'", "SELECT pg_reload_conf()")
        try:
            wait_for(lambda: self.execute(f"SHOW {name}") == [(value,)])
            yield
        finally:
            self.execute(
                "SET transaction_read_only = off",
                f"ALTER SYSTEM RESET {name}",
                "SELECT pg_reload_conf()",
            )

    @contextlib.contextmanager
    def frozen(self):
        first = int((self._folder / "data/postmaster.pid").read_text().split()[0])
        os.kill(first, signal.SIGSTOP)
        others = list(map(int, Path(f"/proc/{first}/task/{first}/children").read_text().split()))
        try:
            for each in others:
                os.kill(each, signal.SIGSTOP)
            yield
        finally:
            for each in (*others, first):
                os.kill(each, signal.SIGCONT)

    @contextlib.contextmanager
    def as_standby(self):
        self._run("pg_ctl", "stop", "-m", "fast")
        (self._folder / "data/standby.signal").touch()
        self.start()
        try:
            yield
        finally:
            self._run("pg_ctl", "promote")

    @contextlib.contextmanager
    def pooler(self, url):
        """The URL through a PgBouncer in transaction mode, with two connections to share."""
        port, folder = free_port(), self._folder
        (folder / "users").write_text(f'"tests" "{PASSWORD}"\n')
        (folder / "pooler.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = plain\n"
            "auth_file = users\npool_mode = transaction\ndefault_pool_size = 2\n"
        )
        command = [pooler_program(), "-q", "pooler.ini"]
        with subprocess.Popen(command, cwd=folder, user=self._user) as process:
            try:
                wait_for(lambda: is_listening(port))
                yield url.replace(f":{self.port}/", f":{port}/")
            finally:
                process.kill()
