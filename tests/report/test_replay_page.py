"""The page for a replay."""

import json
import re
from html import unescape
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from support.bidders import World
from support.files import run, save

from bidclear import replay
from bidclear.report import replay_budgets

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")

LOG = "auction,bidder,value\nx,a,4000\nx,b,2821.521283\n"
EXAMPLE = Path(__file__).parents[2] / "examples" / "auction_log.csv"
RESPONDING = ["--click-rates", "1,0.6", "--bids-from", "gsp"]
A4_WIDTH = 718  # in pixels, within margins of a centimetre


def page(capsys, tmp_path, *options, log=None):
    path = tmp_path / "page.html"
    status, out, _ = run(capsys, "replay", log or save(tmp_path, LOG), "--report", path, *options)
    assert status == 0
    return path.read_text(encoding="utf-8"), out


def section(html, heading):
    return next(part for part in html.split("<h2>") if part.startswith(heading))


def tables(html):
    """The text of each table's cells, by row."""

    def cells(row):
        found = re.findall(r"<t[hd]\b.*?>(.*?)</t[hd]>", row, re.S)
        return [unescape(re.sub("<.*?>", "", cell)).strip() for cell in found]

    return [[*map(cells, each.split("<tr")[1:])] for each in html.split("<table")[1:]]


@pytest.fixture
def ad_log(tmp_path):
    log = World(3, auctions=900, advertisers=20, ads=6).log(np.full(20, 0.75), 0.1)
    names = pl.format("<i>Seller {}", "advertiser")
    log.with_columns(advertiser=names).write_csv(tmp_path / "ads.csv")
    return tmp_path / "ads.csv"


def test_totals_are_rounded_and_the_equilibrium_has_its_name(capsys, tmp_path):
    html, out = page(capsys, tmp_path, "--compare")
    assert "equilibrium: 2,821.52<" in html and "Revenue: 2,821.52\n" in out
    for text in (html, out):
        assert "amounts are rounded" in text and "521283" not in text


def test_there_is_one_best_reserve(capsys, tmp_path, ad_log):
    options = ["--click-rates", "1,0.6", "--compare", "--reserve-sweep", "0:2:0.5"]
    html, _ = page(capsys, tmp_path, *options, log=ad_log)
    named = re.findall(r"(?:best reserve is|<mark>best</mark>|, reserve) (\d+(?:\.\d)?)", html)
    assert len(named) > 3 and len(set(named)) == 1
    assert html.count('<circle class="best"') == 2


def test_it_opens_with_the_answer(capsys, tmp_path, ad_log):
    options = ["--click-rates", "1,0.6", "--compare", "--landscape", "--reserve-sweep", "0.1,0.5"]
    html, out = page(capsys, tmp_path, *options, "--by", "day", "--bids-from", "gsp", log=ad_log)
    assert re.search("<h2>(.*)</h2>", html)[1] == "Change in revenue against today"
    assert out.startswith("Change in revenue against today")
    _, *changes, low, _, high = re.search(r"(?m)^first-price .*", out)[0].split()
    answer = section(html, "Change in revenue")
    header, *rows = tables(answer)[0]
    assert header[:5] == ["Rule", "Profit", "Return", "Spend", "Fixed"]
    assert rows[3][:5] == ["first-price gain or loss", f"{changes[0]}{low} to {high}", *changes[1:]]
    for text in (answer, " ".join(out.split())):
        assert "The log cannot tell which holds" in text and "disagree in sign" in text
        assert "It does not cover the other behaviours" in text
    assert section(html, "Who gains").count("&lt;i&gt;Seller") == 60 and "<i>Seller" not in html
    for heading, charts in (("Mechanisms", 2), ("Another reserve", 2), ("What other bids", 12)):
        assert section(html, heading).count("<figure") == charts
    assert re.search(r"Revenue: (\S+)", out)[1] in section(html, "Mechanisms")

    html, _ = page(capsys, tmp_path, *options, log=ad_log)
    assert "can really be a loss" in section(html, "Change in revenue")


@pytest.mark.parametrize("more", [["--mechanism", "gsp"], ["--compare"]])
def test_who_gains_has_every_rule_of_the_top_table(capsys, tmp_path, ad_log, more):
    options = [*RESPONDING, "--reserve-sweep", "0:2:0.5", *more, "--format", "json"]
    html, out = page(capsys, tmp_path, *options, log=ad_log)
    rules = [x[0].removesuffix(" gain or loss") for x in tables(section(html, "Change in"))[0][1:]]
    titles = tables(section(html, "Who gains"))[0][0]
    assert [x.removeprefix("Profit: ") for x in titles[2 : 2 + len(rules)]] == rules
    found = json.loads(out)
    best = found["reserve_choices"][0]["reserve"]
    assert any(rule.endswith(f", reserve {best:g}") for rule in rules)
    own = [row for row in found["gains"] if row["reserve"] == best]
    revenue = next(row["revenue"] for row in found["sweep"] if row["reserve"] == best)
    assert sum(x["spend_change"] for x in own) == pytest.approx(revenue - found["revenue_logged"])
    assert sum(x["profit_change"] for x in own) < 0
    assert len({(x["mechanism"], x["reserve"]) for x in found["gains"]}) == len(rules)


