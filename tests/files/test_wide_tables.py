"""A wide table sells only its items, to its bidders, or says what it doubts, with a cure."""

import io
import json
import shlex

import polars as pl
import pytest
from support.files import read, refusal, run, save, terms, values

from bidclear.files.tables.market_columns import ONE_MARKET

HEADER = ["Name", "Attic", "Garden room", "Box room"]
BIDS = [["Ana", 700, 600, 400], ["Ben", 650, 640, 410], ["Cy", 720, 500, 480]]
SALES = {"Attic": ("Ana", 240), "Garden room": ("Ben", 140), "Box room": ("Cy", 0)}


def csv(rows):
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def with_column(title, *cells):
    return [[*row, cell] for row, cell in zip([HEADER, *BIDS], (title, *cells), strict=True)]


def with_row(*cells):
    return [HEADER, *BIDS, list(cells)]


def turned(rows, corner="Item"):
    columns = [list(column) for column in zip(*rows, strict=True)]
    columns[0][0] = corner
    return columns


def sales(capsys, path, *options):
    """Each sold item's winner and price, and standard error."""
    status, out, err = run(capsys, "solve", path, "--format", "json", *options)
    assert status == 0, err
    items = json.loads(out)["items"]
    return {each["item"]: (each["winner"], each["price"]) for each in items if each["winner"]}, err


def question(capsys, path, *options):
    status, out, err = run(capsys, "solve", path, *options)
    assert (status, out) == (2, "")
    return err


def cure(message, start):
    """The option that a message suggests, as a shell would pass it."""
    option = message[message.rindex(start) :].splitlines()[0]
    lexer = shlex.shlex(option, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    flag, argument = next(lexer), next(lexer)
    return flag, argument[:-1] if argument[-1] in ".,;" else argument


def saved_as(folder, rows, form):
    if form == "csv":
        return save(folder, csv(rows))
    frame, path = pl.read_csv(io.StringIO(csv(rows).replace('""', ""))), folder / f"bids.{form}"
    {"xlsx": frame.write_excel, "parquet": frame.write_parquet, "json": frame.write_json}[form](
        path
    )
    return path


PROVED = [
    with_column("Total rent", 1700, 1700, 1700),
    with_column("Gesamtmiete", 1700, 1700, 1700),
    with_column("Average per room", 566.67, 566.67, 566.67),
    with_column("Highest offer", 700, 650, 720),
    with_column("Phone", 5550100111, 5550100112, 5550100113),
    with_column("Mobile no.", "+44 20 7946 0958", "+44 20 7946 0111", "07700 900123"),
    with_column("ZIP", "02134", 94110, 60614),
    with_column("Post code", 2000, 3141, 6011),
    with_column("Date submitted", 20260301, 20260304, 20260304),
    with_column("Timestamp", 46085.41, 46085.52, 46086.1),
    with_column("StudentID", 88123, 10234, 55211),
    with_column("Paddle #", 7, 12, 31),
    with_row("Highest bid", 720, 640, 480),
    with_row("Lowest", 650, 500, 400),
    with_row("Mean offer", 690, 580, 430),
    with_row("Gennemsnit", 690, 580, 430),
    with_row("Median bid", 700, 600, 410),
    with_row("Sum of all bids", 2070, 1740, 1290),
    [HEADER, ["Top bid", 720, 640, 480], *BIDS, ["Total", 2070, 1740, 1290]],
    [HEADER, *BIDS[:2], ["Subtotal A", 1350, 1240, 810], BIDS[2]],
    [*with_column("Row total", 1700, 1700, 1700), ["Highest bid", 720, 640, 480, 1840]],
]


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "json"])
@pytest.mark.parametrize("rows", PROVED, ids=range(len(PROVED)))
def test_what_label_and_cells_prove_is_skipped(tmp_path, capsys, rows, form):
    sold, err = sales(capsys, saved_as(tmp_path, rows, form))
    assert sold == SALES
    assert "left out" in err and "3 bidders and 3 items" in err


