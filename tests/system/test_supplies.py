"""Which printer needs toner, and where it stands: in `supplies`, `printers` and on the page."""

import re
import socket

import pytest

from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from tests.support.server import eventually
from tests.system.test_terminal import on_terminal
from tests.system.test_web import fetch

LOW, FULL = "Library-2F-Colour-Laser", "annex"
PLACE = "=2nd floor, <b>by the lift</b> 二階"


def marking(names, levels):
    return f"""#!/bin/sh
cat >/dev/null
echo "ATTR: marker-names={names} marker-levels={levels}" >&2
echo "STATE: +output-area-almost-full-report,marker-waste-almost-full-report,service-needed-report" >&2
"""


@pytest.fixture
def site(new_server):
    server = new_server()
    server.http = free_port(socket.SOCK_STREAM)
    server.configure(f'[http]\nlisten = "127.0.0.1:{server.http}"')
    server.backend("low", marking("Black,Magenta,Drum", "60,4,-3"))
    server.backend("full", marking("Black,Yellow", "35,90"))
    server.cupsd.add_queue(LOW, "low:/", None, "-L", PLACE)
    server.cupsd.add_queue(FULL, "full:/")
    server.lp(LOW), server.lp(FULL)
    server.wait_for_cups()
    server.start_agent()
    eventually(server.printers_now, lambda found: [1 for p in found.values() if p["supplies"]][1:])
    return server


def found_on_the_page(server, words):
    _, body = fetch(server.http, f"/?q={words}")
    return re.findall(r'href="[./]*printers/([^"]+)"', body)


def test_supplies_come_lowest_first_in_the_anonymous_view(site):
    found = site.listing("supplies", "--agent", site.address, "--community", "public")
    assert [tuple(each.values())[:6] for each in found] == [
        (LOW, PLACE, "Magenta", 4, None, False),
        (FULL, None, "Black", 35, None, False),
        (LOW, PLACE, "Black", 60, None, False),
        (FULL, None, "Yellow", 90, None, False),
        (LOW, PLACE, "Drum", None, None, False),
    ]
    header, first, *_ = site.jobmon("supplies", "--format", "csv").stdout.splitlines()
    assert header.replace('"', "") == "printer,location,name,percent,days_left,stale,read_at"
    assert f'"\'{PLACE}"' in first
    lines = on_terminal(site, "supplies")
    assert lines[1] == "     4%  Magenta  Library-2F-Colour-Laser  =2nd f…ift</b> 二階  unknown"
    assert "annex says: the waste box is nearly full" in lines


def test_printers_keeps_a_low_supply_and_the_location_at_80_columns(site):
    [line] = [each for each in on_terminal(site, "printers") if each.startswith("Librar")]
    assert "  4% Magenta  " in line and "  =2nd floo" in line and len(line) <= 80


def test_a_location_follows_cups(site):
    site.cupsd.run("lpadmin", "-p", FULL, "-L", "Room 7")
    site.printer_is(FULL, location="Room 7", model=None, wrapped=False)
    site.queue("lobby")
    site.cupsd.run("lpadmin", "-p", "lobby", "-c", "pool")
    site.cupsd.run("lpadmin", "-p", "pool", "-L", "Ground floor")
    site.printer_is("pool", location="Ground floor", wrapped=None)
    site.printer_is("lobby", location=None, wrapped=True)


def test_the_page_shows_and_finds_locations_and_supplies(site):
    for path in ("/", f"/printers/{LOW}"):
        assert "=2nd floor, &lt;b&gt;by the lift&lt;/b&gt; 二階" in fetch(site.http, path)[1]
    assert found_on_the_page(site, "LIFT") == found_on_the_page(site, "magenta") == [LOW]
    assert found_on_the_page(site, "black") == [FULL, LOW]
    assert found_on_the_page(site, "cyan") == []
    site.cupsd.run("lpadmin", "-p", FULL, "-L", "Lower ground")
    site.printer_is(FULL, location="Lower ground")
    assert (found_on_the_page(site, "low"), found_on_the_page(site, "yel")) == ([LOW], [FULL])


def test_the_page_says_printed_only_on_the_printers_word(site):
    def words(path):
        return " ".join(re.sub("<[^>]*>", "", fetch(site.http, path)[1]).split())

    site.queue("silent")
    lobby = site.queue("lobby", samples.PJL_PPD, query="jobmon-track=pjl", jam_after=1)
    site.job(sent := site.lp("silent"), per_copy=3)
    assert "3 of 3 pages sent" in words(f"/jobs/{sent}")
    site.job(jammed := site.lp("lobby"), "processingStopped", per_copy=3, impressions=1)
    assert f"lobby stopped paper jam · job {jammed}: 1 of 3 pages printed" in words("/")
    lobby.printer.refill()
    site.job(jammed)
    assert "3 of 3 pages printed" in words(f"/jobs/{jammed}")
