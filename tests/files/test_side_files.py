"""Budgets, traffic and click rates as people and platforms write them, and every cure followed."""

import contextlib
import datetime as dt
import json
import shlex
import warnings
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import polars as pl
import pytest
from support.files import run, save

import bidclear
from bidclear import InputError
from bidclear.files.layouts.ads import read_click_rates
from bidclear.files.layouts.traffic import read_hours
from bidclear.files.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")

# On each of three days, ann would win and pay 1. Without her, bob pays nothing.
LOG = "auction,time,advertiser,bid_usd\n" + "".join(
    f"{day}{hour},2026-03-{day} {hour}:00,{name}\n"
    for day in (10, 11, 12)
    for hour in (12, 13)
    for name in ("ann,2", "bob,1")
)
DAILY, TOTAL, UNLIMITED = 3, 1, 6
HOURS = [4, 2, 2, 1, 1, 3, 5, 9, 14, 20, 26, 26, 24, 23, 22, 22, 21, 23, 25, 26, 24, 18, 12, 7]
DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
WEEK = [share + 30 * day for day in range(7) for share in HOURS]


def workbook(folder, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := folder / "side.xlsx")
    return path


def replayed(capsys, folder, budgets, *more):
    """The revenue, or else None; and what was said."""
    path = save(folder, budgets, "side.csv") if isinstance(budgets, str | bytes) else budgets
    options = "--click-rates", 1, "--pacing", "none", "--format", "json", "--budgets", path
    status, out, said = run(capsys, "replay", save(folder, LOG), *options, *more)
    assert status in (0, 2)
    return None if status else float(json.loads(out)["revenue"]), " ".join(said.split())


@pytest.mark.parametrize(
    ("text", "revenue"),
    [
        ("Seller,How much\nann,1", DAILY),
        ("Betrag;Händler\n1,00;ann\n2,50;cy", DAILY),
        ("advertiser,budget\nann,1\nbob,Unlimited\ncy,No limit", DAILY),
        ("advertiser,budget\nann,1\nbob,5\nTotal,6", DAILY),
        ("advertiser,budget,currency\nann,$1.00,USD", DAILY),
        ("Campaign,Avg. daily budget,Cost,Clicks\nann,1,30,70", DAILY),
        ("Campaign,Campaign Budget Amount,Budget used\nann,1,0", DAILY),
        ("Campaign,Lifetime spend limit\nann,1", TOTAL),
        ("Seller,Total for the flight\nann,1", TOTAL),
        ("Campaign,Budget,Type\nann,1,Lifetime\nbob,9,Daily", TOTAL),
        ("Campaign,Budget,Budget type,Budget period\nann,1,Shared,Lifetime", TOTAL),
        (
            "Campaign report\nAll time\nCampaign status,Campaign,Budget,Currency code,Budget type\n"
            "Enabled,ann,1.00,USD,Campaign Total\nTotal: Account,--,--,USD,--",
            TOTAL,
        ),
        ("name,daily_budget,lifetime_budget\nann,1,0", DAILY),
        ("name,daily_budget,lifetime_budget\nann,0,1", TOTAL),
        ("name,daily_budget,total_budget\nann,1,0", 0),
        ("name,daily,total\nann,1,2", 2),
        ("name,total\nann,1", TOTAL),
        ("name,daily_budget,spend_cap\nann,1,0", DAILY),
        ("name,Total daily budget\nann,1", DAILY),
        ("name,Total budget,Budget type\nann,1,Daily", DAILY),
        ("name,Daily budget,Wallet balance\nann,5,1", TOTAL),
        ("name,budget,Frequency\nann,1,One-time", TOTAL),
        (",client,most\n0,ann,1\n1,cy,2", DAILY),
        ("Client,Limit\nann,1\nbob,No limit\ncy,No limit", DAILY),
        ("Account,Campaign,Budget\nann,A,0.5\nann,B,0.5\nann,Subtotal,1\nbob,C,9", DAILY),
        ("name,budget\nann,1\n\n©2026 Some Corporation", DAILY),
        ("name,budget,from\nann,1,2026-03-11", 2),
        ("name,budget,From,Until\nann,,11 March 2026,11 Mar 2026\nbob,9,,Ongoing", 2),
        ("name;budget;from;until\nann;1;01.03.2026;11.03.2026\ncy;1;25.03.2026;", 2),
        ("name,budget,paused\nann,1,TRUE\nbob,9,FALSE", 0),
        ("name,campaign,budget,paused\nann,A,1,no\nann,B,9,yes", DAILY),
        ("name,campaign,budget,until\nann,A,0.5,2026-03-10\nann,B,0.5,2026-03-10", 1),
        ("name,campaign,budget,budget_id\nann,A,1,7\nann,B,1,7", DAILY),
        ("name,campaign,Ad set,budget\nann,A,x,0.25\nann,A,y,0.75", DAILY),
        ("name,campaign,Ad set,Campaign budget\nann,A,x,1\nann,A,y,1", DAILY),
        ("name,campaign,Ad group,budget\nann,A,x,1\nann,A,y,1", DAILY),
        ("name,campaign,State,budget\nann,A,on,1\nann,B,Archived,9", DAILY),
        ("name,budget,is_daily\nann,1,no", TOTAL),
        ("name,budget,Lifetime\nann,1,FALSE", DAILY),
        ("TRY OUR NEW REPORT\nname,Budget in dollars\nann,1", DAILY),
        # Columns that say nothing against a daily budget.
        ("name,budget,Status,End date\nann,1,Paused,2026-01-31", DAILY),
        ("from,budget\nann,1", DAILY),
        ("From,2026-04-01,Until,2026-04-30\n\nname,budget\nann,1", DAILY),
        ("advertiser,budget,total\nann,1,0", DAILY),
        ("advertiser,daily budget,monthly budget\nann,1,30.4", DAILY),
        ("advertiser,budget,period\nann,1,March 2026", DAILY),
        ("advertiser,budget,hours\nann,1,8", DAILY),
        ("advertiser,budget,Category,Owner\nann,1,Lifestyle,Total Energies", DAILY),
        ("advertiser,budget,Period\nann,1,Last 30 days", DAILY),
        ("name,budget,Spend vs budget,Last month budget,% of total budget\nann,1,0,0,0", DAILY),
        ("advertiser,budget,Billing frequency\nann,1,Monthly", DAILY),
        ("advertiser,budget,Budget remaining,Frequency cap\nann,1,0,3", DAILY),
    ],
)
def test_budgets_that_need_no_option(capsys, tmp_path, text, revenue):
    assert replayed(capsys, tmp_path, text)[0] == revenue


