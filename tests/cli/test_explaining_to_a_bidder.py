"""`explain --bidder`: the reason that it gives, what it covers, and what `--private` keeps back."""

import json
import random
import re
from fractions import Fraction

import polars as pl
import pytest
from support.false_reports import outside, scale, varied_market
from support.files import run, save

import bidclear
from bidclear.analysis.competition import Competition

CAPPED = "bidder,Keynote,Bar,max_price\nAlder,9000,1000,\nCedar,,3900,\nElm,8000,2600,5000\n"
RIVALS = (
    "bidder,Keynote,Bar,Desk,max_price\n"
    "Alder,9173,1011,,\nBirch,7319,,,\nCedar,,3947,,\nDogwood,,2713,55,\nElm,8000,2600,,5000\n"
)


def explained(capsys, tmp_path, text, *options):
    status, out, _ = run(capsys, "explain", save(tmp_path, text), *options)
    assert status == 0
    return " ".join(out.split())


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("reserve_price,5000,0,\n", "That cap equals the reserve price of 5,000"),
        ("reserve_price,6000,0,\n", "That cap is below the reserve price of 6,000"),
        ("Birch,7000,,\nFir,,3900,\n", "Keynote goes to Alder at 7,000."),
        ("", "at 5,000, and under the envy-free rule nobody may pay their cap"),
    ],
)
def test_a_cap_that_costs_most_is_the_reason(capsys, tmp_path, more, words):
    text = explained(capsys, tmp_path, CAPPED + more, "--bidder", "Elm")
    assert "their cap of 5,000 kept them from Keynote" in text and words in text
    assert "oss code" not in text
    data = explained(capsys, tmp_path, CAPPED + more, "--bidder", "Elm", "--format", "json")
    (elm,) = json.loads(data)["bidders"]
    assert (elm["reason"], elm["loss_code"]) == ("capped", 102)


def test_of_several_caps_the_dearest_loss_leads():
    values = {"a": {"x": 50}, "b": {"y": 50}, "c": {"x": 11}, "d": {"y": 20}}
    market = bidclear.Market(values | {"e": {"x": 12, "y": 40}}, max_prices={"e": 10})
    message = bidclear.explain(bidclear.solve(market)).bidder("e").message
    assert "kept them from y," in message and "also kept them from 1 other item" in message


def test_a_winner_is_not_told_that_they_could_have_had_their_item(capsys, tmp_path):
    text = explained(capsys, tmp_path, RIVALS, "--bidder", "Alder")
    assert re.findall(r"could have had (\w+)", text) == ["Bar"]
    data = explained(capsys, tmp_path, RIVALS, "--bidder", "Alder", "--format", "json")
    own = json.loads(data)["bidders"][0]["thresholds"][0]
    assert (own["item"], own["price"]) == ("Keynote", 7319) and "could" not in own["message"]


def test_text_takes_a_solve_only_for_each_item_bid_for(capsys, monkeypatch, tmp_path):
    rows = "".join(f"b{i},i{(i + step) % 12},{i + 9}\n" for i in range(24) for step in (0, 1))
    solves, clear = [], Competition.clear
    monkeypatch.setattr(Competition, "clear", lambda *given: solves.append(1) or clear(*given))
    text = explained(capsys, tmp_path, "bidder,item,value\n" + rows, "--bidder", "b3")
    assert (re.findall(r"could have had (\w+)", text), len(solves)) == (["i3", "i4"], 2)


def test_data_has_every_threshold_unless_the_short_form_is_asked_for(capsys, tmp_path):
    def items(*options):
        data = explained(capsys, tmp_path, RIVALS, "--bidder", "Elm", "--format", "json", *options)
        return [each["item"] for each in json.loads(data)["bidders"][0]["thresholds"]]

    assert (items(), items("--bids-only")) == (["Keynote", "Bar", "Desk"], ["Keynote", "Bar"])
    explanation = bidclear.explain(bidclear.solve(bidclear.read_market(save(tmp_path, RIVALS))))
    assert explanation.thresholds("Elm", bids_only=True) == explanation.thresholds("Elm")[:2]


@pytest.mark.parametrize("ending", ["txt", "json", "csv", "xlsx", "parquet"])
def test_private_names_no_rival_in_any_format(capsys, tmp_path, ending):
    target = tmp_path / f"elm.{ending}"
    explained(capsys, tmp_path, RIVALS, "--bidder", "Elm", "--private", "-o", target)
    read = {"xlsx": pl.read_excel, "parquet": pl.read_parquet}.get(ending)
    text = (read(target).write_csv() if read else target.read_text()).replace(",", "")
    text = " ".join(text.split())
    assert "You get nothing: your cap of 5000 kept you from Keynote which you value" in text
    assert not re.search("Alder|Birch|Cedar|Dogwood|9173|1011|7319|3947|2713|55", text)


@pytest.mark.parametrize(
    ("ties", "floors"), [("envy-free", False), ("priority", False), ("priority", True)]
)
def test_a_private_account_has_only_the_bidders_own_amounts(ties, floors):
    rng = random.Random(1)
    for _ in range(150):
        terms, market = varied_market(rng, floors)
        explanation = bidclear.explain(bidclear.solve(market, ties=ties, engine="reference"))
        for i in market.bidders:
            account = explanation.bidder(i, private=True)
            assert account.reason == explanation.bidder(i).reason
            assert account.message.startswith("You get ")
            rest = account.message.replace("nobody may pay their cap", "")
            assert not re.search(r"(?i)bidder \d|\b(they|them|their|gets|values)\b", rest)
            words = re.sub(r"(?i)(bidder|item) \d+|\d+ other", "", account.message)
            own = {round(x, 6) for x in {account.price or 0, *own_amounts(terms, i)}}
            own.add(round(account.utility, 6))
            assert {round(Fraction(x), 6) for x in re.findall(r"-?\d+\.?\d*", words)} <= own


def own_amounts(terms, i):
    """What a bidder can work out from their own report and the reserve prices."""
    reserves = terms.get("reserve_prices") or [0] * len(terms["values"][i])
    reserves = reserves[i] if isinstance(reserves[0], list) else reserves
    yield outside(terms, i)
    for j, value in enumerate(terms["values"][i]):
        if value:
            most = Fraction(max(value - outside(terms, i), 0)) / scale(terms, i, j)
            left = value - scale(terms, i, j) * reserves[j]
            yield from (value, terms["max_prices"][i][j] or 0, reserves[j], most, left)


@pytest.mark.parametrize("bidders", [[], ["--bidder", "Elm", "--bidder", "Alder"]])
def test_private_is_for_one_bidder(capsys, tmp_path, bidders):
    status, out, err = run(capsys, "explain", save(tmp_path, RIVALS), "--private", *bidders)
    assert (status, out) == (2, "") and "--bidder NAME exactly once" in err
