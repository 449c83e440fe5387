"""The what-if options, against the file edited alike."""

import json
import random
import re
import shlex

import pytest
from support.files import run, save

ROUNDS = 40
FLOORS = "bidder,item,value,reserve,bidder_reserve_price"


def solved(capsys, folder, rows, *options):
    path = save(folder, rows.replace(" / ", "\n"))
    status, out, err = run(capsys, "solve", path, "--format", "json", *options)
    assert status == 0, err
    return json.loads(out)


def sales(document):
    return {x["item"]: (x["winner"], x["price"]) for x in document["items"] if x["winner"]}


@pytest.mark.parametrize(
    ("rows", "options", "sold"),
    [
        (f"{FLOORS} / ann,top,9,,1 / bob,side,7,20,", "--bid ann:side=15", {"top": ("ann", 1)}),
        (f"{FLOORS} / ann,top,9,1,8", "--reserve top=2", {"top": ("ann", 8)}),
        (f"{FLOORS} / ann,top,9,8,1", "--reserve top=2", {"top": ("ann", 2)}),
        (
            "bidder,item,value,budget / ann,top,1,4 / bob,side,7,9 / bob,top,1,8",
            "--bid ann:side=30",
            {"top": ("ann", 0), "side": ("bob", 4)},
        ),
        ("bidder,top / ann,£300 / bob,£100", "--reserve top=£280", {"top": ("ann", 280)}),
        ("bidder,top / ann,3000.50", "--reserve 'top=$1,280'", {"top": ("ann", 1280)}),
        ("bidder;top / ann;30,50", "--reserve top=12,50", {"top": ("ann", 12.5)}),
        ("bidder;top / ann;30,50", "--reserve top=12.50", {"top": ("ann", 12.5)}),
        ("bidder,top,cap / ann,9,1 / bob,5,", "--cap ann=unlimited", {"top": ("ann", 5)}),
    ],
)
def test_known_results(capsys, tmp_path, rows, options, sold):
    found = solved(capsys, tmp_path, rows, "--ties", "priority", *shlex.split(options))
    assert {item: (who, float(price)) for item, (who, price) in sales(found).items()} == sold


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--reserve top=€280", "another currency"),
        ("--sweep top=€0:€280:€70", "another currency"),
        ("--reserve top=lots", "'lots' is not a number. Write the amount"),
        ("--bid ann:top=-4", "negative"),
        ("--sweep top=1,2 --sweep top=3", "--sweep is given twice"),
    ],
)
def test_refusals(capsys, tmp_path, options, message):
    status, _, err = run(capsys, "solve", save(tmp_path, "bidder,top\nann,£300"), *options.split())
    assert status and message in " ".join(err.split())


def test_a_sweep_takes_the_files_currency(capsys, tmp_path):
    found = solved(capsys, tmp_path, "bidder,top / ann,£300", "--sweep", "top=£0:£400:£200")
    assert [float(x["revenue"]) for x in found["sweep"]] == [0, 200, 0]


def test_a_new_bid_needs_a_cap_where_its_bidders_rows_differ(capsys, tmp_path):
    rows = "bidder,item,value,cap / ann,a,1,4 / ann,b,1,5 / bob,c,7,"
    path = save(tmp_path, rows.replace(" / ", "\n"))
    status, _, err = run(capsys, "solve", path, "--bid", "ann:c=30")
    cures = re.findall(r"--cap (ann:c=\w+)", " ".join(err.split()))
    assert status and cures == ["ann:c=AMOUNT", "ann:c=none"]
    for cap, winner in (("ann:c=6", "bob"), (cures[1], "ann"), ("ann=8", "ann")):
        assert (
            sales(solved(capsys, tmp_path, rows, "--bid", "ann:c=30", "--cap", cap))["c"][0]
            == winner
        )


def test_copies_are_known_by_their_quantity_and_not_by_their_names(capsys, tmp_path):
    rows = "bidder,Room #1,Room #2 / ann,9,1 / bob,5,4"
    assert len(solved(capsys, tmp_path, rows, "--bid", "bob:Room #1=50")["moves"]) == 2
    rows = "bidder,Room / ann,9 / bob,5 / quantity,3"
    assert solved(capsys, tmp_path, rows, "--without", "Room #1")["moves"] == []