@pytest.mark.parametrize(
    ("text", "cure", "revenue"),
    [
        ("name,budget\nann,1\nbob,See contract", "--missing budgets:TEXT", DAILY),
        ("name,a,b\nann,1,0", "--column budgets:daily_budget=HEADER", DAILY),
        ("name,budjet,b\nann,1,0", "--column budgets:daily_budget=budjet", DAILY),
        ("name,amount_micros\nann,1", "--column budgets:daily_budget=amount_micros", DAILY),
        ("name,budget,budget type\nann,1,Täglich", "--column budgets:budget_type=", DAILY),
        ("name,budget,duration\nann,1,monthly", "--column budgets:budget_type=", DAILY),
        ("name,budget,period\nann,1,30 days", "--column budgets:budget_type=", DAILY),
        ("name,budget,Weekly cap\nann,1,2", "--column budgets:weekly_budget=", DAILY),
        ("name,budget,hours\nann,1,9 till 5", "--column budgets:hours=", DAILY),
        ("name,budget,from\nann,1,03/04/2026", "--column budgets:from=", DAILY),
        ("name,budget,until\nann,1,46091", "--column budgets:until=", DAILY),
        ("name,budget,until\nann,1,2026-02-30", "--column budgets:until=", DAILY),
        ("name,budget,paused\nann,1,soon\ncy,1,yes", "--column budgets:paused=", DAILY),
        ("name,Budget/mo\nann,1", "--column budgets:total_budget=Budget/mo", TOTAL),
        (
            "name,budget,start,end\nann,1,2026-03-01,2026-03-31",
            "--column budgets:total_budget=budget",
            TOTAL,
        ),
        ("Amounts in SEK\nname,budget\nann,1", "--column budgets:currency=", DAILY),
        (
            "account id,account name,budget\n7,ann,1",
            "--column 'budgets:advertiser=account name'",
            DAILY,
        ),
        (
            "name,a,Daily spend limit,Budget\nann,1,1,9",
            "--column budgets:daily_budget=HEADER",
            DAILY,
        ),
        ("name,budget,Billing currency\nann,1,JPY", "--column budgets:currency=", DAILY),
        ("name;budget\nann;1.000", "--decimal budgets:comma", UNLIMITED),
        ("name;budget\nann;1.000", "--decimal budgets:point", DAILY),
    ],
)
def test_each_cure_for_budgets_works(capsys, tmp_path, text, cure, revenue):
    found, said = replayed(capsys, tmp_path, text)
    assert found is None and cure in said
    cure = cure.replace("TEXT", "'See contract'").replace("HEADER", "a")
    assert replayed(capsys, tmp_path, text, *shlex.split(cure))[0] == revenue


