"""Each job from start to download, in Chromium, against the real server and the command."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support.app import cells_of
from support.files import run

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="it needs rlimits")]

EXAMPLES = Path(__file__).parents[2] / "examples"
# The command, unable to write a byte to any file, and made to report a socket beyond loopback.
WATCHED = """
import resource, sys, webbrowser
from bidclear.cli import main

def watch(event, arguments):
    if event == "socket.bind" and arguments[1][0] != "127.0.0.1":
        print("bound", arguments[1], file=sys.stderr)

resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
sys.addaudithook(watch)
webbrowser.open = lambda address: print("Opened", address, flush=True)
main(["app"])
"""
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def address():
    command, pipe = [sys.executable, "-B", "-c", WATCHED], subprocess.PIPE
    server = subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True)
    try:
        lines = [server.stdout.readline().split() for _ in range(3)]
        assert lines[2] == ["Opened", lines[0][-1]]
        yield lines[0][-1]
    finally:
        server.terminate()
        errors = server.communicate(timeout=30)[1]
    assert (server.returncode, errors) == (0, "")


@pytest.fixture
def tab(browser, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    complaints = []
    with browser.new_page() as tab:
        tab.on("request", lambda x: x.url.startswith(address) or complaints.append(x.url))
        tab.on("pageerror", lambda error: complaints.append(error))
        tab.on("console", lambda message: complaints.append(message.text))
        tab.goto(address)
        yield tab
    assert not complaints


def press(tab, name):
    with tab.expect_navigation():
        tab.get_by_role("button", name=name, exact=True).click()


def download(tab, name):
    with tab.expect_download() as coming:
        tab.get_by_role("link", name=name, exact=True).click()
    return coming.value.suggested_filename, Path(coming.value.path()).read_bytes()


def assert_as_the_command(tab, capsys, *kinds):
    """Run the page's command beside its inputs. Returns the workbook's cells."""
    tab.get_by_text("The command that gives this result").click()
    for name in tab.locator("#command").locator("xpath=../../p/a").all_inner_texts():
        Path(name).write_bytes(download(tab, name)[1])
    command = shlex.split(tab.inner_text("#command"))
    status, _, err = run(capsys, *command[1:], "--save-reading", "reading.json")
    assert status == 0, err
    for kind in ("Reading", *kinds, "Workbook"):
        name, content = download(tab, kind)
        if not name.endswith(".xlsx"):
            assert content == Path(name).read_bytes()
            continue
        ours, theirs = cells_of(content), cells_of(Path(name).read_bytes())
        # To the command, the terms that were entered in step 2 are changes too.
        for sheet in ("Moves", "Price changes"):
            ours.pop(sheet, None), theirs.pop(sheet, None)
        assert ours == theirs
    return [[value for value, _ in row[:3]] for row in next(iter(ours.values()))[1:]]


def test_a_sale_and_a_drop_out_another_day(tab, capsys, address):
    tab.evaluate(DROP, ["responses.csv", (EXAMPLES / "stall_bids.csv").read_text()])
    press(tab, "Read the table")
    tab.get_by_label("Role of the column What is the most").select_option(label="Limit")
    press(tab, "Read it again")
    for item, reserve in (("Entrance", "200"), ("Corner", "150"), ("Middle row", "100")):
        tab.get_by_label(f"Lowest price of Your bid [{item}]").fill(reserve)
    tab.get_by_label("How many of Your bid [Middle row]").fill("2")
    tab.get_by_label("Currency").fill("£")
    press(tab, "This is right: sell")
    assert "£680" in tab.inner_text(".figures")
    tab.select_option("[name=reserve-item]", "Entrance")
    with tab.expect_navigation():
        tab.fill("[name=reserve-amount]", "140")
        tab.keyboard.press("Enter")
    assert "Nobody moves." in tab.inner_text("#moved")
    assert ["Bakery", "Entrance", 250] in assert_as_the_command(tab, capsys, "Letters", "Report")

    Path("sale.xlsx").write_bytes(download(tab, "Workbook")[1])
    tab.goto(address)
    tab.get_by_label("Drop the file here").set_input_files("responses.csv")
    tab.get_by_text("Someone dropped out").click()
    tab.get_by_label("The sale's workbook").set_input_files("sale.xlsx")
    press(tab, "Read the table")
    press(tab, "This is right: sell")
    tab.select_option("[name=without-bidder]", "Bakery")
    press(tab, "Leave out")
    assert assert_as_the_command(tab, capsys, "Letters", "Report") == [
        ["Apiary", "Middle row #1", 130],
        ["Cheeses", "Corner", 170],
        ["Dried fruit", "Middle row #2", 130],
        ["Eggs", "Entrance", 140],
        ["Bakery", None, None],
    ]


def test_a_split_by_keyboard_alone(tab, capsys):
    def reach(selector):
        for _ in range(40):
            if tab.evaluate("wanted => document.activeElement.matches(wanted)", selector):
                return
            tab.keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {selector}")

    reach("[name=job]")
    for key in ("ArrowDown", "Tab", "ArrowRight", "ArrowRight"):
        tab.keyboard.press(key)
    reach("[name=cell-0-0]")
    rows = [line.split(",") for line in (EXAMPLES / "rent.csv").read_text().splitlines()]
    for cell in [*rows[0][1:4], *(cell for row in rows[1:] for cell in row)]:
        tab.keyboard.type(cell)
        tab.keyboard.press("Tab")
    with tab.expect_navigation():
        tab.keyboard.press("Enter")
    reach("[name=total]")
    with tab.expect_navigation():
        tab.keyboard.type("3,000\n")
    assert assert_as_the_command(tab, capsys, "Letters", "Report") == [
        ["Asha", "Box room", 700],
        ["Ben", "Garden room", 1100],
        ["Carla", "Attic", 1200],
    ]


def test_a_matching_from_pasted_cells(tab, capsys):
    tab.get_by_label("Find the cheapest matching").check()
    tab.get_by_label("Paste cells").check()
    tab.fill("textarea", (EXAMPLES / "shifts.csv").read_text().replace(",", "\t"))
    press(tab, "Read the table")
    tab.get_by_label("How many of Early").fill("3")
    press(tab, "This is right: match")
    assert sum(cost or 0 for *_, cost in assert_as_the_command(tab, capsys)) == 6


def test_back_and_reload_keep_what_was_entered(tab):
    def kept(act):
        with tab.expect_response(lambda reply: reply.status == 204):
            act()
        tab.reload()

    tab.get_by_label("Paste cells").check()
    tab.wait_for_load_state("networkidle")
    kept(lambda: tab.fill("textarea", "name\tA\nAna\t9\nBen\t4"))
    press(tab, "Read the table")
    kept(lambda: tab.get_by_label("Lowest price of A").fill("5"))
    press(tab, "This is right: sell")
    kept(lambda: tab.fill("[name=cap-amount]", "3"))
    assert tab.input_value("[name=cap-amount]") == "3"
    assert "Total raised 5" in " ".join(tab.inner_text(".figures").split())
    tab.go_back()
    assert tab.get_by_label("Lowest price of A").input_value() == "5"
    tab.go_back()
    assert tab.input_value("textarea") == "name\tA\nAna\t9\nBen\t4"


def test_a_large_file_stays_off_the_disk_and_a_larger_one_is_refused_at_once(tab):
    """This server could write no temporary file."""
    Path("huge.csv").write_bytes(bytes(10_000_001))
    tab.get_by_label("Drop the file here").set_input_files("huge.csv")
    assert "more than 10 MB" in tab.get_by_role("alert").inner_text()
    rows = (f"Bidder {n},{n},{'remark ' * 300}" for n in range(1000))
    Path("large.csv").write_text("\n".join(["name,Stall,Remarks", *rows]))
    with tab.expect_response(lambda reply: reply.status == 204):
        tab.get_by_label("Drop the file here").set_input_files("large.csv")
    tab.reload()
    press(tab, "Read the table")
    press(tab, "This is right: sell")
    assert len(cells_of(download(tab, "Letters")[1])["Sheet1"]) == 1001
    tab.get_by_text("The command that gives this result").click()
    assert download(tab, "large.csv")[1] == Path("large.csv").read_bytes()


@pytest.mark.parametrize("example", ["Market stalls", "A shared flat", "Shifts"])
def test_every_page_fits_a_phone_and_has_a_dark_mode(tab, example):
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.emulate_media(color_scheme="dark")
    tab.get_by_label("Type it in").check()
    for button in (tab.get_by_role("button", name=example), tab.locator(".main"), None):
        assert tab.evaluate("document.documentElement.scrollWidth") == 360
        assert tab.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(20, 24, 31)"
        if button:
            with tab.expect_navigation():
                button.click()
    assert "/result/" in tab.url
