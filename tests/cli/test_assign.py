"""`bidclear assign`."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.optimize import linear_sum_assignment
from support.files import run, save

from bidclear.files.layouts import costs

SHIFTS = Path(__file__).parents[2] / "examples/shifts.csv"
FORM = """Timestamp,Your name,Rank the rooms [Attic],Rank the rooms [Garden],Rank the rooms [Cellar]
3/1/2027 10:00:00,Ana,1st choice,2nd choice,3rd choice
3/1/2027 10:05:00,Ben,1st,3rd,2nd
3/1/2027 11:05:00,Cy,Second choice,First choice,
"""


@pytest.fixture
def assigned(capsys, tmp_path):
    """Each person's item, and the total."""

    def assign(content, *options):
        status, out, err = run(capsys, "assign", save(tmp_path, content), "--format=json", *options)
        assert status == 0, err
        found = json.loads(out)
        return {row["bidder"]: row["item"] for row in found["bidders"]}, found["total"]

    return assign


def test_quantities_empty_cells_and_every_output(capsys, tmp_path):
    assert run(capsys, "assign", SHIFTS)[1].endswith("Matched: 5 of 5\nTotal: 9\n")
    text = run(capsys, "assign", SHIFTS, "--limit", 1)[1]
    assert "Without an item: Ana, Ben" in text and "Items left: Early (2 places), Midday" in text
    rows = run(capsys, "assign", SHIFTS, "--maximize", "--limit", 3.5, "--format=csv")[1].split()
    assert rows[:5] == ["bidder,item,cost", "Ana,,", "Ben,Night,4", "Cleo,,", "Dev,Late,4"]
    assert rows[6:] == [",Early,", ",Early,", ",Midday,"]
    assert run(capsys, "assign", SHIFTS, "-o", tmp_path / "out.xlsx")[0] == 0
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (book["Assignment"].max_row, [*book["Totals"].values][1]) == (6, (9, 5, 0, 0))
    assert run(capsys, "assign", SHIFTS, "-o", tmp_path / "out.parquet")[0] == 0


@pytest.mark.parametrize("seed", range(6))
def test_totals_are_scipys_for_costs_of_any_sign(assigned, seed):
    rng = np.random.default_rng(seed)
    cents = rng.integers(-900, [0, 900][seed % 2], rng.integers(4, 9, 2))
    lines = ["name," + ",".join(f"job {at}" for at in range(cents.shape[1]))]
    lines += (f"w{at}," + ",".join(f"{x / 100:.2f}" for x in row) for at, row in enumerate(cents))
    for options in ([], ["--maximize"]):
        total = cents[linear_sum_assignment(cents, bool(options))].sum() / 100
        assert assigned("\n".join(lines), *options)[1] == total


def test_decimals_are_exact_beside_the_limit_and_beside_a_stand_in(assigned):
    table = "name,x,y\na,0.1,0.7\nb,0.2,\n"
    assert assigned(table, "--limit", 0.8) == ({"a": "x", "b": None}, 0.1)  # 0.7 + 0.2 only ties
    assert assigned(table, "--limit", 0.81) == ({"a": "y", "b": "x"}, 0.9)
    table = "name,x,y\na,0.3,1e18\nb,0.1,1e18\nc,0.2,1e18\n"
    assert assigned(table)[0]["b"] == "x"


def test_a_form_of_ranks_with_a_table_of_rooms(assigned, tmp_path):
    assert assigned(FORM)[1] == 4
    assert assigned("\n".join(",".join(x.split(",")[::-1]) for x in FORM.splitlines()))[1] == 4
    rooms = save(tmp_path, "Room,Beds\nAttic,2\nGarden,1\nCellar,1\n", "rooms.csv")
    found = assigned(FORM, "--item-table", rooms, "--column", "items:quantity=Beds")
    assert found == ({"Ana": "Attic", "Ben": "Attic", "Cy": "Garden"}, 3)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("worker,task,cost", []),
        ("Name,Shift,Rank", []),
        ("from,to,Distance", []),
        ("bidder,item,value", []),
        ("who,what,fare", ["--column", "cost=fare"]),
    ],
)
def test_a_row_for_each_pair(assigned, header, options):
    found = assigned(f"{header}\na,1st,1\nb,1st,2\nb,2nd,0\na,2nd,-2\n", *options)
    assert found == ({"a": "2nd", "b": "1st"}, 0)


def test_pairs_may_go_by_number(assigned):
    assert assigned("worker,task,cost\n1,1,5\n1,2,1\n2,1,3\n") == ({"1": "2", "2": "1"}, 4)


def test_an_item_may_be_named_as_costs_are(assigned):
    assert assigned("name,Time,Space\na,1,2\nb,1,5\n") == ({"a": "Space", "b": "Time"}, 3)
    assert assigned("name,Space,Time\na,1,2\nb,1,5\n") == ({"a": "Time", "b": "Space"}, 3)


@pytest.mark.parametrize(
    ("content", "options", "message", "cure"),
    [
        (
            "name,x,y,z\na,1,,\nb,2,,\nc,1,2,3\n",
            [],
            "only 'x' can go with 'a' and 'b'",
            "--limit=99",
        ),
        ("name,x,y\na,1,2\nb,,\n", ["--maximize"], "no cell is filled for 'b'", "--limit=-99"),
        ("name,x,y\na,1,2\nb,,2\nc,,3\nd,,1\nquantity,2,1\n", [], "'x' (2 places)", "--limit=99"),
        ("name,x,budget\na,1,2\nb,2,1\n", [], "this has a max_price", "--keep=budget"),
        ("name,x,priority\na,1,2\nb,2,1\n", [], "this has a priority", "--ignore=priority"),
        ("name,x,y\na,1,2\nb,2,2\nSeats,2,1\n", [], "mean quantity", "--column=quantity=Seats"),
        ("name,x\na,1\n", ["--limit=nan"], "use a finite number", "--limit=2"),
    ],
)
def test_a_refusal_names_a_cure_that_works(capsys, tmp_path, content, options, message, cure):
    path = save(tmp_path, content)
    status, out, err = run(capsys, "assign", path, *options)
    assert (status, out) == (2, "") and message in err and cure.split("=")[0] in err
    assert run(capsys, "assign", path, *options, cure)[0] == 0


def test_too_many_pairs_are_refused(capsys, monkeypatch):
    monkeypatch.setattr(costs, "MOST_CELLS", 24)
    assert "5 × 5 is more than 24 pairs" in run(capsys, "assign", SHIFTS)[2]


def test_solve_points_here_when_it_is_given_costs(capsys, tmp_path):
    assert "bidclear assign" in run(capsys, "solve", save(tmp_path, "name,x\na,-1\nb,-2\n"))[2]
