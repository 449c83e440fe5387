import json
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from support.files import run, save

EXAMPLES = Path(__file__).parents[2] / "examples"
LOG = EXAMPLES / "auction_log.csv"


def ads(capsys, path, *options, rates="10,5,2"):
    status, out, err = run(
        capsys, "ads", path, "--click-rates", rates, "--format", "json", *options
    )
    assert status == 0, err
    return json.loads(out)


def charges(document):
    return [(row["advertiser"], row["cpc"]) for row in document["slots"]]


def test_ads_as_people_save_them(capsys, tmp_path):
    text = "Report\nAdvertiser;Bid;Max. CPC;Quality score\n"
    text += "NA;3,00 €; --;100%\n007;2,00 €;9,00 €;100%\n"
    document = ads(capsys, save(tmp_path, text.encode("cp1252")))
    assert charges(document) == [("NA", 1), ("007", 0), (None, None)]
    assert (document["revenue"], document["welfare"]) == (10, 40)


def test_ads_of_one_advertiser_excluded_slots_priority_and_floors(capsys, tmp_path):
    rows = "advertiser,ad,bid,excluded_slots,priority\nx,red,9,1|2,2\nx,blue,4,,2\ny,only,4,,1\n"
    document = ads(capsys, save(tmp_path, rows), "--mechanism", "gsp", "--min-cpc", "0.5")
    assert [(row["ad"], row["cpc"]) for row in document["slots"][:2]] == [
        ("only", 4),
        ("blue", 0.5),
    ]
    document = ads(capsys, save(tmp_path, rows), "--reserve-prices", "50,50,1")
    assert charges(document) == [(None, None), (None, None), ("x", 4)]


def test_click_rates_from_a_file_and_as_percentages(capsys, tmp_path):
    rates = save(tmp_path, "position,ctr_percent\n2,3\n1,7\n", "rates.csv")
    expected = ads(capsys, EXAMPLES / "ads.csv", rates="0.07,0.03")
    assert ads(capsys, EXAMPLES / "ads.csv", rates=rates) == expected
    assert ads(capsys, EXAMPLES / "ads.csv", rates="7%, 3%") == expected


def test_measured_click_rates(capsys, shared):
    document = ads(capsys, EXAMPLES / "ads.csv", rates=shared / "data/click_rates.csv")
    assert (len(document["slots"]), document["slots"][0]["clicks"]) == (9, 0.06399)


def test_compare_holds_each_mechanism(capsys, tmp_path):
    for part in ads(capsys, EXAMPLES / "ads.csv", "--compare")["mechanisms"]:
        alone = ads(capsys, EXAMPLES / "ads.csv", "--mechanism", part["mechanism"])
        assert part | {"version": 1} == alone
    target = tmp_path / "all.parquet"
    run(capsys, "ads", EXAMPLES / "ads.csv", "--click-rates", "1", "--compare", "-o", target)
    assert pl.read_parquet(target)["mechanism"].n_unique() == 4


def test_a_tie_under_the_papers_rule_is_pointed_out(capsys, tmp_path):
    path = save(tmp_path, "advertiser,bid,max_cpc\na,1,0.5\nb,1,0.5\n")
    assert (
        "--ties priority"
        in run(capsys, "ads", path, "--click-rates", "1", "--ties", "envy-free")[2]
    )


@pytest.mark.parametrize(
    ("text", "rates", "message"),
    [
        ("advertiser,bid\na,-1\n", "1", "row 2, column 'bid': '-1' is negative"),
        ("advertiser,bid,goal\na,1,fame\n", "1", "'fame' is not a goal"),
        ("advertiser,ad,bid,goal\na,x,1,profit\na,y,1,Position\n", "1", "has the goal position"),
        ("advertiser,bid\na,1\na,2\n", "1", "is repeated"),
        ("advertiser,bid,excluded_slots\na,1,7\n", "1", "names a slot that is not one of 1"),
        ("advertiser,bid,qualty\na,1,1\n", "1", "misspelt quality"),
        ("advertiser,bid\na,1\n", "0,07", "Write 0.07"),
        ("advertiser,bid\na,1\n", "0.1,-0.2", "not a number of zero or more"),
        ("advertiser,bid\na,1\n", "rates.csv", "rates.csv"),
    ],
)
def test_bad_ads(capsys, tmp_path, text, rates, message):
    status, _, err = run(capsys, "ads", save(tmp_path, text), "--click-rates", rates)
    assert status == 2
    assert message in err


@pytest.mark.parametrize("ending", ["csv", "json", "parquet", "xlsx"])
def test_replay_writes_sales_and_prints_the_summary(capsys, tmp_path, ending):
    target = tmp_path / f"sales.{ending}"
    status, out, _ = run(capsys, "replay", LOG, "--format", "json", "-o", target)
    summary = json.loads(out)
    assert (status, summary["auctions"], summary["sold"], summary["revenue"]) == (0, 4, 3, 22.25)
    assert summary["spend"][0] == {"bidder": "south", "won": 1, "spend": 10.25}
    read = {
        "csv": pl.read_csv,
        "json": pl.read_json,
        "parquet": pl.read_parquet,
        "xlsx": pl.read_excel,
    }
    assert read[ending](target)["price"].to_list() == [9, 10.25, 3]


