"""Signals to a whole process group, as systemd and a terminal send them."""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path

import pytest
from support.service import ADMIN_KEY, KEY, NOON, Service, ad, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it finds workers in /proc")

STARTS = pytest.mark.parametrize("start", ["", pytest.param("spawn", marks=pytest.mark.slow)])


def service_in(folder, start="", **more):
    environment = {"BIDCLEAR_KEY": KEY, "BIDCLEAR_ADMIN_KEY": ADMIN_KEY} | more
    environment |= {"START_METHOD": start} if start else {}
    return Service(folder, "--workers", "2", "--log", "log", time=NOON, environment=environment)


def children(service):
    pid = service.process.pid
    return set(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))


def send(service, number):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(service.process.pid, number)


def assert_clean_stop(service, said):
    """Well before a worker would be killed, or give up on its successor."""
    assert service.process.wait(40) == 0
    assert service.output == said
    assert sum(x.read_text().count('"ann"') > 0 for x in (service.folder / "log").iterdir()) == 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_may_come_many_times(tmp_path, number):
    with service_in(tmp_path) as service:
        service.auction(ad("ann", 1))
        said = service.output
        for _ in range(2000):
            send(service, number)
            time.sleep(0.0001)
        assert_clean_stop(service, said)


@STARTS
@pytest.mark.parametrize("to_group", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_stop_cuts_a_replacement_short(tmp_path, start, to_group):
    with service_in(tmp_path, start) as service:
        service.auction(ad("ann", 1))
        said, before = service.output, children(service)
        service.process.send_signal(signal.SIGHUP)
        wait_for(lambda: children(service) - before)
        time.sleep(0.1)
        send(service, signal.SIGTERM) if to_group else service.process.terminate()
        assert_clean_stop(service, said)


@STARTS
def test_sighup_to_the_group_replaces_the_workers(tmp_path, start):
    with service_in(tmp_path, start) as service:
        said, before = service.output, children(service)
        send(service, signal.SIGHUP)
        wait_for(lambda: len(before - children(service)) == 2, 120)
        service.auction(ad("ann", 1))
        service.process.terminate()
        assert_clean_stop(service, said)


def test_a_stop_that_kills_a_worker_says_so(tmp_path):
    with service_in(tmp_path, FINISHING_SECONDS="2") as service:
        os.kill(min(children(service)), signal.SIGSTOP)
        assert service.stop() == 1
        assert "A worker did not stop in time, and was killed" in service.output


def test_workers_stop_when_their_parent_is_killed(tmp_path):
    with service_in(tmp_path) as service:
        service.auction(ad("ann", 1))
        workers = [Path(f"/proc/{pid}/cmdline") for pid in children(service)]
        service.process.kill()

        def is_running(worker):
            with contextlib.suppress(OSError):
                return worker.read_bytes()

        wait_for(lambda: not any(map(is_running, workers)))
        assert any('"ann"' in x.read_text() for x in (tmp_path / "log").iterdir())
