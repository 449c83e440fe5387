"""A ledger of each version opens whole, and a ledger can be copied."""

import contextlib
import datetime as dt
import json
import shutil
import sqlite3
import struct
import subprocess
import sys
import tempfile
import threading
from decimal import Decimal as D
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from support.files import run
from support.service import DAY, NOON, PASSWORD, Service, ad, execute, wait_for

from bidclear.budgets.hours import HABIT
from bidclear.budgets.pacing import PACE
from bidclear.service.ledger import pace_format
from bidclear.service.ledger.database import Database, DatabaseError, read_url
from bidclear.service.ledger.schema import VERSION, open_schema, tables_in, version_of

FROZEN = Path(__file__).with_name("frozen")
EARLIER = """
INSERT INTO bidclear_spend VALUES ('2026-01-05', 'alpine', 3, 2000000, 500000);
INSERT INTO bidclear_spend VALUES ('2026-01-05', 'rich', 1, 9000000000000000000, 0);
INSERT INTO bidclear_spend VALUES ('2026-01-06', 'rich', 1, 9000000000000000000, 0);
INSERT INTO bidclear_budget_changes VALUES ('lifted', '2026-03-01', 5000000);
INSERT INTO bidclear_budget_changes VALUES ('lifted', '2026-03-10', NULL);
"""
# As version 2 kept a wallet of 50 that began to spend in February, and an empty one.
WALLETS = """
UPDATE bidclear_accounts SET total = 50000000, spent = 4000000 WHERE campaign = '';
INSERT INTO bidclear_days VALUES ('alpine', '', '2026-02-27', 1, 1, 3000000, 0, 0, 0, NULL);
INSERT INTO bidclear_accounts (advertiser, campaign, total, since)
VALUES ('no', '', 0, '2026-03-02');
"""
# What an instance of version 2 runs to change a total, to bill, to pace and to delete records.
OF_VERSION_2 = (
    "UPDATE bidclear_accounts SET total = 1 WHERE advertiser = 'alpine'",
    "SELECT a.total FROM bidclear_accounts AS a",
    "UPDATE bidclear_settings SET step = 1, trusted = 1",
    "SELECT time FROM bidclear_clicks WHERE time < (SELECT trusted FROM bidclear_settings)",
)
# The migration, in a process that is killed before its statement of this number.
KILLED = """
import os, pathlib, sys, sqlalchemy as sa
from bidclear.service.ledger import database, schema
for count in range(1, 200):
    if not (child := os.fork()):
        left = iter(range(count))
        def tick(*_, **__):
            if next(left, None) is None:
                os.kill(os.getpid(), 9)
        for event in ("before_cursor_execute", "commit"):
            sa.event.listen(sa.Engine, event, tick)
        schema.open_schema(database.Database(database.read_url(sys.argv[1], pathlib.Path())), None)
        os._exit(0)
    if not os.waitpid(child, 0)[1]:
        sys.exit(print(count))
"""


def opened(url):
    return contextlib.closing(Database(read_url(url, Path())))


def load(url, name="ledger_1.sql", more=EARLIER):
    with opened(url) as database, database.writing() as db:
        for statement in ((FROZEN / name).read_text() + more).split(";\n")[:-1]:
            db.exec_driver_sql(statement)


def contents(url):
    with opened(url) as database, database.reading() as db:
        tables = {x: db.exec_driver_sql(f"SELECT * FROM {x}").all() for x in tables_in(db)}
    return {name: sorted(map(repr, rows)) for name, rows in tables.items()}


