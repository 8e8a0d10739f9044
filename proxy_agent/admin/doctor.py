"""Checks the chain link by link, and says how to mend each break."""

import contextlib
import os
import shlex
import stat
import subprocess
from collections.abc import Iterator
from pathlib import Path

from cups_backend.formats.device_uri import is_wrapped
from cups_backend.run.event_writer import has_room
from proxy_agent.admin import (
    agent_checks,
    authentication_check,
    backend_install,
    cups_checks,
    poll_checks,
    printer_checks,
    quirk_checks,
    witness_rules,
    wrap_requests,
    wrap_rules,
)
from proxy_agent.admin.finding import Finding, command, cups_command, quoted, warning
from proxy_agent.admin.queues import Queues
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config, Devices
from proxy_agent.manager.manager import NoJobMib
from proxy_agent.snmp.client import SnmpError
from proxy_agent.sources.cups.queue_info import QueueInfo
from proxy_agent.sources.job_mib import manager_for
from proxy_agent.store import database, ledger, old_copy

_JOBS_COMPARED = 5000


def examine(config: Config) -> Iterator[Finding]:
    yield Finding(True, f"configuration: {config.path or 'none, so the defaults apply'}")
    queues = None
    try:
        cupsd = Queues(config)
        queues = cupsd.all()
    except JobmonError as error:
        yield Finding(False, str(error), "systemctl start cups  # or correct cups.server")
    else:
        yield Finding(True, f"cupsd answers at {config.cups.server}, with {len(queues)} queues")
        yield cups_checks.owners(config, queues, cupsd.client.is_admin)
    for check in (
        authentication_check.findings,
        _wrappers,
        _unwrapped,
        printer_checks.ghostscript,
        cups_checks.history,
        _event_dir,
        _room_to_upgrade,
        agent_checks.answers,
        agent_checks.ports,
        agent_checks.agentx,
        agent_checks.own_word,
        _secrets,
        _printers,
        printer_checks.states,
        printer_checks.stopped_jobs,
        poll_checks.polls,
        quirk_checks.entries,
        _witnesses,
    ):
        try:
            yield from check(config, queues)
        except PermissionError as error:
            yield Finding(
                None, f"cannot check {error.filename}: Permission denied", "sudo jobmon doctor"
            )


