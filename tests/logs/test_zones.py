"""Every offset comes from zoneinfo, whatever rules Polars has."""

import json
import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from bidclear.files.clocks import from_clocks, labelled, on_clocks, zoned_as_text

ZONES = ["UTC", "America/Vancouver", "Europe/Berlin", "Australia/Lord_Howe", "America/St_Johns"]
LOG = """auction,time,advertiser,bid,min_cpc
1,2026-12-10 12:00{offset},ann,4,4
2,2026-12-10 23:30{offset},ann,4,4
3,2026-12-11 00:30{offset},ann,4,4
"""


def replayed(folder, zones, *options):
    """In a process whose system has these rules alone."""
    (folder / "budgets.csv").write_text("advertiser,daily_budget\nann,4\n")
    command = [sys.executable, "-m", "bidclear", "replay", "log.csv", "--click-rates", "1"]
    command += ["--budgets", "budgets.csv", "--pacing", "none", *options]
    environment = os.environ | {"PYTHONTZPATH": zones}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("zone", map(ZoneInfo, ZONES), ids=ZONES)
def test_clocks_agree_with_zoneinfo_all_year(zone):
    seconds = np.arange(0, 366 * 86_400, 1_201).tolist()
    plain = [datetime(2026, 1, 1) + timedelta(seconds=x, microseconds=7) for x in seconds]
    moments = [x.replace(tzinfo=UTC) for x in plain]
    shown = [x.astimezone(zone).replace(tzinfo=None) for x in moments]
    assert on_clocks(pl.Series([*moments, None]), zone).to_list() == [*shown, None]

    def moment(time):
        first, second = (time.replace(tzinfo=zone, fold=x).astimezone(UTC) for x in (0, 1))
        return first if first == second else None

    assert from_clocks(pl.Series([*plain, None]), zone).to_list() == [*map(moment, plain), None]


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "America/St_Johns"])
@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
def test_times_are_written_as_polars_writes_them_where_the_rules_agree(zone, unit):
    moments = pl.Series("at", [datetime(2020, 1, 5, 3, tzinfo=UTC), None])
    frame = moments.dt.cast_time_unit(unit).dt.convert_time_zone(zone).to_frame()
    assert zoned_as_text(frame, "%FT%T%.{digits}f%z").write_csv() == frame.write_csv()
    assert zoned_as_text(frame, "%FT%T%.f%:z").write_ndjson() == frame.write_ndjson()


def test_a_zone_that_polars_lacks_keeps_its_moments():
    with files("tzdata.zoneinfo").joinpath("Asia/Tokyo").open("rb") as rules:
        zone = ZoneInfo.from_file(rules, key="Mars/Olympus")
    assert labelled(pl.Series([0]), zone).to_list() == [datetime(1970, 1, 1, tzinfo=UTC)]


@pytest.mark.parametrize("offset", ["", "-05:00"])
def test_a_budget_is_spent_once_a_day_under_rules_that_polars_lacks(tmp_path, offset):
    rules = tmp_path / "zones" / "America" / "Vancouver"
    rules.parent.mkdir(parents=True)
    rules.write_bytes(files("tzdata.zoneinfo").joinpath("Etc/GMT+5").read_bytes())
    (tmp_path / "log.csv").write_text(LOG.format(offset=offset))
    options = ["--timezone", "America/Vancouver", "--by", "day", "--format", "json"]
    result = json.loads(replayed(tmp_path, str(tmp_path / "zones"), *options, "-o", "out.csv"))
    assert [(x["day"], x["spend"], x["ran_out"]) for x in result["budgets"]] == [
        ("2026-12-10", 4, "2026-12-10T12:00:00.000000-05:00"),
        ("2026-12-11", 4, None),
    ]
    assert [(x["day"], x["auctions"]) for x in result["groups"]] == [
        ("2026-12-10", 2),
        ("2026-12-11", 1),
    ]
    assert "2026-12-11T00:30:00.000000-0500" in (tmp_path / "out.csv").read_text()


@pytest.mark.parametrize("options", [(), ("--timezone", "US/Eastern")])
def test_a_system_with_no_zones_replays(tmp_path, options):
    (tmp_path / "log.csv").write_text(LOG.format(offset=""))
    assert "Revenue: 8\n" in replayed(tmp_path, "", *options)
