"""Other sites, limits, and what is remembered."""

import socket

import pytest
from support.app import OWN, Visit
from support.files import run

from bidclear.app import guards, memory
from bidclear.app.memory import Draft, Memory
from bidclear.files.uploads import Upload


@pytest.fixture(scope="module")
def visit():
    return Visit().send("Market stalls").send()


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
)
def test_another_site_can_neither_read_nor_drive_it(visit, headers):
    download = visit.path.replace("result", "download") + "/workbook"
    replies = [visit.client.get(path, headers=headers) for path in ("/", visit.path, download)]
    own = {"Origin": f"http://{headers.get('Host', 'localhost')}"}
    replies.append(visit.client.post(visit.path, data={"go": "settle"}, headers=own | headers))
    for reply in replies:
        assert reply.status_code in (400, 403) and "Bakery" not in reply.text


def test_a_form_needs_its_origin(visit):
    assert visit.client.post(visit.path, data={"go": "settle"}).status_code == 403
    assert visit.client.post(visit.path, data={"go": "settle"}, headers=OWN).status_code == 303


def test_a_page_is_neither_stored_nor_framed(visit):
    headers = visit.client.get(visit.path).headers
    assert headers["Cache-Control"] == "no-store"
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy


def test_a_file_past_the_limit_is_refused_and_the_rest_is_kept():
    visit = Visit().send(None, {"job": "split"}, bids=("big.csv", b"1" * (guards.FILE_BYTES + 1)))
    assert "ig.csv has more than 10 MB" in visit.fault
    assert visit.form.fields["job"] == "split"


def test_a_page_from_an_earlier_run_says_so(visit):
    reply = Visit().client.get(visit.path)
    assert reply.status_code == 410 and "Start again" in reply.text


def test_what_is_unused_for_longest_is_forgotten(monkeypatch):
    monkeypatch.setattr(memory, "MOST_BYTES", 25)
    kept, files = Memory(), [{"bids": Upload("a", bytes(10))} for _ in range(3)]
    for key, own in zip("abcd", [files[0], files[0], files[1], files[2]], strict=True):
        kept.draft("start", "a")
        kept.keep("start", key, Draft({}, own))
    assert [bool(kept.draft("start", key).files) for key in "abcd"] == [True, False, False, True]


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, err = run(capsys, "app", "--no-browser", "--port", taken.getsockname()[1])
    assert status == 2 and "Choose another port" in err
