"""CUPS's own files: printers.conf is the only place that has a device URI's password."""

import contextlib
import os
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

from cups_backend.formats import device_uri
from proxy_agent.admin import wrap_rules
from proxy_agent.common.errors import JobmonError

_DEFAULT_WRITE_DELAY = 30
_BLOCK = re.compile(r"^<(?:Default)?Printer (.+)>$((?s:.*?))^</(?:Default)?Printer>$", re.MULTILINE)
_URI_LINE = re.compile(r"^DeviceURI (.*)$", re.MULTILINE)
_STOPPED = re.compile(r"^State Stopped\nStateMessage (.*)$", re.MULTILINE)
_UNITS = {"": 1, "m": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}


class Saved(NamedTuple):
    uri: str
    config_time: int
    written_at: float


def read(server_root: Path) -> dict[str, Saved]:
    path = server_root / "printers.conf"
    try:
        with path.open(encoding="utf-8", errors="surrogateescape") as file:
            text, written_at = file.read(), os.fstat(file.fileno()).st_mtime
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise JobmonError(f"cannot read {path}: {error.strerror}; run this as root") from None
    saved = {}
    for name, block in _BLOCK.findall(text):
        uri = _URI_LINE.search(block)
        changed = re.search(r"^ConfigTime (\d+)$", block, re.MULTILINE)
        if uri:
            # cupsd escapes only the comment sign.
            value = uri[1].replace("\\#", "#")
            saved[name] = Saved(value, int(changed[1]) if changed else 0, written_at)
    return saved


def directives(path: Path, name: str) -> list[list[str]]:
    """The words after `name` in each line of a CUPS configuration file that sets it."""
    try:
        text = path.read_text(errors="replace")
    except OSError:
        return []
    lines = (line.partition("#")[0].split() for line in text.splitlines())
    return [words[1:] for words in lines if words and words[0].lower() == name.lower()]


def directive(path: Path, name: str) -> list[str] | None:
    """For a setting of which the last line counts."""
    return next(reversed(directives(path, name)), None)


def seconds(interval: str) -> int | None:
    """A time as cupsd.conf gives one, such as 30, 5m or 1.5h."""
    if interval.lower() in ("no", "off", "false", "disabled"):
        return 0
    found = re.match(r"(?i)([0-9]{1,9}(?:\.[0-9]*)?)([wdhm]?)", interval)
    return int(float(found[1]) * _UNITS[found[2].lower()]) if found else None


def write_delay(server_root: Path) -> int:
    """The seconds that cupsd may take to save a change."""
    words = directive(server_root / "cupsd.conf", "DirtyCleanInterval")
    delay = seconds(words[0]) if words else None
    return _DEFAULT_WRITE_DELAY if delay is None else delay


def sync(server_root: Path) -> None:
    """By default cupsd does not, so a power cut could bring the old file back."""
    for path in (server_root / "printers.conf", server_root):
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def unwrap_offline(server_root: Path, names: set[str]) -> None:
    """Only while cupsd is stopped: a running one would overwrite the file."""

    def restore(block: re.Match[str]) -> str:
        if block[1] not in names:
            return block[0]
        text = _STOPPED.sub(
            lambda lines: "State Idle" if wrap_rules.lacked_its_wrapper(lines[1]) else lines[0],
            block[0],
        )
        return _URI_LINE.sub(lambda line: f"DeviceURI {device_uri.unwrap(line[1])[0]}", text)

    path = server_root / "printers.conf"
    try:
        status = path.stat()
        text = _BLOCK.sub(restore, path.read_text("utf-8", "surrogateescape"))
        descriptor, draft = tempfile.mkstemp(dir=server_root)
        with open(descriptor, "w", encoding="utf-8", errors="surrogateescape") as file:
            os.fchown(descriptor, status.st_uid, status.st_gid)
            os.fchmod(descriptor, status.st_mode & 0o777)
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        os.replace(draft, path)
    except OSError as error:
        raise JobmonError(f"cannot rewrite {path}: {error.strerror}") from None
