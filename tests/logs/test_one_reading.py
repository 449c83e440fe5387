"""A log has one currency, each of its files a decimal mark, and the usual headers are known."""

import json
import re
import shlex

import polars as pl
import pytest
from support.files import run, save
from support.logs import sale_rows

from bidclear import InputError, replay
from bidclear.files.options import FileNotice
from bidclear.logs import reading

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")


def files(folder, *texts):
    return [save(folder, text, f"{at}.csv") for at, text in enumerate(texts)]


@pytest.mark.parametrize(
    "texts",
    [
        ["auction,bidder,bid,currency\n1,a,2,USD\n", "auction,bidder,bid,currency\n2,a,200,JPY\n"],
        ["auction,bidder,bid\n1,a,$2\n", "auction,bidder,bid\n2,a,¥200\n"],
        ["auction,bidder,bid (USD)\n1,a,2\n", "auction,bidder,bid_jpy\n2,a,200\n"],
        ["auction,bidder,bid,cur\n1,a,2,usd\n", "auction;bidder;bid\n2;a;2,50 €\n"],
        ["auction,bidder,bid,cur\n1,a,2,USD\n1,b,150,JPY\n"],
        ["auction,bidder,bid,Bid currency\n1,a,2,KES\n1,b,150,BDT\n"],
        ["auction,bidder,bid,bidfloorcur\n1,a,2,USD\n2,b,150,JPY\n"],
        ["auction,bidder,bid,cur,bidfloor,bidfloorcur\n1,a,2,USD,1,EUR\n"],
    ],
)
def test_two_currencies_are_refused(tmp_path, texts):
    with pytest.raises(InputError, match=rf"{len(texts) - 1}\.csv, row \d.*another currency"):
        replay(files(tmp_path, *texts))


def test_currencies_in_typed_files(tmp_path):
    for at, header in enumerate(["bid_usd", "bid_jpy"]):
        frame = pl.DataFrame({"auction": at, "bidder": "a", header: [2.0]})
        frame.write_parquet(tmp_path / f"{at}.parquet")
    listed = pl.DataFrame({"auction": [1, 2], "bidder": "a", "bid": 2, "cur": [["USD"], ["EUR"]]})
    for log in (tmp_path / "*.parquet", listed):
        with pytest.raises(InputError, match="another currency"):
            replay(log)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("auction,bidder,bid,cur\n1,a,$2,USD\n1,b,1,usd\n", {}),
        ("auction,bidder,bid,cur\n1,a,2,17\n1,b,1,open\n", {}),
        ("auction,bidder,bid_usd,cur\n1,a,2,USD\n1,b,1,JPY\n", {}),
        ("auction,bidder,bid,cur,bidfloor,bidfloorcur\n1,a,2,EUR,0,USD\n1,b,1,EUR,0,USD\n", {}),
        ("auction,bidder,bid,cur,bidfloorcur\n1,a,2,EUR,USD\n1,b,1,EUR,USD\n", {}),
        ("auction,bidder,bid,cur\n1,a,2,USD\n1,b,1,JPY\n", {"columns": {"currency": ""}}),
        ("bid_request_id,seat,price,cur,pctr\n1,a,2,USD,0.1\n1,b,1,USD,0.9\n", {}),
        ("auction,bidder,bid,price,seat\n1,a,2,7,x\n1,b,1,7,x\n", {}),
    ],
)
def test_logs_that_only_resemble_those(tmp_path, text, options):
    assert sale_rows(replay(save(tmp_path, text), **options).sales) == [("1", "item", "a", 1)]


SMALL = [
    "auction,bidder,bid\n{0},a,1.250\n{0},b,1.100\n",
    'auction,bidder,bid\n{0},a,1.250\n{0},b,1.100\n{0},c,"2,50"\n',
    "auction;bidder;bid\n{0};a;1.250\n{0};b;1.100\n{0};c;2,5\n",
    "auction;bidder;bid\n{0};a;1.250\n{0};b;1.100\n{0};c;0.5\n",
    "auction;bidder;bid\n{0};a;1.250\n{0};b;1.100\n",
    'auction,bidder,bid\n{0},a,"$1,250"\n{0},b,"$1,100"\n',
    "Report\n\nbid,bidder,auction\n5,a,{0}\n\n4,b,{0}\n",
    "auction,bidder,bid\n{0},a,5\n{0},b,4\nTotal,,9\n",
    "auction,bidder,bid\n{0},a,5%\n{0},b,4%\n",
    "auction,bidder,bid\n{0},a,5\n{0},b,4\n",
    "auction,bidder,bid\n{0},a,5\n{0},b,tbd\n",
    "auction,bidder,bid\n{0},a,5\n{0},b\n",
    "auction,bidder,bid\n{0},a,5\n{0},NA,4\n",
    "auction,bidder,bid\n{0},a,1e-70\n",
    "auction,bidder,bid\n",
]


@pytest.mark.slow
def test_small_files_read_together_as_each_does_alone(tmp_path, monkeypatch):
    paths = files(tmp_path, *(text.format(at) for at, text in enumerate(SMALL * 2)))

    def outcome():
        with pytest.warns(FileNotice) as notices:
            result = replay(paths, skip_invalid=True, missing="NA")
        return result.sales.rows(), result.invalid.rows(), sorted(str(x.message) for x in notices)

    together = outcome()
    prices = {int(auction): price for auction, _, _, price, _ in together[0]}
    assert [prices.get(at) for at in range(6)] == [1.1, 1100, 1100, 1.1, None, 1100]
    monkeypatch.setattr(reading, "SMALL_ROWS", 0)
    assert together == outcome()


