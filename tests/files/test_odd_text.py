"""Quotation marks, separators, repeated headers, and the numbers of JSON Lines."""

import gzip
import json
from fractions import Fraction

import pytest
from support.files import read, refusal, run, save, values

from bidclear.files import limits
from bidclear.files.formats import delimited, json_lines, sources

HEADER = "bidder,item,value\n"
TWO_BIDS = {("ann", "top"): 9, ("bob", "top"): 8}


@pytest.fixture(autouse=True, params=["by Python", "by Polars"])
def parser(request, monkeypatch):
    if request.param == "by Polars":
        monkeypatch.setattr(delimited, "SMALL_BYTES", 0)
        monkeypatch.setattr(json_lines, "SMALL_BYTES", 0)


def bids(folder, text, name="bids.csv", **options):
    return values(read(save(folder, text, name), **options)[0])


@pytest.mark.parametrize(
    "rows",
    [
        '"ann,"top",9\n"bob","top",8\ncy","top",2\n',
        '"ann,top,9\nbob,top,8\ncy",top,2\n',
        'ann,"top,9\n\nbob,top",8\n',
        'ann,"top,9\nbob,"top",8\n',
        'ann,top",9\nbob,top,8\n',
    ],
)
def test_lost_quotes_are_refused_until_they_are_closed(tmp_path, rows):
    message = refusal(save(tmp_path, HEADER + rows))
    assert "row 2" in message
    assert "quotation mark" in message
    lines = (line.replace('"', "").replace(",", '","') for line in rows.split())
    closed = "".join(f'"{line}"\n' for line in lines)
    assert TWO_BIDS.items() <= bids(tmp_path, HEADER + closed).items()


def test_honest_cells_may_hold_quotes_commas_and_lines(tmp_path):
    text = (
        'bidder,item,value,note\nann,top,9,"1 Main St\nFlat 2, Ely, Cambs, UK"\n'
        'bob,top,8,"a, ""b"" , c"\ncy,TV 55",1,\ndi,TV 55,1,\n'
    )
    assert bids(tmp_path, text) == TWO_BIDS | {("cy", 'TV 55"'): 1, ("di", "TV 55"): 1}


@pytest.mark.parametrize("cell", ['  "top"', '\t"top"', '"top"  ', '\u00a0"top" '])
def test_padding_around_quotes(tmp_path, cell):
    assert (
        bids(tmp_path, f'bidder,{cell.replace("top", "item")},value\nann,{cell},9\nbob,"top",8\n')
        == TWO_BIDS
    )


@pytest.mark.parametrize("name", ["x^2 labs", "xڐ", "a~b^c"])
def test_a_first_name_is_not_taken_for_compressed_data(tmp_path, name):
    assert bids(tmp_path, f"bidder,top\n{name},5\nbob,3\n") == {(name, "top"): 5, ("bob", "top"): 3}


@pytest.mark.parametrize("separator", "^~\x01\x1f: ")
def test_rare_separators(tmp_path, separator):
    assert bids(tmp_path, f"{HEADER}ann,top,9\nbob,top,8\n".replace(",", separator)) == TWO_BIDS


def test_a_log_with_carets_and_other_headers(tmp_path, capsys):
    log = save(tmp_path, "KeyPart^BidBidder^BidPrice\nk1^Heron^1.25\nk1^Ibis^0.9\n")
    columns = ["--column=auction=KeyPart", "--column=bidder=BidBidder", "--column=value=BidPrice"]
    assert "'KeyPart', 'BidBidder', 'BidPrice'" in run(capsys, "replay", log, columns[0])[2]
    assert json.loads(run(capsys, "replay", log, *columns, "--format=json")[1])["revenue"] == 0.9


@pytest.mark.parametrize(
    "again", ["auction,bidder,bid", '\ufeff"auction","bidder","bid"', "Auction, Bidder, BID"]
)
def test_joined_logs(tmp_path, capsys, again):
    log = save(tmp_path, f"auction,bidder,bid\na1,heron,2\na1,ibis,1.5\n{again}\na2,heron,3\n")
    _, out, err = run(capsys, "replay", log, "--format=json")
    assert (json.loads(out)["auctions"], json.loads(out)["revenue"]) == (2, 1.5)
    assert "skipped row 4, which repeats the header" in err


