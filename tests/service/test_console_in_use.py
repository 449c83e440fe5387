"""The console in Chromium, as several people use it. Each test has advertisers of its own."""

import re
from pathlib import Path
from urllib.parse import urlencode

import pytest
from support.service import ADMIN_KEY, DAY, NOON, READ_KEY, Service

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory, postgresql):
    """On a PostgreSQL with the locale C."""
    options = "--database", postgresql.new_database()
    with Service(tmp_path_factory.mktemp("service"), *options, time=NOON) as running:
        yield running
        assert "Traceback" not in running.output


class Visitor:
    def __init__(self, page, address):
        self.page, self.address = page, address

    def open(self, advertiser="", **query):
        query |= {"advertiser": advertiser} if advertiser else {}
        self.page.goto(f"{self.address}/?{urlencode(query)}")
        return self

    def press(self, name, role="button"):
        with self.page.expect_navigation():
            self.page.get_by_role(role, name=name, exact=True).last.click()
        return " ".join(self.texts(".notice"))

    def submit(self, button, within=None, **fields):
        """Type as a person does, which a field may filter. Returns what the next page says."""
        if within:
            self.page.locator("summary", has_text=within).click()
        for name, text in fields.items():
            field = self.page.locator(f"input[name={name}]:visible").last
            field.fill(text if field.get_attribute("type") == "date" else "")
            if field.get_attribute("type") != "date":
                field.press_sequentially(text)
        return self.press(button)

    def texts(self, selector):
        return self.page.locator(selector).all_inner_texts()

    def row(self, name):
        return " ".join(self.page.locator(".totals tr", has_text=name).first.inner_text().split())


@pytest.fixture
def visit(service, browser):
    def visit(*advertiser, key=ADMIN_KEY, **query):
        page = browser.new_page(http_credentials={"username": "", "password": key})
        return Visitor(page, service.address).open(*advertiser, **query)

    yield visit
    for context in browser.contexts:
        context.close()


def test_two_peoples_top_ups_both_count_and_each_only_once(service, visit):
    service.budget("both", total=500)
    one, two = visit("both"), visit("both")
    with one.page.expect_request(lambda request: request.method == "POST") as sent:
        assert "200 was added to the wallet. Its balance is 700" in one.submit(
            "Top up", amount="200"
        )
    assert "Its balance is 750" in two.submit("Top up", amount="50")
    for amount, answer in (("200", "had been sent before"), ("201", "nothing was added")):
        form = sent.value.post_data_json | {"amount": amount}
        assert answer in one.page.request.post(sent.value.url, form=form).text()
    one.page.go_back()
    assert one.page.locator("[name=amount]").input_value() == ""
    assert (service.budget("both")["total"], len(service.payments("advertiser=both"))) == (750, 3)


def test_a_top_up_that_got_no_answer_is_sent_again_under_its_id(service, visit, postgresql):
    service.budget("unsure", total=1)
    person = visit("unsure")
    name = person.page.locator("[name=payment]").input_value()
    postgresql.stop()
    try:
        assert "may or may not" in person.submit("Top up", amount="5")
    finally:
        postgresql.start()
    service.pay((name, "unsure", 5))  # as if only the answer had been lost
    assert "sent before. Its balance is 6" in person.press("Send it again")


def test_a_stale_change_is_refused_and_shows_the_newer_value(service, visit):
    service.budget("stale", 10, total=500)
    one, two, three = (visit("stale") for _ in range(3))
    one.submit("Set the total", "Correct or lift", total="700")
    assert "total is now 700" in two.submit("Set the total", "Correct or lift", total="550")
    one.submit("Save", daily="20")
    assert "limit is now 20" in three.submit("Save", daily="30")
    assert three.page.locator("[name=daily]").first.input_value() == "20"
    assert [service.budget("stale")[name] for name in ("daily", "total")] == [20, 700]


@pytest.mark.parametrize("campaign", [None, "spring"])
def test_going_back_undoes_no_later_total(service, visit, campaign):
    service.budget(name := f"back {campaign}", total=500, campaign=campaign)
    person = visit(name)
    for total in ("600", "900"):
        person.submit("Save" if campaign else "Set the total", campaign or "Correct", total=total)
    person.page.go_back()
    person.page.go_back()
    person.submit("Save", campaign, daily="7")
    assert [service.budget(name, campaign=campaign)[x] for x in ("daily", "total")] == [7, 900]


def test_each_bill_has_a_name_of_its_own_and_keeps_007(service, visit):
    def download(name):
        with person.open(name).page.expect_download() as file:
            person.page.get_by_text("the bill").click()
        return file.value

    service.clicks(service.token("007", 1))
    person, names = visit(), ["東京商店", "Москва", "Müller", "Möller"]
    assert [download(name).suggested_filename for name in ("", *names)] == [
        "bill-2026-03-10.csv",
        *(f"bill-{name}-2026-03-10.csv" for name in names),
    ]
    assert '\n"=""007""",2026-03-10,' in Path(download("007").path()).read_text("utf-8")


