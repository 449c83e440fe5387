import re
import shlex
from pathlib import Path

import pytest
from support.files import run


@pytest.mark.parametrize(
    "command", ["solve", "verify", "explain", "audit", "ads", "replay", "assign", "split"]
)
def test_help_has_an_example_that_runs_and_the_columns(capsys, monkeypatch, tmp_path, command):
    status, text, _ = run(capsys, command, "--help")
    assert status == 0
    assert "Columns" in text
    assert not re.search(r"<str>|<list|[{}]", text)
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(Path(__file__).parents[2] / "examples")
    run(capsys, "solve", "examples/sponsors.csv", "-o", "outcome.json")
    example = re.search(r"Example:\n +bidclear (.*)", text)[1]
    assert run(capsys, *shlex.split(example))[0] == (command == "audit")  # it finds a gain
