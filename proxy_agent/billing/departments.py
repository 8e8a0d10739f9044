"""An owner's department today: the first `[[department]]` with them or a group of theirs."""

import contextlib
import json
import subprocess
import sys
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from proxy_agent.common.names import bare_owner, person
from proxy_agent.config.model import Department

NO_DEPARTMENT = ""
# Seconds that the directory has for one answer, and for all of them.
ANSWER_SECONDS, _ALL_SECONDS = 5, 60


class Departments:
    def __init__(self, rules: Sequence[Department] = (), strip_domain: bool = False) -> None:
        self.rules, self._strip_domain = rules, strip_domain
        self._owners = [{person(name, strip_domain) for name in rule.owners} for rule in rules]
        self._groups_seen: set[str] = set()
        # Those that the directory did not have when it last answered.
        self.missing_groups: list[str] = []
        self._lookup: subprocess.Popen[bytes] | None = None

    def known(self, owner: str | None, groups: Collection[str] | None = None) -> str | None:
        """None if it depends on the owner's groups, and those are not given."""
        if not owner:
            return NO_DEPARTMENT
        key = person(owner, self._strip_domain)
        for rule, owners in zip(self.rules, self._owners, strict=True):
            if key in owners or any(name in rule.groups for name in groups or ()):
                return rule.name
            if rule.groups and groups is None:
                return None
        return NO_DEPARTMENT

    def look_up(self, owners: Iterable[str]) -> dict[str, str]:
        """It waits for the directory. An owner for whom that gives no answer is left out."""
        found = {owner: self.known(owner) for owner in owners}
        asked = [owner for owner, name in found.items() if name is None]
        for owner, groups in zip(asked, self._groups(asked) if asked else (), strict=False):
            found[owner] = self.known(owner, groups)
        return {owner: name for owner, name in found.items() if name is not None}

    def interrupt(self) -> None:
        """Ends another thread's `look_up`."""
        if lookup := self._lookup:
            lookup.kill()

    def _groups(self, owners: Sequence[str]) -> list[list[str]]:
        """Of the first so many owners."""
        groups = list(dict.fromkeys(name for rule in self.rules for name in rule.groups))
        question = {
            "groups": groups,
            "users": [self._spellings(owner) for owner in owners],
            "seconds": ANSWER_SECONDS,
        }
        command = [sys.executable, "-P", str(Path(__file__).with_name("group_lookup.py"))]
        pipe, answers = subprocess.PIPE, b""
        with (
            contextlib.suppress(OSError),
            subprocess.Popen(command, stdin=pipe, stdout=pipe) as self._lookup,
        ):
            try:
                answers = self._lookup.communicate(json.dumps(question).encode(), _ALL_SECONDS)[0]
            except subprocess.TimeoutExpired as late:
                answers = late.output or b""
            finally:
                self._lookup.kill()
        lines = [json.loads(line) for line in answers.split(b"\n")[:-1]]
        if not lines:
            return []
        self._groups_seen.update(lines[0])
        self.missing_groups = [name for name in groups if name not in lines[0]]
        # A directory that is down may deny at once that its groups and users exist.
        return lines[1:] if self._groups_seen.isdisjoint(self.missing_groups) else []

    def _spellings(self, owner: str) -> list[str]:
        bare = bare_owner(owner, self._strip_domain)
        return list(dict.fromkeys((owner, owner.lower(), bare, bare.lower())))


class Today:
    """The departments of the records that have none, for one command. Nobody is asked for twice."""

    def __init__(self, departments: Departments | None = None) -> None:
        self._departments = departments or Departments()
        self._found: dict[str, str] = {}
        self.unanswered: set[str] = set()

    @property
    def has_departments(self) -> bool:
        return bool(self._departments.rules)

    def of(self, owners: Collection[str]) -> dict[str, str]:
        """An owner is left out if the directory gave no answer."""
        new = sorted(set(owners) - self._found.keys() - self.unanswered)
        self._found |= self._departments.look_up(new)
        self.unanswered |= set(new) - self._found.keys()
        return {owner: self._found[owner] for owner in owners if owner in self._found}
