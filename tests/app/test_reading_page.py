"""The first two pages: the table, its roles, its faults and its terms."""

import io
import json
import re
from importlib import resources
from pathlib import Path

import openpyxl
import pytest
from support.app import Visit, pasted

from bidclear.app.wording import Cure, plainly

EXAMPLES = Path(__file__).parents[2] / "examples"
FORM = (EXAMPLES / "stall_bids.csv").read_text()
ROOMS = "name,Attic,Garden / Ana,700,600 / Ben,650,640"
AN_OPTION = r"(?<!\S)--[a-z]|\b(max|reserve)_price\b"


def roles(visit):
    menus = {label: name for label, name in visit.form.labels.items() if name in visit.form.menus}
    words = {x: {v: k for k, v in visit.form.menus[x].items()} for x in menus.values()}
    own = {x: words[y][visit.form.fields[y]] for x, y in menus.items() if x}
    return {label.removeprefix("Role of the "): role for label, role in own.items()}


def test_the_examples_are_those_of_the_docs():
    files = list((resources.files("bidclear.app") / "examples").iterdir())
    assert len(files) == 4
    assert all(file.read_bytes() == (EXAMPLES / file.name).read_bytes() for file in files)


def test_roles_and_guesses_are_shown_and_nothing_is_cleared_unseen():
    visit = pasted(
        "name,Phone,Attic,budget / Ana,5550100111,700,900 / Ben,5550100112,650, / reserve,,300,"
    )
    assert roles(visit) == {
        "column name": "Name",
        "column Phone": "Leave out",
        "column Attic": "An item",
        "column budget": "Limit",
        "row Ana": "A bidder",
        "row Ben": "A bidder",
        "row reserve": "Lowest price",
    }
    assert "guessed 'Phone' : Leave out . Holds phone numbers." in visit.text()
    assert visit.form.fields["reserve-0"] == "300"
    assert visit.open(visit.path.replace("sheet", "result")).step == "sheet"
    assert (
        visit.client.get(visit.path.replace("sheet", "download") + "/workbook").status_code == 404
    )
    assert visit.send(None, {"Role of the row Ben": "Leave out"}).step == "sheet"
    assert visit.send().sales() == {"Attic": ("Ana", 300)}


@pytest.mark.parametrize(
    ("rows", "chosen", "sold"),
    [
        (
            "name,Attic,Most / Ana,700,500 / Ben,650,",
            {"column Most": "Limit"},
            {"Attic": ("Ben", 500)},
        ),
        ("name,A / Ana,7 / Least,6", {"row Least": "Lowest price"}, {"A": ("Ana", 6)}),
        (
            "Room,Ana,Ben / Attic,700,650",
            {"column Room": "Item's name"},
            {"Attic": ("Ana", 650)},
        ),
        (
            "who,what,eur / Ana,Attic,700 / Ben,Attic,650",
            {"column who": "Name", "column what": "Item's name", "column eur": "Amount"},
            {"Attic": ("Ana", 650)},
        ),
        (
            "name,Attic,Cap / Ana,700,1 / Ben,650,9",
            {"column Cap": "An item"},
            {"Attic": ("Ana", 641), "Cap": ("Ben", 0)},
        ),
        (
            "name,Attic,Limit,When / Ana,700,500,2026-03-02 09:14 / Ben,650,500,2026-03-01 10:00",
            {"column When": "Order for ties"},
            {"Attic": ("Ben", 500)},
        ),
    ],
)
def test_a_menu_states_a_role(rows, chosen, sold):
    visit = pasted(rows).send(None, {f"Role of the {x}": role for x, role in chosen.items()})
    assert not visit.fault
    assert chosen.items() <= roles(visit).items()
    assert visit.send().sales() == sold


def test_a_role_can_be_changed_back():
    visit = pasted(ROOMS).send(None, {"Role of the column name": "Item's name"})
    assert roles(visit)["column Attic"] == "A bidder"
    visit.send(None, {"Role of the column name": "Name"})
    assert roles(visit)["column Attic"] == "An item"
    visit.send(None, {"Role of the column Garden": "Limit"}).send(
        "Undo: Read 'Garden' as the limit"
    )
    assert roles(visit)["column Garden"] == "An item"