def assert_as_in_version_1(folder, url):
    tokens = json.loads((FROZEN / "tokens_1.json").read_text())
    with Service(folder, "--database", url, "--timezone", "Europe/Vienna", time=NOON) as service:
        assert service.spend() == {"alpine": (1, D("0.88"), 0)}
        own = service.budget("alpine", method="PATCH", total=2.95)
        assert (own["remaining"], own["total_spent"]) == (D("0.12"), D("2.88"))
        assert service.clicks(*tokens) == [("repeat", 0), ("charged", D("0.07"))]
        assert service.refunds(tokens[0]) == [("refunded", D("0.88"))]
        assert [row[1:5] for row in service.report("from=2026-01-01&advertiser=alpine&by=ad")] == [
            (None, 0, 3, 2), ("alpine-1", 0, 2, D("0.95")),
        ]  # fmt: skip
        assert service.report("from=2026-01-01&advertiser=rich")[0][3] == 18 * 10**12
        assert service.send("GET", "/v1/budgets/lifted").status == 404
        assert service.statement("from=2026-01-06") == {
            "alpine": (-2, D("2.95"), D("0.95"), D("0.88"), D("0.88")),
            "rich": (-9 * 10**12, 0, 9 * 10**12, 0, -18 * 10**12),
        }


def test_version_1_opens_whole_and_its_release_can_bill_no_more(tmp_path, url):
    load(url)
    assert_as_in_version_1(tmp_path, url)
    with opened(url) as database, pytest.raises(DatabaseError), database.writing() as db:
        db.execute(sa.text("INSERT INTO bidclear_spend VALUES ('2026-03-10', 'a', 0, 0, 0)"))


def load_by_copy(url, folder, capsys, version, more=""):
    """The later samples are in SQLite's own words."""
    load(frozen := f"sqlite:///{folder / 'frozen.sqlite'}", f"ledger_{version}.sql", more)
    assert run(capsys, "ledger", "copy", frozen, url)[0] == 0


def assert_as_in_version_2(folder, url):
    with Service(folder, "--database", url, time=NOON + 600) as service:
        own = service.budget("alpine", campaign="boots")
        assert (own["total_remaining"], own["hours"][9], own["multiplier"] < 1) == (9, 2, True)
        assert [
            (x["advertiser"], x["amount"], x["kind"], x["day"]) for x in service.payments()
        ] == [
            ("alpine", 50, "opening", "2026-02-27"),
            ("no", 0, "opening", "2026-03-02"),
        ]
        tokens = json.loads((FROZEN / "tokens_2.json").read_text())
        assert service.clicks(*tokens) == [("repeat", 0), ("repeat", 0), ("charged", 1)]
        assert service.refunds(*tokens[:2]) == [("repeat", 0), ("refunded", 1)]
        assert service.orders(("1", tokens[2], 9)) == ["recorded"]
        assert service.pay(("1", "alpine", 5)) == [("applied", 51)]
        assert service.statement("from=2026-02-01&to=2026-02-28") == {"alpine": (0, 50, 3, 0, 47)}
        assert service.statement("from=2026-03-01") == {"alpine": (47, 5, 3, 2, 51), "no": (0,) * 5}
        assert [x[1:4] for x in service.report("by=ad,placement")] == [("alpine-1", None, 6)]


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_the_migration_survives_a_kill_at_any_point(tmp_path, url, capsys, version):
    if version == 1:
        load(url)
    else:
        load_by_copy(url, tmp_path, capsys, 2, WALLETS)
    assert int(subprocess.check_output([sys.executable, "-P", "-c", KILLED, url])) > 25
    (assert_as_in_version_1 if version == 1 else assert_as_in_version_2)(tmp_path, url)


def test_version_2_opens_whole_and_its_release_can_change_no_total(tmp_path, url, capsys):
    load_by_copy(url, tmp_path, capsys, 2, WALLETS)
    assert_as_in_version_2(tmp_path, url)
    for statement in OF_VERSION_2:
        with pytest.raises(DatabaseError, match="column"):
            execute(url, statement)


