"""The reading: what is guessed, how it is shown, and how it is saved and used again."""

import contextlib
import json
import random
import shlex
import warnings
from pathlib import Path

import pytest
from support.files import read, refusal, run, save, values

import bidclear
from bidclear import InputError

ROUNDS = 40
FROZEN = Path(__file__).parent / "reading_1.json"
FORM = "Timestamp,Your name,Bid [Loft],Bid [Cellar]\n2026-04-13 10:20,Mira,340,210\n"


def lines(text):
    return text.replace(" / ", "\n") + "\n"


def drawn_table(rng):
    """A market as someone might have saved it, and the options that it needs."""
    names = rng.sample(["Ann", "Bob", "Cy", "Max", "Dée", "007", "Top"], rng.randint(2, 5))
    items = rng.sample(["Loft", "Cellar", "Hall, east", "Baseball cap"], rng.randint(1, 3))
    mark, options = rng.choice(".,"), {}
    bids = {(i, j): rng.randint(11, 90) + rng.choice([0, 0.5]) for i in names for j in items}
    extras = {
        "Timestamp": lambda at: f"2026-04-{28 - at} 10:00",
        "Phone": lambda at: 5550100111 + 37 * at,
        "Status": lambda at: "withdrawn" if at == 1 else "active",
        "Budget": lambda at: 40 + at,
        "Currency": lambda at: "EUR",
    }
    extras = {title: cell for title, cell in extras.items() if rng.random() < 0.4}
    layout = rng.choice(["long", "wide", "wide", "turned"])
    if layout == "long":
        rows = [["Name", rng.choice(["Item", "lot_id"]), "Bid", *extras]]
        rows += [
            [i, j, x, *(f(names.index(i)) for f in extras.values())] for (i, j), x in bids.items()
        ]
        rows += [["Total", "", sum(bids.values()), *[""] * len(extras)]] * rng.randint(0, 1)
    else:
        frame = rng.choice(["{}", "Your bid [{}]"])
        extras = {x: y for x, y in extras.items() if layout == "wide" or x == "Budget"}
        rows = [[rng.choice(["Name", "Who"]), *map(frame.format, items), *extras]]
        rows += [
            [i, *(bids[i, j] for j in items), *(f(at) for f in extras.values())]
            for at, i in enumerate(names)
        ]
        if layout == "wide" and rng.random() < 0.3:
            rows.append([names[0], *[12] * len(items), *(f(6) for f in extras.values())])
            options["repeats"] = "last"
        elif rng.random() < 0.5:
            rows.append(
                ["Total", *(sum(bids[i, j] for i in names) for j in items), *[""] * len(extras)]
            )
        rows += [["Reserve", *[15] * len(items), *[""] * len(extras)]] * rng.randint(0, 1)
        if layout == "turned":
            rows, options["items"] = [list(x) for x in zip(*rows, strict=True)], "rows"
            rows[0][0] = "Room"
    rows[:0] = [["Spring sale"], []] * rng.randint(0, 1)
    cells = ([str(x).replace(".", mark) for x in row] for row in rows)
    text = "\n".join(";".join(row) for row in cells)
    return text.encode(rng.choice(["utf-8", "cp1252"])), options


def test_a_saved_reading_gives_the_market_of_the_run_that_saved_it(tmp_path):
    rng, saved, count = random.Random(5), tmp_path / "reading.json", 0
    for _ in range(ROUNDS):
        content, options = drawn_table(rng)
        path, market = save(tmp_path, content), None
        with contextlib.suppress(InputError):
            market = read(path, save_reading=saved, **options)[0]
        if market is not None:
            again, notices = read(path, reading=saved, strict=True)
            assert again.equals(market) and "If it" not in notices, content
            count += 1
    assert count > 0.8 * ROUNDS


