"""What the commands print is rounded, and fits the terminal."""

import json
import sys

import pytest
from rich.cells import cell_len
from support.files import run, save

LONG = "The International Mountaineering and Trekking Equipment Company"
WIDE = "山田" * 25
MARKET = (
    f"bidder,Main stage,Bar,max_price\n{LONG},9000.123456,10,\n"
    f"{WIDE},2821.52128332374,20,\ncy,1,5,4\n"
)
ADS = f"advertiser,ad,bid,quality\n{LONG},autumn sale,2.4,0.9\n{WIDE},x,1.5,1\ncy,y,1.1,0.7\n"
RATES = ["--click-rates", "0.07,0.03"]


@pytest.mark.parametrize("columns", [72, 80])
@pytest.mark.parametrize(
    ("text", "command"),
    [
        (ADS, ["ads", *RATES, "--compare"]),
        (ADS, ["ads", *RATES, "--explain"]),
        (MARKET, ["explain"]),
        (MARKET, ["audit"]),
        (MARKET, ["solve", "--trace"]),
    ],
    ids=["compare", "ads", "explain", "audit", "trace"],
)
def test_lines_fit_the_terminal(capsys, monkeypatch, tmp_path, text, command, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: command[0] == "solve")
    status, out, _ = run(capsys, *command, save(tmp_path, text))
    assert status == 0 and max(map(cell_len, out.splitlines())) <= columns
    assert command == ["audit"] or "Mountaineering" in out


def test_a_piped_table_has_a_line_for_each_sale(capsys, tmp_path):
    assert f"Main stage  {LONG}" in run(capsys, "solve", save(tmp_path, MARKET))[1]


@pytest.mark.parametrize("command", [["solve"], ["solve", "--trace"], ["explain"]])
def test_text_is_rounded_and_data_is_not(capsys, tmp_path, command):
    path = save(tmp_path, "bidder,top\nann,3000\nbob,2821.52128332374\n")
    text = run(capsys, *command, path)[1]
    assert "2,821.52" in text and "2128" not in text and "amounts are rounded" in text
    data = run(capsys, *command, path, "--format", "json")[1]
    assert "2821.52128332374" in data and "2,821" not in data


def test_a_narrow_loss_does_not_look_like_a_tie(capsys, tmp_path):
    path = save(tmp_path, "bidder,top\nann,100.0031\nbob,100.0022\ncy,100.0013\n")
    text = " ".join(run(capsys, "explain", path, "--bidder", "cy")[1].split())
    assert "top goes to ann at 100.002, so their value of 100.001 was not enough" in text


def test_a_cpc_keeps_its_digits_and_a_tiny_cost_stays_readable(capsys, tmp_path):
    path = save(tmp_path, "advertiser,bid\na,2\nb,1.234567\n")
    text = run(capsys, "ads", path, "--click-rates", "0.00001", "--explain")[1]
    assert text.splitlines()[2].split() == ["1", "a", "1.234567", "0.00001", "0.00001235"]
    assert "b: outbid (loss code 102)" in text and "is 2.000001 a click" in " ".join(text.split())


def test_compare_has_a_row_for_each_winner_of_a_slot(capsys, tmp_path):
    path = save(tmp_path, "advertiser,bid,max_cpc\na,9,1\nb,3,\nc,2,\n")
    arguments = "ads", path, "--click-rates", "1,0.9,0.1,0.05", "--compare"
    rows = [line.split() for line in run(capsys, *arguments)[1].split("\n\n")[0].splitlines()[3:]]
    parts = json.loads(run(capsys, *arguments, "--format", "json")[1])["mechanisms"]
    for column, part in enumerate(parts, 2):
        shown = [(row[0], row[1], float(row[column])) for row in rows if row[column] != "-"]
        sold = [(x["slot"], x["advertiser"], x["cpc"]) for x in part["slots"] if x["advertiser"]]
        assert shown == sold
    assert rows[-1] == ["4", *"-----"]
