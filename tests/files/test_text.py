"""CSV as people save it reads as the clean file does, or is refused with place and cure."""

import gzip
import unicodedata
from fractions import Fraction

import pytest
from support.files import exact, read, refusal, save, terms, values

from bidclear import solve
from bidclear.files import limits
from bidclear.market import ticks_of

LONG = """\
bidder,item,value,max_price,reserve_price
Zoë Ost,roof top,2400.75,1900,600
Zoë Ost,hall,800,1900,300
NA,roof top,1500,1200,600
007,hall,450.5,,300
"""
WIDE = """\
bidder,roof top,hall,max_price
Zoë Ost,2400.75,800,1900
NA,1500,,1200
007,,450.5,
reserve_price,600,300,
"""
TERMS = {
    ("Zoë Ost", "roof top"): exact("2400.75", 1900, 600),
    ("Zoë Ost", "hall"): exact(800, 1900, 300),
    ("NA", "roof top"): exact(1500, 1200, 600),
    ("007", "hall"): exact("450.5", None, 300),
}


def each_row(change):
    return lambda text: "".join(change(line.split(",")) + "\n" for line in text.splitlines())


def each_amount(change, delimiter=";"):
    def cell(text):
        is_amount = text.replace(".", "").isdigit() and text != "007"
        return change(float(text)) if is_amount else text

    return each_row(lambda cells: delimiter.join(map(cell, cells)))