def test_a_letter_names_the_floor_that_kept_a_bidder_out(capsys, tmp_path):
    rows = "bidder,item,value,bidder_reserve_price / ida,pier,20, / jon,pier,10, / kim,pier,30,30"
    solved(capsys, tmp_path, rows, "--ties", "priority", "--letters", tmp_path / "letters.csv")
    letter = (tmp_path / "letters.csv").read_text("utf-8").splitlines()[-1]
    assert "your floor price of 30" in letter and "another bidder" not in letter


def test_too_many_copies_are_refused(capsys, tmp_path):
    rows = "item,quantity\n" + "".join(f"i{at},10000\n" for at in range(900))
    files = save(tmp_path, "bidder,item,value\nann,i0,5"), save(tmp_path, rows, "items.csv")
    status, _, err = run(capsys, "solve", files[0], "--item-table", files[1])
    assert status and "9,000,000 copies, and the limit is 1,000,000" in " ".join(err.split())


AMOUNTS = ["1", "2", "4", "4", "7", "9", "2.5", "30", "0.1234567890123456", "1e19"]


class Sale:
    """A sale that can be written as a long table or a wide one."""

    def __init__(self, rng):
        def some(labels, choices, share=0.5):
            return {x: rng.choice(choices) for x in labels if rng.random() < share}

        self.is_long = rng.random() < 0.7
        self.bidders, self.items = ["ann", "bob", "cy"], ["top", "side", "back"]
        pairs = [(i, j) for i in self.bidders for j in self.items]
        self.bids = {pair: rng.choice(AMOUNTS) for pair in pairs[::4]} | some(pairs, AMOUNTS, 0.3)
        kind = rng.choice(["plain", "floors", "scales", "curves"])
        self.floors = some(self.bids, AMOUNTS) if kind == "floors" and self.is_long else {}
        self.of_bidders = {"max_price": some(self.bidders, AMOUNTS)}
        self.of_bidders["priority"] = some(self.bidders, "123", 1)
        self.of_items = {"reserve_price": some(self.items, AMOUNTS)}
        self.of_items["quantity"] = some(self.items, "2", 0.3)
        if kind == "scales":
            self.of_bidders["bidder_scale"] = some(self.bidders, "23")
            self.of_items["item_scale"] = some(self.items, "23")
        if kind == "curves":
            self.of_bidders["soft_budget"] = budgets = some(self.bidders, "23")
            self.of_bidders["overspend_slope"] = some(budgets, "23", 1)

    def text(self):
        """Empty rows keep the order of the names, where `bids` has every pair."""
        beside, below = self.of_bidders.values(), self.of_items.values()
        if self.is_long:
            floors = ["bidder_reserve_price"] * bool(self.floors)
            rows = [["bidder", "item", "value", *self.of_bidders, *self.of_items, *floors]]
            for (i, j), bid in self.bids.items():
                terms = [x.get(i, "") for x in beside] + [x.get(j, "") for x in below]
                rows += [[i, j, bid, *terms, *(self.floors.get((i, j), "") for _ in floors)]]
        else:
            rows = [["bidder", *self.items, *self.of_bidders]]
            for i in self.bidders:
                bids = [self.bids.get((i, j), "") for j in self.items]
                rows += [[i, *bids, *(x.get(i, "") for x in beside)]]
            for name, own in self.of_items.items():
                rows += [[name, *(own.get(j, "") for j in self.items), *[""] * len(beside)]]
        return "\n".join(map(",".join, rows))

    def edited(self, rng):
        """Make some changes, and return the options for them."""
        options = []
        for flag in rng.choices(["--bid", "--bid", "--cap", "--reserve"], k=rng.randint(0, 3)):
            i, j, amount = (
                rng.choice(self.bidders),
                rng.choice(self.items),
                rng.choice([*AMOUNTS, ""]),
            )
            name, amounts, key = {
                "--bid": (f"{i}:{j}", self.bids, (i, j)),
                "--cap": (i, self.of_bidders["max_price"], i),
                "--reserve": (j, self.of_items["reserve_price"], j),
            }[flag]
            amounts[key] = amount
            options += [flag, f"{name}={amount or 'none'}"]
        if not options or rng.random() < 0.4:
            gone = rng.choice(self.bidders + self.items)
            bids = {(i, j): "" for i in self.bidders for j in self.items} | self.bids
            self.bids = {pair: bid for pair, bid in bids.items() if gone not in pair}
            self.bidders, self.items = (
                [x for x in y if x != gone] for y in (self.bidders, self.items)
            )
            options += ["--without", gone]
        return options


