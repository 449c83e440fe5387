"""Formulas, errors, times and stray cells in workbooks, and the workbooks that are written."""

import json
import re
import zipfile

import fastexcel
import openpyxl
import polars as pl
import pytest
import xlsxwriter
from support.files import read, refusal, run, save, values

from bidclear.files.formats.sheet_cells import shown_currencies

HEADER = ["bidder", "item", "value"]


def workbook(folder, rows, *, edits=(), far=None, **options):
    """A cell is a value, (formula, saved result) or (number, format). `edits` change the XML."""
    path = folder / "bids.xlsx"
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                if not isinstance(cell, tuple):
                    sheet.write(at, column, cell)
                elif isinstance(cell[0], str):
                    sheet.write_formula(at, column, cell[0], None, cell[1])
                else:
                    sheet.write(at, column, cell[0], book.add_format({"num_format": cell[1]}))
        if far:
            sheet.write(far, "stray")
    with zipfile.ZipFile(path) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for part, content in parts.items():
            for old, new in edits:
                content = content.replace(old, new)
            archive.writestr(part, content)
    return path


CALCULATED = [(b' fullCalcOnLoad="1"', b"")]


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([HEADER, ["ann", "top", ("=1+8", 0)]], "row 2, column 'value'"),
        ([HEADER, [('="ann"', 0), "top", 9]], "row 2, column 'bidder'"),
        ([["bidder", "top", "side"], ["ann", ("=1+8", 0), 1]], "row 2, column 'top'"),
        ([["bidder", ('="top"', 0)], ["ann", 9]], "row 1"),
    ],
)
def test_a_placeholder_is_not_a_formulas_result(tmp_path, rows, place):
    message = refusal(workbook(tmp_path, rows))
    assert f"{place}: the formula has no saved result. Recalculate" in message
    results = {"=1+8": 9, '="ann"': "ann", '="top"': "top"}
    rows = [[(c[0], results[c[0]]) if isinstance(c, tuple) else c for c in row] for row in rows]
    assert values(read(workbook(tmp_path, rows, edits=CALCULATED))[0])["ann", "top"] == 9


def test_a_formula_may_truly_give_zero(tmp_path):
    rows = [HEADER, ["ann", "top", ("=5-5", 0)]]
    assert values(read(workbook(tmp_path, rows, edits=CALCULATED))[0]) == {("ann", "top"): 0}
    market, notices = read(workbook(tmp_path, [*rows, ["bob", "top", ("=1+8", 9)]]))
    assert values(market) == {("ann", "top"): 0, ("bob", "top"): 9}
    assert "took 0 for the result of 1 formula" in notices


def test_libreoffice_may_have_saved_the_placeholders(tmp_path):
    rows, edits = [HEADER, ["ann", "top", ("=1+8", 0)]], [*CALCULATED, (b'"xl"', b'"Calc"')]
    assert "Recalculate" in read(workbook(tmp_path, rows, edits=edits))[1]
    assert not read(workbook(tmp_path, [*rows, ["bob", "top", ("=2", 2)]], edits=edits))[1].count(
        "took 0"
    )


