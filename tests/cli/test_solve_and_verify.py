"""The commands solve and verify, and what all commands share."""

import json
import os
import re
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from support.files import run, save

import bidclear
from bidclear.core import builds
from bidclear.jobs import sale

EXAMPLES = Path(__file__).parents[2] / "examples"
SPONSORS = EXAMPLES / "sponsors.csv"
COMMAND = [sys.executable, "-m", "bidclear"]


def beyond_reading(status, out, err):
    """A command's result, without the lines that say how its table was read."""
    return status, out, re.sub(r"\ARead: .*\n((  .*\n)+\n)?", "", err)


def solved(capsys, *arguments):
    status, out, _ = run(capsys, "solve", *arguments, "--format", "json")
    assert status == 0
    return json.loads(out, parse_float=Fraction)


@pytest.mark.parametrize(
    ("name", "ties", "prices", "utilities"),
    [
        ("1.csv", "envy-free", [5], [0, 0]),
        ("1.csv", "priority", [5], [5, 0]),
        ("3.csv", "envy-free", [4, 3, 2], [2, 2, 2]),
        ("3_lie.csv", "envy-free", [0, 1, 0], [6, 4, 9]),
        ("4.json", "priority", [0, 4, 4], [4, 2, 2]),
    ],
)
def test_the_papers_examples(capsys, name, ties, prices, utilities):
    outcome = solved(capsys, EXAMPLES / f"paper_example_{name}", "--ties", ties)
    assert [item["price"] for item in outcome["items"]] == prices
    assert [bidder["utility"] for bidder in outcome["bidders"]] == utilities
    assert (outcome["version"], outcome["ties"], outcome["engine"]) == (1, ties, "compiled")


def test_the_table(capsys, tmp_path):
    text = "bidder,top,side,back\n山田,12.5,3,\nbob,10.25,4,\ncy,1,1,1\nreserve,,,2\n"
    assert beyond_reading(*run(capsys, "solve", save(tmp_path, text))) == (
        0,
        "Item  Winner  Price  Utility\n"
        "----  ------  -----  -------\n"
        "top   山田     7.25     5.25\n"
        "side  bob      1        3\n\n"
        "Unsold item  Why\n"
        "-----------  ------------------------------------------------\n"
        "back         nobody would or could pay its reserve price of 2\n\n"
        "Sold: 2 of 3\nWithout an item: cy\nRevenue: 8.25\nWelfare: 16.5\nTie rule: envy-free\n",
        "",
    )


def test_the_other_tie_rule_is_suggested_where_it_helps(capsys):
    status, _, err = run(capsys, "solve", EXAMPLES / "paper_example_1.csv")
    assert (status, "--ties priority" in err) == (0, True)
    status, _, err = run(capsys, "solve", EXAMPLES / "paper_example_4.json")
    assert (status, "--ties priority" in err) == (2, True)
    assert beyond_reading(*run(capsys, "solve", SPONSORS))[2] == ""


def test_names_stay_text(capsys, tmp_path):
    path = save(tmp_path, 'bidder,[red]top,\x1b[2J\n"\x1b[31ma\nb\u202e",5,no\n')
    _, out, err = run(capsys, "solve", path)
    assert "[red]top  \\x1b[31ma\\nb\\u202e" in out
    assert "\\x1b[2J" in err
    assert "\x1b" not in out + err


# Formula-like, guarded, numeric and control-laden names; thirds; 18 digits; an unsold item.
AWKWARD = {
    "bidders": ["=1+1", "'=1+1", "007", "7", "NA", "Total", "a\r\nb\x1b", "_x0041_", "'"],
    "items": ["@top", "-1", "+", "1.50", "unsold"],
    "values": [
        [100, 0, 0, 0, 1],
        [10, 0, 0, 0, 0],
        [0, "20.0000000000000001", 0, 0, 0],
        [0, "10.0000000000000001", 0, 0, 0],
        [0, 0, 9, 0, 0],
        [0, 0, 9, 0, 0],
        [0, 0, 0, 2, 0],
        [0, 0, 0, "1.125", 0],
        [0, 0, 0, 0, 1],
    ],
    "max_prices": [None] * 4 + [5, 5] + [None] * 3,
    "reserve_prices": [0, 0, 0, 0, 50],
    "item_scales": [3, 1, 1, 1, 1],
    "exact": True,
}