def test_version_1_is_read_as_it_was_saved(tmp_path):
    text = "Sale\nWho;Bid [Loft];Bid [Cellar];Limit?;Age\nMira;1.340;210;900;41\n"
    text += "All;9;9;;\nRent;5;6;;\n"
    items = save(tmp_path, "stall,n\nLoft,2\nCellar,1\n", "items.csv")
    market = read(save(tmp_path, text), reading=FROZEN, item_table=items, strict=True)[0]
    assert market.to_frame().rows() == [
        ("Mira", "Loft #1", 1340, 900, 5, "Loft"),
        ("Mira", "Loft #2", 1340, 900, 5, "Loft"),
        ("Mira", "Cellar", 210, 900, 6, None),
    ]
    assert "--item-table" in refusal(save(tmp_path, text), reading=FROZEN)


@pytest.fixture
def saved(tmp_path):
    read(
        save(tmp_path, FORM + "2026-04-13 11:00,Tomas,300,260\n"), save_reading=tmp_path / "r.json"
    )
    return tmp_path / "r.json"


def test_new_rows_and_moved_columns_are_welcome(tmp_path, saved):
    text = "Your name,Bid [Cellar],Timestamp,Bid [Loft] / Yuki,1,soon,2 / reserve,1,,1"
    market, notices = read(save(tmp_path, lines(text)), reading=saved, strict=True)
    assert market.values.tolist() == [[1, 2]]
    assert market.reserve_prices.tolist() == [1, 1] and not notices


@pytest.mark.parametrize(
    ("text", "words", "cure"),
    [
        (
            FORM.replace("]\n", "],Age\n").replace("210", "210,41"),
            "'Age' is not in the reading",
            {"ignore": "Age"},
        ),
        (FORM + ",Total,340,210\n", "row 3 ('Total')", {"ignore": "Total"}),
        (FORM + ",a,20,30\n,b,40,10\n,c,400,250\n", "is the sum of the others", {"keep": "c"}),
        (
            "Your name,Bid [Loft],Bid [Cellar]\nMira,340,210\n",
            "has 'Timestamp', and the table",
            None,
        ),
    ],
)
def test_what_a_saved_reading_has_not_seen_is_asked_about(tmp_path, saved, text, words, cure):
    assert words in refusal(path := save(tmp_path, text), reading=saved)
    if cure:
        assert (
            values(read(path, reading=saved, strict=True, **cure)[0])["Mira", "Bid [Loft]"] == 340
        )


def test_people_and_options_edit_a_reading(tmp_path, saved):
    path, content = save(tmp_path, FORM), json.loads(saved.read_text())
    assert read(path, reading=saved, columns={"max_price": "Bid [Cellar]"})[0].max_prices == [210]
    assert read(path, reading=saved, ignore="Bid [Loft]")[0].items == ("Bid [Cellar]",)
    content["tables"][0]["columns"][2:] = [
        {"label": "Bid [Loft]", "role": "bids", "item": "Attic"},
        {"label": "Bid [Cellar]", "role": "max_price"},
    ]
    market = read(path, reading=content)[0]
    assert (market.items, market.max_prices.tolist()) == (("Attic",), [210])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "Upgrade bidclear"),
        ('"role": "bidder"', '"role": "buyer"', "'Your name' has the role 'buyer'"),
        ('"role": "unused"', '"role": "bidder"', "are both bidder"),
        ('"layout"', '"layuot"', "unknown field `layuot`"),
        ('"header_rows": "1"', '"header_rows": "x"', "names no rows"),
        ("{", "", "not a saved reading"),
    ],
)
def test_a_spoilt_reading_is_refused(tmp_path, saved, old, new, words):
    saved.write_text(saved.read_text().replace(old, new))
    assert words in refusal(save(tmp_path, FORM), reading=saved)


def test_a_reading_is_never_written_over_an_input(tmp_path, capsys, saved):
    path = save(tmp_path, '[{"bidder": "a", "value": 1}]', "bids.json")
    assert "this is an input" in refusal(path, save_reading=path)
    assert "this is an input" in run(capsys, "solve", path, "--reading", saved, "-o", saved)[2]