ASKED = [
    with_column("Spending limit", 900, 900, 900),
    with_column("Most I can pay", 900, 900, 900),
    with_column("Total budget", 1700, 1700, 1700),
    with_column("Total rent", 1700, 1700, 1650),
    with_column("Priority level", 2, 1, 3),
    with_column("Quantity", 2, 1, 1),
    with_column("Emergency phone", 5550100111, 5550100112, 5550100113),
    with_column("Locker number", 417, 233, 901),
    with_row("List price", 800, 700, 600),
    with_row("Sticker price", 800, 700, 600),
    with_row("Minimum rent", 800, 700, 600),
    with_row("Units available", 1, 2, 1),
    with_row("Number of bids", 3, 3, 3),
    with_row("Max", 720, 640, 480),
    with_row("Highest bid", 720, 640, 999),
    with_row("Spending limit", 900, 900, 900),
]
SUSPECTED = [
    with_column("Alles", 1700, 1700, 1700),
    with_column("Kontakt", 5550100111, 5550177112, 5550100113),
    with_column("Matrikel", 1001, 1002, 1003),
    with_column("Household income", 52000, 61000, 38000),
    with_column("Baseball cap", 12, 15, 9),
    with_row("Hoogste", 720, 640, 480),
    with_row("Size (m2)", 20, 15, 9),
    with_row("Tom Price", 1, 2, 3),
]


@pytest.mark.parametrize("rows", ASKED + SUSPECTED, ids=range(len(ASKED + SUSPECTED)))
def test_a_doubt_is_settled_either_way(tmp_path, capsys, rows):
    path = save(tmp_path, csv(rows))
    message = question(capsys, path) if rows in ASKED else sales(capsys, path)[1]
    flag, label = cure(message, "--ignore")
    sold, err = sales(capsys, path, flag, label)
    assert (sold, err.count("GUESSED"), "Note" in err) == (SALES, 1, False)  # the items
    market, notices = read(path, keep=label)
    assert label in (*market.bidders, *market.items)
    assert notices == ""
    if rows in ASKED:
        assert cure(message, "--keep") == ("--keep", label)


@pytest.mark.parametrize(
    "rows",
    [
        with_column("Yacht", 2500000, 2750000, 3100000),
        with_column("Phone", 350, 299, 410),
        with_column("Zip line", 12000, 15000, 9000),
        with_column("Date night", 120, 95, 150),
        with_column("Ground floor", 500, 520, 480),
        with_column("Number 10", 500, 520, 480),
        with_column("Rent for the cellar", 100, 120, 80),
        with_column("Limited edition", 100, 120, 80),
        with_column("Second attic", 700, 650, 720),
        with_column("Top", 10, 20, 15),
        with_row("Dee", 720, 500, 480),
        with_row("Max", 900, 900, 900),
        with_row("Min", 100, 100, 100),
        with_row("Best Buy", 720, 640, 480),
        with_row("Total Energies", 710, 100, 400),
        with_row("Washington Post", 1234, 4525, 1999),
        [HEADER, BIDS[0], ["Max", *BIDS[0][1:]]],
        [HEADER, BIDS[0], ["Ben", *BIDS[0][1:]], ["Cy", *BIDS[0][1:]]],
    ],
    ids=lambda rows: f"{rows[0][-1]}, {rows[-1][0]}",
)
def test_honest_lookalikes_clear(tmp_path, rows):
    market, notices = read(save(tmp_path, csv(rows)))
    assert (list(market.items), len(market.bidders)) == (rows[0][1:], len(rows) - 1)
    assert notices == "" or rows[-1][0] == "Best Buy"


