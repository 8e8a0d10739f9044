"""Icinga 2 and Nagios 4 watch a real cupsd and agent with our definitions. icinga.sh runs this."""

import base64
import contextlib
import json
import re
import shutil
import socket
import ssl
import subprocess
import threading
import urllib.request
from pathlib import Path

from proxy_agent.demo.cupsd import end
from tests.support.needs import PROJECT
from tests.support.server import Server, eventually
from tests.support.snmp_printers import LASER, Fleet

WORK = Path("/tmp/monitors")
EXAMPLES = PROJECT / "packaging/icinga"
# Nagios's command has no port, so the agent listens on SNMP's own in the trial's network.
ADDRESS = "127.0.0.1"
QUEUE, SUPPLY = "Büro|a=b", "Toner 'K' | 50%=half\nfull"
LABEL = "Büro_a_b_Toner_K_50_half_full"
LEVEL = "43.11.1.1.9.1.1"

ICINGA = """
include "{examples}/jobmon-icinga2.conf"
object CheckerComponent "checker" {{}}
object CheckCommand "up" {{ command = ["/bin/true"] }}
object Host "print" {{
  check_command = "up"
  address = "{address}"
  vars.jobmon = true
}}
object Service "quick" {{
  host_name = "print"
  check_command = "jobmon"
  check_interval = 2s
  retry_interval = 2s
  vars.jobmon_community = "public"
  vars.jobmon_supply_critical = 2
  vars.jobmon_age_critical = 7200
  vars.jobmon_queues = ["lobby", "{queue}"]
  vars.jobmon_exclude = ["annex", "cellar"]
}}
const NodeName = "monitor"
object Endpoint "monitor" {{}}
object Zone "monitor" {{ endpoints = ["monitor"] }}
object ApiListener "api" {{ bind_host = "{address}" }}
object ApiUser "trial" {{ password = "trial", permissions = ["objects/query/*"] }}
object GraphiteWriter "graphite" {{
  port = {graphite}
  enable_send_thresholds = true
  service_name_template = "$service.name$"
}}
"""
NAGIOS = """\
cfg_file={examples}/jobmon-nagios.cfg
cfg_file={work}/objects.cfg
log_file={work}/nagios.log
status_file={work}/status.dat
object_cache_file={work}/objects.cache
lock_file={work}/nagios.lock
temp_file={work}/nagios.tmp
temp_path={work}
check_result_path={work}
query_socket={work}/nagios.qh
check_external_commands=0
retain_state_information=0
nagios_user=nagios
nagios_group=nagios
interval_length=1
status_update_interval=2
illegal_macro_output_chars=`~$&|'"<>
"""
NAGIOS_OBJECTS = """
define command {{
    command_name nothing
    command_line /bin/true
}}
define contact {{
    contact_name nobody
    host_notification_commands nothing
    service_notification_commands nothing
}}
define host {{
    host_name print
    address {address}
    max_check_attempts 1
}}
define service {{
    host_name print
    service_description printing
    check_command check_jobmon!public!--supply-critical 2
    check_interval 2
    retry_interval 2
    max_check_attempts 1
}}
"""
# The Monitoring Plugins' own library reads the performance data that Nagios has kept.
PARSE = """
use Monitoring::Plugin::Performance;
use JSON::PP;
my %found = map { $_->label => [$_->value + 0, $_->uom, "" . $_->warning, "" . $_->critical] }
    Monitoring::Plugin::Performance->parse_perfstring($ARGV[0]);
print JSON::PP->new->encode(\\%found);
"""
STATES = ("OK", "WARNING", "CRITICAL", "UNKNOWN")