def test_the_reading_is_one_line_or_a_table_with_marks(tmp_path, capsys):
    path = save(tmp_path, "bidder,item,bid\nann,A,5\n")
    assert run(capsys, "solve", path)[2] == (
        f"Read: {path} as a long table of 1 bidder and 1 item, with no guess: 'bidder', 'item' as "
        "headed; 'bid' as value.\n"
    )
    said = [" ".join(x.split()) for x in run(capsys, "solve", save(tmp_path, FORM))[2].splitlines()]
    assert said[3] == "'Timestamp' not used UNUSED"
    assert said[4].startswith("'Your name' bidder GUESSED")
    assert said[5].startswith("'Bid [Loft]', 'Bid [Cellar]' items GUESSED")
    assert run(capsys, "solve", save(tmp_path, '{"values": [[1]]}'))[2] == ""


def test_a_log_of_several_files_and_its_budgets_have_one_reading(tmp_path):
    for at, title in enumerate(["", "Report\n\n"]):
        rows = f"{title}auction,when,account id,price,note\n{at},2026-03-10 12:00,ann,2.5,x\n"
        save(tmp_path, rows + f"{at},2026-03-10 12:00,bob,2,y\n", f"log{at}.csv")
    log, saved = str(tmp_path / "log?.csv"), tmp_path / "reading.json"
    terms = {"click_rates": [1], "pacing": "none", "budgets": save(tmp_path, "who,most\nann,3")}
    with warnings.catch_warnings(action="ignore"):
        first = bidclear.replay(log, columns={"time": "when"}, save_reading=saved, **terms)
        with pytest.raises(InputError, match="--ignore note"):
            bidclear.replay(log, columns={"time": "when"}, strict=True, **terms)
        again = bidclear.replay(log, reading=saved, **terms)
    assert first.revenue == again.revenue == 3 and first.sales.equals(again.sales)


@pytest.mark.parametrize(
    ("text", "options", "bids"),
    [
        # Nothing here is amiss.
        ("bidder,bid / a,10 / b,20 / c,30 / d,60", {}, 4),
        ("name,Loft,Barn / a,10,20 / b,20,10 / c,30,30 / d,60,60", {}, 8),
        ("name,A,B,Both / a,11,20,31 / b,20,15,35 / c,30,12,42", {}, 9),
        ("name,Team,Your bid / a,red,5 / b,red,6 / c,blue,4", {}, 3),
        ("name,Category,Loft / a,new,5 / b,new,6", {}, 2),
        ("name,Loft / a,1.250 / b,2.125 / c,3 / d,4", {}, 4),
        ("name,Room - A,Room - B,Garage / a,5,4,3 / b,4,3,9", {}, 6),
        ("name,Booth [1],Booth [2],Garage / a,5,4,3 / b,4,3,9", {}, 6),
        ("name,1st floor,2nd floor / a,5,4 / b,4,3", {}, 4),
        ("name,A,B / a,1,2 / b,2,1 / c,1,2", {}, 6),
        ("email,name,Loft / p@example.org,Ana Holt,5 / p@example.org,Ben Holt,4", {}, 2),
        ("ID,Full name,Loft / 1,Alex Kim,5 / 2,Alex Kim,4", {}, 2),
        ("Zimmer,Ana,Ben / 101,5,4 / 205,4,3", {"items": "rows"}, 4),
        ("name,Loft / #1 Fan,5 / b,4 / c,3", {}, 3),
        # Other people's words for the same shapes.
        (
            "Zeit,Dauer,Wer,Ihr Gebot - Dach,Ihr Gebot - Keller / 04.03.2026 10:01,412,Ana,5,4",
            {},
            2,
        ),
        ("Nom,Durée,Offre [Grenier],Offre [Cave] / Ana,412,5,4", {}, 2),
        ("Vorname,Nachname,Dach / Ana,Holt,5 / Ana,Reed,4", {}, 2),
        ("name,A,B,C / a,11,20,5 / b,20,15,7 / c,30,12,9 / Kokku,61,47,21", {}, 9),
        (
            "bidder,email,bid / a,a@x.org,100 / b,b@x.org,80 / c,c@x.org,50 / Kokku,,230",
            {"columns": {"item": ""}},
            3,
        ),
        ("name,Loft,Withdrawn? / a,5,yes / b,4,", {}, 1),
        ("name,Loft,Barn / ,EUR,EUR / a,5,4 / b,3,2", {}, 4),
        ("name,Bid [Loft],Bid [Barn] / a,5,4", {"items": "Loft"}, 1),
    ],
)
def test_evidence_from_shape(tmp_path, text, options, bids):
    assert len(values(read(save(tmp_path, lines(text)), **options)[0])) == bids