@pytest.mark.slow
def test_replay_reads_standard_input():
    command = [sys.executable, "-m", "bidclear", "replay", "-", "--format", "csv"]
    out = subprocess.check_output(command, input=LOG.read_text(), text=True)
    assert out.splitlines()[:2] == ["auction,item,bidder,price,value", "mon,item,north,9.0,12.0"]


def test_replay_stops_at_a_bad_auction_or_sets_it_aside(capsys, tmp_path):
    path = save(tmp_path, "auction,bidder,value\nx,a,5\ny,=b,tbd\ny,c,1.50\n")
    sales, invalid = tmp_path / "sales.csv", tmp_path / "invalid.csv"
    status, _, err = run(capsys, "replay", path, "-o", sales)
    assert (status, sales.exists()) == (2, False)
    assert "auction 'y'" in err
    status, out, _ = run(capsys, "replay", path, "--skip-invalid", invalid)
    assert status == 0
    assert "Skipped as invalid: 1" in out
    rows = pl.read_csv(invalid).select("bidder", "value", "row").rows()
    assert rows == [("'=b", None, 3), ("c", 1.5, 4)]


@pytest.mark.parametrize(
    "options",
    [
        ["-o", LOG],
        ["--skip-invalid", LOG],
        ["--report", LOG],
        ["-o", "same.csv", "--skip-invalid", "same.csv"],
        ["-o", "sales.txt"],
        ["--reserve-sweep", "0:1:0"],
        ["--reserve-sweep", "0:1e9:1"],
    ],
)
def test_replay_refuses_before_any_work(capsys, monkeypatch, tmp_path, options):
    monkeypatch.chdir(tmp_path)
    assert run(capsys, "replay", LOG, *options)[:2] == (2, "")
    assert not list(tmp_path.iterdir())


def test_the_replay_page(capsys, tmp_path):
    path, page = save(tmp_path, "auction,bidder,value\nx,<script>,5\nx,b,3\n"), tmp_path / "r.html"
    run(capsys, "replay", path, "--compare", "--reserve-sweep", "0:6:2", "--report", page)
    html = page.read_text(encoding="utf-8")
    assert "Bids are held fixed" in html
    assert html.count("<svg") == 5
    assert "&lt;script&gt;" in html
    assert html.count("<script") == 1  # the page's own


def test_a_reserve_column_in_an_ads_file(capsys, tmp_path):
    path = save(tmp_path, "advertiser,bid,reserve_price\na,1,4\nb,0.1,\n")
    assert charges(ads(capsys, path)) == [("a", 0.4), (None, None), (None, None)]


def test_replay_says_what_it_leaves_out_or_unsold(capsys):
    assert "--ties priority" in run(capsys, "replay", LOG)[2]
    assert "Note" not in run(capsys, "replay", LOG, "--ties", "priority")[2]
    assert "only the sales" in run(capsys, "replay", LOG, "--compare", "--format", "csv")[2]


def test_an_empty_bid_and_a_long_bid_at_its_floor(capsys, tmp_path):
    path = save(tmp_path, "advertiser,bid,quality\nheron,2.4,0.9\nibis,,0.8\nkite,0.9,0.7\n")
    assert [name for name, _ in charges(ads(capsys, path, rates="0.1,0.05"))] == ["heron", "kite"]
    path = save(tmp_path, "advertiser,bid,min_cpc\nheron,4.444444444444445,4.444444444444445\n")
    assert charges(ads(capsys, path, rates="0.1")) == [("heron", 4.444444)]


@pytest.mark.parametrize("count", [2, 60])
def test_ads_explain(capsys, tmp_path, count):
    path = save(tmp_path, "advertiser,ad,bid\n" + "".join(f"a{x},z,{x}\n" for x in range(count)))
    first, *_, last = ads(capsys, path, "--explain", rates="1")["ads"]
    assert (first["advertiser"], first["ad"], first["min_to_win"]) == ("a0", "z", count - 1)
    assert (last["reason"], last["slot"], last["cpc"]) == ("shown", "1", count - 2)
    table = run(capsys, "ads", path, "--click-rates", "1", "--explain", "--format", "csv")[1]
    assert pl.read_csv(table.encode())["loss_code"].to_list()[-1:] == [0]


def test_explain_points_to_ads_explain(capsys, tmp_path):
    status, _, err = run(capsys, "explain", EXAMPLES / "ads.csv")
    assert (status, "ads FILE --click-rates LIST --explain" in err) == (2, True)
    status, _, err = run(capsys, "explain", save(tmp_path, "advertiser,bid\na,1\n"))
    assert (status, "--explain" in err) == (0, True)
    (notice,) = run(capsys, "explain", save(tmp_path, "bidder,value\na,1\n"))[2].splitlines()
    assert "as a long table" in notice


def test_replay_with_each_ads_own_rates(capsys, tmp_path):
    path = save(tmp_path, "auction,advertiser,bid,Top,Side\n1,a,3,1%,2%\n1,b,2,5%,1%\n")
    out = run(capsys, "replay", path, "--click-rate-columns", "Top,Side", "--format", "csv")[1]
    assert pl.read_csv(out.encode()).select("item", "bidder").rows() == [(1, "b"), (2, "a")]
