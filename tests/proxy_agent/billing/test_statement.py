"""What a statement says, and how Chromium shows and prints it."""

import datetime
import io
import re
import shutil
import subprocess
from decimal import Decimal

import pytest
from playwright.sync_api import sync_playwright

from proxy_agent.billing import charts, statement, statement_table
from proxy_agent.billing.statement import Statement
from tests.support.needs import lacking, need
from tests.support.statements import Page

HOSTILE = "</td><script>alert(1)</script><img src=x>&amp;{{ 1 }}\"'"
UNKNOWN = {
    "impressions": None,
    "color_impressions": None,
    "black_impressions": None,
    "sheets": None,
    "cost": None,
    "unknown_impressions": 2,
    "unknown_sheets": 2,
    "unpriced_jobs": 2,
}


def row(**fields):
    return {
        "jobs": 2,
        "impressions": 10,
        "color_impressions": 3,
        "black_impressions": 7,
        "sheets": 5,
        "cost": Decimal("0.51"),
        "unknown_impressions": 0,
        "unknown_sheets": 0,
        "unpriced_jobs": 0,
        "jobs_priced_by_mode": 0,
        "busy_seconds": 70,
        "busy_percent": 1.5,
        "median_wait": 2,
        "p95_wait": None,
    } | fields


def at(day):
    return datetime.datetime.fromisoformat(day).timestamp()


def html(total=None, **fields):
    total = total or {}
    usual = Statement(
        "from then to now",
        "Europe/Berlin",
        "EUR",
        {},
        ["owner"],
        iter([row(owner="ann", **total)]),
        row(**total),
        iter([row(day="2026-03-04", **total)]),
        at("2026-06-15T12:30"),
    )
    statement.write(usual._replace(**fields), out := io.BytesIO())
    return out.getvalue().decode()


def page(total=None, **fields):
    return Page(html(total, **fields))


def test_it_has_the_period_the_totals_and_the_table():
    found = page(selected={"printer": "lobby"}, servers=["east", "west"])
    assert found.facts == {
        "Period": "from then to now",
        "Time zone": "Europe/Berlin",
        "Servers": "east, west",
        "Only printer": "lobby",
        "Made": "2026-06-15 12:30",
        "Cost": "0.51 EUR",
        "Pages": "10",
        "Sheets": "5",
        "Jobs": "2",
    }
    assert found.table == [
        ["Owner", "Jobs", "Pages", "In colour", "Sheets", "Cost (EUR)"],
        ["ann", "2", "10", "3", "5", "0.51"],
        ["Total", "2", "10", "3", "5", "0.51"],
    ]
    assert list(found.figures) == ["Colour against black", "Pages by day", "Cost by day (EUR)"]


def test_what_is_unknown_is_never_nothing():
    found = page(UNKNOWN)
    assert found.table[1] == ["ann", "2", "unknown", "unknown", "unknown", "unpriced"]
    assert [found.facts[name] for name in ("Cost", "Pages")] == ["unpriced", "unknown"]
    assert list(found.figures) == ["Jobs by day"]


def test_a_sum_says_what_it_leaves_out():
    found = page({"unknown_impressions": 1, "unpriced_jobs": 2, "jobs_priced_by_mode": 3})
    assert found.table[1][2::3] == ["10 + 1 job unknown", "0.51* + 2 jobs unpriced"]
    assert found.facts["Cost"] == "0.51 EUR + 2 jobs unpriced 3 jobs priced by mode*"
    assert "3 jobs in all" in found.root.all("section", "notes")[0].text


def test_a_day_without_a_figure_is_marked_and_an_idle_one_is_not():
    days = [row(day="2026-03-01"), row(day="2026-03-03", **UNKNOWN)]
    found = page(days=days)
    assert found.bars("Pages by day") == [
        "Sunday 1 March 2026: 10",
        "Tuesday 3 March 2026: unknown; jobs without a count: 2",
    ]
    assert found.bars("Cost by day (EUR)")[1] == "Tuesday 3 March 2026: unknown; unpriced jobs: 2"
    assert len(found.figures["Pages by day"].all("tspan", "more")) == 1


def test_without_prices_nothing_speaks_of_cost():
    text = page({"cost": None, "unpriced_jobs": 2}, currency=None).root.all("body")[0].text
    assert not re.search(r"(?i)cost|price", text)


