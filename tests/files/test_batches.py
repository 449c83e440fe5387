"""Logs read in batches, and tables written from them."""

import gzip
import json
import os
import random
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from support.files import save

from bidclear import InputError
from bidclear.files.formats import records, sources
from bidclear.files.options import ReadOptions
from bidclear.files.proposals.columns import Proposal
from bidclear.files.tables.columns import refuse_problems
from bidclear.files.tables.market_columns import BIDDER, MAX_PRICE, VALUE
from bidclear.files.tables.repeats import one_amount, one_row
from bidclear.files.tables.schemas import Column
from bidclear.files.writing.frames import write_table

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")

LOG = (Column("auction", "name", required=True, empty="refused"), BIDDER, VALUE, MAX_PRICE)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(sources, "BLOCK_BYTES", 301)
    monkeypatch.setattr(records, "BATCH_ROWS", 7)


def batches(given, strict=True, **options):
    table = Proposal.of(given, LOG, ReadOptions(**options)).table()
    frames = table.batches(table.raw_batches())
    return list(map(refuse_problems, frames) if strict else frames)


def joined(frames):
    return pl.concat(frames, how="vertical_relaxed")


@pytest.mark.parametrize("form", ["utf-8", "utf-16", "cp1252", "gzip", "jsonl", "parquet"])
def test_batches_hold_every_row_once_with_its_number(tmp_path, form):
    rng = random.Random(5)
    names = ["ann"] * 30 + rng.choices(["Zoë", 'a "b"', "c\nd", "e,f", "gus"], k=70)
    amounts = [Decimal(rng.randrange(10**5)) / 100 for _ in names]
    log = pl.DataFrame({"auction": "A", "bidder": names, "value": amounts})
    path = tmp_path / "log"
    if form == "parquet":
        log.write_parquet(path)
    elif form == "jsonl":
        log.write_ndjson(path)
    else:
        text = log.write_csv(line_terminator="\r\n") + "Total,,1\r\n"
        path.write_bytes(gzip.compress(text.encode()) if form == "gzip" else text.encode(form))
    frames = batches(path)
    first = 1 if form in ("jsonl", "parquet") else 2
    assert len(frames) > 3
    assert joined(frames).rows() == [(*row, at) for at, row in enumerate(log.rows(), first)]


def test_typed_columns_pass_through_untouched():
    log = pl.DataFrame(
        {"auction": [1], "bidder": ["a"], "value": [0.1]},
        {"auction": pl.UInt32, "bidder": pl.Categorical, "value": pl.Float32},
    )
    assert batches(log)[0].drop("row").schema == log.schema


def test_the_decimal_mark_holds_for_later_batches(tmp_path):
    text = "auction;bidder;value\n1;a;0,5\n" + "1;a;2\n" * 100 + "1;a;1.250\n"
    assert joined(batches(save(tmp_path, text)))["value"][-1] == 1250
    with pytest.raises(InputError, match=r"row 104.*decimal comma"):
        batches(save(tmp_path, text + "1;a;1.5\n"))


def test_bad_rows_can_come_back_as_problems(tmp_path):
    text = "auction,bidder,value,cap\n1,a,5,\n2,a,x,\n3,a,5,-1\n4,a\n5,,5,\n" + "6,a,5,\n" * 99
    frame = joined(batches(save(tmp_path, text), strict=False))
    bad = frame.drop_nulls("problem")
    assert (frame.height, bad["auction"].to_list()) == (104, ["2", "3", "4", "5"])
    causes = ["not a number", "negative", "2 cells", "no bidder"]
    for row, (problem, cause) in enumerate(zip(bad["problem"], causes, strict=True), 3):
        assert f"row {row}" in problem
        assert cause in problem


def test_a_known_key_that_turns_up_late_is_not_dropped(tmp_path):
    line = '{"auction": 1, "bidder": "a", "value": 1%s}\n'
    with pytest.raises(InputError, match="'cap' first appears"):
        batches(save(tmp_path, line % "" * 30 + line % ', "cap": 1', "log.jsonl"))


@pytest.mark.parametrize("text", ["ctr\n7.5%\n", "CTR (%)\n7.5\n", "ctr_percent\n7.5\n"])
def test_percentages_in_cells_or_in_the_header(tmp_path, text):
    table = Proposal.of(save(tmp_path, text), [Column("ctr", "number")], ReadOptions()).table()
    assert table.read()["ctr"].to_list() == [Decimal("0.075")]


def test_repeats_are_judged_within_each_auction():
    log = pl.DataFrame({"auction": [1, 2, 2], "bidder": "a", "value": [5, 7, 6], "row": [2, 3, 4]})
    keys = ["auction", "bidder"]
    assert one_row("log", log, keys, "highest")["value"].to_list() == [5, 7]
    assert one_amount("log", log, keys, "value", "last")["value"].to_list() == [5, 6, 6]
    for marked in (
        one_row("log", log, keys, None),
        one_amount("log", log, keys, "value", None),
    ):
        assert marked.drop_nulls("problem")["row"].to_list() == [4]


SALES = [
    pl.DataFrame({"winner": ["=1+1", "-x"], "price": [Decimal("-2.50"), Decimal("100.00")]}),
    pl.DataFrame({"winner": ["@a"], "price": [Decimal("0.125")]}),
]


def test_a_stream_of_frames_in_each_format(tmp_path):
    for ending in ("csv", "json", "parquet", "XLSX"):
        write_table(iter(SALES), tmp_path / f"sales.{ending}")
    rows = [("=1+1", -2.5), ("-x", 100), ("@a", 0.125)]
    text = (tmp_path / "sales.csv").read_text()
    assert text == "winner,price\n'=1+1,-2.5\n'-x,100\n'@a,0.125\n"
    assert [tuple(x.values()) for x in json.loads((tmp_path / "sales.json").read_text())] == rows
    assert pl.read_parquet(tmp_path / "sales.parquet").rows() == rows
    sheet = openpyxl.load_workbook(tmp_path / "sales.XLSX").active
    assert list(sheet.values)[1:] == rows
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize("ending", ["csv", "json", "parquet", "xlsx"])
def test_an_interrupted_write_leaves_the_old_file(tmp_path, ending):
    def interrupted():
        yield SALES[0]
        raise KeyboardInterrupt

    path = save(tmp_path, "old", f"sales.{ending}")
    with pytest.raises(KeyboardInterrupt):
        write_table(interrupted(), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_not_overwritten_through_a_link(tmp_path, link):
    path = save(tmp_path, "bids")
    link(path, tmp_path / "other.csv")
    with pytest.raises(InputError, match="is an input"):
        write_table(SALES, tmp_path / "other.csv", inputs=[path])
    assert path.read_text() == "bids"


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    path = save(tmp_path, "old")
    path.chmod(0o600)
    write_table(SALES, path)
    assert path.stat().st_mode & 0o777 == 0o600
