"""Reads the quirks that we ship, and the admin's own."""

from importlib import resources
from pathlib import Path
from typing import Any

from proxy_agent.config import readers
from proxy_agent.config.decode import decode
from proxy_agent.config.load import DEFAULT_PATH, read_file
from proxy_agent.config.model import Config
from proxy_agent.jobs.quirks import RULES, Quirk

_NAME = "quirks.toml"
_MATCHING_KEYS = ("queue", "model", "filter", "backend")


def load(config: Config) -> tuple[Quirk, ...]:
    """Raises JobmonError, which names the file, the entry and the cause."""
    return shipped() + admins(config)


def shipped() -> tuple[Quirk, ...]:
    return _parse(resources.files("proxy_agent.jobs").joinpath(_NAME).read_bytes())


def admins(config: Config) -> tuple[Quirk, ...]:
    return read_file(admins_file(config), _parse, if_absent=())


def admins_file(config: Config) -> Path:
    return (config.path or DEFAULT_PATH).with_name(_NAME)


def _parse(data: bytes) -> tuple[Quirk, ...]:
    values = decode(data, tables_may_repeat=False)
    if any(name.lower() in Quirk._fields for name in values):
        raise ValueError("each entry must begin with a line [[quirk]]")
    read = readers.table(dict[str, tuple[Quirk, ...]], quirk=readers.many(_quirk))
    return read(values, "").get("quirk", ())


def _quirk(value: Any, key: str) -> Quirk:
    found = readers.table(
        dict[str, Any],
        ("rule",),
        rule=readers.many(readers.choice({name: name for name in RULES})),
        symptom=readers.text,
        seen=readers.text,
        **dict.fromkeys(_MATCHING_KEYS, readers.many(readers.text)),
    )(value, key)
    for name in ("rule", *_MATCHING_KEYS):
        if name in found and not (found[name] and all(found[name])):
            raise ValueError(f"{key}.{name} is empty")
    if found.keys().isdisjoint(_MATCHING_KEYS):
        raise ValueError(
            f'{key} needs one of {", ".join(_MATCHING_KEYS)}; write queue = "*" to match them all'
        )
    return Quirk(**found)