@pytest.mark.parametrize(
    "text",
    [
        "name,budget,currency\nann,75,JPY",
        "name,Budget (JPY)\nann,75",
        "name,daily budget,Budget currency\nann,75,JPY",
        "Seller,Limit,Currency code\nann,75,jpy",
        "name,budget,Währung\nann,75,JPY",
        "name,jpy_budget_per_day\nann,75",
    ],
)
def test_budgets_share_the_logs_currency(capsys, tmp_path, text):
    found, said = replayed(capsys, tmp_path, text)
    assert found is None and "JPY" in said and "USD" in said


@pytest.mark.parametrize("text", ["name,Per month\nann,1", "name,Annual budget,Cost\nann,1,2"])
def test_a_lone_column_of_another_period_is_refused_by_name(capsys, tmp_path, text):
    found, said = replayed(capsys, tmp_path, text)
    assert found is None and "only daily and total" in said


@pytest.mark.parametrize(("budget", "agree"), [("$1", True), ("CA$1", True), ("1 USD", False)])
def test_a_sign_can_stand_for_several_currencies(tmp_path, budget, agree):
    log = save(tmp_path, LOG.replace("bid_usd", "bid_cad"))
    budgets = save(tmp_path, f"name,budget\nann,{budget}", "budgets.csv")
    with contextlib.nullcontext() if agree else pytest.raises(InputError, match=r"USD, .* CAD"):
        assert (
            bidclear.replay(log, click_rates=[1], budgets=budgets, pacing="none").revenue == DAILY
        )


def test_campaigns_by_name_do_not_pass_for_unlimited_in_a_log_of_ids(tmp_path):
    log = pl.read_csv(LOG.encode()).with_columns(campaign_id=11)
    budgets = save(tmp_path, "Account,Campaign,Campaign ID,Budget\nann,Spring,11,1")
    options = {"click_rates": [1], "budgets": budgets, "pacing": "none"}
    with pytest.raises(InputError, match="none of the campaigns"):
        bidclear.replay(log, **options)
    for cure in ({"budgets:campaign": "Campaign ID"}, {"campaign": ""}):
        assert bidclear.replay(log, columns=cure, **options).revenue == DAILY


@pytest.mark.parametrize("name", ["ANN", "ann.", "ａｎｎ"])
def test_a_budget_does_not_miss_its_advertiser_by_a_spelling(capsys, tmp_path, name):
    assert "Spell them alike" in replayed(capsys, tmp_path, f"name,budget\n{name},1\nbob,9")[1]
    assert replayed(capsys, tmp_path, f"name,budget\n{name},1\nann,")[0] == UNLIMITED


def test_an_unlimited_campaign_is_not_left_out_of_a_sum(capsys, tmp_path):
    found, said = replayed(capsys, tmp_path, "Account,Campaign,Budget\nann,A,1\nann,B,Unlimited")
    assert found is None and "only some campaigns" in said


def test_a_table_with_no_header_loses_no_row(capsys, tmp_path):
    found, said = replayed(capsys, tmp_path, "ann,1\nbob,5\ncy,7")
    assert found is None and "header is missing" in said