def test_a_header_that_returns_in_another_order(tmp_path):
    start = f"{HEADER}ann,top,9\n"
    assert "row 3: the header comes again" in refusal(
        save(tmp_path, f"{start}item,bidder,value\ntop,bob,8\n")
    )
    assert bids(tmp_path, f"{start}{HEADER}bob,top,8\n") == TWO_BIDS
    assert bids(tmp_path, f"{start}bidder,item,8\n")["bidder", "item"] == 8


@pytest.mark.parametrize("title", ["A note\n", "\n", "Printed by,Ann\n"])
@pytest.mark.parametrize("table", [f"{HEADER}ann,top,9\n", "bidder;top;side\nann;9;\n"])
def test_a_header_below_too_many_titles(tmp_path, title, table):
    message = refusal(save(tmp_path, title * 150 + table))
    assert "row 151: this looks like the header" in message
    assert bids(tmp_path, table) == {("ann", "top"): 9}


@pytest.mark.parametrize("blank", ["\n", "\r\n", " \n", ",,\n"])
def test_endless_blank_lines_meet_a_limit(tmp_path, monkeypatch, blank):
    monkeypatch.setattr(sources, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(limits, "BLANK_BYTES", 5000)
    few, many = (f"{HEADER}ann,top,9\n{blank * n}bob,top,8\n".encode() for n in (1000, 10_000))
    assert "blank" in refusal(save(tmp_path, gzip.compress(many)))
    assert bids(tmp_path, gzip.compress(few)) == TWO_BIDS
    assert "row 1003" in refusal(save(tmp_path, few.replace(b"8", b"x")))


@pytest.mark.parametrize("block", [7, 64, 119, 4096])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("is_last", [False, True])
def test_the_limit_on_a_line_holds_wherever_it_ends(tmp_path, monkeypatch, block, end, is_last):
    def table(length):
        line = "ann,top,9".ljust(length)
        return (HEADER + (f"bob,top,8\n{line}" if is_last else f"{line}\nbob,top,8\n")).replace(
            "\n", end
        )

    monkeypatch.setattr(sources, "BLOCK_BYTES", block)
    monkeypatch.setattr(limits, "LINE_BYTES", 100)
    assert "a line is longer" in refusal(save(tmp_path, table(101)))
    assert bids(tmp_path, table(100)) == TWO_BIDS


def test_a_json_document_may_be_one_long_line(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "BLOCK_BYTES", 100)
    monkeypatch.setattr(limits, "LINE_BYTES", 200)
    text = json.dumps({"values": [[1] * 500]})
    assert len(bids(tmp_path, text, "market.dat")) == 500
    monkeypatch.setattr(limits, "DOCUMENT_BYTES", 1000)
    assert "a line is longer" in refusal(save(tmp_path, text))


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ([('"a"', "1.255"), ('"b"', '"2,50"')], {}, {"a": "1.255", "b": "2.5"}),
        ([('"a"', "1.255"), ('"b"', "2")], {"decimal": "comma"}, {"a": "1.255", "b": 2}),
        ([("1.10", "1"), ("1.1", "2e0")], {}, {"1.10": 1, "1.1": 2}),
        ([("9" * 45, "1"), ('":1.5,"', "2.5")], {}, {"9" * 45: 1, ":1.5,": "2.5"}),
        ([('"a"', "0.10000000000000001"), ("7", "0")], {}, {"a": "0.10000000000000001", "7": 0}),
        ([(r'"a\":1.5"', "1"), ('"b"', " 2.50 ")], {}, {'a":1.5': 1, "b": "2.5"}),
    ],
)
def test_json_lines_read_as_a_json_list_does(tmp_path, rows, options, expected):
    lines = [f'{{"bidder":{bidder},"value":{value}}}' for bidder, value in rows]
    expected = {(bidder, "item"): Fraction(value) for bidder, value in expected.items()}
    assert bids(tmp_path, "\n\n".join(lines), "bids.jsonl", **options) == expected
    assert bids(tmp_path, f"[{','.join(lines)}]", "bids.json", **options) == expected


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('{"bidder":"b","value":1,"value":2}', "line 3: the key 'value' comes twice"),
        ('{"bidder":"b","value":1.5.5}', "line 3"),
        ('{"bidder":"b","value":NaN}', "line 3"),
        ('{"bidder":"b","value":1} {}', "line 3"),
        ('{"bidder":"b","value":1e999}', "row 3"),
    ],
)
def test_bad_json_lines(tmp_path, line, words):
    assert words in refusal(save(tmp_path, f'{{"bidder":"a","value":1}}\n\n{line}\n', "b.jsonl"))
