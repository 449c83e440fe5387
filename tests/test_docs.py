"""Run the examples in the README and the docs.

A `pycon` block is a doctest, with one namespace for each page. In a `console` block, each `$ `
line runs in a shell, and its standard output, then standard error, must be what follows it.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bidclear
from bidclear.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    return re.findall(r"^```(pycon|console)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_console(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONUTF8": "1"}
    for example in re.split(r"^\$ ", block, flags=re.M)[1:]:
        command, _, expected = example.partition("\n")
        done = subprocess.run(
            command, shell=True, capture_output=True, encoding="utf-8", env=environment
        )
        # The reading comes before the result, and most examples leave it out.
        reading = r"(?m)^Read: .*\n(?:(?:  .*\n)+\n)?"
        shown = "".join(re.findall(reading, done.stderr)) * ("Read: " in expected)
        output = shown + done.stdout + re.sub(reading, "", done.stderr)
        assert doctest.OutputChecker().check_output(expected, output, FLAGS), f"{command}\n{output}"


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda x: x.name)
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, block in blocks(page):
        if kind == "console":
            run_console(block)
        else:
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(False, optionflags=FLAGS).run(test, clear_globs=False)[
                0
            ]
            names = test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_reference_names_everything_public(capsys):
    api, commands = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "commands.md")
    )
    for name in (*bidclear.__all__, *bidclear.ads.__all__):
        assert re.search(rf"`[\w.]*\b{name}\b", api), name
    for command in (
        "solve",
        "verify",
        "explain",
        "audit",
        "ads",
        "replay",
        "serve",
        "ledger",
        "assign",
        "split",
        "app",
    ):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        for flag in set(re.findall(r"--[a-z-]+", capsys.readouterr().out)):
            assert flag in commands, (command, flag)
