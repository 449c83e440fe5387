"""Wrong clocks, failovers, poolers, and callers who stall."""

import contextlib
import os
import resource
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.service import (
    ADMIN_KEY,
    DAY,
    KEY,
    NOON,
    Service,
    ad,
    free_port,
    pooler_program,
    wait_for,
)

from bidclear.service import server
from bidclear.service.settings import Settings

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux")


def click(service, token):
    return service.send("POST", "/v1/clicks", {"tokens": [token]}, KEY).status


def test_a_clock_that_jumps_ahead_destroys_nothing_and_its_change_holds(tmp_path, url):
    with Service(tmp_path, "--database", url, time=NOON) as service:
        token, other = service.token("a", 1), service.token("a", 1)
        service.clicks(token)
        service.set_time(NOON + 101 * DAY)
        service.budget("a", 1.5)
        time.sleep(0.5)  # for its step, and any pruning
        service.set_time(NOON + 4)
        assert service.clicks(token, other) == [("repeat", 0), ("charged", 0.5)]


def test_a_step_back_over_midnight_shows_the_old_days_own_budget(tmp_path):
    with Service(tmp_path, time=NOON) as service:
        service.budget("a", 1)
        service.clicks(service.token("a", 1))
        service.set_time(NOON + DAY)
        service.budget("a", 100)
        service.set_time(NOON + DAY / 2 - 1)
        assert (service.budget("a")["daily"], service.auction(ad("a", 1))) == (1, [])
        service.set_time(NOON + DAY)
        assert service.budget("a")["remaining"] == 100 and service.auction(ad("a", 1))


def test_billing_returns_as_soon_as_a_standby_is_the_primary(tmp_path, postgresql):
    with Service(tmp_path, "--database", postgresql.new_database(), time=NOON) as service:
        token = service.token("a", 1)
        with postgresql.as_standby():
            service.set_time(NOON + 61, wait=False)
            assert [click(service, token) for _ in range(8)] == [503] * 8
            assert service.ok("GET", "/health")["budgets"] == "stale"
        assert service.clicks(token) == [("charged", 1)]
        with postgresql.setting("default_transaction_read_only", "on"):
            wait_for(lambda: click(service, token) == 503)
        wait_for(lambda: click(service, token) == 200, 5)


def test_of_several_servers_the_one_that_answers_is_taken(tmp_path, postgresql):
    start, place = postgresql.new_database().split("@")
    server, name = place.split("/")
    url = f"{start}@/{name}?host=127.0.0.1:{free_port()}&host={server}"
    with Service(tmp_path, "--database", url) as service:
        assert service.clicks(service.token("a", 1)) == [("charged", 1)]


def test_behind_a_pooler_clicks_are_durable_and_no_setting_leaks(tmp_path, postgresql, needs):
    needs(pooler_program(), "PgBouncer is not installed")
    direct = postgresql.new_database()
    with (
        postgresql.setting("synchronous_commit", "off"),
        postgresql.pooler(direct) as url,
        Service(tmp_path, "--database", url, "--workers", "2") as service,
        ThreadPoolExecutor(6) as pool,
    ):
        column = "ADD durable TEXT DEFAULT current_setting('synchronous_commit')"
        postgresql.execute(f"ALTER TABLE bidclear_clicks {column}", url=direct)
        assert set(pool.map(lambda _: click(service, service.token("a", 1)), range(120))) == {200}
        assert postgresql.execute("SELECT DISTINCT durable FROM bidclear_clicks", url=url) == [
            ("on",)
        ]
        leaks = "SELECT current_setting('statement_timeout'), current_setting('synchronous_commit')"
        assert set(pool.map(lambda _: postgresql.execute(leaks, url=url)[0], range(9))) == {
            ("0", "off")
        }


@pytest.mark.slow
def test_a_commit_that_hangs_is_told_of_and_holds_up_no_read(tmp_path, postgresql):
    with Service(tmp_path, "--database", postgresql.new_database(), time=NOON) as service:
        tokens = [service.token(name, 1) for name in "abcdef"]
        wait_for(lambda: len(service.report()) == 6)
        with (
            postgresql.setting("synchronous_standby_names", "absent"),
            ThreadPoolExecutor(6) as pool,
        ):
            time.sleep(0.5)  # until the checkpointer has passed the setting on
            statuses = pool.map(click, [service] * 6, tokens)
            for _ in range(20):
                service.settle()
                assert service.spend() == {}
            assert set(statuses) == {503}
            assert click(service, tokens[0]) == 503  # it is no repeat until the standby has it
            assert service.metric("database_errors_total") and "does not answer" in service.output
        wait_for(lambda: {click(service, token) for token in tokens} == {200})
        assert service.spend() == dict.fromkeys("abcdef", (1, 1, 0))


@on_linux
@pytest.mark.slow
def test_sigterm_does_not_wait_for_a_frozen_database(tmp_path, postgresql):
    with Service(tmp_path, "--database", postgresql.new_database()) as service, postgresql.frozen():
        assert click(service, service.token("a", 1)) == 503
        service.process.terminate()
        assert (
            service.process.wait(25) == 0
        )  # a worker that waited would be killed after 60 seconds


