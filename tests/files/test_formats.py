"""Workbooks, Parquet, JSON and data frames."""

import datetime
import gzip
import json
from decimal import Decimal
from fractions import Fraction

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from support.files import exact, read, refusal, save, terms, values

from bidclear import solve
from bidclear.files import limits

BIDS = {"bidder": ["007", "NA"], "Slot": ["x", "x"], "Bid": [1.125, 7.0], "cap": [None, 3]}
TERMS = {("007", "x"): exact("1.125", None, 0), ("NA", "x"): exact(7, 3, 0)}
ROWS = [list(BIDS), *map(list, zip(*BIDS.values(), strict=True))]


def workbook(folder, **sheets):
    path = folder / "bids.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for at, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write_formula(at, column, cell[0], None, cell[1])
                    else:
                        sheet.write(at, column, cell)
    return path


@pytest.mark.parametrize("writer", ["write_parquet", "write_json", "write_ndjson", "write_excel"])
@pytest.mark.parametrize("zipped", [False, True])
def test_the_content_tells_the_format(tmp_path, writer, zipped):
    path = tmp_path / "bids [1].dat"
    getattr(pl.DataFrame(BIDS), writer)(path)
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert terms(read(path)[0]) == TERMS


@pytest.mark.parametrize("frame", [pl.DataFrame, pl.LazyFrame, pd.DataFrame])
def test_data_frames_go_through_the_same_column_matching(frame):
    assert terms(read(frame(BIDS))[0]) == TERMS


def test_typed_columns(tmp_path):
    frame = pl.DataFrame(
        {
            "bidder": [1.0, 2.0],
            "a": pl.Series([0.1, None], dtype=pl.Float32),
            "b": [Decimal("0.25"), None],
            "c": [None, 3],
            "d": [None, "1,5"],
        }
    )
    expected = {("1", "a"): "0.1", ("1", "b"): "0.25", ("2", "c"): 3, ("2", "d"): "1.5"}
    for columns in ("abcd", "abc", "bc", "a"):
        frame.select("bidder", *columns).write_parquet(tmp_path / "wide.parquet")
        assert values(read(tmp_path / "wide.parquet")[0]) == {
            pair: Fraction(amount) for pair, amount in expected.items() if pair[1] in columns
        }


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([1.0, float("nan")], "row 2, column 'Bid': 'NaN' is not a finite number"),
        ([True, False], "'true' is not a number"),
        ([[1], [2]], "column 'Bid'"),
    ],
)
def test_bad_parquet_cells(tmp_path, cells, words):
    pl.DataFrame(BIDS | {"Bid": cells}).write_parquet(tmp_path / "bids.parquet")
    assert words in refusal(tmp_path / "bids.parquet")


def test_a_sheet_keeps_its_digits_and_row_numbers(tmp_path):
    rows = [[], [None, "Fair"], [None, "bidder", "a", "b", "c"]]
    rows += [[None, 7, 0.1234567890123, ("=0.1+0.2", 0.1 + 0.2), "1.200,5"]]
    assert values(read(workbook(tmp_path, Bids=rows))[0]) == {
        ("7", "a"): Fraction("0.1234567890123"),
        ("7", "b"): Fraction("0.3"),
        ("7", "c"): Fraction("1200.5"),
    }
    rows += [[None, "bob", "soon"]]
    assert "row 5, column 'a'" in refusal(workbook(tmp_path, Bids=rows))


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (("=1/0", "#DIV/0!"), "#DIV/0!"),
        (("=NA()", "#N/A"), "#N/A"),
        (("=1+1", ""), "no saved result"),
        (datetime.date(2027, 3, 1), "2027-03-01"),
        (True, "true"),
        ("1.125", "ambiguous"),
    ],
)
def test_a_cell_that_is_no_amount_is_not_read_as_empty(tmp_path, cell, words):
    message = refusal(workbook(tmp_path, Bids=[*ROWS, ["cy", "x", cell]]))
    assert "row 4, column 'Bid'" in message
    assert words in message


def test_choosing_a_sheet(tmp_path):
    market, notices = read(workbook(tmp_path, Notes=[["Read me"]], Blank=[], Bids=ROWS))
    assert terms(market) == TERMS
    assert "'Bids'" in notices
    path = workbook(tmp_path, Old=ROWS[:2], New=ROWS)
    assert "--sheet" in refusal(path)
    assert terms(read(path, sheet="new")[0]) == terms(read(path, sheet=2)[0]) == TERMS
    assert "'Old', 'New'" in refusal(path, sheet="Newer")
    assert "empty" in refusal(workbook(tmp_path, Blank=[]))