@pytest.mark.parametrize("ties", ["envy-free", "priority"])
@pytest.mark.parametrize("ending", ["json", "csv", "xlsx", "parquet"])
def test_verify_takes_whatever_solve_wrote(capsys, tmp_path, ending, ties):
    from bidclear.files.layouts.outcomes import read_outcome

    market, out = save(tmp_path, json.dumps(AWKWARD), "market.json"), tmp_path / f"out.{ending}"
    assert run(capsys, "solve", market, "--ties", ties, "-o", out)[:2] == (0, "")
    outcome = bidclear.solve(bidclear.read_market(market), ties=ties, engine="reference")
    claim = read_outcome(str(out), outcome.market)
    assert claim.prices[:2] == [Fraction(10, 3), Fraction("10.0000000000000001")]
    assert (claim.assignment, claim.ties) == (outcome.assignment.tolist(), ties)
    assert tuple(claim.prices) == outcome.exact.prices
    assert run(capsys, "verify", market, out)[::2] == (0, "")


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx", "parquet"])
@pytest.mark.parametrize("text", ['{"values": []}', '{"values": [[]]}', '{"values": [[1], [2]]}'])
def test_empty_and_unnamed_markets_round_trip(capsys, tmp_path, text, ending):
    market, out = save(tmp_path, text, "market.json"), tmp_path / f"out.{ending}"
    assert run(capsys, "solve", market, "-o", out)[0] == 0
    assert run(capsys, "verify", market, out)[0] == 0


# Outcomes in these formats must open in every later release. Add samples; never change one.
MARKET = "bidder,top,side\n=ann,20,\nbob,10,\nitem_scale,3,1\n"
VERSION_1_JSON = """{"version": 1, "ties": "priority", "engine": "reference",
 "revenue": 3.33333333333333, "revenue_exact": "10/3", "welfare": 20,
 "items": [{"item": "top", "winner": "=ann", "price": 3.33333333333333, "price_exact": "10/3"},
           {"item": "side", "winner": null, "price": 0}],
 "bidders": [{"bidder": "=ann", "item": "top", "utility": 10},
             {"bidder": "bob", "item": null, "utility": 0}]}"""
VERSION_1_CSV = """\
bidder,item,price,utility,ties,price_exact,utility_exact
'=ann,top,3.33333333333333,10,priority,10/3,
bob,,,0,priority,,
,side,0,,priority,,
"""


@pytest.mark.parametrize("text", [VERSION_1_JSON, VERSION_1_CSV])
def test_version_1_outcomes(capsys, tmp_path, text):
    files = save(tmp_path, MARKET), save(tmp_path, text, "outcome")
    assert beyond_reading(*run(capsys, "verify", *files)) == (
        0,
        "Feasible: yes\nStable: yes\nBidder optimal: yes\nTie rule: priority\n",
        "",
    )


def test_solve_writes_version_1(capsys, tmp_path):
    market = save(tmp_path, MARKET)
    outcome = solved(capsys, market, "--ties", "priority")
    assert outcome == json.loads(VERSION_1_JSON, parse_float=Fraction) | {"engine": "compiled"}
    assert run(capsys, "solve", market, "--ties", "priority", "--format", "csv")[1] == VERSION_1_CSV


