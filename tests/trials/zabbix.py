"""Zabbix's server watches a real cupsd and agent with our template. zabbix.sh runs this."""

import json
import subprocess
import urllib.request
from pathlib import Path

from proxy_agent.demo.cupsd import free_port
from tests.support import netsnmp
from tests.support.needs import PROJECT
from tests.support.server import Server, eventually
from tests.support.snmp_printers import LASER, Fleet

FRONT_END = "127.0.0.1:8080"
SET_UP = f"""
cluster=$(ls /usr/lib/postgresql)
[ -d /etc/postgresql/$cluster/main ] || pg_createcluster $cluster main
install -d -o postgres /run/postgresql
pg_ctlcluster $cluster main start -- -o '-c fsync=off -c ssl=off'
su postgres -c "psql -qc \\"create user zabbix password 'zabbix'\\" && createdb -O zabbix -E UTF8 -T template0 zabbix"
cd /usr/share/zabbix-server-pgsql
zcat schema.sql.gz images.sql.gz data.sql.gz | PGPASSWORD=zabbix psql -q -h 127.0.0.1 -U zabbix zabbix
php -S {FRONT_END} -t /usr/share/zabbix >/tmp/php.log 2>&1 &
"""
FRONT_END_CONFIG = """<?php
$DB = ['TYPE' => 'POSTGRESQL', 'SERVER' => '127.0.0.1', 'PORT' => '0', 'DATABASE' => 'zabbix',
    'USER' => 'zabbix', 'PASSWORD' => 'zabbix', 'SCHEMA' => '', 'DOUBLE_IEEE754' => true];
"""
SERVER_CONFIG = """\
LogFile=/tmp/zabbix.log
PidFile=/tmp/zabbix.pid
SocketDir=/tmp
DBHost=127.0.0.1
DBName=zabbix
DBUser=zabbix
DBPassword=zabbix
CacheUpdateFrequency=2
UnreachableDelay=2
UnavailableDelay=2
"""
QUICK = {"DISCOVERY": "5s", "INTERVAL": "2s", "JOB.AGE": "20s", "STOPPED": "10s", "SILENT": "30s"}
# Low toner, and a drum of which only some is known to be left.
DRUM = "Bildtrommel für Schwarz"
SUPPLIES = {
    "43.11.1.1.9.1.1": 400,
    "43.11.1.1.6.1.2": DRUM,
    "43.11.1.1.8.1.2": 9,
    "43.11.1.1.9.1.2": -3,
}


def call(method, parameters, token=None):
    body = {"jsonrpc": "2.0", "id": 1, "method": method, "params": parameters, "auth": token}
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(
        f"http://{FRONT_END}/api_jsonrpc.php", json.dumps(body).encode(), headers
    )
    with urllib.request.urlopen(request) as response:
        answer = json.load(response)
    assert "error" not in answer, answer
    return answer["result"]


def watch(ports):
    """Makes a host for each SNMP port. Returns a function that asks Zabbix about one of them."""
    Path("/etc/zabbix/zabbix.conf.php").write_text(FRONT_END_CONFIG)
    subprocess.run(["sh", "-ec", SET_UP], check=True, cwd="/")
    eventually(
        lambda: Path("/tmp/php.log").exists() and "started" in Path("/tmp/php.log").read_text()
    )
    token = call("user.login", {"username": "Admin", "password": "zabbix"})
    kinds = ("groups", "templates", "discoveryRules", "valueMaps", "items", "triggers")
    source = (PROJECT / "packaging/zabbix/cups-jobmon.yaml").read_text()
    rules = {kind: {"createMissing": True} for kind in kinds}
    call("configuration.import", {"format": "yaml", "source": source, "rules": rules}, token)
    (template,) = call("template.get", {"filter": {"host": "cups-jobmon by SNMP"}}, token)
    ids = {}
    for port in ports:
        place = {"type": 2, "main": 1, "useip": 1, "ip": "127.0.0.1", "dns": "", "port": port}
        host = {
            "host": f"print-{port}",
            "groups": [{"groupid": 2}],
            "interfaces": [place | {"details": {"version": 2, "community": "public"}}],
            "templates": [{"templateid": template["templateid"]}],
            "macros": [{"macro": f"{{$JOBMON.{name}}}", "value": v} for name, v in QUICK.items()],
        }
        ids[port] = call("host.create", host, token)["hostids"]
    Path("/tmp/zabbix.conf").write_text(SERVER_CONFIG)
    subprocess.run(["zabbix_server", "-c", "/tmp/zabbix.conf"], check=True)
    return lambda port, method: call(method, {"hostids": ids[port]}, token)


def main():
    snmpd_port, master = free_port(), "/tmp/agentx-master"
    snmpd_lines = ["master agentx", f"agentXSocket {master}"]
    with Server() as server, netsnmp.snmpd(server.root, snmpd_port, snmpd_lines):
        toner = Fleet().add().set(LASER | SUPPLIES)
        device = f'device = {{ host = "127.0.0.1", port = {toner.port} }}'
        tables = f"[devices]\ninterval = 1\n[printer.studio]\n{device}"
        server.configure(tables, f'agentx = "{master}"')
        server.queue("Büro"), server.queue("studio")
        server.cupsd.run("cupsdisable", "Büro")
        server.lp("Büro")
        server.start_agent()
        # One host is the agent itself, and the other is snmpd in front of it.
        ports = (server.port, snmpd_port)
        ask = watch(ports)

        def values(port):
            items = ask(port, "item.get")
            return {item["name"]: item["lastvalue"] for item in items if item["lastclock"] != "0"}

        def both_have(*wanted):
            def problems():
                return [sorted(each["name"] for each in ask(p, "problem.get")) for p in ports]

            eventually(problems, ([list(wanted)] * 2).__eq__, 180)
            print("Problems:", "; ".join(wanted) or "none", flush=True)

        for port in ports:
            found = eventually(lambda: values(port), lambda found: len(found) == 13, 120)
            assert (found["Büro: active jobs"], found["Büro: device status"]) == ("1", "5")
            assert found["studio: Black Toner, level"] == "400"
            assert (found[f"studio: {DRUM}, level"], found["Agent: failed parts"]) == ("-3", "")
        print(*(f"{name} = {value}" for name, value in sorted(found.items())), sep="\n")
        both_have("Büro has an old job", "Büro is stopped", "studio: Black Toner is low")
        server.cupsd.run("cupsenable", "Büro")
        toner.set({"43.11.1.1.9.1.1": 8000})
        both_have()

        wrapper = server.cupsd.backend_dir / "jobmon+socket"
        wrapper.rename(server.root / "wrapper")
        both_have("The jobmon agent is unhealthy")
        assert [values(port)["Agent: failed parts"] for port in ports] == ["backends"] * 2
        (server.root / "wrapper").rename(wrapper)
        both_have()

        server.stop_agent(kill=True)
        both_have("The jobmon agent does not answer")
        uptime = ("-v2c", "-cpublic", f"127.0.0.1:{snmpd_port}", ".1.3.6.1.2.1.1.3.0")
        assert "Timeticks" in netsnmp.run("snmpget", *uptime)
        server.start_agent()
        both_have()
        print("Each trigger fired, and recovered.")


main()