def test_an_uncalculated_row_of_totals_is_skipped(tmp_path):
    rows = [HEADER, ["ann", "top", 9], ["Total", None, ("=SUM(C2:C2)", 0)]]
    assert values(read(workbook(tmp_path, rows))[0]) == {("ann", "top"): 9}


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (("=A1:A9", "#N/A"), "#SPILL!"),
        (("=1+8", 0), "no saved result"),
        ((1e12, "yyyy-mm-dd"), "date out of range"),
        ((-1e300, "[h]:mm"), "date out of range"),
    ],
)
def test_a_wild_cell_matters_only_in_a_used_column(tmp_path, capfd, cell, words):
    edits = [(b"#N/A", b"#SPILL!")]
    rows = [["note", *HEADER, "seen"], [cell, "ann", "top", 9, cell]]
    assert values(read(workbook(tmp_path, rows, edits=edits))[0]) == {("ann", "top"): 9}
    assert words in refusal(workbook(tmp_path, [HEADER, ["ann", "top", cell]], edits=edits))
    wide = workbook(tmp_path, [["bidder", "top", "side"], ["ann", 9, cell]], edits=edits)
    assert words in refusal(wide)
    assert values(read(wide, ignore=["side"])[0]) == {("ann", "top"): 9}
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    ("cell", "from_1904", "name"),
    [
        ((9.5 / 24, "hh:mm"), False, "09:30"),
        ((9.5 / 24, "h:mm AM/PM"), True, "09:30"),
        ((0, "h:mm"), False, "00:00"),
        ((9.5 / 24 + 5 / 86_400, "h:mm:ss"), False, "09:30:05"),
        ((1.0625, "[h]:mm"), False, "25:30"),
        ((46_000, "[$-409]d-mmm-yy;@"), False, "2025-12-09"),
        ((46_000, 14), True, "2029-12-10"),
        ((46_000.5, "hh:mm"), False, "2025-12-09 12:00"),
        ((7, '0 "days"'), False, "7"),
        ((7, "[Red]#,##0"), False, "7"),
        ("1899-12-31 09:30:00", False, "1899-12-31 09:30:00"),
    ],
)
def test_times_and_dates_as_names(tmp_path, cell, from_1904, name):
    for rows in ([HEADER, ["ann", cell, 9]], [["bidder", cell], ["ann", 9]]):
        assert values(read(workbook(tmp_path, rows, date_1904=from_1904))[0]) == {("ann", name): 9}


def test_a_stored_outcome_that_names_times_in_full_still_verifies(tmp_path, capsys):
    market = workbook(tmp_path, [HEADER, ["ann", (0.375, "h:mm"), 9], ["bob", (46_000, 14), 2]])
    text = "bidder,item,price\nann,1899-12-31 09:00:00,0\nbob,2025-12-09 00:00:00,0\n"
    assert run(capsys, "verify", market, save(tmp_path, text))[0] == 0


def currencies(path, without=b"^$"):
    with zipfile.ZipFile(path) as archive:
        xml = re.sub(without, b"", archive.read("xl/worksheets/sheet1.xml"))
        return shown_currencies(xml, archive)


@pytest.mark.parametrize(
    ("code", "sign"),
    [
        (r"#,##0.00\ [$€-407]", "€"),
        ('"£"#,##0', "£"),
        ("[$SEK] #,##0", "SEK"),
        ("[$$-409]#,##0.00;[Red]-[$$-409]#,##0.00", "$"),
        ("[$R-1C09] 0", "R"),
        ("$0.000", "$"),
        ('"R$"0', "R$"),
        (r"0\ \k\r", "kr"),
        ('0 "zł/day"', "zł"),
        (r'_-* #,##0\ "€"_-;\-* #,##0\ "€"_-;_-* "-"\ "€"_-;_-@_-', "€"),
        (r"#,##0.00\ _€", None),
        ("[$-409]#,##0", None),
        ("[$-409]d-mmm-yy", None),
        ('0 "YEARS"', None),
        ("0.0%", None),
        (7, None),
        (44, None),
    ],
)
def test_the_currency_of_a_number_format(tmp_path, code, sign):
    path = workbook(tmp_path, [HEADER, ["ann", "top", (9, code)]])
    assert currencies(path) == ({2: {sign: 2}} if sign else {})


def test_a_built_in_format_shows_no_currency_even_if_it_is_spelled_out(tmp_path):
    assert not currencies(workbook(tmp_path, [[(9, '"£"0')]], edits=[(b'"164"', b'"5"')]))


@pytest.mark.parametrize("without", [b"^$", rb' r="\w+"'])
def test_only_numbers_show_a_currency(tmp_path, without):
    euros, pounds = '0"€"', '"£"0'
    rows = [[(None, euros), (1, euros), (True, euros)], ["a", (2, pounds), 3], [4, (5, euros)]]
    assert currencies(workbook(tmp_path, rows), without) == {1: {"€": 3, "£": 2}}


