"""Polling the printers themselves, and `jobmon audit`."""

import time

from proxy_agent.demo import samples
from tests.support import netsnmp
from tests.support.needs import shared
from tests.support.server import eventually
from tests.support.snmp_printers import LASER, recorded
from tests.system.test_printers import PRINTER_MIB, hr_status

TONER = [{"name": "Black Toner", "percent": 25}]


def polling(server, interval=1, more="", **agents):
    tables = "".join(
        f'[printer.{name}]\ndevice = {{ host = "127.0.0.1", port = {agent.port} }}\n'
        for name, agent in agents.items()
    )
    server.configure(f"[devices]\ninterval = {interval}\n{more}\n{tables}")
    server.start_agent()


def test_every_recorded_printer(new_server, fleet):
    recordings = {
        path.stem: recorded(path) for path in sorted(shared("printers").glob("*.snmprec"))
    }
    server, port = new_server(), None
    for name in recordings:
        port = port or server.printer()
        server.cupsd.add_queue(name, port.uri)
    polling(server, 15, **{name: fleet.add().replay(rows) for name, rows in recordings.items()})
    found = eventually(
        server.printers, lambda all_: len(all_) == 27 and all(p["read_at"] for p in all_.values())
    )
    served = netsnmp.run("snmpbulkwalk", "-v2c", "-cpublic", server.address, PRINTER_MIB)
    for name, rows in recordings.items():
        printer, index = found[name], found[name]["job_set"]
        count = rows.get("1.3.6.1.2.1.43.10.2.1.4.1.1", (0, None))[1]
        unit = {"7": "impressions", "8": "sheets"}.get(
            rows.get("1.3.6.1.2.1.43.10.2.1.3.1.1", "  ")[1]
        )
        assert (printer["state"], printer["life_count"], printer["life_count_unit"]) == (
            "idle",
            count and int(count),
            unit,
        )
        assert (f"{PRINTER_MIB}.10.2.1.4.{index}.1 = Counter32: {count}\n" in served) == bool(count)
        levels = {
            n.rpartition(".")[2]: v
            for n, (_, v) in rows.items()
            if n.startswith("1.3.6.1.2.1.43.11.1.1.9.1.")
        }
        assert len(printer["supplies"]) == len(levels)
        for supply, level in levels.items():
            assert f"{PRINTER_MIB}.11.1.1.9.{index}.{supply} = INTEGER: {level}\n" in served
    assert {name: p["conditions"] for name, p in found.items() if p["conditions"]} == {
        "full_epson_cw": ["toner-low"],
        "konica_c250i": ["service-needed"],
        "samsungprinter_m4080fx": ["media-low"],
        "sharp": ["toner-low"],
    }
    percents = {name: [each["percent"] for each in p["supplies"]] for name, p in found.items()}
    assert percents["brother_hl5370dw"] == [None, None, 68]
    assert percents["sharp_mxm266nv"] == [75, None, None, None, None]
    assert percents["full_kyocera_p2040"] == [98, None]
    assert hr_status(server, found["ricoh_mpc3002"]["job_set"]) == (3, 3, b"\0\0")


def test_a_printer_jams_falls_silent_and_comes_back(new_server, fleet):
    server, agent = new_server(), fleet.add().set(LASER | {"43.10.2.1.4.1.1": 1000})  # an INTEGER
    server.queue("lobby")
    polling(server, lobby=agent)
    server.printer_is("lobby", state="idle", supplies=TONER, life_count=1000, stale=False)
    agent.set({"25.3.2.1.5.1": 5, "25.3.5.1.2.1": b"\x24", "43.16.5.1.2.1.1": "Jam: Salaries"})
    server.printer_is(
        "lobby", state="stopped", conditions=["media-jam", "toner-low"], message="Jam: Salaries"
    )
    assert hr_status(server, 1) == (5, 1, b"\x24\0")
    assert "Salaries" not in netsnmp.run("snmpbulkwalk", "-v2c", "-cowners", server.address, ".1")
    agent.silent = True
    server.printer_is("lobby", state="unreachable", stale=True, supplies=TONER, message=None)
    assert hr_status(server, 1)[:2] == (1, 2)
    assert server.walk("public", PRINTER_MIB)[f"{PRINTER_MIB}.11.1.1.9.1.1"] == -2
    assert "stale: read " in server.jobmon("printers").stdout
    assert "lobby cannot be polled: no answer from" in server.jobmon("doctor").stdout
    # It prints, so only its SNMP is off.
    server.job(server.lp("lobby"))
    server.printer_is("lobby", state="idle", stale=True)
    agent.set(LASER).silent = False
    server.printer_is("lobby", state="idle", stale=False, conditions=[])