def test_without_jobs_it_says_so_and_still_warns():
    found = page(rows=[], overall={}, days=[], warnings=["The agent is down."])
    text = found.root.all("main")[0].text
    assert text == "Warning: The agent is down. No finished jobs match."


@pytest.mark.parametrize(
    ("black", "color", "legend"),
    [
        (7, 3, ["Black: 7 pages (70%)", "Colour: 3 pages (30%)"]),
        (1, 0, ["Black: 1 page (10%)", "Colour unknown: 9 pages (90%)"]),
        (None, None, ["Colour unknown: 10 pages (100%)"]),
        (None, 4, ["Colour: 4 pages (40%)", "Colour unknown: 6 pages (60%)"]),
    ],
)
def test_pages_of_unknown_colour_are_not_black(black, color, legend):
    found = page({"black_impressions": black, "color_impressions": color})
    assert found.legend("Colour against black") == legend
    widths = [r.attributes["width"] for r in found.figures["Colour against black"].all("rect")]
    assert widths == [re.search(r"\((\d+)%", line)[1] + ".00%" for line in legend]


@pytest.mark.parametrize(
    ("share", "words"), [(0.01, "under 1%"), (49.6, "50%"), (99.9, "over 99%"), (100, "100%")]
)
def test_a_share_is_not_rounded_to_all_or_nothing(share, words):
    assert charts.percent(share) == words


@pytest.mark.parametrize(
    ("cost", "shown"),
    [("1234567.5000", "1234567.5000"), ("0E-8", "0.00000000"), ("1E-7", "0.0000001")],
)
def test_a_cost_is_exact_and_is_copied_as_a_plain_number(cost, shown):
    assert page({"cost": Decimal(cost)}).table[1][-1] == shown


def test_users_text_stays_text():
    name = f"{HOSTILE}\u202eabc\x00\x1b[2J\x85\udc80é"
    found = page(
        rows=[row(owner=name)],
        currency=name,
        selected={"owner": name},
        servers=[name],
        warnings=[name],
        notes=[name],
        time_zone=name,
    )
    assert found.table[1][0] == found.facts["Only owner"] == f"{HOSTILE} abc [2J é"
    assert {e.tag for e in found.root.all()} - {
        e.tag for e in page(warnings=["w"]).root.all()
    } == set()
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]", found.html)


def test_it_has_no_script_and_names_nothing_to_fetch():
    assert not re.search(r"(?i)<script|<link|<img|\bon\w+=|href|src=|url\(|@import|://", html())


def test_keys_are_in_words():
    keys = {"color": [True, False, None], "account": ["none", None, "x"], "media": ["iso_a4_210x297mm", None, "odd"]}  # fmt: skip
    rows = [row(**{name: values[n] for name, values in keys.items()}) for n in range(3)]
    found = page(by=list(keys), rows=rows)
    assert [line[:3] for line in found.table[:4]] == [
        ["Colour", "Account", "Paper size"],
        ["Colour", "none", "A4"],
        ["Black", "none", "unknown"],
        ["unknown", "x", "odd"],
    ]
    assert [each.text for each in found.root.all("i")] == ["none", "unknown", "unknown"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("na_letter_8.5x11in", "Letter"),
        ("iso_b5_176x250mm", "B5"),
        ("jis_b5_182x257mm", "JIS B5"),
        ("custom_101.6x127mm_101.6x127mm", "101.6 × 127 mm"),
    ],
)
def test_sizes_in_words(name, words):
    assert statement_table.size_in_words(name) == words


def test_printers_have_their_times():
    found = page(by=["printer"], rows=[row(printer="lobby")])
    assert [line[5:8] for line in found.table[:2]] == [
        ["Busy", "Median wait", "95% wait"],
        ["1m 10s (1.5%)", "2s", "–"],
    ]


@pytest.mark.parametrize(
    ("since", "until", "dates", "is_unfinished"),
    [
        (None, None, "4 March 2026", False),
        ("2026-03-01", "2026-04-01", "March 2026", False),
        ("2025-12-24", "2026-03-05", "24 December 2025 to 4 March 2026", False),
        ("2026-03-01", "2027-01-01", "1 March to 15 June 2026", True),
        ("0002-01-01", "9999-01-01", "4 March to 15 June 2026", True),
    ],
)
def test_the_charts_cover_the_period_so_far(since, until, dates, is_unfinished):
    found = page(since=since and at(since), until=until and at(until))
    assert found.root.all("p", "dates")[0].text == dates
    assert found.facts["Period"].endswith("still to come") is is_unfinished