def test_a_question_that_holds_an_items_name_is_a_bid_for_it(tmp_path):
    ask = "How much would you pay for the {} stall?".format
    text = f"Name,Years trading,{ask('Corner')},{ask('Pier')},Any other comments? / Ann,4,300,9,"
    items = save(tmp_path, "stall,reserve\nCorner,100\n", "items.csv")
    assert read(save(tmp_path, lines(text)), item_table=items)[0].items == ("Corner", ask("Pier"))
    bare = save(tmp_path, "Name,Corner,Garage\nAnn,300,9\n")
    assert read(bare, item_table=items)[0].items == ("Corner", "Garage")


@pytest.mark.parametrize(
    "text",
    [
        "Sent,name,Loft / 4/3/2026 9:00,a,5 / 4/3/2026 8:00,b,1 / 4/2/2026 9:00,a,7",
        "Date,bidder,item,bid / 2026-04-03,a,Loft,5 / 2026-04-03,b,Loft,1 / 2026-04-02,a,Loft,7",
    ],
)
def test_the_last_repeat_is_the_latest(tmp_path, text):
    path = save(tmp_path, lines(text))
    assert values(read(path, repeats="last")[0])["a", "Loft"] == 5
    assert values(read(path, repeats="last", columns={"time": ""})[0])["a", "Loft"] == 7


def test_the_last_repeat_is_the_latest_among_ads_and_in_a_log(tmp_path, capsys):
    text = "auction,time,bidder,bid / 1,2026-04-03,a,1 / 1,2026-04-01,a,9 / 1,2026-04-02,b,4"
    path = save(tmp_path, lines(text))
    assert bidclear.replay(path, repeats="last").sales["bidder"].to_list() == ["b"]
    out = run(capsys, "ads", path, "--click-rates", 1, "--repeats", "last", "--format", "json")[1]
    assert json.loads(out)["revenue"] == 1


@pytest.mark.parametrize(
    "text",
    [
        "Sent,name,Loft / 2026-04-03 9:00,a,5 / 2026-04-03 8:00,b,5",
        "Sent,bidder,item,bid / 10:00,a,Loft,5 / 9:00,b,Loft,5 / 11:00,b,Barn,0",
    ],
)
def test_times_give_priority_to_the_earliest(tmp_path, text):
    market = read(save(tmp_path, lines(text)), columns={"priority": "Sent"})[0]
    assert market.bidders[bidclear.solve(market, ties="priority").winners[0]] == "b"


@pytest.mark.parametrize("header", ["name,Loft,Barn,budget", "bidder,value,reserve,budget"])
def test_up_to_ten_bad_cells_are_named_at_once(tmp_path, capsys, header):
    rows = [f"b{at},{at},1,9" for at in range(20)] + [f"c{at},?,1,lots" for at in range(6)]
    said = run(capsys, "solve", save(tmp_path, "\n".join([header, *rows])))[2].splitlines()
    assert [x.count("is not a number") for x in said] == [1] * 10 + [0]
    assert "row 22, column 'budget'" in said[1] and said[-1] == "Error: And 2 more."


def test_names_that_differ_only_in_case_get_a_notice(tmp_path):
    assert "'Ann', 'ann' count as different" in read(save(tmp_path, "name,A\nAnn,5\nann,4\n"))[1]


def test_an_empty_column_of_names_is_not_cured_by_skipping_every_row(tmp_path):
    path = save(tmp_path, "Name,Your name,Loft\n,Mira,5\n")
    said = refusal(path, columns={"bidder": "Name"}, missing="")
    assert "--column bidder=HEADER" in said and "--missing" not in said


def test_strict_names_the_unused_keys_of_a_json_market(tmp_path, capsys):
    path = save(tmp_path, '{"values": [[1]], "note": "x"}')
    said = run(capsys, "solve", path, "--strict")[2]
    assert run(capsys, "solve", path, "--strict", *shlex.split(said.rpartition("add")[2]))[0] == 0