def _wrappers(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    install = command(config, "install-backend")
    wrapped = [queue for queue in queues or () if is_wrapped(queue.uri)]
    paths = {backend_install.wrapper_path(config, wrap_rules.inner_scheme(q.uri)) for q in wrapped}
    paths.update(backend_install.installed_wrappers(config))
    if not paths:
        yield Finding(False, f"no wrapper is installed in {config.cups.backend_dir}", install)
    sound = []
    for path in sorted(paths):
        scheme = wrap_rules.inner_scheme(path.name)
        if not path.with_name(scheme).exists():
            users = [queue for queue in wrapped if wrap_rules.inner_scheme(queue.uri) == scheme]
            yield _backend_is_gone(config, path.with_name(scheme), users)
        elif fault := _wrapper_fault(config, path):
            yield Finding(False, f"{path} {fault}", install)
        else:
            sound.append(scheme)
    if sound:
        yield Finding(True, f"wrappers are current and run: {', '.join(sound)}")


def _unwrapped(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    requests, schemes = wrap_requests.Requests(), []
    try:
        schemes = backend_install.wrappable_schemes(config)
        requests = wrap_requests.read(config) or requests
    except JobmonError as error:
        text = f"{error}; a queue that loses its wrapper will not be noticed"
        yield warning(text, command(config, "install-backend"))
    lost = dict(requests.unmet(queues or (), schemes))
    for queue, request in lost.items():
        cause = "has lost its wrapper" if requests.of(queue) else "came after `wrap --all`"
        flags = wrap_rules.flags(queue, request.options)
        if queue.name.startswith("-"):
            mend = f"{command(config, shlex.join(['wrap', *flags]))} -- {quoted(queue.name)}"
        else:
            mend = command(config, shlex.join(["wrap", queue.name, *flags]))
        text = f"{queue.name} {cause}, so it is known only through cupsd"
        yield warning(text, mend)
    plain = [
        queue.name
        for queue in queues or ()
        if not is_wrapped(queue.uri)
        and queue not in lost
        and not wrap_rules.harmful(queue)
        and not wrap_rules.impossible(queue, schemes)
    ]
    if plain:
        text = f"not wrapped, so known only through cupsd: {', '.join(plain)}"
        yield Finding(None, text, command(config, "wrap --all"))


def _backend_is_gone(config: Config, backend: Path, queues: list[QueueInfo]) -> Finding:
    # install-backend leaves such a wrapper alone, since its backend may come back unannounced.
    removal = f"rm {quoted(backend_install.wrapper_path(config, backend.name))}"
    if not queues:
        return Finding(False, f"{backend} is gone, and its wrapper is left over", removal)
    text = f"{backend} is gone, so these cannot print: {', '.join(q.name for q in queues)}"
    if restoring := _restoring(backend):
        return Finding(False, text, f"{restoring} && {command(config, 'install-backend')}")
    deletions = (cups_command(config, "lpadmin", "-x", queue.name) for queue in queues)
    text += ". Put it back, or give them another URI; or else delete them, with their jobs"
    return Finding(False, text, " && ".join([*deletions, removal]))


def _restoring(backend: Path) -> str | None:
    """The command that brings a package's backend back."""
    # Debian links some of CUPS's own from here, and no package lists the links.
    spare = backend.parent.with_name("backend-available") / backend.name
    if spare.exists():
        return f"ln -f {quoted(spare)} {quoted(backend)}"
    for query, remedy in (
        (["dpkg-query", "-S"], "apt-get install -y --reinstall"),
        (["rpm", "-qf", "--queryformat", "%{NAME}:"], "dnf reinstall -y"),
    ):
        with contextlib.suppress(OSError):
            result = subprocess.run([*query, backend], capture_output=True, text=True)
            if result.returncode == 0:
                return f"{remedy} {quoted(result.stdout.partition(':')[0])}"
    return None


def _wrapper_fault(config: Config, path: Path) -> str | None:
    scheme = wrap_rules.inner_scheme(path.name)
    if path.is_symlink() or not path.is_file():
        return "is a link, which AppArmor confines" if path.exists() else "is missing"
    mode, wanted = stat.S_IMODE(path.stat().st_mode), backend_install.wanted_mode(config, scheme)
    if mode != wanted:
        return f"has mode {mode:04o}, but the real backend has {wanted:04o}"
    if path.stat().st_uid != path.with_name(scheme).stat().st_uid:
        return "has another owner than the real backend"
    if not os.access(path, os.R_OK | os.X_OK):
        return None  # only root can tell more
    if not backend_install.is_current(config, path):
        return "is out of date, or was installed for another state_dir"
    user = backend_install.as_spool_user() if mode & stat.S_IXOTH else {}
    try:
        # With no arguments the wrapper only names itself; it does not start the real backend.
        result = subprocess.run([path], capture_output=True, timeout=20, cwd="/", **user)
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"does not run: {getattr(error, 'strerror', 'it hangs')}"
    return None if result.returncode == 0 else f"does not run: exit status {result.returncode}"


def _event_dir(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    directory, install = config.event_dir, command(config, "install-backend")
    if not directory.is_dir():
        yield Finding(False, f"the event directory {directory} is missing", install)
        return
    user, status = backend_install.as_spool_user(), directory.stat()
    if not user and status.st_uid != os.geteuid():
        yield Finding(
            None, f"only root can check that lp may write to {directory}", "sudo jobmon doctor"
        )
        return
    disk = os.statvfs(directory)
    if not backend_install.spool_user_can_write(directory):
        closed = [
            parent for parent in directory.parents if not parent.stat().st_mode & stat.S_IXOTH
        ]
        mend = f"chmod o+x {' '.join(map(quoted, closed))} && " if closed else ""
        yield Finding(False, f"lp cannot write to the event directory {directory}", mend + install)
    elif status.st_mode & stat.S_IRWXO:
        yield Finding(False, f"any user can get into the event directory {directory}", install)
    elif not has_room(disk):
        yield Finding(
            False, f"the disk of {directory} is nearly full", f"df -h {quoted(directory)}"
        )
    else:
        yield Finding(True, f"lp can write to the event directory {directory}")


def _room_to_upgrade(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    # Another check reports a database that is missing or closed to us.
    with contextlib.suppress(JobmonError), database.reading(config.database) as connection:
        try:
            if old_copy.is_due(connection):
                old_copy.check_room(connection, config.database)
        except JobmonError as error:
            yield Finding(False, str(error), f"df -h {quoted(config.state_dir)}")


def _secrets(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    printers = config.printer.values()
    has_secrets = (
        config.snmp.community
        or config.snmp.user
        or config.devices.community != Devices.community
        or any(p.snmp or (p.device and p.device.community) for p in printers)
    )
    files = {
        config.path if has_secrets else None: "credentials",
        config.database: "owners and titles",
    }
    exposed = [
        f for f in files if f and f.exists() and f.stat().st_mode & (stat.S_IROTH | stat.S_IWOTH)
    ]
    for path in exposed:
        group = agent_checks.agent_user(config).pw_gid
        mend = f"chgrp {group} {quoted(path)} && chmod 640 {quoted(path)}"
        yield Finding(False, f"{path} holds {files[path]} and is world-readable or writable", mend)
    if not exposed:
        yield Finding(True, "no secret is world-readable")


def _printers(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    uris = {queue_key(queue.name): queue.uri for queue in queues or ()}
    for name, printer in config.printer.items():
        uri = uris.get(queue_key(name))
        if queues is not None and uri is None:
            text = f"[printer.{name}] names no CUPS queue; correct it, or take it out"
            yield Finding(False, text, cups_command(config, "lpstat", "-e") + "  # for the names")
        if not printer.snmp:
            continue
        if uri and not is_wrapped(uri):
            text = f"{name} is not wrapped, so its jobs carry no ID to follow"
            yield Finding(False, text, command(config, f"wrap {quoted(name)}"))
        community = "public" if printer.snmp.community == "public" else "COMMUNITY"
        target = f"{printer.snmp.host}:{printer.snmp.port}"
        mend = f"snmpwalk -v{printer.snmp.version} -c {community} {target} 1.3.6.1.4.1.2699.1.1"
        try:
            found = manager_for(printer.snmp).job_sets()
        except NoJobMib:
            yield Finding(False, f"printer {name} answers, but has no Job MIB", mend)
        except SnmpError as error:
            yield Finding(
                False, f"printer {name}: {error}; check `snmp` under [printer.{name}]", mend
            )
        else:
            has = "answers with its Job MIB" if found else "answers, but has no Job MIB"
            yield Finding(bool(found), f"printer {name} {has}", mend)


def _witnesses(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    try:
        with database.reading(config.database) as connection:
            jobs = ledger.latest(connection, _JOBS_COMPARED)
    except JobmonError:
        return  # there is none yet, or it is not ours to read
    present = {queue.name for queue in queues or ()}
    for name, how in witness_rules.disagreements(jobs).items():
        if name in present:
            text = f"{name}: the witnesses disagree on {how}"
            yield Finding(None, text, command(config, f"doctor --print {quoted(name)}"))