@pytest.mark.parametrize(
    ("length", "unit", "bars"),
    [(1, "day", 1), (72, "day", 72), (73, "week", 11), (365, "week", 53), (1826, "month", 60), (3652, "year", 10)],
)  # fmt: skip
def test_a_long_period_has_longer_bars_and_loses_no_page(length, unit, bars):
    dates = [datetime.date(2021, 1, 1) + datetime.timedelta(n) for n in range(length)]
    chart = charts.over_time(charts.PAGES, dict.fromkeys(dates, row()), dates[0], dates[-1])
    assert (chart.unit, len(chart.bars)) == (unit, bars)
    assert sum(bar.total for bar in chart.bars) == 10 * length
    assert len(chart.labels) <= 12


@pytest.mark.parametrize(
    ("measure", "fields", "lines", "pieces"),
    [
        (charts.PAGES, {}, ["0", "5", "10"], [(30, 70), (0, 30)]),
        (charts.JOBS, {"jobs": 1}, ["0", "1"], [(0, 100)]),
        (charts.JOBS, {"jobs": 2100}, ["0", "1000", "2000", "3000"], [(30, 70)]),
        (charts.COST, {}, ["0", "0.2", "0.4", "0.6"], [(15, 85)]),
    ],
)
def test_bars_are_to_scale(measure, fields, lines, pieces):
    day = datetime.date(2026, 3, 4)
    chart = charts.over_time(measure, {day: row(**fields)}, day, day)
    assert [line.text for line in chart.lines] == lines
    assert [(round(p.start, 6), round(p.length, 6)) for p in chart.bars[0].pieces] == pieces


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or lacking("chromium")
    with sync_playwright() as playwright:
        quiet = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.mark.parametrize(
    "by",
    [
        "owner",
        "printer",
        "server printer",
        "department owner account",
        "department owner printer media day",
        "owner account department printer device server color media month day hour",
    ],
)
def test_it_fits_a_phone_and_is_printed_whole(browser, tmp_path, by):
    need("pdftotext")
    short = {"color": True, "day": "2026-03-04", "month": "2026-03", "hour": "09:00"}
    large = {"impressions": 1_234_567, "sheets": 1_234_567, "unknown_sheets": 12}

    def line(n):
        keys = {name: short.get(name, "W" * 40 if n == 1 else HOSTILE[:20]) for name in by.split()}
        return row(**keys, **large, cost=Decimal(f"{70_000 + n}.25"))

    path = tmp_path / "statement.html"
    path.write_text(html(large, by=by.split(), rows=map(line, range(120))), encoding="utf-8")
    tab, seen = browser.new_page(viewport={"width": 360, "height": 700}), []
    tab.on("request", lambda request: seen.append(request.url))
    tab.on("console", lambda message: seen.append(message.text))
    tab.goto(path.as_uri())
    assert tab.evaluate("document.documentElement.scrollWidth") == 360

    # Chromium would shrink a table that is too wide for A4, which a PDF's text does not show.
    line_width = round(((297 if "landscape" in tab.content() else 210) - 28) / 25.4 * 96)
    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": line_width, "height": 700})
    assert tab.evaluate("document.querySelector('table').offsetWidth") == line_width

    command = ["pdftotext", "-raw", "-", "-"]
    text = subprocess.run(command, input=tab.pdf(format="A4"), capture_output=True, check=True)
    pages = [re.sub(r"\s", "", each) for each in text.stdout.decode().split("\f")]
    costs = [re.findall(r"(70\d{3})\.25", each) for each in pages]
    assert [int(cost) for each in costs for cost in each] == list(range(70_000, 70_120))
    with_rows = [each for each, found in zip(pages, costs, strict=True) if found]
    assert len(with_rows) > 2 and all("Incolour" in each for each in with_rows)
    assert "".join(pages).count("Total") == 1
    assert seen == [path.as_uri()]
    tab.close()
