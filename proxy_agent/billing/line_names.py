"""What each stored value of a grouping is called in a report. Values with one name share a line."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from cups_backend.pages import media
from proxy_agent.billing import calendar
from proxy_agent.billing.departments import Today
from proxy_agent.billing.sums import OWNER_MARK, UNKNOWN_COLOR
from proxy_agent.common.names import bare_owner, queue_key
from proxy_agent.store.selection import label, label_key


def of(by: str, values: set[Any], strip_domain: bool, today: Today) -> dict[Any, Any]:
    known = values - {None}
    names: Mapping[Any, Any]
    if by in calendar.GROUPINGS:
        return {value: calendar.label(by, value) for value in known}
    if by == "owner":
        names = _folded({value: bare_owner(value, strip_domain) for value in known}, str.lower)
    elif by == "account":
        names = _folded({value: value.strip() for value in known}, label_key)
    elif by == "department":
        names = _folded(_departments(known, today), label_key)
    elif by in ("printer", "device"):
        names = _folded({value: value for value in known}, queue_key)
    elif by == "media":
        names = _sizes(known)
    elif by == "color":
        names = {UNKNOWN_COLOR: None, 0: False, 1: True}
    else:
        names = {value: value for value in known}
    return {None: None, **{value: None if name == "" else name for value, name in names.items()}}


def _folded(names: Mapping[str, str], fold: Callable[[str], str]) -> dict[str, str]:
    """A name with several spellings is in lower case."""
    spellings = defaultdict(set)
    for name in names.values():
        spellings[fold(name)].add(name)
    chosen = {
        key: min(each if len(each) == 1 else (label(name).lower() for name in each))
        for key, each in spellings.items()
    }
    return {value: chosen[fold(name)] for value, name in names.items()}


def _departments(values: set[str], today: Today) -> dict[str, str]:
    owners = {value: value[1:] for value in values if value.startswith(OWNER_MARK)}
    found = today.of(owners.values())
    return {value: found.get(owners[value], "") if value in owners else value for value in values}


def _sizes(values: Iterable[str]) -> dict[str, str]:
    """Of the names of one size, a standard one, or else the first."""
    firsts: list[str] = []
    names = {}
    for value in sorted(values, key=lambda name: (name not in media.SIZES, name)):
        names[value] = next((first for first in firsts if media.is_same(first, value)), value)
        if names[value] == value:
            firsts.append(value)
    return names