def test_a_sheet_is_chosen_for_the_budgets_alone(capsys, tmp_path):
    sheets = {"March": [["name", "budget"], ["ann", 1]], "April": [["name", "budget"], ["ann", 0]]}
    path = workbook(tmp_path, sheets)
    assert "--sheet budgets:NAME" in replayed(capsys, tmp_path, path)[1]
    assert replayed(capsys, tmp_path, path, "--sheet", "budgets:March")[0] == DAILY
    options = {"click_rates": [1], "pacing": "none", "budgets": path}
    assert bidclear.replay(tmp_path / "bids.csv", sheet="budgets:2", **options).revenue == 0
    with pytest.raises(InputError, match=r"Drop --sheet\.$"):  # no aim is left over
        bidclear.replay(tmp_path / "bids.csv", sheet=["March", "budgets:1"], **options)


def traffic(given, zone="UTC", **options):
    return read_hours(given, ReadOptions.from_keywords(**options), ZoneInfo(zone)).tolist()


def by_hour(header, line):
    """The busiest hour first."""
    order = sorted(range(24), key=lambda hour: -HOURS[hour])
    return "\n".join([header, *(line(hour, HOURS[hour]) for hour in order)])


@pytest.mark.parametrize(
    "text",
    [
        by_hour("Hour of the day,Impressions", "{},{}".format),
        by_hour("Stunde;Sitzungen", "{} Uhr;{}".format),
        by_hour("Visits,When", "{1},{0:02}:00".format),
        by_hour("Time,Impressions,Cost", "{0}:00:00,{1},1.5".format),
        by_hour("Time,Users", lambda h, x: f"{h % 12 or 12} {'AP'[h > 11]}M,{x}"),
        by_hour("Slot,Users", lambda h, x: f"{h:02}:00 - {h + 1:02}:00,{x}"),
        by_hour("Start,requests", "2026-03-10 {:02}:00:00,{}".format),
        by_hour("Day,Hour of day,Impr.", "2026-03-10,{},{}".format),
        by_hour("hour,sessions", "{},{}".format) + "\nTotal,360",
        by_hour("Hour of the day,Clicks,Impr.", "{},1,{}".format) + "\n,24,360",
        by_hour("Start,End,Visits", lambda h, x: f"{h}:00,{(h + 1) % 24}:00,{x}"),
        by_hour("When,requests,Cost", "3/25/2026 {}:00,{},1".format),
        by_hour("time,requests", lambda h, x: f"{1_773_100_800 + 3600 * h},{x}"),
        by_hour("hour,sessions\nGrand total,360", "{}.0,{}".format),
        ",h,sessions\n" + "".join(f"{at},{23 - at},{HOURS[23 - at]}\n" for at in range(24)),
        "rank,share\n" + "".join(f"{at + 1},{x}\n" for at, x in enumerate(HOURS)),
    ],
)
def test_a_days_traffic(tmp_path, text):
    assert traffic(save(tmp_path, text)) == HOURS * 7


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Day,Start Hour,Impressions", lambda d, h: f"{DAYS[d]},{h:02}"),
        ("Day of the week,hr,Visits", lambda d, h: f"{DAYS[d][:3].upper()},{h}"),
        ("dow,Day name,hour,share", lambda d, h: f"{(d + 1) % 7 + 1},{DAYS[d]},{h}"),
        ("wd,hour,share", lambda d, h: f"{d + 1},{h}"),
        ("Date,Hour,Visits", lambda d, h: f"2026-03-{9 + d:02},{h}"),
        ("Time,Visits", lambda d, h: f"2026-03-{9 + d:02}T{h:02}:00"),
        ("hour,share", lambda d, h: 24 * d + h),
        ("weekday,share", lambda d, h: DAYS[d]),
    ],
)
def test_a_weeks_traffic_from_sunday(tmp_path, header, line):
    rows = (f"{line(d, h)},{WEEK[24 * d + h]}" for d in (6, *range(6)) for h in range(24))
    assert traffic(save(tmp_path, "\n".join([header, *rows]))) == WEEK


def test_hours_as_a_sheets_and_a_frames_times(tmp_path):
    rows = [(dt.time(hour), HOURS[hour]) for hour in reversed(range(24))]
    assert traffic(workbook(tmp_path, {"A": [("Time", "Visits"), *rows]})) == HOURS * 7
    assert traffic(pl.DataFrame(rows, ["Time", "Visits"], orient="row")) == HOURS * 7
    assert traffic(pd.Series(HOURS).sort_values()) == HOURS * 7


