"""net-snmp's clients and its agent."""

import contextlib
import re
import subprocess

from proxy_agent.demo.cupsd import end, wait_until
from tests.support.needs import need

MIB = ".1.3.6.1.4.1.2699.1.1"
GENERAL, IDS, JOBS, ATTRIBUTES = (f"{MIB}.1.{table}.1.1" for table in (1, 2, 3, 4))


def run(program, *arguments):
    """Its output and its errors, as one text."""
    need(program)
    command = [program, "-On", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    return result.stdout + result.stderr


def walk(*arguments, program="snmpbulkwalk"):
    """{OID: int or bytes}, in the agent's order."""
    rows = {}
    for name, value in re.findall(
        r"(?ms)^(\.[\d.]+) = (.*?)(?=^\.|\Z)", run(program, "-Ox", *arguments)
    ):
        kind, _, contents = value.strip().removesuffix("End of MIB").strip().partition(": ")
        if kind == "INTEGER":
            rows[name] = int(contents)
        elif kind in ("Hex-STRING", '""'):
            rows[name] = bytes.fromhex(contents)
    return rows


def index_of(submission_id):
    return ".".join(map(str, submission_id.encode()))


@contextlib.contextmanager
def snmpd(directory, port, lines):
    """A real snmpd on loopback, with community `public`."""
    need("snmpd")
    config = directory / "snmpd-test.conf"
    config.write_text("\n".join(["rocommunity public 127.0.0.1", *lines, ""]))
    command = ["snmpd", "-f", "-C", "-c", config, "-I", "-smux", "-Lf", directory / "snmpd.log"]
    process = subprocess.Popen(
        [*command, "-LE", "0", f"udp:127.0.0.1:{port}"], stderr=subprocess.DEVNULL
    )
    try:
        probe = ("-v2c", "-cpublic", "-t0.2", "-r0", f"127.0.0.1:{port}", ".1.3.6.1.2.1.1.3.0")
        wait_until(lambda: "Timeticks" in run("snmpget", *probe), "snmpd", 300)
        yield process
    finally:
        end(process)


def overrides(rows):
    """snmpd.conf lines that serve fixed rows."""
    return [
        f"override {name} integer {value}"
        if isinstance(value, int)
        else f"override {name} octet_str " + (f"0x{value.hex()}" if value else '""')
        for name, value in rows.items()
    ]
