"""Ad platforms' exports, lists in options, and long tables with odd headers."""

import csv
import re
import shlex

import openpyxl
import pytest
from support.files import read, refusal, run, save, values

PLAIN = "advertiser,bid\nheron,2.4\nibis,1.8\nkite,0.9\n"


def sales(capsys, path, rates, *options):
    """Each winner with their CPC, the revenue, and the notices."""
    status, out, err = run(capsys, "ads", path, "--click-rates", rates, "--format", "csv", *options)
    assert status == 0, err
    rows = [row for row in csv.DictReader(out.splitlines()) if row["advertiser"]]
    revenue = sum(float(row["cpc"]) * float(row["clicks"]) for row in rows)
    return [(row["advertiser"], float(row["cpc"])) for row in rows], round(revenue, 6), err


def cure(capsys, path, *options):
    status, _, err = run(capsys, "ads", path, "--click-rates", "1", *options)
    assert status == 2
    cures = re.findall(r"add (--column (?:'.*?'|[\w=]+))", err.partition("Error")[2])
    return shlex.split(" ".join(cures))


@pytest.mark.parametrize(
    ("command", "option", "text"),
    [
        ("ads", "--reserve-prices", "0,05"),
        ("ads", "--reserve-prices", "0,5"),
        ("ads", "--reserve-prices", "1,05"),
        ("ads", "--min-cpc", "0,05"),
        ("ads", "--click-rates", "7,5%"),
        ("replay", "--reserve-sweep", "0,05"),
    ],
)
def test_a_decimal_comma_in_a_list(tmp_path, capsys, command, option, text):
    path = save(tmp_path, PLAIN)
    status, _, err = run(capsys, command, path, "--click-rates", "0.08,0.04", option, text)
    assert status == 2
    assert f"Write {text.replace(',', '.')} for" in err


@pytest.mark.parametrize(("floors", "revenue"), [("0.05", 0.172), ("0.0,5", 0.144), ("0,0", 0.144)])
def test_floors_written_as_advised(tmp_path, capsys, floors, revenue):
    path = save(tmp_path, PLAIN)
    assert sales(capsys, path, "0.08,0.04", "--reserve-prices", floors)[1] == revenue


def test_forty_rates_are_no_file_name(tmp_path, capsys):
    path, rates = save(tmp_path, PLAIN), ",".join(f"{0.1 / slot:.6f}" for slot in range(1, 41))
    assert len(sales(capsys, path, rates)[0]) == 3
    (tmp_path / "old.csv").touch()
    assert run(capsys, "ads", path, "--click-rates", rates, "-o", tmp_path / "old.csv")[0] == 0


@pytest.mark.parametrize("switch", ["Bid+", "Bid %", "Bid?", "# Bids"])
def test_a_switch_is_not_the_bid(tmp_path, capsys, switch):
    path = save(tmp_path, f"Record ID,Max Bid,{switch}\n11,,off\n12,1.40,\n13,0.90,\n")
    assert sales(capsys, path, "0.1", "--column", "advertiser=Record ID")[0] == [("12", 0.9)]


def test_the_cure_for_a_column_without_numbers_names_another(tmp_path, capsys):
    path = save(tmp_path, "advertiser,Bid,Keyword CPC\na,auto,1.40\nb,manual,0.90\n")
    assert sales(capsys, path, "1", *cure(capsys, path))[0] == [("a", 0.9)]


def test_the_cure_for_a_repeated_advertiser(tmp_path, capsys):
    path = save(tmp_path, "advertiser,flight,bid,ctr\na,x,5,0.01\na,y,2,0.05\nb,z,1,0.04\n")
    assert sales(capsys, path, "1", *cure(capsys, path))[:2] == ([("a", 0.8)], 0.04)


def test_pctr_is_the_quality_and_a_budget_is_a_cap(tmp_path, capsys):
    text = "advertiser,bid,pctr,budget\na,2,0.01,500\nb,1,0.05,300\nc,1.5,0.02,1\n"
    _, revenue, err = sales(capsys, save(tmp_path, text), "1,0.5")
    assert revenue == 0.03
    assert "'budget' counts as a cap per click" in err
    assert "'pctr' quality GUESSED" in " ".join(err.split())


@pytest.mark.parametrize(("rates", "noted"), [("0.3,0.2", True), ("0.1", False), ("30,20", False)])
def test_a_chance_of_a_click_above_one(tmp_path, capsys, rates, noted):
    path = save(tmp_path, "auction,advertiser,bid,Quality Score\n1,heron,2.10,7\n1,ibis,1.90,3\n")
    for command in ("ads", "replay"):
        status, _, err = run(capsys, command, path, "--click-rates", rates)
        assert (status, "chance of a click above 1" in err) == (0, noted)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_totals_labelled_in_an_unused_column(tmp_path, capsys, ending):
    text = (
        "Keyword report\nKeyword status,Keyword,Match type,Avg. CPC\nEnabled,boots,Broad,1.20\n"
        "Enabled,hats,Total,0.80\n,,Total: Account,1.00\n--,--,Total: Search,1.00\n"
    )
    path = save(tmp_path, text, f"ads.{ending}")
    if ending == "xlsx":
        book = openpyxl.Workbook()
        for row in csv.reader(text.splitlines()):
            book.active.append(row)
        book.save(path)
    columns = "--column", "advertiser=Keyword", "--column", "bid=Avg. CPC"
    assert sales(capsys, path, "0.1", *columns)[0] == [("boots", 0.8)]


@pytest.mark.parametrize("corner", ["", "Unnamed: 0"])
def test_an_unnamed_first_column_holds_the_bidders(tmp_path, corner):
    path = save(tmp_path, f"{corner},Keyword,Bid\n0,boots,2\n1,boots,7\n")
    market, notices = read(path, columns={"item": "Keyword"})
    assert values(market) == {("0", "boots"): 2, ("1", "boots"): 7}
    assert "as bidder" in notices


def test_an_unnamed_column_beside_another_candidate_is_asked_about(tmp_path):
    path = save(tmp_path, ",Team,item,Bid\nann,red,boots,2\n")
    assert "--column bidder=1" in refusal(path)
    assert values(read(path, columns={"bidder": "1"})[0]) == {("ann", "boots"): 2}


def test_a_formula_without_a_result_matters_only_in_a_used_column(tmp_path, capsys):
    book = openpyxl.Workbook()
    for row in (["advertiser", "note", "bid"], ["a", "=1+1", 2], ["b", None, 1]):
        book.active.append(row)
    book.save(tmp_path / "ads.xlsx")
    assert sales(capsys, tmp_path / "ads.xlsx", "1")[0] == [("a", 1)]
    assert run(capsys, "ads", tmp_path / "ads.xlsx", "--click-rates=1", "--column=bid=note")[0] == 2


def test_an_unnamed_first_column_holds_the_advertisers(tmp_path, capsys):
    winners, _, notices = sales(capsys, save(tmp_path, ",bid\nheron,2\nibis,1\n"), "1")
    assert winners == [("heron", 1)]
    assert "column 1 advertiser GUESSED" in " ".join(notices.split())