@pytest.mark.parametrize(
    ("rows", "bad"),
    [
        ("name,Attic,Garden / Ana,7oo,600 / Ben,650,5k / Cy,1,2 / Di,3,4", ["7oo", "5k"]),
        ("bidder,item,value,cap / Ana,Attic,7oo,5 / Ben,Attic,650,-1", ["7oo", "-1"]),
        ("item,Ana,Ben / Attic,700,650 / Loft,1,2 / Garden,3,5k", ["5k"]),
    ],
)
def test_bad_cells_are_marked_in_place(rows, bad):
    visit = pasted(rows)
    marked = re.findall(r'<td id="([^"]*)"[^>]* class="bad"><bdi>(.*?)</bdi><small>', visit.page)
    assert [text for _, text in marked] == bad
    assert all(f'href="#{anchor}"' in visit.page for anchor, _ in marked)
    assert "Work it out" not in roles(visit).values()
    assert visit.send().step == "sheet"


def test_a_form_is_asked_about_and_its_items_get_short_names_and_terms():
    visit = Visit().send(bids=("form.csv", FORM))
    assert "could be each person's limit" in visit.fault
    assert roles(visit)["column What is the most you can pay?"] == "Work it out"
    visit.send("Read it as the limit")
    terms = {"reserve-0": "£200", "reserve-1": "150", "reserve-2": "100", "quantity-2": "2"}
    assert visit.send(None, terms).sales() == {
        "Entrance": ("Bakery", 250),
        "Corner": ("Cheeses", 170),
        "Middle row #1": ("Apiary", 130),
        "Middle row #2": ("Dried fruit", 130),
    }


def test_an_item_with_a_short_name_can_be_left_out():
    visit = pasted("name,Your bid [A],Your bid [B],Your bid [C] / Ana,1,5,9").send()
    step(visit, "sheet").send(None, {"Role of the column Your bid [C]": "Leave out"})
    assert visit.send().sales() == {"B": ("Ana", 0)}


def test_a_corrected_file_keeps_the_choices():
    visit = Visit().send(bids=("a.csv", "name,Attic,Most\nAna,7oo,500\nBen,650,\nCy,1,\n"))
    visit.send(None, {"Role of the column Most": "Limit"})
    visit.send(bids=("a (1).csv", "name,Attic,Most\nAna,700,500\nBen,650,\n"))
    assert visit.step == "sheet"
    assert visit.send().sales() == {"Attic": ("Ben", 500)}


@pytest.mark.parametrize(
    ("job", "entered", "said"),
    [
        (
            "solve",
            {"reserve-0": "lots", "reserve-1": "5"},
            "Lowest price of Attic: lots: 'lots' is not",
        ),
        ("solve", {"quantity-0": "0", "reserve-1": "5"}, "not a whole number from 1"),
        ("solve", {"currency": "<b>"}, "write a sign or a code"),
        ("split", {"total": "", "reserve-1": "5"}, "Enter the total"),
        ("split", {"total": "1"}, "with “Allow prices below zero”"),
        ("assign", {"limit": "few"}, "this is no number"),
    ],
)
def test_a_refusal_keeps_what_was_entered(job, entered, said):
    visit = pasted(ROOMS, job).send(None, entered)
    assert visit.step == "sheet" and said in visit.fault
    assert not re.search(AN_OPTION, visit.fault)
    assert entered.items() <= visit.form.fields.items()


def test_going_back_to_the_table_keeps_the_terms():
    visit = pasted(ROOMS).send(None, {"reserve-0": "690"})
    visit.open(re.search(r'href="(/start/\w+)"', visit.page)[1])
    visit.send(None, {"pasted": visit.form.fields["pasted"] + "\nCy,695,1"})
    assert visit.form.fields["reserve-0"] == "690"
    assert "3 bidders" in visit.text()


