"""Readers for TOML's values. Each is given a value and its key, and raises ValueError."""

import difflib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")
Reader = Callable[[Any, str], T]

_FIELD_NAMES = {"from": "networks"}  # a keyword in Python


def table(
    build: Callable[..., T], required: Iterable[str] = (), **readers: Reader[Any]
) -> Reader[T]:
    def read(value: Any, key: str) -> T:
        if not isinstance(value, dict):
            raise ValueError(f"{key} must be a table")
        prefix = f"{key}." if key else ""
        found = {}
        for written, item in value.items():
            name = written.strip().lower().replace("-", "_")
            if name not in readers:
                nearest = difflib.get_close_matches(name, readers, 1, 0.5)
                hint = f"did you mean {nearest[0]}?" if nearest else f"known: {', '.join(readers)}"
                raise ValueError(f"unknown key {prefix}{written}; {hint}")
            if name in found:
                raise ValueError(f"{prefix}{name} is given twice")
            found[name] = readers[name](item, prefix + name)
        for name in required:
            if found.get(name, "") == "":
                raise ValueError(f"{prefix}{name} is missing")
        return build(**{_FIELD_NAMES.get(name, name): item for name, item in found.items()})

    return read


def many(reader: Reader[T]) -> Reader[tuple[T, ...]]:
    def read(value: Any, key: str) -> tuple[T, ...]:
        items = value if isinstance(value, list) else [value]
        return tuple(reader(item, f"{key}[{number}]") for number, item in enumerate(items, 1))

    return read


def secret(value: Any, key: str) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise ValueError(f"{key} must be text in quotes")
    return value


def text(value: Any, key: str) -> str:
    return secret(value, key).strip()


def choice(choices: dict[str, T]) -> Reader[T]:
    def read(value: Any, key: str) -> T:
        for name, chosen in choices.items():
            if name.lower().replace("-", "") == str(value).strip().lower().replace("-", ""):
                return chosen
        raise ValueError(f"{key} must be one of {', '.join(choices)}, not {value!r}")

    return read
