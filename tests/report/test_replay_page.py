"""The page for a replay."""

import re

from support.files import run, save

LOG = "auction,bidder,value\nx,a,4000\nx,b,2821.521283\n"


def page(capsys, tmp_path, *options):
    path = tmp_path / "page.html"
    status, out, _ = run(capsys, "replay", save(tmp_path, LOG), "--report", path, *options)
    assert status == 0
    return path.read_text(encoding="utf-8"), out


def test_totals_are_rounded_and_the_equilibrium_has_its_name(capsys, tmp_path):
    html, out = page(capsys, tmp_path, "--compare")
    assert "equilibrium (envy-free): 2,821.52<" in html and "Revenue: 2,821.52\n" in out
    for text in (html, out):
        assert "amounts are rounded" in text and "521283" not in text


def test_the_best_reserve_is_marked_even_far_down(capsys, tmp_path):
    html, _ = page(capsys, tmp_path, "--reserve-sweep", "0:4500:150")
    assert "best reserve of those tried is 3,900, with a revenue of 3,900." in html
    assert re.search(r'<tr class="best">\s*<td class="number"><mark>best</mark> 3,900<', html)
    assert html.count('<circle class="best"') == 2
    assert html.count('<tr class="folded">') == 18 and "Show 18 more rows" in html


def test_of_equal_reserves_the_lowest_is_best(capsys, tmp_path):
    html, _ = page(capsys, tmp_path, "--reserve-sweep", "20,10,5000")
    assert "tried is 10, with a revenue of 2,821.52. It is the lowest of several" in html
