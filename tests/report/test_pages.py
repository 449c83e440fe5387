"""The HTML report, its charts, and the table for notebooks."""

import random
import re
from fractions import Fraction
from html.parser import HTMLParser

import numpy as np
import polars as pl
import pytest
from support.false_reports import EXAMPLE_3, varied_market
from support.files import run, save

import bidclear
from bidclear.display.charts import bar_chart, line_chart
from bidclear.display.parts import Bar
from bidclear.report import outcome_page as page_module
from bidclear.report.outcome_page import outcome_page
from bidclear.report.replay_page import replay_page

NAMES = {
    "bidders": ["<script>", "</script><script>document.title = 'run'</script>", "{{ 7 * 7 }}"],
    "items": ['"><img src=x onerror="document.title=1">', "</title></svg><b>", "\udcff"],
}


def page(market, ties="envy-free", name="market"):
    return outcome_page(bidclear.solve(market, ties=ties), name)


def tags(html):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, *dict(attributes)))
    parser.feed(html)
    return found


def words(html):
    return " ".join(html.split())


def test_names_add_no_markup():
    tame = {"bidders": ["a", "b", "c"], "items": ["x", "y", "z"]}
    markets = [bidclear.Market(**EXAMPLE_3, **names) for names in (NAMES, tame)]
    hostile = page(markets[0], name="<script>")
    assert tags(hostile) == tags(page(markets[1]))
    assert b"&lt;script&gt;" in hostile.encode() and "{{ 7 * 7 }}" in hostile
    tables = [bidclear.Outcome._repr_html_(bidclear.solve(market)) for market in markets]
    assert tags(tables[0]) == tags(tables[1]) and "&lt;script&gt;" in tables[0]


@pytest.mark.parametrize(
    ("ties", "floors"), [("envy-free", False), ("priority", False), ("priority", True)]
)
def test_a_small_market_is_there_in_full(ties, floors):
    rng = random.Random(10)
    for _ in range(15):
        market = varied_market(rng, floors)[1]
        html, outcome = page(market, ties), bidclear.solve(market, ties=ties)
        drawing = html[html.index('id="market"') : html.index('id="items"')]
        assert drawing.count('<line class="matched"') == (outcome.winners >= 0).sum()
        missed = market.shape[0] * market.shape[1] - (outcome.winners >= 0).sum()
        assert html.count("could have had") == missed
        assert html.count('class="step"') == len(bidclear.trace(market, ties=ties).steps)
        assert "left out" not in html


@pytest.mark.parametrize("shape", [(0, 0), (0, 2), (2, 0), (150, 0), (0, 150), (150, 20)])
def test_markets_without_bids(shape):
    market = bidclear.Market(np.zeros(shape))
    assert f"<dd>0 of {shape[1]}</dd>" in page(market)
    assert f"0 of {shape[1]} items sold" in bidclear.Outcome._repr_html_(bidclear.solve(market))


def test_amounts_too_large_for_floats():
    assert f"<dd>{48 * 10**400:,}</dd>" in page(bidclear.Market([[i * 10**400] for i in range(50)]))


def test_a_large_market_says_what_is_left_out(monkeypatch):
    monkeypatch.setattr(page_module, "_SOLVED_PAIRS", 0)
    rng = np.random.default_rng(0)
    market = bidclear.Market(rng.integers(1, 999, (300, 130)), max_prices=rng.integers(1, 999, 300))
    html = words(page(market))
    assert html.count("<tr><td>") == 430
    assert re.search(r"The drawing leaves out \d+ bidders and 118 items", html)
    assert re.search(r"The audit leaves out \d+ bidders", html)
    assert "left out for 299 bidders" in html
    assert "The steps are left out" in html
    table = bidclear.Outcome._repr_html_(bidclear.solve(market))
    assert table.count("<tr>") == 21 and "110 more items" in table


def test_the_ebay_market_stays_small(shared):
    html = page(bidclear.read_market(shared / "data/ebay_market.csv"))
    assert html.count("<tr><td>") >= 628 and len(html) < 1_000_000


def test_every_bidder_and_item_is_there_with_a_reason(shared):
    market = bidclear.read_market(shared / "data/household.csv")
    rows = re.findall(r"<tr><td>(.*?)<td>(.*?)<td>.*?<td>(.+)", html := page(market))
    assert sorted(row[0] for row in rows) == sorted(map(str, market.bidders + market.items))
    assert len(html) < 300 * len(rows)


def test_caps_and_soft_budgets_are_named_only_where_there_are_some():
    def text(market):
        return re.sub(r"<(script|style).*?</\1>|<.*?>", "", page(market), flags=re.S)

    assert not re.search(r"\bcaps?\b", text(bidclear.Market([[10, 3], [8, 5], [4, 4]])))
    soft = bidclear.Market([[10], [9]], kinks=[(0, None, 4, 3, 0)])
    assert "soft budget" in text(soft)