def test_where_no_reserve_gains_none_is_called_the_best(capsys, tmp_path, ad_log):
    options = ["--click-rates", "1,0.6", "--reserve-sweep", "3:5:1", "--by", "size"]
    size = pl.when(pl.col("auction") < 20).then(pl.lit("small")).otherwise(pl.lit("large"))
    pl.read_csv(ad_log).with_columns(size=size).write_csv(ad_log)
    html, out = page(capsys, tmp_path, *options, log=ad_log)
    for text in (unescape(html), " ".join(out.split())):
        assert (
            "none of these reserves beats the log's own" in text and "best reserve is" not in text
        )
    assert "<mark>best" not in html and '<circle class="best"' not in html
    assert [row[:2] for row in tables(section(html, "Another reserve"))[2][1:]] == [
        ["large", "none beats the log's own"],
        ["small", "too few auctions"],
    ]
    assert "too few auctions to judge" in page(capsys, tmp_path, *options[2:4], log=EXAMPLE)[0]


def test_a_sweep_under_another_mechanism_has_one_baseline(capsys, tmp_path, ad_log):
    options = [*RESPONDING, "--responds", "profit", "--reserve-sweep", "0.5,1", "--format", "json"]
    html, out = page(capsys, tmp_path, *options, log=ad_log)
    as_logged = replay(ad_log, click_rates=[1, 0.6], mechanism="gsp", reserve_sweep=[0])
    today = as_logged.best_reserves["baseline"].item()
    assert json.loads(out)["reserve_choices"][0]["revenue_today"] == today
    found = section(html, "Another reserve")
    assert f"the log as it stands under gsp ({as_logged.revenue:.2f})" in found
    assert f"against {today:.2f} today" in found and "own earns" not in found


def test_each_section_names_its_rule(capsys, tmp_path, ad_log):
    budgets = save(tmp_path, "advertiser,budget\n<i>Seller 7,1\n", "budgets.csv")
    pl.read_csv(ad_log).head(900).write_csv(ad_log)
    options = [*RESPONDING, "--responds", "spend", "--mechanism", "vcg", "--budgets", budgets]
    html, out = page(capsys, tmp_path, *options, "--by", "day", "--landscape", log=ad_log)
    rule = "Under vcg, if advertisers keep their spend"
    for heading in ("Change in", "Budgets", "By day", "What other", "What the bids", "Spend by"):
        assert rule in section(html, heading)
    assert "if advertisers keep their spend" in section(html, "Who gains")
    assert re.search(rf"{rule}:\nBidder +Day +Budget", out) and "Range" not in html + out


def test_total_budgets_alone_are_shown_as_totals(capsys, tmp_path, ad_log):
    rows = "advertiser,total budget\n<i>Seller 7,1000\n<i>Seller 8,500\n"
    options = ["--click-rates", "1", "--budgets", save(tmp_path, rows, "budgets.csv")]
    found = section(page(capsys, tmp_path, *options, log=ad_log)[0], "Budgets")
    days, each = tables(found)
    assert (days[0][:3], days[1][1]) == (["Day", "Total budgets", "Spend"], "1,500")
    assert "Budget" not in each[0] and "against plan" not in found and "% of 1,000" in found


@pytest.mark.parametrize("matching", ["", "<i>Seller 7,1\n"])
def test_budgets_that_match_nobody_are_named_on_the_page(capsys, tmp_path, ad_log, matching):
    budgets = save(tmp_path, f"advertiser,budget\n<b>Nobody,1\n{matching}", "budgets.csv")
    options = ["--click-rates", "1", "--budgets", budgets, "--format", "json"]
    html, out = page(capsys, tmp_path, *options, log=ad_log)
    (warning,) = json.loads(out)["warnings"]
    assert "'<b>Nobody', whose budgets change nothing" in warning and "<b>Nobody" not in html
    assert warning in unescape(html) and ("nobody is limited" in warning) == (not matching)


