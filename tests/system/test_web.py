"""The status page in a browser, the metrics, and the Prometheus files that we ship."""

import http.client
import json
import re
import shutil
import socket
import subprocess
import textwrap
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import end, free_port, wait_until
from tests.support.needs import PROJECT, lacking, need
from tests.support.server import eventually
from tests.system.test_printers import MARKERS

SHIPPED = PROJECT / "packaging/prometheus"
TITLE = "<img src=x onerror=alert(1)>" + "W" * 100


def fetch(port, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


@pytest.fixture
def site(new_server):
    def make(view):
        server = new_server()
        server.http = free_port(socket.SOCK_STREAM)
        server.configure(f'[http]\nlisten = "127.0.0.1:{server.http}"\nview = "{view}"')
        server.queue("annex")
        server.lobby = server.queue(
            "lobby", samples.PJL_PPD, query="jobmon-track=pjl", paper_out_after=1
        )
        server.start_agent()
        server.job(server.lp("annex"))
        server.job(server.lp("lobby", "-U", "OWNER", "-t", TITLE), "processingStopped", per_copy=3)
        return server

    return make


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or lacking("chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        made = browser.new_page(viewport={"width": 360, "height": 700})
        made.requests_seen, made.complaints = [], []
        made.on("request", lambda request: made.requests_seen.append(request.url))
        made.on("console", lambda message: made.complaints.append(message.text))
        yield made


def test_the_pages_on_a_phone(site, page):
    server = site("full")
    address = f"http://127.0.0.1:{server.http}/"

    def fits():
        return (
            page.evaluate("document.documentElement.scrollWidth") <= 360
            and not page.locator("img").count()
        )

    page.goto(address)
    expect(page.locator(".printers li").first).to_contain_text(
        "lobby stopped out of paper", use_inner_text=True
    )
    expect(page.locator("li.processingStopped")).to_contain_text(TITLE)
    expect(page.locator("li.processingStopped")).to_contain_text("out of paper; LOAD TRAY 2 A4")
    expect(page.locator("progress")).to_have_attribute("value", "1")
    expect(page.locator(".chart rect")).to_have_count(24)
    assert fits()
    backgrounds = []
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        backgrounds.append(sum(map(int, re.findall(r"\d+", colour))))
    assert backgrounds[0] > 600 and backgrounds[1] < 150
    page.get_by_role("link", name="lobby", exact=True).click()
    assert page.url == f"{address}printers/lobby" and fits()
    page.get_by_role("link", name="lobby-2").click()
    expect(page.locator("h1")).to_have_text("lobby-2 stopped")
    assert page.url == f"{address}jobs/lobby-2" and fits()
    server.lobby.printer.refill()
    expect(page.locator("h1")).to_have_text("lobby-2 completed", timeout=30_000)
    expect(page.locator(".levels dd")).to_have_text(["sent", "started", "completed"])
    assert page.complaints == [] and all(url.startswith(address) for url in page.requests_seen)


def test_two_hundred_printers(new_server, page):
    server = new_server()
    http_port, port = free_port(socket.SOCK_STREAM), server.printer()
    server.configure(f'[http]\nlisten = "127.0.0.1:{http_port}"')
    server.backend("marking", MARKERS)
    names = [f"Library-{number:03}-Colour" for number in range(200)]
    for name in names:
        server.cupsd.add_queue(name, "marking:/" if name in names[:8] else port.uri)
    for name in names[:8]:
        server.lp(name)
    server.wait_for_cups()
    server.cupsd.run("cupsdisable", *names[9::10])
    server.start_agent()
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(f"http://127.0.0.1:{http_port}/")
    stopped = page.locator(".printers li.stopped")
    expect(stopped).to_have_count(20, timeout=30_000)
    expect(stopped.last).to_be_in_viewport(ratio=1)
    expect(page.locator(".summary")).to_contain_text(
        "200 printers 20 stopped 180 idle 8 with a warning"
    )
    expect(page.locator("li.warning").first).to_contain_text("7% Black")
    assert page.evaluate("document.documentElement.scrollHeight") < 7000
    with page.expect_response(page.url) as refreshed:
        pass
    assert int(refreshed.value.headers["content-length"]) < 50_000

    page.get_by_role("searchbox").fill("library-01 STOPPED")
    expect(page.locator(".printers li")).to_have_count(1)
    assert page.url.endswith("?q=library-01%20STOPPED")
    page.get_by_role("searchbox").fill("")
    expect(page.locator(".printers li")).to_have_count(200)

    stale, last = page.locator("#stale"), page.locator(".printers li").last
    # In one step, since a refresh of the page replaces the element.
    select_last = (
        "getSelection().selectAllChildren([...document.querySelectorAll('.printers li')].pop())"
    )
    last.scroll_into_view_if_needed()
    expect(stale).to_be_hidden()
    page.evaluate(select_last)
    expect(stale).to_contain_text("while text is selected", timeout=30_000)
    expect(stale).to_be_in_viewport(ratio=1)
    assert names[198] in page.evaluate("getSelection().toString()")
    page.evaluate("getSelection().removeAllRanges()")
    expect(stale).to_be_hidden(timeout=30_000)
    server.cupsd.stop()
    expect(page.locator(".problems p")).to_be_in_viewport(ratio=1, timeout=30_000)
    page.evaluate(select_last)
    server.stop_agent()
    expect(stale).to_contain_text("The agent is not answering", timeout=30_000)
    expect(stale).to_be_in_viewport(ratio=1)


def test_a_printers_history_outlasts_the_mib_and_the_agent(new_server):
    server, port, name = new_server(), free_port(socket.SOCK_STREAM), "Büro&2"
    server.configure(
        f'[jobs]\njob_persistence = 15\n[http]\nlisten = "127.0.0.1:{port}"\nview = "full"'
    )
    server.queue(name)
    server.start_agent()
    server.job(server.lp(name, "-t", "Budget"))
    eventually(server.jobs, lambda jobs: not jobs)
    server.stop_agent()
    server.start_agent()
    server.printer_is(name)
    for path in (f"/printers/{quote(name)}", f"/jobs/{quote(name)}-1", "/jobs/1", "/?q=budget"):
        status, text = fetch(port, path)
        assert (status, "Budget" in text, "3 pages" in text, "&2" in text) == (
            200,
            True,
            True,
            False,
        ), path
    assert [
        fetch(port, path)[0] for path in ("/printers/x", "/jobs/2", "/jobs/%ff-", "/jobs/1/2")
    ] == [404] * 4


@pytest.mark.parametrize(("view", "owner"), [("anonymous", False), ("owners", True)])
def test_the_page_keeps_to_its_view(site, view, owner):
    server = site(view)
    for path in ("/", "/printers/lobby", "/jobs/2"):
        text = fetch(server.http, path)[1]
        assert ("OWNER" in text, "onerror" in text, "LOAD TRAY" in text) == (owner, False, False)
        assert "out of paper" in text
        assert "OWNER" not in fetch(server.http, path, Host="rebound.example")[1]
    found = [
        "lobby-2" in fetch(server.http, f"/?q={word}+lobby-2")[1].partition("<h2>")[2]
        for word in ("owner", "onerror")
    ]
    assert found == [owner, False]
    assert [fetch(server.http, *ask)[0] for ask in (["/", "POST"], ["/../x"], ["/healthz"])] == [
        405,
        404,
        200,
    ]


def test_metrics_and_health(site):
    need("promtool")
    server = site("full")
    server.backend("marking", MARKERS)
    server.cupsd.add_queue("studio", "marking:/")
    server.lp("studio")
    server.printer_is("studio", state="idle", conditions=["toner-low"])
    metrics = eventually(lambda: fetch(server.http, "/metrics")[1], lambda text: "Black" in text)
    assert {
        'jobmon_jobs{printer="lobby",state="processingStopped"} 1.0',
        'jobmon_impressions_total{printer="annex",source="data"} 3.0',
        'jobmon_job_wait_seconds_count{printer="annex"} 1.0',
        'jobmon_oldest_active_job_age_seconds{printer="annex"} 0.0',
        'jobmon_healthy{part="cupsd"} 1.0',
        'jobmon_printer_state{printer="lobby",state="stopped"} 1.0',
        'jobmon_printer_state{printer="lobby",state="printing"} 0.0',
        'jobmon_printer_condition{condition="media-empty",printer="lobby",severity="error"} 1.0',
        'jobmon_printer_supply_ratio{index="1",printer="studio",supply="Black"} 0.07',
        'jobmon_printer_estimated_wait_seconds{printer="annex"} 0.0',
    } < set(metrics.splitlines())
    assert "OWNER" not in metrics
    subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
    subprocess.run(["promtool", "check", "config", SHIPPED / "prometheus.yml"], check=True)
    for name in re.findall(r"jobmon_\w+", (SHIPPED / "alerts.yml").read_text()):
        assert f"\n{name}{{" in metrics
    server.cupsd.stop()
    assert (
        "cannot reach cupsd"
        in eventually(lambda: fetch(server.http, "/healthz"), lambda r: r[0] == 503)[1]
    )


def test_the_alerts_on_printers_fire(tmp_path):
    need("promtool")
    series = {
        'jobmon_printer_state{printer="a",state="stopped"}': 1,
        'jobmon_printer_state{printer="b",state="stopped"}': 0,
        'jobmon_printer_state{printer="b",state="unreachable"}': 1,
        'jobmon_printer_state{printer="c",state="unreachable"}': 1,
        'jobmon_oldest_active_job_age_seconds{printer="b"}': 60,
        'jobmon_oldest_active_job_age_seconds{printer="c"}': 0,
        'jobmon_printer_accepting{printer="d"}': 0,
        'jobmon_printer_supply_ratio{printer="e"}': 0.07,
        'jobmon_printer_supply_ratio{printer="f"}': 0.5,
        'jobmon_printer_condition{printer="f",condition="toner-low"}': 1,
        'jobmon_printer_condition{printer="g",condition="media-low"}': 1,
        'jobmon_printer_wrapper_lost{printer="g"}': 0,
        'jobmon_printer_wrapper_lost{printer="h"}': 1,
    }
    firing = {
        "a": "Stopped",
        "b": "Unreachable",
        "d": "Rejecting",
        "e": "SupplyLow",
        "f": "SaysSupplyLow",
        "h": "WrapperLost",
    }
    samples = [
        {"labels": f'{{alertname="Printer{alert}",printer="{name}"}}', "value": 1}
        for name, alert in firing.items()
    ]
    expression = 'sum by (alertname, printer) (ALERTS{alertstate="firing"})'
    case = {
        "interval": "1m",
        "input_series": [
            {"series": name, "values": f"{value}+0x60"} for name, value in series.items()
        ],
        "promql_expr_test": [{"expr": expression, "eval_time": "45m", "exp_samples": samples}],
    }
    (tmp_path / "case.yml").write_text(
        json.dumps({"rule_files": [str(SHIPPED / "alerts.yml")], "tests": [case]})
    )
    subprocess.run(["promtool", "test", "rules", tmp_path / "case.yml"], check=True)


def test_the_snmp_exporter_module(site, tmp_path):
    need("prometheus-snmp-exporter")
    server, port = site("anonymous"), free_port(socket.SOCK_STREAM)
    module = (SHIPPED / "snmp.yml").read_text()
    version = subprocess.getoutput("prometheus-snmp-exporter --version")
    if int(re.search(r"version 0\.(\d+)", version)[1]) >= 23:
        module = "auths: {public_v2: {community: public}}\nmodules:\n" + textwrap.indent(
            module, "  "
        )
    (tmp_path / "snmp.yml").write_text(module)
    options = [f"--config.file={tmp_path}/snmp.yml", f"--web.listen-address=127.0.0.1:{port}"]
    exporter = subprocess.Popen(["prometheus-snmp-exporter", *options])
    try:
        with socket.socket() as probe:
            wait_until(lambda: probe.connect_ex(("127.0.0.1", port)) == 0, "snmp_exporter")
        scraped = fetch(port, f"/snmp?module=jobmon&target={server.address}")[1]
    finally:
        end(exporter)
    assert 'jmGeneralNumberOfActiveJobs{jmGeneralJobSetIndex="2",printer="lobby"} 1' in scraped