@pytest.mark.parametrize(
    "terms", [{"kinks": [(0, None, 4, 3, 0)]}, {"bidder_scales": [2, 1]}, {"outside_options": 1}]
)
def test_only_what_is_value_less_price_is_called_so(terms):
    assert "Bidder, and value less price" in page(bidclear.Market([[20], [6]]))
    html = page(bidclear.Market([[20], [6]], **terms))
    assert "Bidder, and utility" in html and not re.search("value less (the )?price", html)


def test_a_sweep_and_the_price_range_are_on_the_page(capsys, tmp_path):
    bids, report = save(tmp_path, "bidder,item,value\n<i>,<b>,9\nbob,<b>,4\n"), tmp_path / "r.html"

    def sections(*options):
        assert run(capsys, "solve", bids, "--report", report, *options)[0] == 0
        html = report.read_text("utf-8")
        found = re.findall(r'<section id="(ranges|sweep)">(.*?)</section>', html, re.S)
        return {name: words(re.sub("<.*?>", " ", part)) for name, part in found}

    assert sections() == {}
    ranges, sweep = sections("--price-range", "--sweep", "<b>=0,8,12").values()
    assert "bring 9 in all" in ranges and ranges.endswith("&lt;b&gt; &lt;i&gt; 4 9")
    assert "for &lt;b&gt; With these bids, a reserve of 8 brings the most." in sweep
    assert sweep.endswith("0 &lt;i&gt; 4 1 4 8 &lt;i&gt; 8 1 8 12 unsold – 0 0")
    assert "bring 0 in all" in sections("--price-range", "--reserve", "<b>=99")["ranges"]


def test_a_column_of_money_has_one_number_of_decimals():
    html = page(bidclear.Market([[9, 0], [7.5, 0], [0, 4], [0, 3]]))
    prices = re.findall(r"<tr><td>.*?<td>.*?<td>(.+?)<td>", html)
    assert set(prices) == {"7.5", "3.0"} or set(prices) == {"7.50", "3.00"}


def test_charts_place_their_numbers():
    bars = bar_chart("Sizes", [Bar("<a>", 2, "two"), Bar("b", 1, "one"), Bar("c", 0, "none")])
    assert re.findall(r'<rect [^>]*width="([\d.]+)"', bars) == ["280.0", "140.0", "0.0"]
    assert "<a>" not in bars
    lines = line_chart("Rise", {"<up>": [(0, 0), (5, 10), (10, 20)], "none": []}, "x", "y")
    assert "64.0,236.0 284.0,124.0 504.0,12.0" in lines and "<up>" not in lines
    assert line_chart("Flat", {"one": [(3, 0), (4, float("inf"))]}, "x", "y").count("<circle") == 1


def test_amounts_are_rounded_and_the_page_says_so():
    html = page(bidclear.Market([[Fraction("2821.52128332374")], [3000]]))
    assert "<dd>2,821.52</dd>" in html and "2128" not in html and "amounts are rounded" in html
    assert "rounded" not in page(bidclear.Market(**EXAMPLE_3))


def test_loss_codes_and_path_weights_are_for_specialists():
    html = page(bidclear.Market([[10], [10]], max_prices=5))
    in_view = html[html.index("<main>") : html.index('id="specialists"')]
    assert "loss code 102" in html and "of weight" in html
    assert "102" not in re.sub(r"<.*?>", "", in_view) and "weigh" not in in_view
    assert "general position" not in in_view


def utilities(html):
    """For each step, each bidder's cells as (style, text)."""
    tables = re.findall(r'<table class="utilities">.*?<tbody>(.*?)</tbody>', html, re.S)
    cell = re.compile(r'<td class="number (\w*)">(.*?)</td>')
    return [[cell.findall(row) for row in table.split("<tr>")[1:]] for table in tables]


def test_each_step_has_each_bidders_utility_for_each_item():
    steps = utilities(page(bidclear.Market(**EXAMPLE_3)))
    assert len(steps) == 7
    assert steps[3] == [  # at prices of 4, 3 and 0
        [("first", "2"), ("first", "2"), ("", "–"), ("", "0")],
        [("capped", "7"), ("", "2"), ("first", "4"), ("", "0")],
        [("", "–"), ("capped", "7"), ("first", "4"), ("", "0")],
    ]
    html = page(bidclear.Market(np.eye(11)))
    assert not utilities(html) and "for up to 120 pairs" in html


def test_utilities_count_scales_and_floors():
    market = bidclear.Market(
        [[20], [9], [30]],
        reserve_prices=[[2], [4], [7]],
        max_prices=[None, None, 6],
        bidder_scales=[3, 1, 1],
    )
    first_step = utilities(page(market, "priority"))[0]
    assert [row[0] for row in first_step] == [("first", "14"), ("", "5"), ("capped", "23")]


@pytest.mark.slow
def test_a_notebook_gets_the_reports_colours_for_its_pictures_alone(browser):
    shown = bidclear.explain(bidclear.solve(bidclear.Market(**EXAMPLE_3)))._repr_html_()
    with browser.new_page() as tab:
        tab.set_content(f'{shown}<p id="other" class="series0">A cell of the notebook</p>')
        style = "(node, name) => getComputedStyle(node)[name]"
        assert tab.locator("line.matched").first.evaluate(style, "stroke") == "rgb(31, 95, 191)"
        assert tab.locator("#other").evaluate(style, "color") == "rgb(0, 0, 0)"