@pytest.mark.slow
def test_the_options_equal_an_edited_file(capsys, tmp_path):
    rng = random.Random(7)
    for _ in range(ROUNDS):
        sale = Sale(rng)
        kept = ["--ties", "priority", *["--keep", "ann,bob,cy"] * (not sale.is_long)]
        tried = solved(capsys, tmp_path, sale.text(), *kept, *sale.edited(rng))
        kept[3:] = [",".join(sale.bidders)] * (not sale.is_long)
        edited = solved(capsys, tmp_path, sale.text(), *kept)
        assert (tried["items"], tried["bidders"]) == (edited["items"], edited["bidders"])


def test_a_quantity_is_that_of_a_file_edited_alike(capsys, tmp_path):
    draw = random.Random(5)
    for _ in range(ROUNDS):
        bids = [
            f"p{n},{draw.randint(1, 9)},{draw.randint(1, 9)},{draw.randint(3, 9)}" for n in range(5)
        ]
        rows = " / ".join(["name,A,B,cap", *bids, "reserve,2,3,", "quantity,{},{},"])
        before, other, after = (draw.randint(1, 3) for _ in range(3))
        options = "--ties", "priority", "--reserve", "A=4"
        changed = solved(
            capsys, tmp_path, rows.format(before, other), *options, "--quantity", f"a={after}"
        )
        edited = solved(capsys, tmp_path, rows.format(after, other), *options)
        assert (changed["items"], changed["bidders"]) == (edited["items"], edited["bidders"])


def test_a_new_copy_is_among_the_changes_of_price(capsys, tmp_path):
    found = solved(capsys, tmp_path, "name,A / ann,9 / bob,5 / cy,1", "--quantity", "A=2")
    assert [tuple(x.values()) for x in found["price_changes"]] == [
        ("A", 5, None),
        ("A #1", None, 1),
        ("A #2", None, 1),
    ]


@pytest.mark.parametrize("text", ["A", "A=0", "A=1.5", "A=10001", "B=2"])
def test_a_wrong_quantity_is_refused(capsys, tmp_path, text):
    status, _, err = run(capsys, "solve", save(tmp_path, "name,A\nann,9\n"), "--quantity", text)
    assert status == 2 and "Error: --quantity" in err


def test_a_settled_sale_recalls_the_terms_that_are_not_repeated(capsys, tmp_path):
    bids, saved = save(tmp_path, "name,A,B\nann,9,\nbob,5,\ncy,,2\n"), tmp_path / "sale.xlsx"
    run(capsys, "solve", bids, "--reserve", "A=7", "--reserve", "B=1", "-o", saved)
    err = run(capsys, "solve", bids, "--settled", saved, "--reserve", "b=2", "--without", "ann")[2]
    assert "that sale also had --reserve A=7. Repeat" in err


def test_copies_from_an_option_stay_settled(capsys, tmp_path):
    rows, saved = "name,A / ann,9 / bob,5 / cy,1", tmp_path / "sale.json"
    saved.write_text(json.dumps(solved(capsys, tmp_path, rows, "--quantity", "A=2")))
    found = solved(
        capsys, tmp_path, rows, "--quantity", "A=2", "--settled", saved, "--without", "ann"
    )
    assert sales(found) == {"A #1": ("cy", 0), "A #2": ("bob", 1)}