def test_the_grid_grows_and_its_empty_columns_do_not_count():
    visit = Visit().send("Add a person", {"source": "grid", "cell-0-0": "Attic", "cell-1-0": "7"})
    entered = {"cell-1-name": "Ana", "cell-5-name": "Ben", "cell-5-0": "9", "cell-5-limit": "3"}
    assert visit.send(None, entered).send().sales() == {"Attic": ("Ana", 3)}


def test_ranks_are_pointed_to_the_matching():
    visit = pasted("name,A,B,C / Ana,1,2,3 / Ben,2,1,3 / Cy,1,3,2").send(
        "Find the cheapest matching"
    )
    assert "Total cost 4" in visit.send().text()


def test_a_saved_reading_leaves_no_guess():
    rows = "name,Attic,Most\nAna,700,500\nBen,650,\n"
    first = Visit().send(bids=("a.csv", rows)).send(None, {"Role of the column Most": "Limit"})
    reading = first.send().download("saved-reading")
    visit = Visit().send(bids=("b.csv", rows), reading=("reading.json", reading))
    assert roles(visit)["column Most"] == "Limit" and "guessed" not in visit.text()
    later = Visit().send(
        bids=("b.csv", rows), settled=("s.xlsx", visit.send().download("workbook"))
    )
    assert "also used 'reading.json'" in later.fault


def test_a_large_table_shows_its_ends_and_its_faults():
    rows = [f"p{n},{'x' if n == 700 else n},1" for n in range(2000)]
    visit = pasted(" / ".join(["name,Attic,Garden", *rows]))
    assert 'id="main-702-1"' in visit.page and "p1999" in visit.page and "p701" not in visit.page


def test_only_the_librarys_own_words_are_changed():
    text = "cap.csv: 'cap --keep x' could mean max_price. If not, add --keep 'A, cap'."
    assert plainly(text, ["cap.csv"])[-2] == Cure("Keep 'A, cap'", [("keep", "A, cap")])
    said = "".join(x for x in plainly(text, ["cap.csv"]) if isinstance(x, str))
    assert said == "cap.csv: 'cap --keep x' could mean limit. If not, choose ."


@pytest.mark.slow
def test_every_hard_file_gets_plain_words_and_cures_that_change_something(shared):
    lines = (shared / "misreads" / "cases.jsonl").read_text().splitlines()
    names = {x["args"][1] for x in map(json.loads, lines) if x["args"][0] == "solve"}
    files = [*(shared / "misreads" / x for x in sorted(names)), *(shared / "files").iterdir()]
    cures = 0
    for file in files:
        visit = Visit().send(bids=(file.name, file.read_bytes()))
        path, fault = visit.path, visit.fault
        said = visit.text(r'<(?:div|p) class="notice.*?</p>|<ul class="guesses".*?</ul>')
        assert not re.search(AN_OPTION, re.sub(r"'\w+'", "", said)), (file.name, said)
        for label in [x for x, y in visit.form.buttons.items() if y.startswith("cure:")]:
            cures += 1
            assert not fault or visit.open(path).send(label).fault != fault, (file.name, label)
    assert cures > 15


def step(visit, name):
    return visit.open(re.search(rf'href="(/{name}/\w+)"', visit.page)[1])


def test_a_term_takes_the_place_of_a_change_that_was_tried():
    visit = pasted("name,A / Ana,100 / Ben,60").send()
    step(visit.send("Try: another lowest price", {"reserve-amount": "10"}), "sheet")
    assert visit.send(None, {"reserve-0": "95"}).sales() == {"A": ("Ana", 95)}
    visit = (
        Visit().send("A shared flat").send().send("Try: another total", {"total-amount": "2900"})
    )
    assert "Total 3,100" in step(visit, "sheet").send(None, {"total": "3100"}).text()


def test_another_table_takes_no_changes_and_nothing_of_the_example():
    visit = pasted("name,A / Ana,9 / Ben,7").send().send("Try: another bid", {"bid-amount": "5"})
    step(visit, "start").send(None, {"pasted": "name,A\nAna,500\nZed,30"})
    assert visit.send().sales() == {"A": ("Ana", 30)}
    visit = step(Visit().send("Market stalls"), "start").send(bids=("own.csv", "name,A\nAna,9\n"))
    assert visit.send().sales() == {"A": ("Ana", 0)}


