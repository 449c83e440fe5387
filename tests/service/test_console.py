import base64
import re
import shutil
import sqlite3
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.service import ADMIN_KEY, DAY, KEY, NOON, READ_KEY, Service, wait_for

HOSTILE = "<img src=x onerror=alert(1)> Zoë"


def as_browser(service, key, method="GET", path="/?advertiser=form", body=None, **headers):
    headers["Authorization"] = "Basic " + base64.b64encode(f":{key}".encode()).decode()
    return service.send(method, path, body, None, headers)


def test_a_wrong_password_is_asked_for_again(service):
    for key in ("wrong", KEY):
        reply = as_browser(service, key)
        assert (reply.status, reply.headers["WWW-Authenticate"][:5]) == (401, "Basic")
        assert reply.text.startswith("<!DOCTYPE html>")


def test_a_change_needs_the_admin_key_and_proof_from_its_page(service):
    def post(proof, key=ADMIN_KEY, fields="daily=7", **headers):
        return as_browser(service, key, "POST", body=f"proof={proof}&{fields}", **headers).status

    proof = re.search('name="proof" value="(.*?)"', as_browser(service, ADMIN_KEY).text)[1]
    assert 'name="proof"' not in as_browser(service, READ_KEY).text
    assert [post(""), post(proof[::-1]), post(proof, **{"Sec-Fetch-Site": "cross-site"})] == [
        403
    ] * 3
    assert (post(proof, READ_KEY), post(proof, fields="daily=1,5")) == (401, 422)
    assert service.send("GET", "/v1/budgets/form").status == 404
    service.budget("form", total=50)  # a top-up since the page was shown
    assert post(proof, fields="daily=7&total=9&shown_total=9") == 303
    assert [service.budget("form")[name] for name in ("daily", "total")] == [7, 50]


@pytest.mark.slow
def test_the_console_in_chromium(tmp_path, needs):
    needs(shutil.which("chromium") and find_spec("playwright"), "Chromium or Playwright is absent")
    from playwright.sync_api import sync_playwright

    with Service(tmp_path, time=NOON - DAY) as service, sync_playwright() as playwright:
        service.clicks(service.token("no budget", 4))
        service.set_time(NOON)
        service.budget(HOSTILE, 10)
        service.budget(HOSTILE, campaign="spring", total=2.5)
        service.clicks(
            service.token(HOSTILE, 2.5, campaign="spring"), service.token("no budget", 1)
        )
        service.auction()
        wait_for(lambda: "<dt>Auctions</dt><dd>3</dd>" in service.send("GET", "/").text)
        with sqlite3.connect(tmp_path / "bidclear-data/ledger.sqlite") as db:
            names = ((f"m{at:06}",) for at in range(100_000))
            db.executemany(
                "INSERT INTO bidclear_accounts (advertiser, campaign) VALUES (?, '')", names
            )
        db.close()
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(http_credentials={"username": "", "password": ADMIN_KEY})
        requests, faults = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", faults.append)
        page.on("dialog", faults.append)

        def column(at):
            return page.locator(f".totals tbody td:nth-child({at})").all_inner_texts()

        def submit(button, **fields):
            for name, text in fields.items():
                page.locator(f"input[name={name}]:visible").fill(text)
            with page.expect_navigation():
                page.get_by_role("button", name=button).click()

        page.goto(service.address)
        assert page.locator("dd").all_inner_texts() == ["3", "66.7%", "2", "3.50", "0.00", "0.00"]
        assert (column(1)[::100], column(4)[::100]) == ([HOSTILE, "All others"], ["2.50", "1.00"])
        bar, spent, plan = (
            page.locator(f".progress {x}").bounding_box() for x in ("div", "b", "i")
        )
        assert spent["width"] / bar["width"] == pytest.approx(0.25, abs=0.01)
        assert (plan["x"] - bar["x"]) / bar["width"] == pytest.approx(0.5, abs=0.01)
        page.get_by_text("Next page").click()
        page.wait_for_url("**after**")
        assert column(1)[0] == "m000099"
        submit("Show", find="NO BUD", **{"from": "2026-03-01"})
        assert (column(1)[0], column(4)[0]) == ("no budget", "5.00")
        with page.expect_download() as download:
            page.get_by_text("the bill").click()
        assert download.value.suggested_filename == "bill-2026-03-01-to-2026-03-10.csv"
        assert re.match("\ufeffadvertiser.*\n.*Zoë", Path(download.value.path()).read_text("utf-8"))

        page.select_option("[name=show]", "out")
        submit("Show", find="ZOË", **{"from": "2026-03-10"})
        page.get_by_role("link", name=HOSTILE).click()
        page.wait_for_url("**advertiser=**")
        assert column(1) == ["All together", "spring"] and "ran out at 12:00" in column(6)[1]
        assert page.locator("polyline").count() == 2
        submit("Save", daily="20.5")
        assert service.budget(HOSTILE)["daily"] == 20.5
        page.set_viewport_size({"width": 360, "height": 700})
        for _ in range(2):
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            page.goto(service.address)
        assert all(url.startswith(service.address) for url in requests) and not faults
        browser.close()
