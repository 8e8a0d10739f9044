"""`doctor`'s checks of the agent: that it runs, where it listens, and what it says of itself."""

import contextlib
import grp
import os
import pwd
import shlex
import socket
from collections.abc import Iterator
from pathlib import Path

from proxy_agent.admin import printers_conf, snmpd_rules, taken_ports
from proxy_agent.admin.finding import RESTART, Finding, quoted
from proxy_agent.admin.taken_ports import Port
from proxy_agent.common import rfc2707
from proxy_agent.config.load import DEFAULT_PATH
from proxy_agent.config.model import Config
from proxy_agent.manager import local_agent
from proxy_agent.snmp.client import Client, SnmpError, Transport
from proxy_agent.snmp.unix_client import UnixTransport
from proxy_agent.sources.cups.queue_info import QueueInfo

_SNMP_PORT = 161
_SNMPD_CONF = Path("/etc/snmp/snmpd.conf")
# The parts of the agent's health that doctor looks into itself, so as to give a remedy.
_CHECKED_HERE = ("agentx", "backends", "ports")


def agent_user(config: Config) -> pwd.struct_passwd:
    """The agent runs as the owner of its directory."""
    with contextlib.suppress(OSError, KeyError):
        return pwd.getpwuid(config.state_dir.stat().st_uid)
    return pwd.getpwuid(os.geteuid())


def answers(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    finding = _ask(UnixTransport(config.socket_file), config.socket_file, queues)
    yield finding
    address = local_agent.address(config)
    has_port = address and not any(
        map(Port("UDP", address).overlaps, taken_ports.remembered(config))
    )
    if finding.passed and has_port and (transport := local_agent.over_udp(config)):
        yield _ask(transport, address, queues)


def _ask(transport: Transport, place: object, queues: list[QueueInfo] | None) -> Finding:
    restart = f"{RESTART}  # if it fails again: journalctl -u jobmon"
    try:
        with contextlib.closing(transport):
            rows = list(Client(transport).walk(rfc2707.JOB_SET_NAME, rfc2707.MAX_JOB_SET))
    except SnmpError as error:
        return Finding(False, f"the agent: {error}", restart)
    if queues and not rows:
        text = f"the agent at {place} lists no printer; is it another agent?"
        return Finding(False, text, restart)
    return Finding(True, f"the agent answers at {place}, with {len(rows)} job sets")


def ports(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    for port in taken_ports.remembered(config):
        yield Finding(False, taken_ports.problem(config, port), _leaving(config, port))


def _leaving(config: Config, port: Port) -> str:
    """The command that has the agent serve somewhere else."""
    before = []
    if port.protocol == "TCP":
        lines = ["[http]", f'listen = "{_next_free(port, socket.SOCK_STREAM)}"']
    elif port.address.port == _SNMP_PORT and _SNMPD_CONF.exists():
        master = config.snmp.agentx or snmpd_rules.MASTER
        others = ", ".join(f'"{each}"' for each in config.snmp.listen if each.port != _SNMP_PORT)
        lines = ["[snmp]", f"listen = [{others}]", f'agentx = "{master}"']
        before = [_admitting(config, master)] if master.startswith("/") else []
    else:
        free = _next_free(port, socket.SOCK_DGRAM)
        listed = (f'"{free if each == port.address else each}"' for each in config.snmp.listen)
        lines = ["[snmp]", f"listen = [{', '.join(listed)}]"]
    return " && ".join([*before, _appending(config.path or DEFAULT_PATH, "", *lines), RESTART])


def _next_free(port: Port, kind: socket.SocketKind) -> object:
    # A port below 1024 is some other protocol's.
    for number in range(port.address.port + (1000 if port.address.port < 1024 else 1), 65536):
        with socket.socket(type=kind) as probe, contextlib.suppress(OSError):
            probe.bind(("", number))
            return port.address._replace(port=number)
    return port.address._replace(port=1161)


def agentx(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    if not (master := config.snmp.agentx):
        return
    is_local, problem = master.startswith("/"), _problems(config).get("agentx")
    if is_local and not Path(master).is_socket():
        yield Finding(False, f"there is no AgentX master at {master}", _admitting(config, master))
    elif problem and is_local and "Permission denied" in problem:
        yield Finding(False, f"the agent: {problem}", _admitting(config, master))
    elif problem:
        yield Finding(False, f"the agent: {problem}", "systemctl status snmpd")
    else:
        yield Finding(None, f"AgentX is set up at {master}; walk snmpd to check it")


def _admitting(config: Config, master: str) -> str:
    """The command that lets the agent's user in at snmpd's AgentX socket."""
    user = agent_user(config)
    own_group = grp.getgrgid(user.pw_gid).gr_name
    files = (_SNMPD_CONF, *sorted(_SNMPD_CONF.with_name("snmpd.conf.d").glob("*.conf")))
    found = [words for path in files if (words := printers_conf.directive(path, "agentXPerms"))]
    group, lines = snmpd_rules.admitting(master, found[-1] if found else [], own_group)
    joining = [shlex.join(["usermod", "-a", "-G", group, user.pw_name])] * (group != own_group)
    # snmpd sets the directory's mode only when it creates it, and Debian's has it already.
    directory = Path(master).parent
    opening = [f"chmod go+x {quoted(directory)}"] * directory.is_dir()
    restart = f"systemctl restart snmpd{' jobmon' * bool(joining)}"
    return " && ".join([_appending(_SNMPD_CONF, "", *lines), *joining, *opening, restart])


def _appending(path: Path, *lines: str) -> str:
    return f"printf '%s\\n' {shlex.join(lines)} >> {quoted(path)}"


def own_word(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    for part, problem in _problems(config).items():
        if part not in _CHECKED_HERE:
            yield Finding(False, f"the agent: {problem}", "journalctl -u jobmon")
    if config.rejected_dir.is_dir() and (count := len(os.listdir(config.rejected_dir))):
        text = f"{count} event file{'s' * (count > 1)} set aside in {config.rejected_dir}"
        yield Finding(None, text, "journalctl -u jobmon | grep 'event file'")


def _problems(config: Config) -> dict[str, str]:
    if not _holds_lock(config) or not config.problems_file.exists():
        return {}
    lines = config.problems_file.read_text(errors="replace").splitlines()
    return {part: text or part for part, _, text in (line.partition("\t") for line in lines)}


def _holds_lock(config: Config) -> bool:
    """Read from /proc, since taking the lock to test it could keep an agent from starting."""
    with contextlib.suppress(FileNotFoundError):
        return f":{config.lock_file.stat().st_ino} " in Path("/proc/locks").read_text()
    return False
