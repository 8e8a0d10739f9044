"""Whether a printer's message may tell of a person who is to be forgotten."""

import re
from collections import defaultdict

from proxy_agent.common.names import bare_owner, queue_key, title
from proxy_agent.printers.spells import Spell

# A panel shows only the start of a long title. A very short title is in too many messages.
_TITLE_START, _SHORTEST_TITLE = 16, 3
_LETTER = r"[^\W\d_]"


class Mentions:
    def __init__(self, owner: str) -> None:
        self._words = {owner.casefold(), bare_owner(owner, strip_domain=True).casefold()}
        self._starts: set[str] = set()
        # By `queue_key`, the times between which a job of theirs was at that printer.
        self._printing: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
        self._verdicts: dict[str, bool] = {}

    def add_title(self, name: str | None) -> None:
        """Also for a file's name. Add them all before the first question."""
        words = (title(name) or "").strip().casefold()
        if len(words) > _TITLE_START:
            self._starts.add(words[:_TITLE_START])
        elif len(words) >= _SHORTEST_TITLE:
            self._words.add(words)

    def add_printing(self, printer: str, started_at: float, ended_at: float) -> None:
        self._printing[queue_key(printer.partition("/")[0])].append((started_at, ended_at))

    def are_in(self, message: str) -> bool:
        if message not in self._verdicts:
            folded = message.casefold()
            self._verdicts[message] = any(start in folded for start in self._starts) or any(
                re.search(f"(?<!{_LETTER}){re.escape(word)}(?!{_LETTER})", folded)
                for word in self._words
                if word in folded
            )
        return self._verdicts[message]

    def removed_from(self, spell: Spell) -> Spell:
        """While their job was at the printer, any message may have been about it."""
        if not (messages := spell.trouble.messages):
            return spell
        times, end = self._printing.get(queue_key(spell.printer), ()), spell.end(float("inf"))
        was_theirs = any(first < end and last > spell.started_at for first, last in times)
        kept = () if was_theirs else tuple(each for each in messages if not self.are_in(each))
        return spell._replace(trouble=spell.trouble._replace(messages=kept))
