"""Parquet files with columns that Polars cannot read, and damaged ones."""

import io
import random
from decimal import Decimal

import polars as pl
import pytest
from support.files import read, refusal, save, values

from bidclear import InputError
from bidclear.files.formats import records, thrift

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

BIDS = {"bidder": ["ann", "bob", "cy"], "item": ["top"] * 3, "value": [9, 8, 7]}
EXPECTED = {("ann", "top"): 9, ("bob", "top"): 8, ("cy", "top"): 7}
HALF_HOUR = pa.array([0, 1, 2], pa.timestamp("s", "+05:30"))
WIDE_DECIMALS = pa.array(map(Decimal, BIDS["value"]), pa.decimal256(50, 2))
WILD_DATES = pa.array([0, 2**31 - 1, 0], pa.date32())


def parquet(folder, *first, rows=3, options=None, **columns):
    """The bids, with the columns `first` in front under one name, and `columns` in their place."""
    columns = BIDS | columns
    table = pa.table([*first, *columns.values()], names=["seen"] * len(first) + list(columns))
    pq.write_table(table[:rows], folder / "bids.parquet", row_group_size=2, **options or {})
    return folder / "bids.parquet"


@pytest.mark.parametrize("options", [{}, {"use_dictionary": False, "data_page_version": "2.0"}])
@pytest.mark.parametrize(
    "unused",
    [
        [HALF_HOUR],
        [WIDE_DECIMALS],
        [WILD_DATES],
        [HALF_HOUR, pa.array([b"Andr\xe9"] * 3).view(pa.string())],
        [HALF_HOUR, pa.array([True] * 3).dictionary_encode()],
        [pa.array([[1]] * 3, pa.list_view(pa.int8()))],
        [pa.array([{"a": [1], "b": {"c": 2, "d": 3}}] * 3), pa.array([1, 2, 3])],
    ],
)
def test_unused_columns_do_not_matter(tmp_path, capfd, monkeypatch, unused, options):
    monkeypatch.setattr(records, "BATCH_ROWS", 1)
    assert values(read(parquet(tmp_path, *unused, options=options))[0]) == EXPECTED
    assert not capfd.readouterr().err


def test_a_time_in_a_half_hour_zone_can_be_a_name(tmp_path):
    assert len(read(parquet(tmp_path, item=HALF_HOUR))[0].items) == 3
    assert "no bids" in refusal(parquet(tmp_path, HALF_HOUR, rows=0))


@pytest.mark.parametrize("unused", [[], [HALF_HOUR]])
def test_decimal256_is_named(tmp_path, unused):
    message = refusal(parquet(tmp_path, *unused, value=WIDE_DECIMALS))
    assert "column 'value': this is a Decimal256" in message
    for cure in (pa.decimal128(38, 2), pa.string()):
        cured = parquet(tmp_path, *unused, value=WIDE_DECIMALS.cast(cure))
        assert values(read(cured)[0]) == EXPECTED


@pytest.mark.parametrize("unused", [WIDE_DECIMALS, WILD_DATES])
def test_a_wide_table_may_ignore_an_unreadable_column(tmp_path, unused):
    table = pa.table({"bidder": BIDS["bidder"], "seen": unused, "top": BIDS["value"]})
    pq.write_table(table, tmp_path / "wide.parquet")
    assert values(read(tmp_path / "wide.parquet", ignore=["seen"])[0]) == EXPECTED


def test_a_wild_date_in_use_is_named(tmp_path, capfd):
    assert "row 2, column 'item': the date" in refusal(parquet(tmp_path, item=WILD_DATES))
    assert not capfd.readouterr().err
    assert len(read(parquet(tmp_path, item=WILD_DATES.cast(pa.int32())))[0].items) == 2


def test_a_lazy_frame_that_polars_cannot_scan(tmp_path, capfd):
    assert values(read(pl.scan_parquet(parquet(tmp_path, WIDE_DECIMALS)))[0]) == EXPECTED
    assert "give the file's path" in refusal(pl.scan_parquet(parquet(tmp_path, HALF_HOUR)))
    assert not capfd.readouterr().err


def test_too_many_rows_are_named(tmp_path):
    content = parquet(tmp_path).read_bytes()
    start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    footer = thrift.read_struct(io.BytesIO(content[start:]))
    for group in footer[4][1][1]:
        group[3] = thrift.I64, 2**31
    claim = thrift.struct_bytes(footer | {3: (thrift.I64, 2**32)})
    content = content[:start] + claim + len(claim).to_bytes(4, "little") + b"PAR1"
    assert "has 4,294,967,296 rows" in refusal(save(tmp_path, content))


@pytest.mark.parametrize("unused", [[], [HALF_HOUR]])
def test_damage_gives_a_message_and_no_panic(tmp_path, capfd, unused):
    content = parquet(tmp_path, *unused).read_bytes()
    assert "damaged" in refusal(save(tmp_path, content[:-20]))
    generator, refused = random.Random(1), 0
    for _ in range(40):
        spoilt = bytearray(content)
        spoilt[generator.randrange(5, len(content))] = generator.randrange(128)
        try:
            read(save(tmp_path, bytes(spoilt)))
        except InputError:
            refused += 1
    assert refused
    assert not capfd.readouterr().err