@pytest.mark.parametrize(
    ("rows", "checks", "kind"),
    [
        ("=ann,top,3\n,side,0", [True, False, False], "envy"),
        ("=ann,top,4\n,side,0", [True, True, False], "not optimal"),
        ("=ann,top,3\nbob,top,3\n,side,0", [False, False, False], "sold twice"),
    ],
)
def test_a_wrong_outcome_fails_with_status_1(capsys, tmp_path, rows, checks, kind):
    files = save(tmp_path, MARKET), save(tmp_path, "bidder,item,price\n" + rows, "outcome.csv")
    status, out, _ = run(capsys, "verify", *files, "--format", "json")
    verdict = json.loads(out)
    assert status == 1
    assert [verdict[check] for check in ("feasible", "envy_free", "bidder_optimal")] == checks
    assert verdict["violations"][0]["kind"] == kind
    for form in ("table", "csv"):
        status, out, _ = run(capsys, "verify", *files, "--format", form)
        assert (status, kind in out) == (1, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (VERSION_1_CSV.replace("bob", "rob"), "row 3: the market has no bidder 'rob'"),
        (VERSION_1_CSV.replace(",side,0,,priority,,\n", ""), "no price for 'side'"),
        (VERSION_1_CSV.replace("3.33333333333333", "4"), "contradicts price_exact"),
        (VERSION_1_CSV.replace("10/3", "10/0"), "not a number"),
        (VERSION_1_CSV.replace("0,,priority", "0,,envy-free"), "tie rule differs"),
        (VERSION_1_CSV + ",side,1,,,,\n", "two prices"),
        (VERSION_1_JSON.replace('"winner": "=ann"', '"winner": "bob"'), "two things"),
        (VERSION_1_JSON.replace('"winner": "=ann"', '"winner": null'), "has no winner"),
        (VERSION_1_JSON.replace('"version": 1', '"version": 2'), "Upgrade"),
        (VERSION_1_JSON.replace('"priority"', '["lottery"]'), "not an option"),
        ('{"values": [[1]]}', "Give the market first"),
    ],
    ids=lambda text: text[-25:],
)
def test_an_outcome_that_cannot_be_judged_is_bad_input(capsys, tmp_path, text, words):
    status, out, err = run(capsys, "verify", save(tmp_path, MARKET), save(tmp_path, text, "out"))
    assert (status, out) == (2, "")
    assert words in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        (["."], "directory"),
        (["bids.csv", "--ties", "lottery"], "priority"),
        (["bids.csv", "--column", "value"], "NAME=HEADER"),
        (["bids.csv", "-o", "./bids.csv"], "is an input"),
        (["bids.csv", "-o", "out.pdf"], ".parquet"),
        (["bids.csv", "-o", "out.csv", "--format", "json"], "contradicts"),
        (["bids.csv", "-o", "nowhere/out.csv"], "does not exist"),
        (["bids.csv", "-o", "."], "folder"),
    ],
)
def test_bad_arguments_give_status_2(capsys, tmp_path, monkeypatch, arguments, words):
    path = save(tmp_path, MARKET)
    monkeypatch.chdir(tmp_path)
    status, out, err = run(capsys, "solve", *arguments)
    assert (status, out) == (2, "")
    assert words in err
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], MARKET)


def test_running_out_of_memory_gives_a_message(capsys, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(sale, "solve", exhausted)
    status, _, err = run(capsys, "solve", SPONSORS)
    assert (status, "memory" in err) == (2, True)


def test_version(capsys):
    expected = f"bidclear {bidclear.__version__} (core: {builds.load().name})\n"
    assert run(capsys, "--version") == (0, expected, "")


@pytest.mark.slow
def test_help_does_not_load_polars():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in modules
    assert "polars" not in modules


@pytest.mark.slow
def test_standard_input_and_an_ascii_terminal():
    done = subprocess.run(
        [*COMMAND, "solve", "-"],
        input="bidder,top\nZoë,5\n".encode("utf-16"),
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        check=True,
    )
    assert b"Zo\\xeb" in done.stdout


@pytest.mark.slow
def test_a_file_on_standard_input_is_not_overwritten(tmp_path):
    path = save(tmp_path, MARKET)
    with path.open() as stdin:
        done = subprocess.run([*COMMAND, "solve", "-", "-o", path], stdin=stdin)
    assert (done.returncode, path.read_text()) == (2, MARKET)


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "solve", SPONSORS], **pipes) as process:
        process.stdout.close()
        err = process.stderr.read().decode()
        assert beyond_reading(process.wait(), "", err) == (141, "", "")


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_ctrl_c_gives_status_130(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (
        subprocess.Popen(
            [*COMMAND, "solve", tmp_path / "pipe"],
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
        (tmp_path / "pipe").open("w"),  # returns once the command is reading
    ):
        process.send_signal(signal.SIGINT)
        assert (process.wait(timeout=60), process.stderr.read()) == (130, b"")


@pytest.mark.parametrize(("name", "count"), [("ebay_market.csv", 627), ("household.csv", 50)])
def test_real_markets_clear_at_their_vcg_prices(capsys, shared, name, count):
    expected = json.loads((shared / "data" / "expected.json").read_text())[name]
    outcome = solved(capsys, shared / "data" / name)
    sold = {item["item"]: item["price"] for item in outcome["items"] if item["winner"]}
    assert outcome["engine"] == "compiled"
    assert sold == {item: Fraction(expected["price_if_sold"][item]) for item in sold}
    assert len(sold) == count
    total = sum(bidder["utility"] for bidder in outcome["bidders"])
    assert total == Fraction(expected["total_utility"])


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["csv", "json", "xlsx", "parquet"])
def test_a_full_disk_gives_a_message_and_no_file(tmp_path, ending):
    resource = pytest.importorskip("resource")
    done = subprocess.run(
        [*COMMAND, "solve", SPONSORS, "-o", tmp_path / f"out.{ending}"],
        capture_output=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
    )
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert b"Traceback" not in done.stderr