def test_a_past_day_shows_that_days_wallets(tmp_path, url, visit):
    with Service(tmp_path, "--database", url, time=NOON - DAY) as service:
        service.pay(("1", "early", 3), ("2", "late", 10))
        service.budget("late", campaign="x", total=5)
        service.clicks(service.token("early", 3), service.token("late", 2, campaign="x"))
        service.set_time(NOON)
        service.pay(("3", "early", 50))
        service.budget("late", campaign="x", total=10, paused=False)
        service.settle()
        service.clicks(service.token("late", 8, campaign="x"))
        person = Visitor(visit().page, service.address).open(show="out")
        assert person.texts(".name") == ["late"] and "wallet ran out at 12:00" in person.row("late")
        person.press("Yesterday", "link")
        assert person.texts(".name") == ["early"]
        assert "wallet ran out 0.00" in person.row("early")
        person.open("late").press("Yesterday", "link")
        assert person.texts(".totals td:nth-child(7)") == ["8.00", "3.00"] and not person.texts(
            "mark"
        )


def test_only_who_can_no_longer_enter_has_run_out(service, visit):
    service.budget("limited", 10)
    service.budget("limited too", campaign="spring", daily=1)
    tokens = [service.token("limited", cpc) for cpc in (6, 1, 1, 2)]
    service.clicks(*tokens[:3], service.token("limited too", 1, campaign="spring"))
    person = visit(find="limited")
    assert "8.00 of 10.00" in person.row("limited") and "ran out" not in person.row("limited")
    assert "campaign “spring” ran out" in person.row("limited too")
    assert person.open(find="limited", show="out").texts(".name") == ["limited too"]
    service.clicks(tokens[3])
    assert "daily limit ran out at 12:00" in person.open(find="limited", show="out").row("limited")


def test_a_near_match_is_shown_and_asked_about(service, visit):
    service.pay(("alpine", "alpine", 1), ("Ärzte", "Ärzte", 1), ("Москва", "Москва [1]", 1))
    person = visit()
    for text, found in (("ärzte", "Ärzte"), ("ARZ", "Ärzte"), ("москва [", "Москва [1]")):
        person.submit("Show", find=text)
        assert person.texts(".name") == [found]
    for text in ("alpnie", "Alpine"):
        assert "Did you mean alpine?" in person.submit("Show", find=text)
    person.press("No, open a new advertiser of that name", "link")
    assert "Did you mean alpine?" in person.submit("Top up", amount="5")
    assert not service.payments("advertiser=Alpine")
    assert "5 was added" in person.press("Open a new one")


def test_a_form_says_what_changed_and_asks_before_it_lifts_a_limit(service, visit):
    service.budget("told", 10, total=500)
    person = visit("told")
    for button, field in (("Save", "daily"), ("Top up", "amount")):
        assert "'12,50' cannot be used" in person.submit(button, **{field: "12,50"})
    said = person.submit("Save", daily="12.50", until="2026-03-31")
    assert "daily limit was changed from 10 to 12.5. The last day was changed from not set" in said
    person.page.goto(person.page.url.replace("12.5", "99"))
    assert not person.texts(".notice")
    assert "lifts the total limit of 500" in person.submit("Set the total", "Correct", total="")
    person.press("Cancel", "link")
    assert service.budget("told")["total"] == 500
    person.submit("Save", daily="")
    assert "from 12.5 to unlimited" in person.press("Lift the limit")
    assert "10.00" not in person.row("All together") and "the day's share" in person.row("All")


def test_the_plan_counts_every_campaign(service, visit):
    for at in range(130):
        service.budget("many", 1, campaign=f"c{at:03}")
    service.clicks(service.token("many", 65))
    lines = visit("many").page.locator("polyline")
    points = (lines.nth(at).get_attribute("points").split() for at in (0, 1))
    (floor, spent), (_, planned) = ([float(x[at].split(",")[1]) for at in (0, -1)] for x in points)
    assert (floor - spent) / (floor - planned) == pytest.approx(65 / 130, abs=0.01)


def test_a_sellers_page_has_their_books_and_can_pause_them(service, visit):
    service.pay(*((f"pi_{at}", "seller", 10) for at in range(12)))
    service.clicks(token := service.token("seller", 4))
    service.orders(("seller", token, 30))
    person = visit("seller")
    assert person.texts(".statement td") == ["0.00", "120.00", "4.00", "0.00", "116.00"]
    assert person.texts("dd")[-3:] == ["1", "30.00", "7.5 ×"]
    assert person.texts(".payments .name")[::9] == ["pi_11", "pi_2"]
    person.page.get_by_text("Earlier payments").click()
    person.page.wait_for_url("**skipped**")
    assert person.texts(".payments .name") == ["pi_1", "pi_0"]
    for button, is_paused in (("Pause all ads", True), ("Resume all ads", False)):
        person.press(button)
        assert service.budget("seller")["paused"] == ("paused" in person.row("All")) == is_paused
    person.page.set_viewport_size({"width": 360, "height": 700})
    assert person.page.evaluate("document.documentElement.scrollWidth") == 360
    person.press("Last month", "link")
    assert person.texts("h1") == ["seller, 2026-02-01 to 2026-02-28"]
    assert re.search("1 Feb.*6 Feb.*26 Feb", person.page.locator("svg").text_content(), re.S)
    reader = visit("seller", key=READ_KEY)
    assert "read-only" in reader.texts("header")[0] and reader.texts("form button") == ["Show"]