def test_a_skipped_line_can_be_kept(tmp_path, capsys):
    path = save(tmp_path, csv(with_column("Total rent", 1700, 1700, 1700)))
    sold, _ = sales(capsys, path, *cure(sales(capsys, path)[1], "--keep"))
    assert "Total rent" in sold


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "json"])
def test_a_list_price_becomes_the_reserve(tmp_path, capsys, form):
    rows = [["sponsor", "Keynote", "Booth"], ["A", 8000, 1000], ["B", 4000, 2000]]
    path = saved_as(tmp_path, [*rows, ["List price", 6000, 2500]], form)
    option = cure(question(capsys, path), "--column")
    assert sales(capsys, path, *option)[0] == {"Keynote": ("A", 6000)}


def test_a_limit_becomes_the_cap(tmp_path, capsys):
    path = save(tmp_path, "Name,Attic,Spending limit\nAna,700,300\nBen,650,900\n")
    option = cure(question(capsys, path), "--column")
    assert sales(capsys, path, *option)[0] == {"Attic": ("Ben", 300)}


def test_keeping_an_item_leaves_the_term_of_its_name_alone(tmp_path, capsys):
    path = save(tmp_path, "bidder,Cap,Floor,max_price\nann,9,1,4\nbob,8,,\nreserve,0,2,\n")
    first = cure(question(capsys, path), "--keep")
    second = cure(question(capsys, path, *first), "--keep")
    assert sales(capsys, path, *first, *second)[0] == {"Cap": ("bob", 4)}


@pytest.mark.parametrize(
    "rows",
    [
        with_column("Address", "12 High St", "3 Low Rd", "1 Quay"),
        with_column("Max bid", 700, 650, 720),
        with_row("Description", "big", "green", "small"),
    ],
)
def test_an_unreadable_line_can_be_ignored(tmp_path, capsys, rows):
    path = save(tmp_path, csv(rows))
    assert sales(capsys, path, *cure(question(capsys, path), "--ignore"))[0] == SALES


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "json"])
@pytest.mark.parametrize(
    ("text", "bidders", "items"),
    [
        ("Bidder number,A,B|101,70,60|102,65,64", ("101", "102"), ("A", "B")),
        ("course,1,2,3|21-111,5,4,3|21-112,4,4,1", ("21-111", "21-112"), ("1", "2", "3")),
        (
            "Timestamp,Your name,A|3/4/2026 10:01:02,Ana,7|3/5/2026 9:01:02,Cy,8",
            ("Ana", "Cy"),
            ("A",),
        ),
        ("Zeit,Wer,A|04.03.2026 10:01,Ana,7|05.03.2026 09:01,Cy,8", ("Ana", "Cy"), ("A",)),
        ("No,Email,Full name,A|1,a@x.org,Ana,7|2,c@x.org,Cy,8", ("Ana", "Cy"), ("A",)),
        ("Shop,A|7-Eleven,7|3M,8", ("7-Eleven", "3M"), ("A",)),
    ],
)
def test_the_column_of_names_is_found(tmp_path, text, bidders, items, form):
    market, _ = read(saved_as(tmp_path, [row.split(",") for row in text.split("|")], form))
    assert (market.bidders, market.items) == (bidders, items)


def test_a_doubtful_column_of_names_is_asked_about(tmp_path):
    path = save(tmp_path, "Student,A\n4711,7\n1302,8\n")
    assert "--column bidder=HEADER" in refusal(path)
    assert read(path, columns={"bidder": "Student"})[0].bidders == ("4711", "1302")
    assert read(path, columns={"bidder": ""})[0].items == ("Student", "A")


def test_a_long_table_may_leave_its_bidders_without_a_header(tmp_path, capsys):
    path = save(tmp_path, ",Keyword,Bid\n0,boots,0.2\n1,boots,0.7\n")
    assert sales(capsys, path, "--column", "item=Keyword")[0] == {"boots": ("1", 0.2)}
    assert "no bidder column" in refusal(save(tmp_path, ",who,item,bid\n0,ann,x,1\n"))


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "json"])
@pytest.mark.parametrize(
    ("corner", "options"),
    [
        ("Item", []),
        ("Lot number", []),
        ("Room", ["--items", "rows"]),
        ("Name", ["--items", "rows"]),
        ("Room", ["--column", "item=Room"]),
        ("Room", ["--items", "Attic,garden room", "--items", "Box room"]),
    ],
)
def test_items_may_be_in_rows(tmp_path, capsys, corner, options, form):
    rows = turned(with_row("Highest bid", 720, 640, 480), corner)
    assert sales(capsys, saved_as(tmp_path, rows, form), *options)[0] == SALES


