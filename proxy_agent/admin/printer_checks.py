"""`doctor`'s checks of whether each printer can print."""

import contextlib
import shutil
from collections.abc import Iterator

from cups_backend.formats.device_uri import PREFIX, is_wrapped
from cups_backend.pages.reader import Reader
from cups_backend.render.ghostscript import Ghostscript
from proxy_agent.admin.finding import Finding, cups_command, warning
from proxy_agent.admin.queues import Queues
from proxy_agent.common import plain_words
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.printer_mib import BROKEN_FILTER
from proxy_agent.config.model import Config
from proxy_agent.manager import local_agent
from proxy_agent.manager.manager import Manager
from proxy_agent.printers import conditions
from proxy_agent.snmp.client import Client, SnmpError
from proxy_agent.sources.cups.queue_info import QueueInfo

_RED_PAGE = b"%!PS\n1 0 0 setrgbcolor 100 100 9 9 rectfill showpage\n"


def states(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    told = _agents_word(config)
    for queue in queues or ():
        enable, accept, release = (
            cups_command(config, *words, queue.name)
            for words in (["cupsenable"], ["cupsaccept"], ["cupsenable", "--release"])
        )
        found = conditions.from_ipp(queue.reasons)
        if queue.is_stopped:
            causes = [plain_words.condition(*each) for each in found if each.name != "paused"]
            why = "; ".join(filter(None, [queue.message, *causes])) or "no reason was given"
            yield Finding(False, f"{queue.name} is stopped: {why}", enable)
        elif trouble := told.get(queue.name):
            yield Finding(None, f"{queue.name} is {trouble}")
        # cupsd gives the same reason for a wrapper that is missing, which another check reports.
        if any(each.name in BROKEN_FILTER for each in found) and f"/{PREFIX}" not in queue.message:
            text = (
                f"{queue.name} cannot convert jobs: a filter is missing, or others may write to it"
            )
            yield Finding(False, text, "grep -i filter /var/log/cups/error_log  # for which")
        if not queue.accepting:
            why = f": {queue.message}" if queue.message and not queue.is_stopped else ""
            yield Finding(None, f"{queue.name} accepts no new jobs{why}", accept)
        if "hold-new-jobs" in queue.reasons:
            yield Finding(None, f"{queue.name} is holding new jobs", release)


def stopped_jobs(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    if queues and (found := stopped_jobs_finding(config)):
        yield found


def stopped_jobs_finding(config: Config) -> Finding | None:
    """cupsd stops a job whose filter fails or whose backend is missing, and never tries again."""
    with contextlib.suppress(JobmonError):
        if job_ids := list(map(str, Queues(config).stopped_jobs())):
            restarts = (cups_command(config, "lp", "-i", each, "-H", "restart") for each in job_ids)
            text = f"cupsd has stopped these jobs, and will not try again: {', '.join(job_ids)}"
            return Finding(None, text, "; ".join(restarts))
    return None


def _agents_word(config: Config) -> dict[str, str]:
    """On the printers that cannot print. Another check reports an agent that does not answer."""
    if transport := local_agent.transport(config):
        with contextlib.closing(transport), contextlib.suppress(SnmpError):
            manager = Manager(Client(transport))
            names = {each.number: each.name for each in manager.job_sets()}
            return {
                names[
                    number
                ]: f"{each.state.name}: {'; '.join(plain_words.printer_why(True, each.stopping))}"
                for number, each in manager.printers().items()
                if each.stopping and each.state and number in names
            }
    return {}


def ghostscript(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    names = [each.name for each in queues or () if is_wrapped(each.uri) and each.may_have_color]
    if not (names and config.documents.read and config.documents.render):
        return
    reader = Reader(new_copy=Ghostscript().new_copy)
    reader.feed(_RED_PAGE)
    if reader.finish().color_impressions != 1:
        text = (
            "Ghostscript is missing or fails, so the color of PDF, PostScript and images "
            f"is unknown on: {', '.join(names)}"
        )
        installer = "dnf install" if shutil.which("dnf") else "apt-get install --reinstall"
        yield warning(text, f"{installer} -y ghostscript")