def test_times_with_a_zone_count_in_the_replays(tmp_path):
    text = by_hour("Time,Visits", lambda h, x: f"2026-03-10T{(h - 9) % 24:02}:00Z,{x}")
    assert traffic(save(tmp_path, text), "Asia/Tokyo") == HOURS * 7


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (by_hour("Hour no,Impressions", lambda h, x: f"{h + 1},{x}"), "hour 0 has 0 rows"),
        (by_hour("h,Impressions,Cost", "{},{},1".format).replace("\n10,", "\nn/a,"), "is no hour"),
        (by_hour("Zeit,Impressions", "{}:30,{}".format), "'10:30' is no hour"),
        (by_hour("Time,Impressions,Cost", "{}:00 EST,{},1".format), "is no hour"),
        (by_hour("Hour (UTC),Impressions", "{},{}".format), "counts in UTC"),
        (by_hour("day,hour,share", "0,{},{}".format), "1 for Monday"),
        (by_hour("hour,a,b", "{},{},1".format), "--column traffic:share=HEADER"),
        ("hour,share\n" + "".join(f"{h},1\n" for h in range(24) if h != 4), "hour 4 has 0 rows"),
        ("hour,share\n", "no rows below the header"),
    ],
)
def test_traffic_that_leaves_doubt(tmp_path, text, why):
    with pytest.raises(InputError, match=why):
        traffic(save(tmp_path, text), "Asia/Tokyo")


def test_options_reach_the_traffic(tmp_path):
    path = save(tmp_path, by_hour("hour,a,b", "{},{},1".format))
    assert traffic(path, columns={"traffic:share": "a", "bid": "b"}) == HOURS * 7


def rates(folder, text, **options):
    found = read_click_rates(str(save(folder, text)), ReadOptions.from_keywords(**options))
    return [(slot, float(rate)) for slot, rate in found.items()]


@pytest.mark.parametrize(
    "text",
    [
        "position,impressions,clicks\n1,1000,70\n2,5000,150",
        'Ad position,Clicks,Impr.,Cost\n2,150,"5,000",900.50\n1,70,"1,000",800.25',
        "position,Link clicks,Ad views\n1,70,1000\n2,150,5000\nTotal,220,6000",
        "position,impressions,clicks,ctr\n1,1000,70,7%\n2,1000,30,3%\nTotal,2000,100,5%",
        "position,impressions,clicks\n1,100.000,7.000\n2,1.000,30",
        "position,impression_count,Taps\n1,1000,70\n2,5000,150",
        "Clicks,Impressions,CTR\n70,1000,7.0\n150,5000,3.0",
        "Position,CTR\n1,7%\n2,3%\nAverage,5%",
        "Platz,Klickrate\n2,0.03\n1,0.07",
        "position,click_rate,clicks,impressions\n1,0.07,1,2\n2,0.03,0,0",
    ],
)
def test_click_rates(tmp_path, text):
    assert rates(tmp_path, text) == [("1", 0.07), ("2", 0.03)]


def test_clicks_are_rates_only_where_nothing_could_be_their_impressions(tmp_path):
    with warnings.catch_warnings(action="error"):
        assert rates(tmp_path, "clicks\n2\n1") == [("1", 2), ("2", 1)]
    text = "slot,clicks,Einblendungen\n1,70,1000\n2,150,5000"
    with pytest.raises(InputError, match="add --column click-rates:impressions=Einblendungen"):
        rates(tmp_path, text)
    for header, second in (("Einblendungen", 0.03), ("", 150)):
        assert rates(tmp_path, text, columns={"click-rates:impressions": header})[1][1] == second
    with pytest.raises(InputError, match="row 3: there are more clicks than impressions"):
        rates(tmp_path, "clicks,impressions\n70,1000\n150,5")


