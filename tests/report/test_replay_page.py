"""The page for a replay."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from support.bidders import World
from support.files import run, save

from bidclear.report import replay_page

LOG = "auction,bidder,value\nx,a,4000\nx,b,2821.521283\n"
EXAMPLE = Path(__file__).parents[2] / "examples" / "auction_log.csv"


def page(capsys, tmp_path, *options, log=None):
    path = tmp_path / "page.html"
    status, out, _ = run(capsys, "replay", log or save(tmp_path, LOG), "--report", path, *options)
    assert status == 0
    return path.read_text(encoding="utf-8"), out


def section(html, heading):
    return next(part for part in html.split("<h2>") if part.startswith(heading))


@pytest.fixture
def ad_log(tmp_path):
    log = World(3, auctions=900, advertisers=20, ads=6).log(np.full(20, 0.75), 0.1)
    names = pl.format("<i>Seller {}", "advertiser")
    log.with_columns(advertiser=names).write_csv(tmp_path / "ads.csv")
    return tmp_path / "ads.csv"


def test_totals_are_rounded_and_the_equilibrium_has_its_name(capsys, tmp_path):
    html, out = page(capsys, tmp_path, "--compare")
    assert "equilibrium (envy-free): 2,821.52<" in html and "Revenue: 2,821.52\n" in out
    for text in (html, out):
        assert "amounts are rounded" in text and "521283" not in text


def test_there_is_one_best_reserve(capsys, tmp_path):
    html, _ = page(capsys, tmp_path, "--compare", "--reserve-sweep", "0:12:3", log=EXAMPLE)
    named = re.findall(r"(?:best reserve is|<mark>best</mark>|with a reserve of) (\d+)", html)
    assert len(named) == 3 and len(set(named)) == 1
    assert html.count('<circle class="best"') == 2


def test_it_opens_with_the_answer(capsys, tmp_path, ad_log):
    options = ["--click-rates", "1,0.6", "--compare", "--landscape", "--reserve-sweep", "0.1,0.5"]
    html, out = page(capsys, tmp_path, *options, "--by", "day", "--bids-from", "gsp", log=ad_log)
    assert re.search("<h2>(.*)</h2>", html)[1] == "Change in revenue against today"
    change, ends = re.search(r"respond: \S+ \((\S+), in a range of (.*)\)", out).groups()
    answer = section(html, "Change in revenue")
    assert f"<b>{change}</b>" in answer and ends in answer and "These figures assume" in answer
    assert section(html, "Who gains").count("&lt;i&gt;Seller") == 20 and "<i>Seller" not in html
    for heading, charts in (("Mechanisms", 2), ("Another reserve", 2), ("What other bids", 12)):
        assert section(html, heading).count("<figure") == charts
    assert re.search(r"Revenue: (\S+)", out)[1] in section(html, "Mechanisms")

    html, _ = page(capsys, tmp_path, *options, log=ad_log)
    assert "can really be a loss" in section(html, "Change in revenue")


def test_no_day_and_no_run_out_is_dropped(capsys, tmp_path, ad_log, monkeypatch):
    monkeypatch.setattr(replay_page, "_MOST_BUDGETS", 10)
    rows = "".join(f"<i>Seller {at},{0.001 if at == 7 else 1000 + at}\n" for at in range(20))
    budgets = save(tmp_path, "advertiser,budget\n" + rows, "budgets.csv")
    options = ["--click-rates", "1", "--budgets", budgets, "--timezone", "Asia/Tokyo"]
    found = section(page(capsys, tmp_path, *options, log=ad_log)[0], "Budgets")
    assert "Ran out (Asia/Tokyo)" in found and "--format json lists all" in found
    for day in range(10, 15):
        assert f'Seller 7</td><td class="name">2026-03-{day}<' in found
        assert found.count(f">2026-03-{day}<") == 10