@pytest.mark.parametrize(
    "header", ["range", "reserve", "Revenue", "ran_out", "index", "rule", "responds", "^.*$"]
)
def test_any_header_can_split_the_log(capsys, tmp_path, ad_log, header):
    log = pl.read_csv(ad_log).head(420)
    groups = pl.Series(header, ["odd" if x % 2 else "even" for x in log["auction"]])
    log.hstack([groups]).write_csv(ad_log)
    options = [*RESPONDING, "--responds", "fixed", "--compare", "--reserve-sweep", "0.5"]
    options += ["--by", header, "--column", "reserve_price="]
    html, out = page(capsys, tmp_path, *options, log=ad_log)
    assert [row[0] for row in tables(section(html, "By "))[0][1:]] == ["even", "odd"]
    assert re.search(r"(?m)^odd +35 +70 ", out)
    found = json.loads(page(capsys, tmp_path, *options, "--format", "json", log=ad_log)[1])
    assert found["groups"][1][header] == "odd"


def test_with_a_split_the_json_still_has_the_whole_log(capsys, tmp_path, ad_log):
    options = [*RESPONDING, "--responds", "return", "--compare", "--reserve-sweep", "0.5"]
    unsplit, split = (
        json.loads(run(capsys, "replay", ad_log, *options, *by, "--format", "json")[1])
        for by in ([], ["--by", "day"])
    )
    assert list(unsplit)[:3] == ["version", "behaviours", "findings"] and list(split)[1] == "whole"
    names = ("behaviours", "reserve_choices", "comparison", "sweep", "best_reserves")
    assert split["whole"] == {name: unsplit[name] for name in names}
    assert split["gains"] == unsplit["gains"]


@pytest.mark.parametrize(
    ("cap", "rules"),
    [(9, ["equilibrium"]), (2, ["equilibrium (envy-free)", "equilibrium (priority)"])],
)
def test_the_tie_rules_are_one_where_their_figures_are_equal(capsys, tmp_path, cap, rules):
    log = save(tmp_path, f"auction,bidder,value,max_price\nx,a,5,{cap}\nx,b,4,{cap}\n")
    html, out = page(capsys, tmp_path, "--compare", log=log)
    assert [x[0] for x in tables(section(html, "Change in"))[0] if "equil" in x[0]] == rules
    assert len(re.findall("(?m)^equilibrium", out)) == len(rules)
    assert section(html, "Mechanisms").count(">equilibrium</td>") == len(rules)


@pytest.mark.slow
def test_in_a_browser(capsys, tmp_path, ad_log, browser):
    options = [*RESPONDING, "--compare", "--reserve-sweep", "0:2:0.5", "--by", "day"]
    page(capsys, tmp_path, *options, log=ad_log)
    with browser.new_page() as tab:
        tab.set_viewport_size({"width": 375, "height": 700})
        tab.goto((tmp_path / "page.html").as_uri())
        assert tab.evaluate("document.documentElement.scrollWidth") == 375
        links = tab.locator("nav a").evaluate_all("all => all.map(x => x.hash.slice(1))")
        assert links == tab.locator("section").evaluate_all("all => all.map(x => x.id)")
        tab.click("nav >> text=Gains")
        assert abs(tab.locator("#gains").bounding_box()["y"]) < 1

        scroller = tab.locator("#gains .scroll").first
        name, other = (scroller.locator("td").nth(at) for at in (0, 1))
        before = [cell.bounding_box()["x"] for cell in (name, other)]
        scroller.evaluate("node => node.scrollLeft = 80")
        assert [x.bounding_box()["x"] for x in (name, other)] == [before[0], before[1] - 80]

        look = """x => [
            x.innerText[0], getComputedStyle(x).color, getComputedStyle(x, '::before').content]"""
        up, down = (tab.locator(f"#gains {x}").first.evaluate(look) for x in (".up", ".down"))
        assert (up[0], down[0]) == ("+", "-") and up[1] != down[1]
        assert "▲" in up[2] and "▼" in down[2]

        tab.emulate_media(media="print")
        tab.set_viewport_size({"width": A4_WIDTH, "height": 1000})
        ends = tab.locator("table").evaluate_all(
            "all => all.map(x => x.getBoundingClientRect().right)"
        )
        assert len(ends) > 10 and max(ends) <= A4_WIDTH


def test_no_day_and_no_run_out_is_dropped(capsys, tmp_path, ad_log, monkeypatch):
    monkeypatch.setattr(replay_budgets, "_MOST_BUDGETS", 10)
    rows = "".join(f"<i>Seller {at},{0.001 if at == 7 else 1000 + at}\n" for at in range(20))
    budgets = save(tmp_path, "advertiser,budget\n" + rows, "budgets.csv")
    options = ["--click-rates", "1", "--budgets", budgets, "--timezone", "Asia/Tokyo"]
    found = section(page(capsys, tmp_path, *options, log=ad_log)[0], "Budgets")
    assert "Ran out (Asia/Tokyo)" in found and "--format json lists all" in found
    for day in range(10, 15):
        assert f'Seller 7</td><td class="name">2026-03-{day}<' in found
        assert found.count(f">2026-03-{day}<") == 10