def test_a_repeat_names_both_files(tmp_path):
    paths = files(tmp_path, *["auction,bidder,bid\n1,a,2\n"] * 2)
    with pytest.raises(InputError, match=r"1\.csv, row 2.*repeated from .*0\.csv, row 2"):
        replay(paths)


@pytest.mark.parametrize(
    ("text", "fault", "may_skip"),
    [
        ("bidder,bid\n1,a,$2\n1,b,€1", "another currency", False),
        ("bidder,bid,currency\n1,a,2,USD\n1,b,1,EUR", "another currency", False),
        ('bidder,bid\n1,a,"1,250"', "ambiguous", False),
        ("bidder,bid,score\n1,a,high,2", "holds none", False),
        ("bidder,bid,slope\n1,a,2,-1", "not above zero", False),
        ("bidder,bid,impid\n1,a,2,x\n1,a,1,y", "different items", False),
        ("advertiser,bid,quality\n1,a,2,1\n1,a,1,1", "different ads", False),
        ("advertiser,bid,quality,slots\n1,a,2,1,9", "number of slots", False),
        ("bidder,bid\n1,a,2\n1,a,1", "repeated", True),
        ("bidder,bid,cap\n1,a,$2,$3\n1,b,tbd,€1", "not a number", True),
        ("bidder,bid,currency\n1,a,2,USD\n1,b,1,EUR,x", "5 cells", True),
        # What a cell says has no bearing on the kind of its fault.
        ("bidder,bid\n1,a,2\n1,b,another currency", "not a number", True),
        ("bidder,bid\n1,different ads,2\n1,different ads,1", "repeated", True),
    ],
)
def test_skipping_is_offered_unless_the_log_may_be_misread(tmp_path, text, fault, may_skip):
    path = save(tmp_path, f"auction,{text}\n")
    with pytest.raises(InputError, match=fault) as caught:
        replay(path)
    assert ("--skip-invalid" in str(caught.value)) == may_skip
    assert replay(path, skip_invalid=True).invalid.columns[-3:] == ["file", "row", "problem"]


def revenue(capsys, *arguments):
    status, out, err = run(capsys, "replay", *arguments, "--format", "json")
    assert status == 0, err
    return json.loads(out)["revenue"]


CAMPAIGNS = "auction,advertiser,{},bid,{}\n1,a,x,5,0.01\n1,a,y,2,0.05\n1,b,z,1,0.04\n"


@pytest.mark.parametrize("rates", [[], ["--click-rates", "1"]])
@pytest.mark.parametrize("headers", [("campaign id", "pctr"), ("Ad group", "predicted_ctr")])
def test_campaigns_and_predicted_click_rates(tmp_path, capsys, headers, rates):
    assert revenue(capsys, save(tmp_path, CAMPAIGNS.format(*headers)), *rates) == 0.04


@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        (CAMPAIGNS.format("flight", "model ctr"), ["--click-rates", "1"], 0.04),
        ("auction,impid,bidder,bid\n1,1,a,5\n1,2,a,4\n1,1,b,3\n", [], 1),
    ],
)
def test_the_cure_for_a_repeated_bid_leads_to_the_right_revenue(
    tmp_path, capsys, text, options, right
):
    path = save(tmp_path, text)
    status, _, err = run(capsys, "replay", path, *options)
    cures = re.findall(r"add (--column (?:'.*?'|[\w=]+))", err.partition("Error")[2])
    assert status == 2
    assert revenue(capsys, path, *options, *shlex.split(" ".join(cures))) == right


def test_pctr_does_not_multiply_an_ads_own_rates(tmp_path):
    path = save(tmp_path, "auction,advertiser,bid,top,pctr\n1,a,2,0.1,0.1\n1,b,1,0.1,0.1\n")
    assert replay(path, click_rate_columns=["top"]).revenue == 0.1


def test_a_campaign_may_be_empty(tmp_path):
    path = save(tmp_path, "auction,advertiser,campaign,bid\n1,a,,2\n1,b,x,1\n")
    assert replay(path, click_rates=[1]).revenue == 1


@pytest.mark.parametrize("row", ["901,450,0.47,ann-x", "r1,buyer,2.5,1"])
def test_a_missing_header_is_named(tmp_path, row):
    with pytest.raises(InputError, match="row 1: the header is missing"):
        replay(save(tmp_path, f"{row}\n901,800,0.82,bo\n"))


def test_excluded_slots_warn_only_beside_slots_without_names(tmp_path, recwarn):
    path = save(tmp_path, "auction,advertiser,bid,excluded_slots\n1,a,3,1\n1,b,2,\n1,c,1,\n")
    assert replay(path, click_rates={1: 0.1, 2: 0.05}).sales["bidder"].to_list() == ["b", "a"]
    assert not recwarn
    with pytest.warns(FileNotice, match="counts them from 0"):
        assert replay(path, click_rates=[0.1, 0.05]).sales["bidder"].to_list() == ["a", "b"]
