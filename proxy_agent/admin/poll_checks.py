"""`doctor`'s check of which way each printer answers a poll."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from proxy_agent.admin.finding import Finding
from proxy_agent.admin.queues import Queues
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config
from proxy_agent.jobs import queues as listing
from proxy_agent.sources import devices
from proxy_agent.sources.cups.client import CupsError
from proxy_agent.sources.cups.queue_info import QueueInfo
from proxy_agent.sources.cups.queues import CupsQueues
from proxy_agent.sources.device_targets import IppTarget, SnmpTarget, ipp_target_of, snmp_target_of

_AT_ONCE = 128


def polls(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    asked = {queue_key(name) for name, printer in config.printer.items() if printer.device}
    if not queues or not (asked or config.devices.poll):
        return
    listed: list[listing.Queues] = []
    try:
        CupsQueues(listed.extend, (), config.cups).reload(Queues(config).client)
    except (JobmonError, CupsError) as error:
        yield Finding(None, f"cannot check whether the printers answer their polls: {error}")
        return
    printers: defaultdict[tuple[IppTarget | None, SnmpTarget], list[str]] = defaultdict(list)
    for queue in listed[0].queues:
        if by_snmp := snmp_target_of(config, queue):
            printers[ipp_target_of(config, queue), by_snmp].append(queue.name)
        elif queue_key(queue.name) in asked:
            text = f"{queue.name} cannot be polled: its device URI names no printer's host"
            advice = f"give `uri` or `host` in `device`, under [printer.{queue.name}]"
            yield Finding(False, f"{text}; {advice}")
    targets = list({each for pair in printers for each in pair if each})
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        faults = dict(zip(targets, pool.map(_fault, targets), strict=True))

    answering: defaultdict[str, list[str]] = defaultdict(list)
    count = 0
    for (by_ipp, by_snmp), names in printers.items():
        found = ({"IPP": faults[by_ipp]} if by_ipp else {}) | {"SNMP": faults[by_snmp]}
        ways = " and ".join(way for way, fault in found.items() if not fault)
        count += bool(ways)
        if not ways:
            yield _unanswered(names, found)
        elif fault := found.get("IPP"):
            yield Finding(None, f"{', '.join(names)} answers by SNMP only: {fault}")
        else:
            answering[ways] += names
    for ways, names in sorted(answering.items()):
        lacking = " only, so with no life counter" if ways == "IPP" else ""
        yield Finding(True, f"polled by {ways}{lacking}: {', '.join(names)}")
    if count:
        yield Finding(True, f"{count} of {len(printers)} polled printers answer")


def _unanswered(names: list[str], faults: dict[str, str | None]) -> Finding:
    why = "; ".join(f"{fault} ({way})" for way, fault in faults.items())
    change = "correct `device`" if "IPP" in faults else "correct `device`, give it an IPP `uri`"
    advice = (
        "see that it is on and gives its state without a password, "
        f"or under [printer.{names[0]}] {change} or make it false"
    )
    return Finding(None, f"{', '.join(names)} cannot be polled: {why}; {advice}")


def _fault(target: devices.Target) -> str | None:
    try:
        devices.reader_of(target).read()
    except JobmonError as error:
        return str(error)
    return None