def test_version_3_opens_with_its_payments_orders_schedules_and_tokens(tmp_path, url, capsys):
    load_by_copy(url, tmp_path, capsys, 3)
    assert contents(url) == contents(f"sqlite:///{tmp_path / 'frozen.sqlite'}")
    with Service(tmp_path, "--database", url, time=NOON + 600) as service:
        tokens = json.loads((FROZEN / "tokens_3.json").read_text())
        assert service.pay(("pi_1", "alpine", 50), ("dp_1", "alpine", -4)) == [
            ("repeat", 44),
            ("conflict", 44),
        ]
        assert service.clicks(*tokens) == [("repeat", 0), ("charged", 1), ("charged", 1)]
        assert service.orders(("o_1", tokens[0], 30)) == ["repeat"]
        assert [x[1:3] + x[4:6] for x in service.report("by=campaign,placement")] == [
            (None, None, 0, 0),
            (None, "home", 1, 1),
            ("boots", "search", 2, 2),
        ]
        own = service.budget("alpine", campaign="boots")
        assert (own["from"], own["until"], own["multiplier"] < 1) == ("2026-03-01", "2026-03-19", 1)
        assert service.why("summit")["reason"] == "paused"


@pytest.mark.parametrize("version", [2, 3])
def test_stored_pacing_has_the_stated_layout(tmp_path, version):
    load(url := f"sqlite:///{tmp_path / 'frozen.sqlite'}", f"ledger_{version}.sql", "")
    pace, habit = execute(url, "SELECT pace, habit FROM bidclear_paces")[0]
    day, start, *sums = struct.unpack("<2q8d", pace)
    assert (dt.date.fromordinal(day), start) == (dt.date(2026, 3, 10), NOON // 300 + 1)
    for layout, in_memory, stored, numbers in (
        (pace_format.PACE, PACE, pace, [day, start, *sums]),
        (pace_format.HABIT, HABIT, habit, struct.unpack("<72f", habit)),
    ):
        records = np.zeros(1, in_memory)
        pace_format.copy_fields(pace_format.unpack(layout, [stored]), records)
        assert np.hstack([records[x][0] for x in layout.names]).tolist() == list(numbers)
        assert pace_format.pack(layout, records) == [stored]
    assert (records["entered"][0, 12], records["ratios"].min(), sums[-2]) == (5, 1, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("version", [0, 1, 2])
def test_a_database_that_publishes_all_tables_migrates_and_paces(
    tmp_path, postgresql, capsys, version
):
    url = postgresql.new_database()
    if version:
        load_by_copy(url, tmp_path, capsys, version)
    postgresql.execute("CREATE PUBLICATION everything FOR ALL TABLES", url=url)
    with Service(tmp_path, "--database", url, time=NOON + 600) as service:
        service.budget("paced", 10)
        service.settle()
        for _ in range(5):
            service.auction(ad("paced", 5), mechanism="first-price")
        service.set_time(NOON + 900)
        wait_for(lambda: service.budget("paced")["multiplier"] < 1)
    with opened(url) as database, database.reading() as db:
        assert all(
            sa.inspect(db).get_pk_constraint(x)["constrained_columns"] for x in tables_in(db)
        )


def test_a_move_to_postgresql_keeps_tokens_budgets_and_the_zone(tmp_path, postgresql, capsys):
    with Service(tmp_path, "--timezone", "Asia/Tokyo", time=NOON) as service:
        tokens = [service.token("paused", 1), service.token("Łódź", 2, campaign="x")]
        service.budget("paused", 0)
        service.clicks(tokens[1])
        service.stop()
    url, folder = postgresql.new_database(), tmp_path / "bidclear-data"
    status, text, _ = run(capsys, "ledger", "copy", folder, url)
    assert (status, "1 click" in text, PASSWORD in text) == (0, True, False)
    back = tmp_path / "back.sqlite"
    assert run(capsys, "ledger", "copy", url, back)[0] == 0
    assert (
        contents(f"sqlite:///{back}")
        == contents(url)
        == contents(f"sqlite:///{folder}/ledger.sqlite")
    )
    for source, target, why in (
        (folder, url, "holds a ledger"),
        (back, back, "holds a ledger"),
        (tmp_path / "no", url, "no file"),
        (folder, "", "TO is empty"),
        (folder, f"{tmp_path}/new/", "no folder"),
        (postgresql.url(), back, "holds no ledger"),
    ):
        status, _, error = run(capsys, "ledger", "copy", source, target)
        assert (status, why in " ".join(error.split())) == (2, True)
    with Service(tmp_path, "--database", url, "--timezone", "Asia/Tokyo", time=NOON) as service:
        assert service.clicks(*tokens) == [("charged", 0), ("repeat", 0)]


def test_another_encoding_is_refused_at_the_start_and_its_ledger_can_move(
    tmp_path, postgresql, capsys
):
    for encoding in ("SQL_ASCII", "LATIN1"):
        load(old := postgresql.new_database(encoding))
        assert f"encoding {encoding}" in " ".join(
            Service(tmp_path, "--database", old).refusal().split()
        )
    new = postgresql.new_database()
    assert run(capsys, "ledger", "copy", old, new)[0] == 0
    with opened(new) as database:
        with database.reading() as db:
            assert version_of(database, db) == 1 < VERSION  # a backup can still be rolled back to
        open_schema(database, None)
    assert_as_in_version_1(tmp_path, new)


def test_a_backup_under_traffic_is_of_one_moment(tmp_path, url, capsys):
    with Service(tmp_path, "--database", url, time=NOON + DAY) as service:
        done = threading.Event()

        def click():
            for _ in range(5000):
                if not done.is_set():
                    service.clicks(*(service.token("a", 1) for _ in range(3)))

        service.clicks(service.token("a", 1))
        (traffic := threading.Thread(target=click)).start()
        statuses = [
            run(capsys, "ledger", "copy", url, tmp_path / f"{at}.copy")[0] for at in range(5)
        ]
        done.set()
        traffic.join()
    assert statuses == [0] * 5
    for path in tmp_path.glob("*.copy"):
        with contextlib.closing(sqlite3.connect(path)) as copy:
            sums = (("charged", "clicks"), ("charged", "days"), ("spent", "accounts"))
            assert (
                len(
                    {copy.execute(f"SELECT SUM({x}) FROM bidclear_{y}").fetchone() for x, y in sums}
                )
                == 1
            )


# As a user who is not root, and so cannot write to what is read-only.
COPY_AS_A_USER = """
import os, pathlib, sys
from bidclear.service.ledger.copying import copy_ledger
# Import everything now: the other user may not be able to read Python's own folder.
copy_ledger(sys.argv[1], "warm.sqlite"), pathlib.Path.cwd().as_uri()
os.chmod("backup", 0o555), os.chmod(".", 0o777)
if os.getuid() == 0:
    os.setuid(65534)
print(copy_ledger("backup", "copy.sqlite")[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it needs Unix's permissions")
@pytest.mark.parametrize("endings", [[""], ["", "-wal", "-shm"]])
def test_a_read_only_backup_is_copied(tmp_path, endings):
    load(url := f"sqlite:///{tmp_path / 'live.sqlite'}")
    with tempfile.TemporaryDirectory(suffix=" a%20b?#") as name, opened(url) as live:
        (backup := Path(name, "backup")).mkdir()
        if len(endings) > 1:  # which only the journal then holds
            with live.writing() as db:
                db.exec_driver_sql("UPDATE bidclear_spend SET clicks = clicks + 7")
        for ending in endings:
            shutil.copy(tmp_path / f"live.sqlite{ending}", backup / f"ledger.sqlite{ending}")
            (backup / f"ledger.sqlite{ending}").chmod(0o444)
        command = [sys.executable, "-c", COPY_AS_A_USER, url]
        done = subprocess.run(command, cwd=name, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        shutil.copy(Path(name, "copy.sqlite"), tmp_path)
        assert contents(f"sqlite:///{tmp_path / 'copy.sqlite'}") == contents(url)
