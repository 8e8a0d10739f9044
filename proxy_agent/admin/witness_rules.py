"""What the witnesses' figures say of a printer, and of how it should be tracked. No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from cups_backend.formats import device_uri
from proxy_agent.admin import wrap_rules
from proxy_agent.jobs.metrics import IMPRESSIONS
from proxy_agent.jobs.model import Measurement, Witness
from proxy_agent.store.ledger import Weighed

# Of a queue's latest jobs that had two witnesses: how many are looked at, and how many must differ.
RECENT, AT_LEAST = 20, 3


def figures(measurements: Iterable[Measurement]) -> dict[Witness, int]:
    """Each witness's whole count of impressions, believed or not, for the last attempt."""
    own = [each for each in measurements if each.metric == IMPRESSIONS.name]
    last = max((each.attempt for each in own), default=0)
    return {each.witness: each.value for each in own if each.whole and each.attempt == last}


def disagreements(jobs: Iterable[Weighed]) -> dict[str, str]:
    """In words, by printer, where half of the recent jobs differ. `jobs` is newest first."""
    compared = defaultdict(list)
    for job in jobs:
        if job.state == "completed" and len(found := figures(job.measurements)) > 1:
            compared[job.printer].append((job.job, found))
    words = {}
    for printer, recent in ((name, each[:RECENT]) for name, each in compared.items()):
        differing = [(job, found) for job, found in recent if len(set(found.values())) > 1]
        if len(differing) >= max(AT_LEAST, len(recent) / 2):
            number, found = differing[0]
            said = ", ".join(f"{witness} {value}" for witness, value in found.items())
            words[printer] = (
                f"{len(differing)} of its last {len(recent)} jobs; job {number}: {said}"
            )
    return words


def advice(uri: str, measurements: Sequence[Measurement], pages: int) -> tuple[str, str | None]:
    """After a job of `pages`: what to do, and the options for `wrap` that do it, if any."""
    found = figures(measurements)
    by_printer = found.get(Witness.printer)
    if not device_uri.is_wrapped(uri):
        return "wrap the queue, so that the data is counted and the printer can be asked", ""
    track = device_uri.split(uri)[1].get("track")
    if by_printer == pages:
        return "keep it as it is: the printer's own count is right", None
    if Witness.remote in found:
        return (
            "keep it as it is: another CUPS server prints these jobs, so the data is counted",
            None,
        )
    if by_printer is not None:
        if any(each.objection for each in measurements if each.witness == Witness.printer):
            return (
                "keep it as it is: the printer tells when a job ends, and its count is set aside",
                None,
            )
        return (
            f"stop asking the printer, which counted {by_printer}, unless it did print that many",
            "--track off",
        )
    if track == "pjl":
        return (
            "stop asking by PJL: the printer gave no count, or the driver sends no PJL",
            "--track off",
        )
    if wrap_rules.can_track_by_pjl(uri):
        return "try asking the printer by PJL, then run this test again", "--track pjl"
    if track == "off":
        return "let the printer be asked, then run this test again", "--track auto"
    return "keep it as it is: the printer gives no count, unless it has a Job MIB", None