@pytest.mark.parametrize(
    ("header", "winner"),
    [
        ("price_eur,bid_eur_per_click", None),
        ("Amount,Keyword CPC", None),
        ("price,bid_id", "ann"),
        ("price,Winning bid", "ann"),
        ("bid,suggested_bid", "ann"),
    ],
)
def test_a_header_that_is_more_like_the_bid(capsys, tmp_path, header, winner):
    command = "ads", save(tmp_path, f"advertiser,{header}\nann,900,1\nbob,40,3"), "--click-rates", 1
    status, out, said = run(capsys, *command)
    assert (status, "ann" in out.split("Revenue")[0]) == ((0, True) if winner else (2, False))
    for text, name in () if winner else zip(header.split(","), ("ann", "bob"), strict=True):
        assert shlex.join(cure := ["--column", f"bid={text}"]) in " ".join(said.split())
        assert run(capsys, *command, *cure, "--format", "csv")[1].splitlines()[1].count(name)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("name,Stall,{}\nAnn,300,250\nBob,200,400", "max_price=What is the most you can pay?"),
        ("name,Stall,{}\nAnn,300,250\nBob,200,400", "max_price=How much can you afford"),
        ("name,Stall,{}\nAnn,300,250\nBob,200,400", "max_price=Most I would pay for any stall"),
        ("name,Stall\nAnn,300\nBob,200\n{},250", "reserve_price=The least we would accept"),
        ("bidder,item,value,{}\nAnn,A,300,250", "max_price=Spending limit"),
        ("bidder,item,value,{}\nAnn,A,300,250", "max_price=What is the most you can pay?"),
        ("bidder,item,value,{}\nAnn,A,300,250", "reserve_price=Minimum rent (EUR)"),
        ("bidder,item,value,{}\nAnn,A,300,250", "reserve_price=Publisher floor"),
        ("bidder,item,value,{}\nAnn,A,300,250", "max_price=Portfolio bid cap"),
    ],
)
def test_a_header_that_suggests_a_cap_or_reserve_is_asked_about(capsys, tmp_path, text, column):
    name, header = column.split("=")
    path = save(tmp_path, text.format(header))
    status, _, said = run(capsys, "solve", path)
    assert status == 2 and f"could mean {name}" in " ".join(said.split())
    assert bidclear.read_market(path, columns={name: header}).to_frame()[name][0] == 250


@pytest.mark.parametrize(
    "text",
    [
        "name,The most you would pay for the attic?,Baseball cap\nAnn,300,250\nBob,200,400",
        "bidder,item,value,List price,Reserve met,Frequency cap\nAnn,A,300,250,1,3",
    ],
)
def test_other_headers_with_such_words_are_not(tmp_path, text):
    assert "max_price" not in bidclear.read_market(save(tmp_path, text)).to_frame().drop_nulls()


def test_an_item_tables_price_is_asked_about(tmp_path):
    bids = save(tmp_path, "name,A\nAnn,300")
    items = save(tmp_path, "item,quantity,Asking price\nA,1,250", "items.csv")
    with pytest.raises(InputError, match="--column 'items:reserve_price=Asking price'"):
        bidclear.read_market(bids, item_table=items)
    cure = {"items:reserve_price": "Asking price"}
    assert bidclear.solve(bidclear.read_market(bids, item_table=items, columns=cure)).revenue == 250


def test_a_question_about_a_sheet_of_items_does_not_hide_that_sheet(tmp_path):
    bids = [["name", "Stall"], ["Ann", 300], ["Bob", 200]]
    items = [["Place", "Minimum price", "How many"], ["Stall", 50, 2]]
    path = workbook(tmp_path, {"Form": bids, "Stalls": items})
    with pytest.raises(InputError, match="--column 'items:quantity=How many'"):
        bidclear.read_market(path)
    market = bidclear.read_market(path, columns={"items:quantity": "How many"})
    assert bidclear.solve(market).prices.tolist() == [50, 50]


def test_an_exports_status_and_dates_count_once_they_are_named(capsys, tmp_path):
    text = "name,budget,Status,End date\nann,1,Paused,2026-03-10\nbob,9,Enabled,"
    said = replayed(capsys, tmp_path, text)[1]
    for cure, revenue in (("budgets:paused=Status", 0), ("budgets:until=End date", 1)):
        assert cure in said and replayed(capsys, tmp_path, text, "--column", cure)[0] == revenue
    rows = [["name", "budget", "until", "paused"], ["ann", 1, dt.date(2026, 3, 11), False]]
    assert replayed(capsys, tmp_path, workbook(tmp_path, {"Budgets": rows}))[0] == 2
    for text, why in (
        ("name,budget,from,until\nann,1,2026-03-12,2026-03-11", "row 2: from is 2026-03-12"),
        ("name,campaign,budget,until\nann,A,1,2026-03-10\nann,B,1,", "run on different days"),
    ):
        assert why in replayed(capsys, tmp_path, text)[1]
