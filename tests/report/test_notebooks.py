"""What a notebook shows, and the example notebook."""

import ast
import json
from html.parser import HTMLParser
from pathlib import Path

import polars as pl
import pytest
from support.false_reports import EXAMPLE_3

import bidclear

NAME = "<img src=x>"


def results(name):
    names = [name, "b", "c"]
    market = bidclear.Market(**EXAMPLE_3, bidders=[names[1], names[0], names[2]])
    outcome = bidclear.solve(market)
    log = pl.DataFrame({"auction": 1, "bidder": names, "value": [3, 2, 1]})
    return {
        "market": market,
        "outcome": outcome,
        "explanation": bidclear.explain(outcome),
        "trace": bidclear.trace(market),
        "audit": bidclear.audit(market),
        "verdict": bidclear.verify(market, [0, 1, 2], [0, 0, 0]),
        "ads": bidclear.ads.auction([3, 2, 1], [0.1, 0.05], advertisers=names),
        "replay": bidclear.replay(log, compare=True),
    }


def parsed(result):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(result._repr_html_())
    return tags, "".join(texts)


@pytest.mark.parametrize("kind", results("a"))
def test_each_result_is_a_table_or_picture_with_names_as_text(kind):
    tags, text = parsed(results(NAME)[kind])
    assert tags == parsed(results("a")[kind])[0] and {"table", "svg"} & set(tags)
    assert NAME in text and "script" not in tags


def test_a_large_market_shows_its_corner():
    tags, text = parsed(bidclear.Market([[1] * 500] * 500))
    assert tags.count("td") < 300 and "500 bidders and 500 items" in text


def test_the_example_notebook_runs_and_says_what_its_text_claims():
    notebook = json.loads((Path(__file__).parents[2] / "examples/paper.ipynb").read_text("utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            *steps, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(steps, []), "cell", "exec"), names)
            shown = eval(compile(ast.Expression(last.value), "cell", "eval"), names)
            assert "<table" in shown._repr_html_()
    assert (names["truth"].utilities[1], names["lied"].utilities[1]) == (2, 4)
    assert names["sweep"].filter(pl.col("gain") > 0)["cap"].to_list() == [4]
    assert names["ranged"].highest_prices.tolist() == [12, 5, 4]
    assert [names["auctions"][x].revenue for x in ("gsp", "equilibrium", "vcg")] == [64, 44, 44]
