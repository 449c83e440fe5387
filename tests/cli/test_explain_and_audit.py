"""The commands explain and audit, and the options --trace and --report of solve."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from support.files import run, save

EXAMPLES = Path(__file__).parents[2] / "examples"
SPONSORS, EXAMPLE_3 = EXAMPLES / "sponsors.csv", EXAMPLES / "paper_example_3.csv"


def document(capsys, *arguments):
    status, out, _ = run(capsys, *arguments, "--format", "json")
    return status, json.loads(out)


def test_explain_one_bidder(capsys):
    status, found = document(capsys, "explain", SPONSORS, "--bidder", "Elm Security")
    (bidder,) = found["bidders"]
    assert (status, bidder["reason"], bidder["loss_code"]) == (0, "outbid", 102)
    assert [x["price"] for x in bidder["thresholds"]] == [7500, 6000, 3900, 2900]
    assert [x["item"] for x in found["items"]] == ["Keynote", "Coffee bar", "Wi-Fi"]
    chain = [x["bidder"] for x in found["items"][0]["chain"]]
    assert chain == ["Birch Labs", "Cedar Data", "Elm Security"]


def test_explain_as_csv(capsys):
    rows = list(
        csv.DictReader(run(capsys, "explain", EXAMPLE_3, "--format", "csv")[1].splitlines())
    )
    assert [row["about"] for row in rows] == ["item"] * 3 + ["bidder", *["threshold"] * 3] * 3
    assert [row["price"] for row in rows[:3]] == ["4", "3", "2"]


def test_a_large_market_says_that_thresholds_are_left_out(capsys, tmp_path):
    path = save(tmp_path, json.dumps({"values": [[i, 1] for i in range(1001)]}), "tall.json")
    status, out, err = run(capsys, "explain", path)
    assert status == 0 and "could have had" not in out and "--bidder NAME" in err
    assert (
        "Bidder 5 could have had item 0 at 1,000" in run(capsys, "explain", path, "--bidder", 5)[1]
    )


def test_audit_exits_with_1_only_if_someone_can_gain(capsys):
    status, found = document(capsys, "audit", EXAMPLE_3)
    assert (status, [x["gain"] for x in found["bidders"]]) == (1, [0, 2, 2])
    assert found["general_position"]["answer"] == "two paths"
    status, found = document(capsys, "audit", EXAMPLE_3, "--bidder", "bidder 1", "--path-limit", 0)
    assert (status, [x["gain"] for x in found["bidders"]]) == (0, [0, None, None])
    assert found["general_position"]["answer"] == "not decided"
    assert "bidder 2,2,item 3,4,0,4,false" in run(capsys, "audit", EXAMPLE_3, "--format", "csv")[1]


@pytest.mark.parametrize("command", ["explain", "audit"])
def test_an_unknown_bidder(capsys, command):
    status, out, err = run(capsys, command, SPONSORS, "--bidder", "Fir")
    assert (status, out) == (2, "") and "'Fir'" in err and "'Alder Cloud'" in err


@pytest.mark.parametrize("command", [["explain"], ["audit"], ["solve", "--trace"]])
def test_names_stay_text_in_the_terminal(capsys, tmp_path, command):
    bidders = ["[bold]a[/bold]", "b\x1b[2J\nc"]
    market = {"values": [[10], [10]], "max_prices": 5, "bidders": bidders}
    path = save(tmp_path, json.dumps(market), "names.json")
    out = run(capsys, *command, path, "--ties", "priority")[1]
    assert "[bold]a[/bold]" in out and r"b\x1b[2J\nc" in out and "\x1b" not in out


def test_trace(capsys):
    out = run(capsys, "solve", EXAMPLE_3, "--trace")[1]
    assert "Step 4 (δ_max = 3)" in out and out.endswith(run(capsys, "solve", EXAMPLE_3)[1])
    found = document(capsys, "solve", EXAMPLE_3, "--trace")[1]
    assert [step["delta"] for step in found["steps"]] == [0, 1, 0, 3, 0, 2, 0]
    assert [x["price"] for x in found["steps"][-1]["prices"]] == [4, 3, 2]
    assert run(capsys, "solve", EXAMPLE_3, "--trace", "--format", "csv")[:2] == (2, "")


def test_report_leaves_the_result_as_it_is(capsys, tmp_path):
    page = tmp_path / "out.html"
    assert (
        run(capsys, "solve", SPONSORS, "--report", page)[:2] == run(capsys, "solve", SPONSORS)[:2]
    )
    assert "<h1>sponsors.csv</h1>" in page.read_text(encoding="utf-8")


def test_report_replaces_no_other_file(capsys, tmp_path):
    market, notes = save(tmp_path, "bidder,top\na,1\n"), save(tmp_path, "kept", "notes.csv")
    both = tmp_path / "both.html"
    for targets in ([market], [notes], [tmp_path / "no/x.html"], [both, "-o", both]):
        assert run(capsys, "solve", market, "--format", "table", "--report", *targets)[0] == 2
    assert (market.read_text(), notes.read_text()) == ("bidder,top\na,1\n", "kept")


@pytest.mark.slow
def test_explanations_and_reports_never_load_matplotlib(tmp_path):
    script = (
        "import contextlib, sys\nfrom bidclear.cli import main\n"
        "for command in ['explain'], ['audit'], ['solve', '--trace', '--report', 'out.html']:\n"
        "    with contextlib.suppress(SystemExit): main([*command, sys.argv[1]])\n"
        "sys.exit('matplotlib' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, SPONSORS], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and (tmp_path / "out.html").exists(), done.stderr
