"""Times as spreadsheets, people and Spark write them."""

import datetime as dt

import polars as pl
import pytest
from support.files import save

from bidclear import InputError, replay
from bidclear.files.formats import sources

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")


def hours(log, **options):
    """The days that the auctions span in New York, and their hours."""
    if isinstance(log, list) and not hasattr(log[0], "name"):
        log = pl.DataFrame({"auction": range(len(log)), "bidder": "a", "value": 1, "time": log})
    days, hours = (
        replay(log, by=by, timezone="America/New_York", **options).groups[by]
        for by in ("day", "hour")
    )
    return f"{days[0]}" + f" to {days[-1]}" * (len(days) > 1), hours.to_list()


@pytest.mark.parametrize(
    "time",
    [
        46106.6042,
        "46106,6042",
        "3/25/2026 14:30",
        "3/25/2026 2:30:00 PM",
        "3/25/26 14:30",
        "25.03.2026 14:30",
        "25-03-2026 14:30:00.5",
        "25 March 2026 14:30",
        "25th Mar 2026, 2:30pm",
        "March 25, 2026 at 2:30 p.m.",
        "25-Mar-26 14:30",
        "Wed, 25 Mar 2026 18:30:00 GMT",
        "25/Mar/2026:19:30:00 +0100",
        "2026-3-25 2:30 PM",
    ],
)
def test_one_afternoon(time):
    assert hours([time]) == ("2026-03-25", [14])


def test_midnight_and_noon():
    times = ["1 May 2026", "2 May 2026 12:05 AM", "2 May 2026 12:05 PM", "5/5/2026"]
    assert hours(times) == ("2026-05-01 to 2026-05-05", [0, 12])
    assert hours(times[1:2]) == ("2026-05-02", [0])
    assert hours([46091, 46092]) == ("2026-03-10 to 2026-03-11", [0])


@pytest.mark.parametrize(
    ("times", "stated", "first"),
    [
        (["3/10/2026"], "month-first", "2026-03-10"),
        (["3/10/2026"], "day-first", "2026-10-03"),
        (["25/03/26"], "day-first", "2026-03-25"),
        ([20_522], "seconds", "1970-01-01"),  # or days since 1970
        ([29_552_400], "seconds", "1970-12-08"),  # or minutes
        ([37_000, 38_000], "seconds", "1970-01-01"),  # too far apart for day numbers
        ([0.0, 46_091.5], "seconds", "1969-12-31"),
        ([0, 1_773_144_000], "seconds", "1969-12-31"),
        ([0.25, 0.5], "seconds", "1969-12-31"),  # or times of day
    ],
)
def test_doubt_is_asked_about_and_the_cure_works(times, stated, first):
    with pytest.raises(InputError, match=f"--time-format {stated}"):
        hours(times)
    assert hours(times, time_format=stated)[0].startswith(first)


def test_a_column_with_both_orders_is_refused():
    with pytest.raises(InputError, match="day or the month first"):
        hours(["3/25/2026", "25/3/2026", "3/4/2026"])


def test_a_log_may_count_seconds_from_its_start():
    with pytest.warns(UserWarning, match="hold no date"):
        assert hours([0, 50, 46_091]) == ("1969-12-31 to 1970-01-01", [7, 19])


def test_a_later_file_or_batch_settles_the_order(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "BLOCK_BYTES", 2**14)
    header = "auction,bidder,value,time\n"
    early = "".join(f"{at},a,1,3/4/2026\n" for at in range(30_000))
    late = "-1,a,1,13/4/2026\n"
    files = [save(tmp_path, header + early, "a.csv"), save(tmp_path, header + late, "b.csv")]
    for log in (files, save(tmp_path, header + early + late)):
        assert hours(log) == ("2026-04-03 to 2026-04-13", [0])


def test_a_header_can_say_that_its_times_are_in_utc(tmp_path):
    log = save(tmp_path, "auction,bidder,value,Time (UTC)\n1,a,1,2026-03-10 02:00")
    assert hours(log, columns={"time": "Time (UTC)"}) == ("2026-03-09", [22])


@pytest.mark.parametrize(("is_int96", "hour"), [(True, 22), (False, 2)])
def test_only_int96_times_are_in_utc(tmp_path, is_int96, hour):
    parquet = pytest.importorskip("pyarrow.parquet")
    time = pl.Series([dt.datetime(2026, 3, 10, 2)], dtype=pl.Datetime("ns"))
    log = pl.DataFrame({"auction": 1, "bidder": "a", "value": 1, "time": time}).to_arrow()
    parquet.write_table(log, path := tmp_path / "log", use_deprecated_int96_timestamps=is_int96)
    assert hours(path)[1] == [hour]


@pytest.mark.parametrize("plaintext_footer", [False, True])
@pytest.mark.parametrize("columns", [["value"], ["auction", "bidder", "value"]])
def test_an_encrypted_parquet_file_is_named(tmp_path, plaintext_footer, columns):
    parquet = pytest.importorskip("pyarrow.parquet")
    encryption = pytest.importorskip("pyarrow.parquet.encryption")

    class Keys(encryption.KmsClient):
        def wrap_key(self, key, _):
            return key.hex()

    settings = encryption.EncryptionConfiguration(
        "footer", column_keys={"own": columns}, plaintext_footer=plaintext_footer
    )
    properties = encryption.CryptoFactory(lambda _: Keys()).file_encryption_properties(
        encryption.KmsConnectionConfig(), settings
    )
    log = pl.DataFrame({"auction": [1], "bidder": "a", "value": 1}).to_arrow()
    parquet.write_table(log, path := tmp_path / "log", encryption_properties=properties)
    with pytest.raises(InputError, match="is an encrypted Parquet file"):
        replay(path)


@pytest.mark.parametrize("header", ["date,time", "other,time_ms"])
def test_small_numbers_are_no_seconds_where_a_header_says_otherwise(tmp_path, header):
    log = save(tmp_path, f"auction,bidder,value,{header}\n1,a,1,2026-03-10,930")
    with pytest.raises(InputError, match="--time-format seconds"):
        hours(log, columns={"time": header.split(",")[1]})