@pytest.mark.slow
def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_laid_out(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "bidder")
        sheet.write("XFD1048576", 1)
    assert "stray cells" in refusal(tmp_path / "far.xlsx")


# Markets in this format must open in every later release. Add samples; never change one.
VERSION_1 = """{"version": 1, "bidders": ["ann", "bob"], "items": ["top", "side"],
 "values": [[9.5, 4], [8, null]], "max_prices": [null, 7], "reserve_prices": [1, "1/3"],
 "outside_options": 0, "bidder_scales": [1, 1], "item_scales": [1, 1], "priority": [2, 1],
 "exact": true}"""
VERSION_1_BY_NAME = """{"values": {"ann": {"top": 9.5, "side": 4}, "bob": {"top": 8}},
 "max_prices": {"bob": 7}, "reserve_prices": {"top": 1, "side": "1/3"}}"""


@pytest.mark.parametrize("text", [VERSION_1, VERSION_1_BY_NAME])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_markets(tmp_path, text, encoding):
    assert terms(read(save(tmp_path, text.encode(encoding), "market.json"))[0]) == {
        ("ann", "top"): exact("9.5", None, 1),
        ("ann", "side"): exact(4, None, "1/3"),
        ("bob", "top"): exact(8, 7, 1),
    }


def test_json_numbers_are_exact_where_they_fit_or_the_file_says_so(tmp_path):
    fine = "0.1234567890123456789012"
    text = f'{{"values": [[100.5, {fine}]], "exact": %s}}'
    assert values(read(save(tmp_path, text % "true", "m.json"))[0])[0, 1] == Fraction(fine)
    assert values(read(save(tmp_path, text % "false", "m.json"))[0])[0, 1] == Fraction(fine[:11])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"version": 3, "values": [[1]]}', "Upgrade"),
        ('{"values": [[1]], "max_price": [1]}', "'max_prices'"),
        ('{"values": [[1]], "budgets": [1]}', "'max_prices'"),
        ('{"values": [[1]], "reserve_pirces": 1}', "'reserve_prices'"),
        ('{"valeus": [[1]]}', "'values'"),
        ('{"prices": [1]}', 'no "values"'),
        ('{"values": [[1]], "values": [[2]]}', "twice"),
        ('{"values": [[1, NaN]]}', "values[0][1]"),
        ('{"values": [[true]]}', "values[0][0]"),
        ('{"values": [[Infinity]]}', "values[0, 0]"),
        ('{"values": [[1e999999999]]}', "out of range"),
        ('{"values": [["1e99999999999999999999999"]]}', "out of range"),
        ('{"values": [[1e99999999999999999999999]]}', "too many digits"),
        ('{"values": [[' + "9" * 5000 + "]]}", "too many digits"),
        ('{"values": [[1, 2], [3]]}', "values[1]"),
        ('{"values": [[1], [2]], "bidders": [1, "1"]}', "repeated"),
        ('{"values": [[1]], "bidders": [null]}', "bidders[0]"),
        ('{"values": [[1]], "bidders": ["\\ud800"]}', "half of a character"),
        ('{"values": [[1]], "exact": "yes"}', "exact"),
        ('{"values": [[1]],\n}', "line"),
        ('{"values": ' + "[" * 100_000, "nested"),
        ('{"a": 1}\n' + '{"a":' * 100_000, "nested"),
        ("[[5, 3], [4, 2]]", '{"values"'),
        ('{"bidder": "a", "item": "x", "value": 1}\n\n[]\n', "line 3"),
        ('{"bidder": "a", "item": "x", "value": 1}\n\n{"bidder": "b", "value": 2}\n', "row 3"),
    ],
    ids=lambda text: text[:50],
)
def test_bad_json(tmp_path, text, words):
    message = refusal(save(tmp_path, text, "market.json"))
    assert "market.json" in message
    assert words in message


def test_a_document_past_the_size_limit_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path, Bids=ROWS)
    monkeypatch.setattr(limits, "DOCUMENT_BYTES", path.stat().st_size)
    assert "unpacks to more" in refusal(path)
    assert "may hold" in refusal(save(tmp_path, VERSION_1 + " " * 10**5, "market.json"))


def test_shared_cases_open_as_they_are(shared, tmp_path):
    for line in (shared / "cases" / "markets.jsonl").read_text().splitlines()[::10]:
        market, notices = read(save(tmp_path, line, "case.json"))
        assert "'envy-free'" in notices
        for ties in ("envy-free", "priority"):
            prices = solve(market, ties=ties, engine="reference").prices.tolist()
            assert prices == json.loads(line)[ties]["prices"]