@pytest.mark.slow
def test_a_blocked_checkpoint_at_the_end_is_warned_of(tmp_path):
    path = tmp_path / "bidclear-data/ledger.sqlite"
    with Service(tmp_path) as service, contextlib.closing(sqlite3.connect(path)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM bidclear_clicks").fetchall()
        service.clicks(service.token("a", 1))
        service.stop()
        assert "not complete without its -wal file" in service.output


@on_linux
def test_sqlites_writers_take_turns_across_processes_checkpoints_included(tmp_path):
    import fcntl

    with Service(tmp_path) as service, ThreadPoolExecutor(1) as pool:
        folder = os.open(tmp_path / "bidclear-data", os.O_RDONLY)
        fcntl.flock(folder, fcntl.LOCK_EX)
        clicked = pool.submit(click, service, service.token("a", 1))
        time.sleep(0.3)
        waited = not clicked.done() and service.spend() == {}
        os.close(folder)
        assert waited and clicked.result() == 200


def begin(service, head, body=b""):
    line = socket.create_connection(("127.0.0.1", service.port), 60)
    line.sendall(f"{head}\r\nHost: a\r\nAuthorization: Bearer {ADMIN_KEY}\r\n\r\n".encode() + body)
    return line


@pytest.mark.parametrize(
    ("framing", "body"),
    [
        ("Transfer-Encoding: chunked", b'c\r\n{"daily": 1}\r\n'),
        ("Content-Length: 20", b'{"daily": 1}'),
    ],
)
def test_a_body_that_is_cut_off_changes_nothing(service, framing, body):
    with begin(service, f"PUT /v1/budgets/cut HTTP/1.1\r\n{framing}", body) as line:
        service.auction()
        line.shutdown(socket.SHUT_WR)
        reply = line.makefile("rb").read()
    assert b" 400 " in reply and b"cut off" in reply
    assert service.send("GET", "/v1/budgets/cut").status == 404


def test_a_body_past_the_limit_gets_its_refusal(service):
    for size in (2**22 + 1, 2**24):
        assert service.send("POST", "/v1/auctions", b" " * size).status == 413


def test_head_and_uploads_over_http_2(service, needs):
    needs(shutil.which("curl"), "curl is not installed")
    curl = ["curl", "-sf", "--http2-prior-knowledge", "-H", f"Authorization: Bearer {ADMIN_KEY}"]
    assert b"HTTP/2 200" in subprocess.check_output([*curl, "-I", f"{service.address}/health"])
    upload = [*curl, "-T", "-", f"{service.address}/v1/budgets/streamed"]
    assert b'"daily":1' in subprocess.check_output(upload, input=b'{"daily": 1}')


@on_linux
@pytest.mark.slow
def test_silent_connections_are_closed_and_leave_files_for_the_rest(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))

    with Service(tmp_path, "--log", "log", limit=limit) as service, contextlib.ExitStack() as stack:
        own = stack.enter_context(service.connect())
        own.connect()
        lines = [begin(service, "POST /v1/clicks HTTP/1.1\r\nContent-Length: 9", b"{")]
        lines += [socket.create_connection(("127.0.0.1", service.port), 60) for _ in range(250)]
        for line in lines:
            stack.enter_context(line)
        time.sleep(1)  # until it has accepted all that it will
        for request in (
            ("POST", "/v1/auctions", '{"click_rates": [1], "ads": []}'),
            ("GET", "/", None),
        ):
            own.request(*request, {"Authorization": f"Bearer {ADMIN_KEY}"})
            assert (reply := own.getresponse()).status == 200 and reply.read()
        wait_for(lambda: [x for x in (tmp_path / "log").iterdir() if x.stat().st_size])
        assert [line.recv(1) for line in lines[:3]] == [b""] * 3
        assert service.ok("GET", "/health")["status"] == "ok"


@on_linux
def test_a_caller_who_waits_for_a_bill_is_not_closed_as_silent(tmp_path, postgresql):
    options = "--database", postgresql.new_database()
    environment = {"IDLE_SECONDS": "1", "BIDCLEAR_KEY": KEY, "BIDCLEAR_ADMIN_KEY": ADMIN_KEY}
    with (
        Service(tmp_path, *options, time=NOON, environment=environment) as service,
        ThreadPoolExecutor(1) as pool,
    ):
        with postgresql.frozen():
            bill = pool.submit(service.send, "GET", "/v1/report.csv")
            with socket.create_connection(("127.0.0.1", service.port), 9) as silent:
                assert silent.recv(1) == b""
        assert bill.result().status == 200


@on_linux
def test_sighup_keeps_a_worker_until_the_next_one_is_ready(tmp_path):
    def workers():
        return set(
            Path(f"/proc/{service.process.pid}/task/{service.process.pid}/children")
            .read_text()
            .split()
        )

    with Service(tmp_path) as service:
        before = workers()
        service.process.send_signal(signal.SIGHUP)
        (new,) = map(int, wait_for(lambda: workers() - before))
        os.kill(new, signal.SIGSTOP)
        (slow := threading.Timer(3, os.kill, [new, signal.SIGCONT])).start()
        while slow.is_alive():
            assert service.ok("GET", "/health")["status"] == "ok"
            time.sleep(0.05)
        wait_for(lambda: workers() == {str(new)})
        assert service.ok("GET", "/health")["status"] == "ok" and service.stop() == 0


def test_windows_gets_one_worker(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(server, "sys", type("sys", (), {"platform": "win32"}))
    monkeypatch.setattr(
        server, "_run_workers", lambda settings, *_: started.append(settings.workers)
    )
    server.serve(Settings("127.0.0.1", 0, 2, tmp_path, None, None, None, 1.0), print)
    assert started == [1]
