"""Every build gives the first release's results, and so does having none."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import assignments

import bidclear
from bidclear.core import builds

ROOT = Path(__file__).parents[2]
# What `support/seeded.py` prints with the release of commit 3eaf6ee.
RELEASED = {
    "auctions": "c4da9ecfb63fe57c",
    "markets": "05558283389d2094",
    "batches": "2daadb49dcf56ef5",
    "large markets": "b40606d0f3c20fcb",
}
WIDEST = builds.load().name
RUNNABLE = builds.CHOICES[: builds.CHOICES.index(WIDEST) + 1]
WORK = (
    "import bidclear as b; outcome = b.solve(b.Market([[3.0], [2.0]]))\n"
    "print(outcome.engine, outcome.revenue, b.ads.auction([3, 2], [1]).revenue)"
)


def run(*arguments, **environment):
    command, environment = [sys.executable, "-P", *map(str, arguments)], os.environ | environment
    return subprocess.run(command, capture_output=True, text=True, env=environment, cwd=ROOT)


@pytest.fixture
def checkout(tmp_path):
    """A copy of the package, and the variables that make Python use it."""
    package = shutil.copytree(Path(bidclear.__file__).parent, tmp_path / "src" / "bidclear")
    (tmp_path / "setup.py").touch()
    return package / "core", {"PYTHONPATH": str(tmp_path / "src")}


@pytest.mark.slow
@pytest.mark.parametrize("build", RUNNABLE)
def test_seeded_auctions_and_markets_give_the_released_results(build):
    kinds = [kind for kind in RELEASED if build != "none" or kind != "large markets"]
    done = run(ROOT / "tests/support/seeded.py", *kinds, BIDCLEAR_CORE=build)
    assert (json.loads(done.stdout), done.stderr) == ({kind: RELEASED[kind] for kind in kinds}, "")


@pytest.mark.slow
@pytest.mark.parametrize("build", RUNNABLE)
def test_seeded_assignments_are_the_same_on_every_build(build):
    done = run(assignments.__file__, BIDCLEAR_CORE=build)
    assert (done.stdout.strip(), done.stderr) == (assignments.digest(), "")


@pytest.mark.parametrize("build", builds.CHOICES)
def test_the_variable_chooses_a_build_that_the_processor_can_run(build):
    widest = builds.load().module.widest_build()
    expected = min(build, widest, key=builds.CHOICES.index)
    done = run("-m", "bidclear", "--version", BIDCLEAR_CORE=build)
    assert (done.stdout, done.stderr) == (
        f"bidclear {bidclear.__version__} (core: {expected})\n",
        "",
    )


def test_an_unknown_build_is_ignored_with_a_warning():
    done = run("-c", WORK, BIDCLEAR_CORE="sse")
    assert done.stdout == "compiled 2.0 2.0\n"
    assert "BIDCLEAR_CORE=sse is ignored. Use one of none, baseline, avx2, avx512." in done.stderr


def test_a_missing_core_warns_once_with_the_cure(checkout):
    core, environment = checkout
    for library in core.glob("_baseline.*"):
        library.unlink()
    done = run("-W", "always", "-c", WORK, **environment)
    assert done.stdout == "reference 2.0 2.0\n"
    assert done.stderr.count("Install a C compiler") == 1
    done = run("-m", "bidclear", "solve", "examples/paper_example_3.csv", **environment)
    assert (done.returncode, "Revenue: 9" in done.stdout) == (0, True)
    assert "Install a C compiler" in " ".join(done.stderr.split())
    assert "RuntimeWarning" not in done.stderr
    done = run("-m", "bidclear", "--version", **environment)
    assert (done.returncode, done.stdout.split()[-1], done.stderr[:5]) == (0, "none)", "Note:")


def test_a_missing_width_leaves_a_narrower_one(checkout):
    core, environment = checkout
    for library in core.glob("_avx*"):
        library.unlink()
    done = run("-m", "bidclear", "--version", **environment)
    assert (done.stdout.split()[-1], done.stderr) == ("baseline)", "")


def test_a_stale_core_is_not_used(checkout):
    core, environment = checkout
    assert run("-c", WORK, **environment).stdout == "compiled 2.0 2.0\n"
    with (core / "ads/charges.py").open("a") as source:
        source.write("# changed\n")
    done = run("-c", WORK, **environment)
    assert done.stdout == "reference 2.0 2.0\n"
    assert "older than its sources" in done.stderr and "pip install -e ." in done.stderr


def test_what_needs_the_core_says_so(tmp_path):
    code = "import bidclear as b; b.solve(b.Market([[1]]), engine='compiled')"
    assert "InputError: engine: BIDCLEAR_CORE=none" in run("-c", code, BIDCLEAR_CORE="none").stderr
    done = run("-m", "bidclear", "serve", "--data", tmp_path, BIDCLEAR_CORE="none")
    assert (done.returncode, "The service cannot start" in done.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "ads examples/ads.csv --click-rates 0.07,0.03,0.02 --compare",
        "explain examples/sponsors.csv",
        "replay examples/ad_log.csv --click-rate-columns ctr_top,ctr_side --compare",
        "replay examples/auction_log.csv --compare --reserve-sweep 0:12:3",
    ],
)
def test_commands_print_the_same_without_the_core(command):
    plain, without = (
        run("-m", "bidclear", *command.split(), BIDCLEAR_CORE=x) for x in ("", "none")
    )
    assert (without.returncode, without.stdout) == (0, plain.stdout)