def test_a_turned_table_keeps_every_term(tmp_path):
    rows = with_column("Budget", 500, "", 450.5)
    rows += [["Reserve", 100, 50, "", ""], ["Quantity", 1, 2, 1, ""]]
    upright = terms(read(save(tmp_path, csv(rows)))[0])
    market, notices = read(save(tmp_path, csv(turned(rows))))
    assert (terms(market), notices) == (upright, "")


@pytest.mark.parametrize("extra", [[], [["Reserve", 0, 0, 0]]])
def test_rooms_in_rows_are_pointed_to_the_option(tmp_path, capsys, extra):
    path = save(tmp_path, csv(turned([HEADER, *BIDS, *extra], "Room")))
    said = run(capsys, "solve", path)[2].replace("--items names", "")
    assert sales(capsys, path, *cure(said, "--items"))[0] == SALES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("item,who,price\na,x,5\nb,y,6\n", "no value column"),
        ("item,user_no,p\na,1,5\nb,2,6\n", "no value column"),
        ("item,p,q\na,1,5\na,2,6\n", "no value column"),
        ("Item,Ana,Ben\nAttic,7,6\nBox,5,x\n", "row 3, column 'Ben': 'x'"),
        ("Item,Ana,Ana\nAttic,7,6\n", "'Ana' has two columns"),
        ("Item,Ana ($),Ben (€)\nAttic,7,6\n", "another currency"),
        ("Item,Ana,Ben,Currency\nAttic,7,6,USD\nBox,5,4,EUR\n", "row 3, column 'Currency'"),
    ],
)
def test_faults_with_items_in_rows(tmp_path, text, words):
    assert words in refusal(save(tmp_path, text))


