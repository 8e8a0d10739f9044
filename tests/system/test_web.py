"""The status page in a browser, the metrics, and the Prometheus files that we ship."""

import http.client
import re
import shutil
import socket
import subprocess
import textwrap

import pytest
from playwright.sync_api import expect, sync_playwright

from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import end, free_port, wait_until
from tests.support.needs import PROJECT, lacking, need
from tests.support.server import eventually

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


def test_the_page_in_chromium(site):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or lacking("chromium")
    server = site("full")
    address = f"http://127.0.0.1:{server.http}/"
    with sync_playwright() as playwright:
        quiet = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 360, "height": 700})
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(address)
        expect(page.locator("h2").first).to_contain_text("lobby")
        expect(page.locator("li.processingStopped")).to_contain_text(TITLE)
        expect(page.locator("li.processingStopped")).to_contain_text("out of paper; LOAD TRAY 2 A4")
        expect(page.locator("progress")).to_have_attribute("value", "1")
        expect(page.locator(".chart rect")).to_have_count(24)
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        backgrounds = []
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
            backgrounds.append(sum(map(int, re.findall(r"\d+", colour))))
        assert backgrounds[0] > 600 and backgrounds[1] < 150
        server.lobby.printer.refill()
        expect(page.locator("li.completed")).to_have_count(2, timeout=30_000)
        assert complaints == [] and all(url.startswith(address) for url in requests)
        server.stop_agent()
        expect(page.locator("#stale")).to_be_visible(timeout=30_000)


@pytest.mark.parametrize(("view", "owner"), [("anonymous", False), ("owners", True)])
def test_the_page_keeps_to_its_view(site, view, owner):
    server = site(view)
    page = fetch(server.http, "/")[1]
    assert ("OWNER" in page, "onerror" in page, "LOAD TRAY" in page) == (owner, False, False)
    assert "OWNER" not in fetch(server.http, "/", Host="rebound.example")[1]
    assert [fetch(server.http, *ask)[0] for ask in (["/", "POST"], ["/../x"], ["/healthz"])] == [
        405,
        404,
        200,
    ]


def test_metrics_and_health(site):
    need("promtool")
    server = site("full")
    metrics = fetch(server.http, "/metrics")[1]
    assert {
        'jobmon_jobs{printer="lobby",state="processingStopped"} 1.0',
        'jobmon_impressions_total{printer="annex",source="data"} 3.0',
        'jobmon_job_wait_seconds_count{printer="annex"} 1.0',
        'jobmon_oldest_active_job_age_seconds{printer="annex"} 0.0',
        'jobmon_healthy{part="cupsd"} 1.0',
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