def test_currencies_line_up_with_the_columns_that_are_read(tmp_path):
    path = workbook(tmp_path, [[], [(None, '0"€"'), None, "ann", None, (9, '"£"0')]])
    sheet = fastexcel.read_excel(path).load_sheet(0, header_row=None, skip_rows=0, dtypes="string")
    shown = [currencies(path).get(column.absolute_index) for column in sheet.selected_columns]
    assert shown == [None, None, {"£": 2}]
    assert sheet.to_polars().row(1) == ("ann", None, "9")


def test_stray_cells(tmp_path):
    rows = [HEADER, ["ann", "top", 9]]
    assert "row 49,001 and column ALL" in refusal(workbook(tmp_path, rows, far="ALL49001"))
    assert values(read(workbook(tmp_path, rows, far="Z900"))[0]) == {("ann", "top"): 9}


def test_headers_that_are_repeated_or_too_low(tmp_path):
    rows = [HEADER, ["ann", "top", 9], HEADER, ["bob", "top", 8]]
    assert values(read(workbook(tmp_path, rows))[0]) == {("ann", "top"): 9, ("bob", "top"): 8}
    assert "row 121: this looks like the header" in refusal(
        workbook(tmp_path, [["A note"]] * 120 + rows)
    )


def test_another_archive_is_not_called_damaged(tmp_path):
    with zipfile.ZipFile(tmp_path / "bids.zip", "w") as archive:
        archive.writestr("bids.csv", "bidder,top\nann,9\n")
    assert "this is a zip archive" in refusal(tmp_path / "bids.zip")


def test_an_outcome_is_fit_to_pass_on(tmp_path, capsys):
    name = "The Very Long Name of a Sponsor Ltd"
    market = save(tmp_path, f"bidder,top,side\n{name},9000,\nbob,2821.5,\n")
    assert run(capsys, "solve", market, "-o", tmp_path / "out.xlsx")[0] == 0
    table, totals, _, _ = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets
    assert (table["C2"].value, table["C2"].number_format) == (2821.5, "#,##0.00")
    assert table.column_dimensions["A"].width > len(name)
    stated = dict(zip(*totals.values, strict=True))
    assert (stated["Revenue"], stated["Welfare"], stated["Items sold"]) == (2821.5, 9000, 1)
    status, _, notices = run(capsys, "verify", market, tmp_path / "out.xlsx")
    assert status == 0
    assert "out.xlsx" not in notices


@pytest.mark.parametrize("price", ["0.000000012", "1234567890123456789", '"10/3"'])
def test_verify_reads_any_price_from_a_workbook(tmp_path, capsys, price):
    text = f'{{"values": [[{price}]], "reserve_prices": {price}, "exact": true}}'
    market = save(tmp_path, text, "market.json")
    run(capsys, "solve", market, "-o", tmp_path / "out.xlsx")
    _, out, _ = run(capsys, "verify", market, tmp_path / "out.xlsx", "--format=json")
    assert json.loads(out)["bidder_optimal"]


def test_verify_reads_a_workbook_of_one_plain_sheet(tmp_path, capsys):
    header = ["bidder", "item", "price", "utility", "ties", "price_exact", "utility_exact"]
    rows = [header, ["ann", "top", 8, 1, "envy-free"], ["bob", None, None, 0, "envy-free"]]
    market = save(tmp_path, "bidder,top\nann,9\nbob,8\n")
    assert run(capsys, "verify", market, workbook(tmp_path, rows))[0] == 0


def test_long_ids_keep_every_digit(tmp_path, capsys):
    ids = [1234567890123456781, 1234567890123456782]
    log = pl.DataFrame({"auction": ids, "bidder": [-(2**62) - 1, 7], "value": [3, 2]})
    log.write_parquet(tmp_path / "log.parquet")
    assert run(capsys, "replay", tmp_path / "log.parquet", "-o", tmp_path / "sales.xlsx")[0] == 0
    columns = openpyxl.load_workbook(tmp_path / "sales.xlsx").active.iter_cols(values_only=True)
    sales = {title: cells for title, *cells in columns}
    assert sales["auction"] == list(map(str, ids))
    assert sales["bidder"] == [str(-(2**62) - 1), "7"]