def test_options_name_labels_that_hold_commas(tmp_path):
    text = 'Name,"Hall, east",Hall,Lot,Age\nAna,1,2,3,4\n"Ben, Jr",5,6,7,8\nCy,9,9,9,9\n'
    path = save(tmp_path, text)
    for items in ("Hall, east,Lot", '"Hall, east", lot', ["Hall, east", "Lot"]):
        market, _ = read(path, items=items, ignore="Ben, Jr,Cy")
        assert values(market) == {("Ana", "Hall, east"): 1, ("Ana", "Lot"): 3}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (csv([HEADER, *BIDS]), {"items": "Attic,Cellar"}, "no 'Cellar' for --items"),
        (csv([HEADER, *BIDS]), {"ignore": "700"}, "no '700' for --ignore"),
        (csv([HEADER, *BIDS]), {"items": "Attic", "ignore": "Attic"}, "both"),
        (csv([HEADER, *BIDS]), {"ignore": "Ana,Ben,Cy"}, "no bids"),
        (csv([HEADER, *BIDS]), {"ignore": HEADER}, "holds bids"),
        (csv([HEADER, *BIDS]), {"ignore": HEADER, "items": "rows"}, "bids.csv"),
        (csv([HEADER, *BIDS]), {"items": [1]}, "as text"),
        ("bidder,item,value\na,x,1\n", {"items": "x"}, "Drop --items"),
        ('{"values": [[1]]}', {"ignore": "x"}, "Drop --ignore"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(tmp_path, text, options, words):
    assert words in refusal(save(tmp_path, text), **options)


def test_logs_and_ads_have_no_options_for_wide_tables(tmp_path, capsys):
    assert run(capsys, "replay", save(tmp_path, "x"), "--items", "x")[0] == 2
    assert "--items" not in run(capsys, "ads", "--help")[1]


def test_a_summary_is_found_among_many_bidders(tmp_path):
    rows = [[f"b{n}", n % 17, n % 29] for n in range(600)]
    rows.insert(300, ["Highest bid", 16, 28])
    assert read(save(tmp_path, csv([["bidder", "x", "y"], *rows])))[0].shape == (600, 2)


@pytest.mark.parametrize(
    "text",
    ["bidder,a,b\nx,-1,-5\ny,-2,0\n", "bidder,item,value\nx,a,0\n", '{"values": [[-1.5, -2]]}'],
)
def test_costs_get_a_hint(tmp_path, text):
    assert "not costs" in read(save(tmp_path, text))[1]


def test_public_data_raises_no_false_alarm(shared):
    market, notices = read(shared / "data" / "household.csv")
    assert market.shape == (2876, 50)
    assert notices.endswith("numbered from 1.") and "\n" not in notices


def test_a_form_may_have_its_totals_labelled_under_the_timestamps(tmp_path):
    text = "Timestamp,Your name,A\n3/4/2026 10:01,Ana,7\n3/5/2026 9:01,Cy,8\nTotal,,15\n"
    assert values(read(save(tmp_path, text))[0]) == {("Ana", "A"): 7, ("Cy", "A"): 8}


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("Team,Lot,Barn\nSponsor,7,1\nBen,5,4\n", "--column"),
        ("Item,Sponsor,Ben\nLot,7,5\nBarn,1,4\n", "--items"),
    ],
)
def test_an_item_or_bidder_may_have_a_known_name(tmp_path, capsys, text, flag):
    path = save(tmp_path, text)
    sold, _ = sales(capsys, path, *cure(question(capsys, path), flag))
    assert sold == {"Lot": ("Sponsor", 1), "Barn": ("Ben", 0)}


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_the_first_bidder_may_have_no_bid(tmp_path, capsys, form):
    rows = [["", *HEADER[1:]], ["Dee", "", "", ""], *BIDS]
    path = save(tmp_path, csv(rows))
    if form == "xlsx":
        path = path.with_suffix(".xlsx")
        frame = pl.DataFrame([list(map(str, row)) for row in rows], orient="row")
        frame.write_excel(path, include_header=False)
    assert sales(capsys, path)[0] == SALES


def with_currencies(rows, title, *cells):
    return csv([*row, cell] for row, cell in zip(rows, (title, *cells), strict=True))


@pytest.mark.parametrize("rows", [[HEADER, *BIDS], turned([HEADER, *BIDS])])
def test_a_table_can_be_said_to_have_no_column_of_currencies(tmp_path, capsys, rows):
    for text in (csv(rows), with_currencies(rows, "Currency", "USD", "EUR", "USD")):
        assert sales(capsys, save(tmp_path, text), "--column", "currency=")[0] == SALES


@pytest.mark.parametrize("rows", [[HEADER, *BIDS], turned([HEADER, *BIDS])])
@pytest.mark.parametrize(("one", "other"), [("USD", "EUR"), (840, 978)])
def test_the_column_of_currencies_can_be_named(tmp_path, capsys, rows, one, other):
    path = save(tmp_path, with_currencies(rows, "Paid in", one, one, one))
    assert sales(capsys, path, "--column", "Currency=paid in")[0] == SALES
    path = save(tmp_path, with_currencies(rows, "Paid in", one, other, one))
    message = refusal(path, columns={"currency": "Paid in"})
    assert f"row 3, column 'Paid in': '{other}' is another currency" in message


@pytest.mark.parametrize("rows", [[HEADER, *BIDS], turned([HEADER, *BIDS])])
@pytest.mark.parametrize("name", ["currency", "time", *(column.name for column in ONE_MARKET)])
def test_every_column_option_is_followed_or_refused(tmp_path, capsys, rows, name):
    path = save(tmp_path, csv(rows))
    for header in ("", "Name", "Attic", "Ana", "Cellar"):
        assert run(capsys, "solve", path, "--column", f"{name}={header}")[0] in (0, 2)
