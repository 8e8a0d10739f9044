"""The text that `jobmon check` prints. No I/O."""

from collections.abc import Sequence

from proxy_agent.common import plain_words, text
from proxy_agent.manager import check_rules
from proxy_agent.manager.check_rules import Finding, Limits, Report
from proxy_agent.manager.plugin_format import Status, performance_data, safe_text

# The words and the totals then fit in 1,024 octets, which is all that NRPE 2 passes on.
_MAX_WORDS_OCTETS = 600
# The whole line then stays under 4,096 octets, since Nagios cuts a long one.
_MAX_DATA_OCTETS = 3000


def headline(status: Status, words: str) -> str:
    return f"JOBMON {status.name} - {safe_text(words)}"


def result(report: Report, limits: Limits, verbosity: int, quiet: bool) -> tuple[Status, list[str]]:
    """The exit status, and the lines."""
    found = check_rules.findings(report, limits)
    status = found[0].status if found else Status.OK
    if not found:
        words = check_rules.all_is_well(report)
    else:
        words = "; ".join(each.words for each in found) if verbosity == 1 else _abridged(found)
    lines = [headline(status, words)]
    if verbosity > 1:
        lines += [safe_text(f"{each.status.name}: {each.words}") for each in found]
    if quiet:
        return status, lines if found else []
    lines[0] += f" | {_data(report, limits)}"
    if verbosity > 1:
        for name, printer, *_ in report.queues:
            state = plain_words.printer_state(printer.state, printer.accepting)
            lines.append(safe_text(f"checked {name}: {state}"))
    return status, lines


def _abridged(found: Sequence[Finding]) -> str:
    """As many as fit, and the number of the rest."""
    words = text.octets(found[0].words, _MAX_WORDS_OCTETS).decode()
    for shown, each in enumerate(found[1:], 1):
        if len(text.printable(longer := f"{words}; {each.words}").encode()) > _MAX_WORDS_OCTETS:
            return f"{words}; and {len(found) - shown} more"
        words = longer
    return words


def _data(report: Report, limits: Limits) -> str:
    """Each queue has figures of its own only if all of them fit, so that no graph is favoured."""
    totals, by_queue = check_rules.measurements(report, limits)
    whole = performance_data([*totals, *by_queue])
    return whole if len(whole.encode()) <= _MAX_DATA_OCTETS else performance_data(totals)