def test_step_one_leads_back_to_a_settled_sale():
    visit = pasted("name,A / Ana,99 / Ben,80 / Cy,5").send(None, {"reserve-0": "70"})
    visit.send("Settle this sale and fill the place").send("Leave out", {"without-bidder": "Ana"})
    assert step(visit, "start").send().send().sales() == {"A": ("Ben", 70)}


def test_a_table_of_items_can_be_added_and_corrected():
    visit = Visit().send(bids=("a.csv", ROOMS.replace(" / ", "\n")))
    step(visit.send(None, {"Role of the row Ben": "Leave out"}), "start")
    visit.send(item_table=("a.csv", "item,reserve\nAttic,9o\nGarden,10\n"))
    assert 'name="item-table"' in visit.page and 'name="bids"' not in visit.page
    visit.send(item_table=("b.csv", "item,reserve\nAttic,90\nGarden,10\n"))
    assert step(visit, "start").send().send().sales() == {"Attic": ("Ana", 90)}


@pytest.mark.parametrize(
    ("rows", "field"),
    [
        ("name,A,B / Ana,9,5 / Ben,8,7 / Ana,6,4", "role:main:row:4"),
        ("id,1,2 / 1,9,5 / 2,8,7", "role:main:row:3"),
        ("name,A, / Ana,9,5 / Ben,8,7", "role:main:column:2"),
        ("name,A,items:z / Ana,9,5", "role:main:column:2"),
    ],
)
def test_a_choice_that_would_reach_too_far_or_nowhere_is_refused(rows, field):
    visit = pasted(rows)
    path = visit.path
    assert "in the table" in visit.send(None, {field: "Leave out"}).fault and visit.path == path


def test_the_terms_of_an_item_go_when_it_is_left_out():
    visit = pasted(ROOMS).send(None, {"reserve-1": "5", "Role of the column Garden": "Leave out"})
    assert visit.send().sales() == {"Attic": ("Ana", 650)}


def test_a_typed_amount_gives_the_currency():
    assert "You get Attic for £690" in pasted(ROOMS).send(None, {"reserve-0": "£690"}).text()


def test_a_forms_question_does_not_name_an_item_in_the_letters():
    visit = pasted("name,Your bid [A],Your bid [B] / Ana,9,1").send(None, {"reserve-0": "5"})
    assert visit.sales() == {"A": ("Ana", 5)}
    visit = pasted("name,A,Your bid [A],Your bid [B] / Ana,7,9,1")  # --items A would sell that one
    visit.send(None, {"Role of the column A": "Limit"})
    assert visit.send(None, {"reserve-0": "5"}).sales() == {"Your bid [A]": ("Ana", 5)}


def test_a_point_before_three_digits_is_asked_about():
    visit = pasted("name;A / Ana;1.200,50").send(None, {"reserve-0": "1.000"})
    assert "Write 1000 or 1.0000" in visit.fault
    visit.send(None, {"reserve-0": "1000"}).send("Try: another limit", {"cap-amount": "1.100"})
    assert "Write 1100" in visit.fault and visit.sales() == {"A": ("Ana", 1000)}


def test_columns_of_choices_get_a_cure():
    visit = pasted("Name,1st choice,2nd choice / Ann,Mon,Tue / Bob,Tue,Mon", "assign")
    assert "Give each item a column, with each person's rank" in visit.fault


def test_a_bad_cell_is_marked_in_a_workbook_of_two_sheets():
    book = openpyxl.Workbook()
    for row in (["name", "Bid [A]", "Bid [B]"], ["Ana", 9, "n/a"], ["Ben", 5, 4], ["Cy", 1, 1]):
        book.active.append(row)
    items = book.create_sheet("Stalls")
    for row in (["item", "reserve"], ["A", 7], ["B", 2]):
        items.append(row)
    book.save(content := io.BytesIO())
    visit = Visit().send(bids=("two.xlsx", content.getvalue())).send("Read 'n/a' as empty")
    assert visit.send().sales() == {"A": ("Ana", 7), "B": ("Ben", 2)}