@pytest.mark.slow
def test_in_a_browser(tmp_path, browser):
    path, requests, errors = tmp_path / "report.html", [], []
    path.write_text(page(bidclear.Market(**EXAMPLE_3, **NAMES)), encoding="utf-8")
    with browser.new_page() as tab:
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("pageerror", lambda error: errors.append(error))
        tab.on("console", lambda message: errors.append(message.text))
        tab.goto(path.as_uri())
        step = tab.locator(".step:visible")
        assert "Step 1 of 7" in step.inner_text() and tab.is_disabled("#back")
        for button in ("#next",) * 4 + ("#back",):
            tab.click(button)
        assert "Step 4 of 7, δmax = 3" in step.inner_text()
        tab.press("#slider", "End")
        assert step.locator("line.matched").count() == 3 and tab.is_disabled("#next")
        assert tab.locator("#bidders td").first.inner_text() == "<script>"
        assert tab.title() == "market · bidclear"
        tab.press("#slider", "ArrowLeft")
        tab.press("#next", "Enter")
        assert tab.evaluate("document.activeElement.id") == "next"
        tab.goto("about:blank")
        tab.go_back()
        tab.wait_for_timeout(100)
        assert f"Step {int(tab.input_value('#slider')) + 1} of 7" in step.inner_text()
    assert (set(requests), errors) == ({path.as_uri()}, [])


@pytest.mark.slow
def test_the_search_finds_a_row_beyond_those_in_the_page(browser):
    market = bidclear.Market(np.arange(5200)[:, None], bidders=[f"<b>{i}." for i in range(5200)])
    with browser.new_page() as tab:
        tab.set_content(page(market))
        rows = tab.locator("#bidders tbody tr:visible")
        for name in ("<b>5100.", "<b>17.", "<b>5199."):
            tab.locator("#bidders").get_by_role("searchbox").fill(name)
            rows.locator("td:first-child", has_text=name).wait_for()
            assert rows.count() <= 2


@pytest.mark.slow
def test_exact_matches_come_first_and_what_is_found_can_be_sorted(browser):
    names = [*range(6999, -1, -1)]  # so that those below 2000 are beyond the rows in the page
    with browser.new_page() as tab:
        tab.set_content(page(bidclear.Market(np.array(names)[:, None], bidders=names)))
        table = tab.locator("#bidders")
        cells = table.locator("tbody td:first-child")

        def find(text, count):
            table.get_by_role("searchbox").fill(text)
            table.locator("output", has_text=re.compile(f"^{count}")).wait_for(state="attached")
            return cells.all_text_contents()

        assert find("bidder 1500", "1 of 7,000") == ["1500"]
        assert find("7", "1,897 of")[0] == "7"
        assert find("Bidder  650", "11 of")[0] == "650"
        assert find("item 0", "1 of") == ["6999"]
        expected = [str(x) for x in range(7000) if "150" in str(x)]
        assert find("150", f"{len(expected)} of")[0] == "150"
        for order in (expected, expected[::-1]):
            table.get_by_role("button", name="Bidder").click()
            assert cells.all_text_contents() == order
        assert len(find("", "$")) == 5000


@pytest.mark.slow
def test_on_a_phone(browser):
    bidders = [f"International Sponsor Company {i}" for i in range(20)]
    market = bidclear.Market([[1000.5 + i, 2000] for i in range(20)], bidders=bidders)
    with browser.new_page(viewport={"width": 360, "height": 700}) as tab:
        tab.set_content(page(market))
        for part in tab.locator("#market .drawing bdi, #market svg, .why:visible").all():
            box = part.bounding_box()
            assert 0 <= box["x"] <= box["x"] + box["width"] <= 360
        assert tab.evaluate("document.documentElement.scrollWidth") == 360
        assert tab.locator("#bidders tbody tr:visible").count() == 20


@pytest.mark.slow
def test_a_table_can_be_sorted_and_searched(browser):
    log = {"auction": [*range(20)] * 2, "value": [*range(500, 1500, 50), *[2000] * 20]}
    log["bidder"] = ["rival"] * 20 + [f"Café {at}" for at in range(20)]
    result = bidclear.replay(pl.DataFrame(log), compare=True)
    with browser.new_page() as tab:
        tab.set_content(replay_page(result, "log"))
        table = tab.locator(".listing", has_text="Profit today")
        names = table.locator("tbody tr:visible td:first-child")
        for title, first in (
            ("Profit today", 0),
            ("Profit today", 19),
            ("Bidder", 0),
            ("first-price", 19),
        ):
            table.get_by_role("button", name=title).click()
            assert names.first.inner_text() == f"Café {first}"
        table.get_by_role("searchbox").fill("cafe 1")
        assert names.count() == 11 and table.locator("output").inner_text() == "11 of 20"
