"""Forms and exports that are easy to misread, with every cure followed and every reading reused."""

import json
import re
import shlex
from pathlib import Path

import pytest
from support.files import run, save

FOLDER = Path(__file__).parent / "misreads"
CASES = [json.loads(line) for line in (FOLDER / "cases.jsonl").read_text("utf-8").splitlines()]
SHOP = "replay log_shop.csv --click-rates 1 --pacing none --mechanism first-price --budgets"
# An option in a message, as a shell would take it, without the sentence's full stop.
OPTION = r"""--[a-z-]+ (?:(?:'[^']*'|"'")+|[^\s']*[^\s.,;'])"""
# What a reader puts for a word in capitals.
FILLED = {
    "no_campaign_matches": None,  # nothing in the file matches
    "dates_taken_for_advertisers": None,
    "shared_budget_advice": "--column campaign=campaign",
}
REVENUES = {  # after the first cure
    "response_token_taken_for_bidder": 200,
    "namesakes_merged": 215,
    "item_table_header_skipped": 380,
    "people_as_columns": 230,
    "flight_budget": 20,
    "equal_ad_sets_advice": 80,
    "ids_chosen_over_names": 40,
    "shared_budget_advice": 50,
}


@pytest.fixture
def command(capsys, monkeypatch):
    """Run it in the folder: the result or None, and standard error."""
    monkeypatch.chdir(FOLDER)

    def call(*arguments):
        status, out, err = run(capsys, *arguments, "--format", "json")
        assert status in (0, 2)
        return None if status else json.loads(out), err

    return call


def with_options(arguments, options):
    """An option takes the place of an earlier one for the same column."""
    added, kept = shlex.split(options), list(arguments)
    for text in (x.partition("=")[0] + "=" for x in added if "=" in x):
        for at in [at for at, each in enumerate(kept) if each.startswith(text)]:
            del kept[at - 1 : at + 1]
    return kept + added


def cures(error):
    """Each run of options that follows the word `add` or `with`."""
    found = re.findall(rf"(?:add|with|or) ({OPTION}(?: {OPTION})*)", error[error.index("Error") :])
    return [x for x in dict.fromkeys(found) if not re.search("HEADER|TEXT|--timezone", x)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_each_is_right_or_refused_with_cures_that_work(command, case):
    result, said = command(*case["args"])
    if result is not None:
        assert result["revenue"] == pytest.approx(case["revenue"], abs=0.01)
        return
    assert case["or_refusal_naming"].lower() in said[said.index("Error") :].lower()
    for at, cure in enumerate(cures(said) or filter(None, [FILLED.get(case["name"])])):
        cured, more = command(*with_options(case["args"], cure))
        if case["name"] == "labelled_amounts_dropped":  # which has a cure for each column
            assert cure not in more
        else:
            assert cured is not None, (cure, more)
        if at == 0 and case["name"] in REVENUES:
            assert cured["revenue"] == pytest.approx(REVENUES[case["name"]], abs=0.01)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_saved_reading_and_the_options_of_strict_give_the_same(command, tmp_path, case):
    first, again = tmp_path / "first.json", tmp_path / "again.json"
    result, said = command(*case["args"], "--save-reading", first)
    refused, error = command(*case["args"], "--strict")
    if result is None:
        assert refused is None and not first.exists()
        return
    assert refused is None if re.search("GUESSED|UNUSED", said) else refused == result
    if refused is None:
        options = error.rpartition("To state this reading, add ")[2]
        stated, said = command(*with_options(case["args"], options), "--strict")
        assert stated == result and not re.search("GUESSED|UNUSED", said), (options, said)
    reused, said = command(*case["args"], "--reading", first, "--strict", "--save-reading", again)
    assert reused == result and not re.search("GUESSED|UNUSED", said)
    assert again.read_text("utf-8") == first.read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "revenue"),
    [
        ("b_shared_budget.csv", 50),
        ("b_shared_and_own.csv", 70),
        ("b_shared_and_own.csv --column campaign=", 70),
        ("b_shared_and_own.csv --column 'budgets:campaign=Budget name' --column campaign=", 70),
    ],
)
def test_campaigns_share_a_named_budget(command, tmp_path, arguments, revenue):
    log = (FOLDER / "log_shop.csv").read_text() + "".join(
        f"{at},2026-04-07 12:{at}:00,ferns,Tools,10\n" for at in range(20, 30) if "own" in arguments
    )
    words = shlex.split(f"{SHOP} {arguments}")
    assert command(words[0], save(tmp_path, log), *words[2:])[0]["revenue"] == revenue


def test_budgets_with_no_rows_get_a_notice(command):
    result, said = command(*SHOP.split(), "b_budgets_header_only.csv")
    assert result["revenue"] == 200 and "nobody has a budget" in said