def german(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "clean": lambda text: text,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without BOM": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "separate accents": lambda text: unicodedata.normalize("NFD", text),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0", 2),
    "NUL padding": lambda text: text.replace("NA", "NA\0"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n\n"),
    "bare delimiters": lambda text: text + ",,,\n",
    "title": lambda text: "Spring fair\n\n" + text,
    "export details": lambda text: "Advertiser,All\nExported,2027-03-01\n" + text,
    "group names": lambda text: ",Bids,,Limits\n" + text,
    "declared delimiter": lambda text: "sep=;\n" + text.replace(",", ";"),
    "tabs": each_row("\t".join),
    "bars": each_row("|".join),
    "quotes": each_row(lambda cells: ",".join(f'"{cell}"' for cell in cells)),
    "spaces before quotes": each_row(lambda cells: ", ".join(f'"{cell}"' for cell in cells)),
    "padding": each_row(" , ".join),
    "trailing delimiter": each_row(lambda cells: ",".join(cells) + ","),
    "empty first column": each_row(lambda cells: "," + ",".join(cells)),
    "reversed columns": each_row(lambda cells: ",".join(cells[::-1])),
    "remarks": each_row(lambda cells: ",".join([*cells, "Notes" * (cells[0] == "bidder") or "ok"])),
    "dashes": each_row(lambda cells: ",".join(cell or " --" for cell in cells)),
    "other names": lambda text: text.replace("bidder", "ADVERTISER ").replace("max_p", "Max. P"),
    "unit in header": lambda text: text.replace("max_price", "Budget (USD)"),
    "exponents": each_amount(lambda amount: f"{amount:E}", ","),
    "decimal comma": each_amount(german),
    "euros": each_amount(lambda amount: german(amount) + "\u00a0€"),
    "dollars": each_amount(lambda amount: f'"${amount:,.2f}"', ","),
    "spaced thousands": each_amount(lambda amount: german(amount).replace(".", "\u202f")),
    "francs": each_amount(lambda amount: f"CHF {amount:,.2f}".replace(",", "'")),
    "full-width digits": lambda text: text.replace("450.5", "４５０．５"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
def test_a_saved_form_reads_as_the_clean_file(tmp_path, text, form):
    assert terms(read(save(tmp_path, FORMS[form](text)))[0]) == TERMS


@pytest.mark.parametrize(
    "text",
    [
        LONG + "Total,,5151.25,,\n",
        LONG + "Total: all,,1,,\nTotal: paused\n",
        LONG + "Sum,all,5151.25,,\n",
        WIDE + "Total,3900.75,1250.5,\n",
        WIDE + "TOTAL,4500.75,1550.5,3100\n",
        WIDE.replace("reserve_price", "Total bids,3900.75,1250.5,\nFloor"),
    ],
)
def test_totals_are_skipped_with_a_notice(tmp_path, text):
    market, notices = read(save(tmp_path, text))
    assert terms(market) == TERMS
    assert "holds totals" in notices


def test_a_bidder_may_be_called_total(tmp_path):
    assert "Total" in read(save(tmp_path, LONG + "Total,hall,70,,\n"))[0].bidders
    assert "Total Oil" in read(save(tmp_path, WIDE + "Total Oil,70,80,\n"))[0].bidders


@pytest.mark.parametrize(
    ("cell", "amount"),
    [
        ("1.250", "1.25"),
        ('"$1,250"', 1250),
        ('"1,234,567"', 1234567),
        ('"12,34,567.5"', "1234567.5"),
        ('"0,250"', "0.25"),
        (".5", "0.5"),
        ("+7.", 7),
        ("12.5%", "0.125"),
        ("1.5e-3", "0.0015"),
        ("9007199254740993", 9007199254740993),
        ("0e999999999", 0),
        ("1e40", 10**40),
    ],
)
def test_number_forms(tmp_path, cell, amount):
    market, _ = read(save(tmp_path, f"bidder,item,value\nann,top,{cell}\n"))
    assert values(market) == {("ann", "top"): Fraction(amount)}


def test_negative_amounts_and_infinities_mean_what_they_do_in_python(tmp_path):
    text = "bidder,a,b,c,d,cap\nann,(5),-$3,-inf,$2,inf\n"
    assert terms(read(save(tmp_path, text))[0]) == {("ann", "d"): exact(2, None, 0)}


def test_digits_past_64_bits_are_rounded_as_floats(tmp_path):
    text = "bidder,top\nann,1000.30000000000000004\nbob,0.1234567890123456789\n"
    market, notices = read(save(tmp_path, text))
    assert tuple(values(market).values()) == exact("1000.3", "0.12345679")
    assert "rounded" in notices


def test_neither_scales_nor_a_stand_in_cap_cost_digits(tmp_path):
    primes = [1000003, 1000033, 1000037, 1000039, 1000081]
    rows = "".join(f"b{p},5.0000000000001,1e30,{p}\n" for p in primes)
    market, _ = read(save(tmp_path, "bidder,top,cap,bidder_scale\n" + rows))
    assert not ticks_of(market).grid.fits
    assert set(values(market).values()) == {Fraction("5.0000000000001")}


HEAD = "bidder,item,value\n"
REFUSALS = [
    ("bidder;top\nann;2.500\n", "row 2, column 'top': '2.500' is ambiguous", "--decimal"),
    (HEAD + 'ann,top,"2,500"\n', "row 2, column 'value': '2,500' is ambiguous", "--decimal"),
    ("bidder;a;b\nann;1,5;2,5\nbob;1.5;2\n", "row 3, column 'a': '1.5'", "decimal comma"),
    (HEAD + 'ann,top,"1,23,4"\n', "row 2", "not a number"),
    (HEAD + "ann,top,£5\nbob,top,4 EUR\n", "row 3", "currency"),
    ("bidder,item,bid (EUR),cap ($)\nann,top,5,4\n", "column 'cap ($)'", "currency"),
    ("bidder,item,bid,cap (cents)\nann,top,5,400\n", "'cap (cents)'", "--column max_price="),
    ("bidder,item,bid,cap\nann,top,5,50%\n", "row 2, column 'cap'", "percent"),
    *(
        (f"{HEAD}\nann,top,{cell}\n", f"row 3, column 'value': '{cell}'", "not a number")
        for cell in ("NaN", "inf", "n/a", "#DIV/0!", "about 5", "5k", "5²", "1 2", "$5€", "--5")
    ),
    *(
        (f"{HEAD}ann,top,{cell}\n", "row 2", "out of range")
        for cell in ("1e999999999", "1e-999999999", "1e" + "9" * 30, "9" * 5000)
    ),
    (HEAD + "ann,top,1,200\n", "row 2: the row has 4 cells", "quotation marks"),
    ("bidder,a,b\nann,1,2\nbob,1\n", "row 3: the row has 2 cells", "Add a ','"),
    ("a,b\n1,2\n3,4,5\n6,7\n", "row 3", "3 cells"),
    (HEAD + 'ann,top,5\n"bob,top,4\ncy,top,3\n', "row 3", "quotation mark"),
    (HEAD + ",top,5\n", "row 2, column 'bidder'", "--missing"),
    (HEAD + "ann,,5\n", "row 2, column 'item'", "Fill"),
    ("bidder,a\nann,1\n,2\n", "row 3, column 'bidder'", "--missing"),
    (HEAD + "ann,top,5\nann,top,5\n", "row 3", "--repeats"),
    ("bidder,a\nann,1\nann,2\n", "row 3", "--repeats"),
    ("bidder,item,value,floor\na,x,5,1\nb,x,5,\nc,x,5,1.5\n", "row 4", "1.5 here, but 1 in row 2"),
    ("bidder,item,value,floor\nann,top,5,-1\n", "row 2, column 'floor'", "negative"),
    ("bidder,a,b\nann,1,2\nreserve,0,-1\n", "row 3, column 'b'", "negative"),
    ("bidder,a,bidder_scale\nann,1,0\n", "row 2, column 'bidder_scale'", "above zero"),
    ("bidder,a,priority\nann,1,1\nbob,2,\n", "row 3", "priority"),
    ("bidder,item,value,budgte\nann,top,5,1\n", "'budgte'", "max_price"),
    ("bidder,a,max_prise\nann,5,1\n", "'max_prise'", "max_price"),
    ("bidder,a,Daily budget\nann,5,1\n", "'Daily budget'", "--column max_price="),
    ("bidder,a,cap,max_price\nann,5,1,2\n", "'cap'", "max_price"),
    ("bidder,a,Floor\nann,5,1\n", "'Floor'", "--column reserve_price="),
    ("bidder,a\nann,5\nresrve,1\n", "row 3", "reserve_price"),
    ("Team,ann,bob\ntop,5,4\nBudget,3,3\n", "row 3", "Bidders go in rows"),
    ("bidder,itme,value\nann,1,5\n", "'itme'", "item"),
    ("bidder,room,value\nann,101,5\n", "'room'", "--column item=HEADER"),
    ("bidder,item,price\nann,top,5\n", "no value column", "--column value=HEADER"),
    ("bidder,item,bid,offer\nann,top,5,4\n", "'bid' and 'offer'", "--column value="),
    ("bidder,a,a\nann,1,2\n", "'a' has two columns", "Rename"),
    ("bidder,a,\nann,1,2\n", "column 3", "no header"),
    ("bidder,a,b\nann,1,5k\n", "column 'b'", "not a number"),
    ("5,3\n4,2\n", "row 1", "header seems to be missing"),
    ("ann,5,3\nbob,4,2\n", "row 1", "header seems to be missing"),
    ("bidder,a\nann,5\nbob,4\nTotal,7\n", "row 4", "not the sum"),
    ("bidder,a\nann,5\nbob,4\nAverage,4.5\n", "row 4", "summary"),
    ("bidder,item,bid,currency\na,x,$5,usd\nb,x,4,EUR\n", "row 3, column 'currency'", "Convert"),
    ("bidder,x,currency\na,5,USD\nb,4,EUR\n", "row 3, column 'currency'", "Convert"),
    ("bidder,a ($),b (€)\nann,5,4\n", "row 1", "another currency"),
    (HEAD, "no bids", "Add a row"),
    ("bidder,a,b\n", "no bids", "Add a row"),
    ("", "empty", "header"),
    ("hello\n", "no bids", "Add a row"),
    ((HEAD + "Zoë,a,1\nZoë,b,1\n").encode() + b"Andr\xe9,a,2\n", "line 4", "--encoding"),
    ((HEAD + "山田,a,1\n").encode("gbk"), "gbk gives '山田'", "--encoding"),
    ((HEAD + "Michał,a,1\n").encode("cp1250"), "cp1250 gives 'Michał'", "--encoding"),
    (gzip.compress(LONG.encode())[:-9], "gzip", "cut short"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel", "Save it as"),
    (b"PK\x03\x04 and no more", "damaged", "Save it again"),
    (b"PAR1\x15 and no more", "damaged", "Export it again"),
    (bytes(range(256)) * 9, "bids.csv", "Save"),
]


@pytest.mark.parametrize(("content", "place", "cure"), REFUSALS, ids=range(len(REFUSALS)))
def test_a_refusal_names_the_place_and_the_cure(tmp_path, content, place, cure):
    message = refusal(save(tmp_path, content))
    assert "bids.csv" in message
    assert place in message
    assert cure in message


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("bidder;x\nann;2.500\n", {"decimal": "comma"}, {("ann", "x"): 2500}),
        ("bidder;x\nann;2.500\n", {"decimal": "."}, {("ann", "x"): 2.5}),
        ("bidder,x\n山田,1\n".encode("gbk"), {"encoding": "gbk"}, {("山田", "x"): 1}),
        ("bidder,x,y\nann,NA,1\nNA,2,3\n", {"missing": "NA"}, {("ann", "y"): 1}),
        (HEAD + "a,x,?\na,y,1\nNA,x,2\n", {"missing": ["NA", "?"]}, {("a", "y"): 1}),
        (HEAD + "a,x,5\na,x,7\na,x,6\n", {"repeats": "highest"}, {("a", "x"): 7}),
        (HEAD + "a,x,5\na,x,7\na,x,6\n", {"repeats": "last"}, {("a", "x"): 6}),
        ("bidder,x,y\na,5,1\na,4,2\n", {"repeats": "highest"}, {("a", "x"): 5, ("a", "y"): 2}),
        ("bidder,x,y\na,5,1\na,4,\n", {"repeats": "last"}, {("a", "x"): 4}),
        ("bidder,item,value,eur\na,x,1,2\n", {"columns": {"value": "EUR"}}, {("a", "x"): 2}),
        ("bidder,item,bid,value\na,x,1,2\n", {}, {("a", "x"): 2}),
        ("bidder,Cap\na,1\n", {"columns": {"max_price": ""}}, {("a", "Cap"): 1}),
        ("bidder,x\nFloor,1\n", {"columns": {"reserve_price": ""}}, {("Floor", "x"): 1}),
        ("bidder,x\na,2\nLow,1\n", {"columns": {"reserve_price": "Low"}}, {("a", "x"): 2}),
        ("No,x\n12,1\n", {"columns": {"bidder": "No"}}, {("12", "x"): 1}),
        ("bidder,bid\na,1\n", {}, {("a", "item"): 1}),
        ("x,y\n1,\n\n,2\n", {}, {("1", "x"): 1, ("2", "y"): 2}),
        ("x\n1\n2\n", {}, {("1", "x"): 1, ("2", "x"): 2}),
        ("x;y\n1,5;\n2,5;\n", {}, {("1", "x"): 1.5, ("2", "x"): 2.5}),
        (",x\na,1\n", {}, {("a", "x"): 1}),
        (",x,y\nBuyer,1,\nb,1,2\n", {}, {("Buyer", "x"): 1, ("b", "x"): 1, ("b", "y"): 2}),
        ("Fair\nTeam,x,Total\na,1,1\n", {}, {("a", "x"): 1}),
        ("ID,bidder,x,Mean,Currency\n7,a,$1,1,USD\n", {}, {("a", "x"): 1}),
        (",bidder,x\n0,a,1\n", {}, {("a", "x"): 1}),
        ("Fair\nbidder,101,102\na,1,\n", {}, {("a", "101"): 1}),
        ("bidder,Cup,Gadget,Slot 1\na,1,,\n", {}, {("a", "Cup"): 1}),
        (HEAD + 'a,24" screen,1\n"b\nc",x,2\n', {}, {("a", '24" screen'): 1, ("b\nc", "x"): 2}),
        (HEAD + "a,x,1,\nb,x,2,\n", {}, {("a", "x"): 1, ("b", "x"): 2}),
    ],
)
def test_layouts_and_options(tmp_path, content, options, expected):
    assert values(read(save(tmp_path, content), **options)[0]) == expected


def test_repeats_keep_the_order_of_first_appearance_and_settle_reserves(tmp_path):
    path = save(tmp_path, "bidder,item,value,floor\na,x,1,3\nb,x,9,2\na,x,9,1\n")
    market, _ = read(path, repeats="highest")
    assert market.bidders == ("a", "b")
    assert terms(market)["a", "x"] == exact(9, None, 3)
    assert terms(read(path, repeats="last")[0])["a", "x"] == exact(9, None, 1)


def test_every_term_of_the_model_reads_alike_in_both_layouts(tmp_path):
    long = (
        "bidder,item,value,outside_option,bidder_scale,priority,item_scale\n"
        "a,x,12,2,1,2,3\nb,x,22,2,2,1,\n"
    )
    wide = (
        "bidder,x,outside_option,bidder_scale,priority\na,12,2,1,2\nb,22,2,2,1\nitem_scale,3,,,\n"
    )
    for text in (long, wide):
        outcome = solve(read(save(tmp_path, text))[0], engine="reference")
        assert (outcome.winners[0], outcome.exact.prices) == (1, exact("10/3"))


def test_a_bidder_faces_the_higher_of_two_floors(tmp_path):
    text = "bidder,item,value,reserve,bidder_reserve_price\na,x,9,2,5\nb,x,9,2,\n"
    assert [offer[2] for offer in terms(read(save(tmp_path, text))[0]).values()] == [5, 2]


@pytest.mark.parametrize(
    ("content", "options", "notice"),
    [
        ("bidder,item,value,Notes\na,x,1,on\n", {}, "1 column not used: 'Notes'"),
        ("bidder,x,Sent\na,1,2027-03-01\n", {}, "1 column not used: 'Sent'"),
        (HEAD + "a,x,1\nNA,x,2\nNA,x,3\n", {"missing": "NA"}, "skipped 2 rows with no bidder"),
        (HEAD + "Ann,x,1\nann,y,2\n", {}, "'Ann', 'ann' count as different bidders"),
        (HEAD + "\x1b[32ma\x1b[0m,x,1\na,y,2\n", {}, "count as different bidders"),
        ("bidder,item,value,cap\na,x,5,3\na,y,5,\n", {}, "row 3 has no max_price"),
        ((HEAD + "Zoë,x,1\n").encode("cp1252"), {}, "cp1252"),
        ("x,y\n1,2\n", {}, "numbered from 1"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(tmp_path, content, options, notice):
    assert notice in read(save(tmp_path, content), **options)[1]


def test_a_code_page_is_recognised_from_enough_text(tmp_path):
    names = ("Главная сцена", "Малый зал", "Кофейный перерыв", "Регистрация участников")
    text = f"bidder,{','.join(names)}\nann,1,2,3,4\n"
    market, notices = read(save(tmp_path, text.encode("cp1251")))
    assert market.items == names
    assert "cp1251" in notices


def test_a_clean_file_gives_no_notice(tmp_path):
    assert read(save(tmp_path, LONG))[1] == read(save(tmp_path, WIDE))[1] == ""


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"repeats": "first"},
        {"encoding": "klingon"},
        {"encoding": "zip"},
        {"columns": ["value"]},
        {"columns": {"worth": "value"}},
        {"columns": {"value": "worth"}},
        {"missing": 5},
        {"sheet": "Bids"},
    ],
)
def test_a_bad_option_is_named(tmp_path, options):
    assert next(iter(options)).removesuffix("s") in refusal(save(tmp_path, LONG), **options)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 2**20)
    assert "line is longer" in refusal(save(tmp_path, gzip.compress(b"a" * 2**21)))
    monkeypatch.setattr(limits, "table_bytes", lambda: 100)
    assert "memory" in refusal(save(tmp_path, LONG))
    monkeypatch.setattr(limits, "COLUMNS", 3)
    assert "more than 3 columns" in refusal(save(tmp_path, WIDE))


@pytest.mark.parametrize("name", ["long", "wide", "wide_excel_german", "long_report_utf16"])
def test_the_shared_market_in_four_forms(shared, name):
    market, _ = read(shared / "files" / f"{name}.csv")
    outcome = solve(market, engine="reference")
    winners = [market.bidders[winner] for winner in outcome.winners]
    assert list(zip(market.items, winners, outcome.prices, strict=True)) == [
        ("Main stage", "Café Nord", 700),
        ("Foyer", "NA", 700),
        ("Lanyards", "007", 450),
    ]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ambiguous_number", ["row 2", "ambiguous", "--decimal"]),
        ("misspelt_column", ["row 1", "misspelt", "max_price"]),
        ("mixed_currencies", ["row 3", "currenc", "Convert"]),
        ("not_a_number", ["row 3", "'side'", "not a number", "--missing"]),
        ("repeated_bid", ["row 4", "row 2", "repeated", "--repeats"]),
        ("two_reserves", ["row 3", "row 2", "reserve", "--repeats"]),
    ],
)
def test_the_shared_files_to_refuse(shared, name, words):
    message = refusal(shared / "files" / f"refuse_{name}.csv")
    assert [word for word in words if word not in message] == []