def test_poll_goes_to_each_device_uris_host(new_server, fleet):
    server, first = new_server(), fleet.add("127.0.0.2").set(LASER)
    old, excused = (
        fleet.add(host, first.port).set(LASER).count(5) for host in ("127.0.0.3", "127.0.0.4")
    )
    first.community = old.community = b"ours"
    old.versions = (0,)
    for name, uri in (
        ("new", "jobmon+ipp://u:p@127.0.0.2/ipp"),
        ("old", "lpd://127.0.0.3/q"),
        ("no", "socket://127.0.0.4"),
    ):
        server.cupsd.add_queue(name, uri)
    polling(
        server,
        more=f'poll = true\nport = {first.port}\ncommunity = "ours"\n[printer.no]\ndevice = false',
    )
    server.printer_is("new", life_count=1000)
    server.printer_is("old", life_count=5, supplies=TONER)
    server.cupsd.run("lpadmin", "-p", "old", "-v", "socket://127.0.0.2")
    server.printer_is("old", life_count=1000)
    server.printer_is("no", state="idle", life_count=None)
    assert excused.requests == 0


def test_nothing_is_polled_unless_asked_and_never_ourselves(new_server, fleet):
    server, agent = new_server(), fleet.add().set(LASER)
    server.queue("lobby"), server.queue("loop")
    polling(server, more=f"port = {agent.port}", loop=server)
    eventually(server.log, lambda log: "printer loop: " in log)
    assert "no printer" in server.log()
    server.printer_is("loop", state="idle", read_at=None)
    assert agent.requests == 0


def test_dead_printers_keep_no_live_one_waiting(new_server, fleet):
    server = new_server()
    port, agents = server.printer(), {f"p{n:03}": fleet.add().set(LASER) for n in range(200)}
    for number, (name, agent) in enumerate(agents.items()):
        agent.silent = number < 100
        server.cupsd.add_queue(name, port.uri)
    polling(server, 3600, **agents)
    # In a row, the dead ones would take 10 minutes.
    eventually(
        server.printers_now,
        lambda all_: sum(p["life_count"] == 1000 for p in all_.values()) == 100,
        120,
    )
    found = eventually(
        server.printers, lambda all_: sum(p["state"] == "unreachable" for p in all_.values()) == 100
    )
    assert list(found) == [*list(agents)[100:], *list(agents)[:100]]


def test_audit(new_server, fleet):
    server, laser, duplex = (
        new_server(),
        fleet.add().set(LASER),
        fleet.add().set(LASER | {"43.10.2.1.3.1.1": 8}),
    )
    for name in ("lobby", "lobby-raw", "studio"):
        server.queue(name, None if name == "lobby-raw" else samples.POSTSCRIPT_PPD)
    server.cupsd.run("lpadmin", "-p", "lobby", "-c", "floor")
    server.cupsd.run("lpadmin", "-p", "floor", "-E")
    polling(server, lobby=laser, studio=duplex, **{"lobby-raw": laser})

    def counter(value, agent=laser, name="lobby"):
        agent.count(value)
        server.printer_is(name, life_count=value)

    def audit(*options):
        fields = ("queues", "unit", "rise", "ledger", "difference", "uncounted_jobs", "resets")
        return [tuple(row[name] for name in fields) for row in server.listing("audit", *options)]

    counter(1000), counter(1000, duplex, "studio")
    for number in (server.lp("lobby"), server.lp("lobby-raw"), server.lp("floor")):
        server.job(number)
    server.job(server.lp("studio", "-o", "sides=two-sided-long-edge", pages=4))
    counter(1011), counter(1002, duplex, "studio")
    counter(4)
    server.stop_agent()
    server.start_agent()
    server.job(server.lp("lobby"))
    counter(7)
    both = ["lobby", "lobby-raw"]
    assert audit() == [
        (both, "impressions", 14, 12, 2, 0, 1),
        (["studio"], "sheets", 2, 2, 0, 0, 0),
    ]
    assert server.jobmon("audit").stdout.splitlines()[2].split()[:7] == [
        "lobby,",
        "lobby-raw",
        "impressions",
        "14",
        "12",
        "+2",
        "1",
    ]
    time.sleep(2)
    since = time.strftime("%Y-%m-%dT%H:%M:%S")
    eventually(lambda: audit("--since", since, "--printer", "LOBBY"))
    server.job(server.lp("lobby-raw", data=b"\0\1no known language"))
    counter(9)
    assert audit("--since", since, "--printer", "LOBBY") == [
        (both, "impressions", 2, 0, None, 1, 0)
    ]
    assert "No life counter" in server.jobmon("audit", "--until", "2001-01-01").stdout