class Graphite:
    """Keeps the latest of each figure that Icinga has parsed."""

    def __init__(self):
        self.figures = {}
        self._listener = socket.create_server((ADDRESS, 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        for line in self._listener.accept()[0].makefile(encoding="utf-8"):
            name, value, _ = line.split()
            self.figures[name] = float(value)


@contextlib.contextmanager
def monitors(graphite):
    WORK.mkdir()
    for directory in (WORK, Path("/run/icinga2"), Path("/var/cache/icinga2")):
        directory.mkdir(exist_ok=True)
        shutil.chown(directory, "nagios", "nagios")
    subprocess.run(["icinga2", "api", "setup", "--cn", "monitor"], check=True, capture_output=True)
    places = {"examples": EXAMPLES, "work": WORK, "address": ADDRESS}
    (WORK / "icinga2.conf").write_text(ICINGA.format(**places, queue=QUEUE, graphite=graphite.port))
    (WORK / "nagios.cfg").write_text(NAGIOS.format(**places))
    (WORK / "objects.cfg").write_text(NAGIOS_OBJECTS.format(**places))
    commands = {
        "icinga": ["icinga2", "daemon", "-c", WORK / "icinga2.conf"],
        "nagios": ["nagios4", WORK / "nagios.cfg"],
    }
    with contextlib.ExitStack() as running:
        for name, command in commands.items():
            log = running.enter_context((WORK / f"{name}.out").open("w"))
            process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
            running.callback(end, process)
        try:
            yield
        except BaseException:
            print(*((WORK / f"{name}.out").read_text()[-3000:] for name in commands))
            raise


def read(name):
    return (WORK / name).read_text() if (WORK / name).exists() else ""


def icinga_result(service="quick"):
    request = urllib.request.Request(
        f"https://{ADDRESS}:5665/v1/objects/services/print!{service}",
        headers={"Authorization": f"Basic {base64.b64encode(b'trial:trial').decode()}"},
    )
    trust = ssl.create_default_context(cafile="/var/lib/icinga2/certs/ca.crt")
    trust.check_hostname = False
    with contextlib.suppress(OSError), urllib.request.urlopen(request, context=trust) as response:
        result = json.load(response)["results"][0]["attrs"]["last_check_result"]
        return result and (STATES[int(result["state"])], result["output"])


def nagios_status():
    return dict(re.findall(r"(?m)^\t(\w+)=(.*)$", read("status.dat").partition("servicestatus")[2]))


def nagios_result():
    status = nagios_status()
    return status and (STATES[int(status["current_state"])], status["plugin_output"])


def both_say(state, words):
    """Waits until each monitor has that state, and text that starts with these words."""

    def is_it(result):
        return result and result[0] == state and result[1].startswith(f"JOBMON {state} - {words}")

    for name, result in (("Icinga", icinga_result), ("Nagios", nagios_result)):
        print(f"{name}: {eventually(result, is_it, 90)[1].strip()}", flush=True)


def both_parse(graphite, level):
    wanted = {
        f"quick.perfdata.{LABEL}.value": level,
        f"quick.perfdata.{LABEL}.max": 100,
        "quick.perfdata.lowest_supply.value": level,
        "quick.perfdata.queues.value": 2,
        "quick.perfdata.oldest_job.warn": 1800,
        "quick.perfdata.oldest_job.crit": 7200,
    }
    eventually(lambda: dict(graphite.figures), lambda found: wanted.items() <= found.items())
    data = nagios_status()["performance_data"]
    parsed = json.loads(subprocess.check_output(["perl", "-e", PARSE, data]))
    assert len(parsed) == len(data.split()) == 13, (data, parsed)
    assert parsed[LABEL] == [level, "%", "11:", "3:"], parsed
    assert parsed["oldest_job"] == [0, "s", "1800", ""], parsed
    print(f"Both parse: {data}", flush=True)


def main():
    graphite = Graphite()
    with Server() as server:
        toner = Fleet().add().set(LASER | {"43.11.1.1.6.1.1": SUPPLY})
        device = f'device = {{ host = "127.0.0.1", port = {toner.port} }}'
        server.port = 161
        server.configure(f'[devices]\ninterval = 1\n[printer."{QUEUE}"]\n{device}')
        server.queue("lobby"), server.queue(QUEUE)
        server.cupsd.run("lpadmin", "-p", "lobby", "-L", "Ground floor")
        server.start_agent()
        with monitors(graphite):
            both_say("OK", "2 queues, 0 active jobs")
            both_parse(graphite, 25)
            toner.set({LEVEL: 400})
            both_say("WARNING", "Büro/a=b: Toner 'K' / 50%=half full 5%")
            both_parse(graphite, 5)
            server.cupsd.run("cupsdisable", "lobby")
            both_say("CRITICAL", "lobby (Ground floor) is stopped: the queue is disabled")
            server.cupsd.run("cupsenable", "lobby")
            toner.set({LEVEL: 8000})
            both_say("OK", "2 queues, 0 active jobs")
            both_parse(graphite, 100)
            # The example's own service, which has no variables and runs once a minute.
            eventually(lambda: icinga_result("printing"), lambda r: r and r[0] == "OK", 90)
            server.cupsd.stop()
            both_say("CRITICAL", "the agent is unhealthy (cupsd): it cannot follow CUPS")
            server.stop_agent(kill=True)
            both_say("UNKNOWN", f"no answer from {ADDRESS}:161")
            server.cupsd.start()
            server.start_agent()
            both_say("OK", "2 queues, 0 active jobs")
            complaints = re.findall(r"(?im)^.*(?:warning|critical)/.*$", read("icinga.out"))
            assert not complaints, complaints
        print("Both monitors saw each state, and the recovery.")


main()
