"""`bidclear split`, from a file to its outputs, letters and page."""

import json
import re

import polars as pl
import pytest
from support.files import run, save

HOUSE = """name,email,Big,Small,Cellar
Ann,ann@example.org,700,400,0
Bob,bob@example.org,600,500,0
<b>Cy,cy@example.org,500,400,300
"""


@pytest.fixture
def house(tmp_path):
    return save(tmp_path, HOUSE)


def test_every_output_has_the_same_prices(capsys, house, tmp_path):
    def split(*more):
        status, text, _ = run(capsys, "split", house, "--total", 1200, *more)
        assert status == 0
        return text

    assert re.search(r"Ann +Big +600 +700 +100\n", text := split())
    assert re.search(r"Bob +0 +\* 100 +-200\n", text) and "Total: 1,200" in text
    assert split("--format", "csv").splitlines()[2] == "Bob,Small,400,500,100"
    assert [x["price"] for x in json.loads(split("--format", "json"))["items"]] == [600, 400, 200]
    book, letters, page = (tmp_path / x for x in ("split.xlsx", "letters.csv", "page.html"))
    split("-o", book, "--letters", letters, "--report", page)
    sheets = pl.read_excel(book, sheet_id=0)
    assert sheets["Split"]["price"].to_list() == [600, 400, 200] and sheets["Swaps"].height == 9
    first = pl.read_csv(letters).row(0, named=True)
    assert (first["email"], first["price"]) == ("ann@example.org", 600)
    assert first["message"] == (
        "You get Big for 600, as your share of 1,200. You valued it at 700, so you come out 100 "
        "ahead. By your own values, you would be even in Small at 400 and 200 behind in Cellar at "
        "200. So no swap would leave you better off."
    )
    html = page.read_text("utf-8")
    assert html.count('<tr class="best">') == 3 and "<b>Cy" not in html and "&lt;b&gt;Cy" in html


@pytest.mark.parametrize(
    "header", ["Person,Room,Value", "Housemate,Bedroom,Bid", "name,item,value"]
)
def test_a_row_for_each_pair(capsys, tmp_path, header):
    path = save(tmp_path, f"{header}\nA,x,5\nA,y,4\nB,x,6\nB,y,2\n")
    text = run(capsys, "split", path, "--total", 6, "--format", "csv")[1]
    assert text.splitlines()[1:] == ["A,y,2,4,2", "B,x,4,6,2"]


def test_negative_prices_need_asking_for(capsys, house):
    status, _, error = run(capsys, "split", house, "--total", 0)
    assert status == 2 and "at least 300" in error and "--allow-negative" in error
    text = run(capsys, "split", house, "--total", -300, "--allow-negative", "--format", "json")[1]
    assert "You get Cellar and are paid 300" in text


def test_what_could_puzzle_is_said(capsys, tmp_path):
    path = save(tmp_path, "name,A,B,C\nx,30,30,30\ny,30,30,30\nz,30,30,30\n")
    text = " ".join(run(capsys, "split", path, "--total", 100)[1].split())
    assert "by one cent at most" in text and "pays more than their value" in text
    letters = run(capsys, "split", path, "--total", 100, "--format", "json")[1]
    assert letters.count("gain you only 0.01") == 1


def test_a_large_house_shows_the_next_best(capsys, tmp_path):
    rows = [f"p{i},room {j},{90 if i == j else j}" for i in range(14) for j in range(14)]
    path = save(tmp_path, "\n".join(["name,item,value", *rows]))
    assert re.search(r"p0 +room 13 +3 +80\n", run(capsys, "split", path, "--total", 140)[1])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--total", "lots"], "--total lots"),
        (["--total", "none"], "is not a number. Write the amount as in 1250.50."),
        (["--total", ""], "this is no amount"),
        (["--total", "1200.0051"], "whole cents"),
        (["--total", "1200", "--without", "Ann"], "2 people and 3 rooms"),
        (["--total", "1200", "--bid", "Ann:Big=none"], "'Ann' has no value of 0 or more for 'Big'"),
        (["--total", "1200", "--cap", "Ann=100"], "'Ann' gets 'Big' with a cap of 100"),
        (["--total", "1200", "--report", "page.txt"], "End its name with .html"),
    ],
)
def test_refusals(capsys, house, more, message):
    status, text, error = run(capsys, "split", house, *more)
    assert (status, text) == (2, "") and message in error
