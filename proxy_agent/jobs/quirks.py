"""Quirks: what a driver, a backend or a printer is known to get wrong.

An entry of quirks.toml matches queues and names a rule. The queue's `Settings` carry the names of
its rules, so an attempt keeps those that held when it began.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple

from proxy_agent.jobs.model import Witness
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.queues import Settings


class Rule(NamedTuple):
    """Whose count is false, and for which jobs."""

    witnesses: tuple[Witness, ...]
    # What `show` says of the count. At most 28 characters, to fit a row of the MIB.
    objection: str
    # It is given the witness's count and the job.
    applies: Callable[[int, Layout], bool]


def _always(count: int, layout: Layout) -> bool:
    return True


def _has_copies(count: int, layout: Layout) -> bool:
    return layout.ticket.copies != 1


def _is_postscript_taken_for_one_page(count: int, layout: Layout) -> bool:
    ticket = layout.ticket
    # With these options one page may be right, and pstops cannot apply them without comments.
    is_whole = not ticket.has_ranges_or_n_up
    is_postscript = ticket.formats == ("application/postscript",)
    is_longer = (layout.expected or 0) > count
    return is_postscript and is_whole and is_longer and count == layout.placeholder


def _is_a_life_counters_rise(count: int, layout: Layout) -> bool:
    # On a wrapped queue we see the backend's own total, and need not infer it.
    return not layout.runs and layout.is_far_too_many(count)


_PRINTER, _SPOOLER = (Witness.printer, Witness.remote), (Witness.spooler,)
_DOCUMENT = (Witness.document,)

# These names are stored with each attempt and written in admins' files, so none may change.
RULES = {
    "printer-miscounts": Rule(_PRINTER, "the printer miscounts", _always),
    "spooler-miscounts": Rule(_SPOOLER, "its driver miscounts", _always),
    "spooler-miscounts-copies": Rule(_SPOOLER, "its driver miscounts", _has_copies),
    "driver-changes-pages": Rule(_DOCUMENT, "its driver changes the pages", _always),
    "driver-loses-copies": Rule(_SPOOLER + _DOCUMENT, "its driver loses copies", _has_copies),
    "spooler-needs-page-comments": Rule(
        _SPOOLER, "no filter counted", _is_postscript_taken_for_one_page
    ),
    "backend-adds-life-counter": Rule(_SPOOLER, "raised by the backend", _is_a_life_counters_rise),
}


class Traits(NamedTuple):
    """What an entry can match in a queue."""

    queue: str = ""
    model: str = ""
    backend: str = ""
    filters: tuple[str, ...] = ()


class Quirk(NamedTuple):
    """An entry of quirks.toml. Each of its lists of patterns must match, unless it is empty."""

    rule: tuple[str, ...]
    queue: tuple[str, ...] = ()
    model: tuple[str, ...] = ()
    backend: tuple[str, ...] = ()
    filter: tuple[str, ...] = ()
    symptom: str = ""
    seen: str = ""

    def matches(self, traits: Traits) -> bool:
        return (
            _any_matches(self.queue, [traits.queue])
            and _any_matches(self.model, [traits.model])
            and _any_matches(self.backend, [traits.backend])
            and _any_matches(self.filter, traits.filters)
        )


def loses_copies(layout: Layout) -> bool:
    has_quirk = layout.settings is not None and "driver-loses-copies" in layout.settings.quirks
    return has_quirk and not layout.raw and layout.ticket.copies != 1


def filters_of(settings: Settings) -> tuple[str, ...]:
    """A PPD that names no filter is a PostScript printer's, for which CUPS runs pstops last."""
    return settings.filters or (() if settings.raw else ("pstops",))


def rules_for(traits: Traits, quirks: Iterable[Quirk]) -> tuple[str, ...]:
    """For `Settings.quirks`."""
    names = (name for quirk in quirks if quirk.matches(traits) for name in quirk.rule)
    return tuple(dict.fromkeys(names))


def rules_in(settings: Settings | None) -> list[Rule]:
    return [RULES[name] for name in settings.quirks] if settings else []


def objection(rules: Iterable[Rule], witness: Witness, count: int, layout: Layout) -> str | None:
    """Why this count is false, if one of the rules says so."""
    for rule in rules:
        if witness in rule.witnesses and rule.applies(count, layout):
            return rule.objection
    return None


def distrusts_printer(settings: Settings | None) -> bool:
    return any(Witness.printer in rule.witnesses for rule in rules_in(settings))


def _any_matches(patterns: tuple[str, ...], texts: Iterable[str]) -> bool:
    """Only `*` is special, since a model's name may have brackets."""
    either = "|".join(re.escape(_plain(pattern)).replace(r"\*", ".*") for pattern in patterns)
    return not patterns or any(re.fullmatch(either, _plain(text)) for text in texts)


def _plain(text: str) -> str:
    """Without the differences that an admin may not see: letter case, and kinds of space."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
