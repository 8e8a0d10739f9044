"""Which addresses have answered by SNMP, kept over the agent's restarts.

Silence means that a printer is off only if it has SNMP. Without this file, a printer that is off
when the agent starts could not be told from one that never had any.
"""

import contextlib
import logging
import threading
import time
from pathlib import Path

import msgspec

from proxy_agent.config.model import Address

log = logging.getLogger(__name__)

_DAY = 86_400
# After this long, the address more likely has another printer, or its SNMP has been switched off.
_KEPT_SECONDS = 30 * _DAY


class SnmpSeen:
    """Safe from any thread."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._answered_at: dict[str, float] = {}
        with contextlib.suppress(OSError, ValueError, msgspec.DecodeError):
            self._answered_at = msgspec.json.decode(path.read_bytes(), type=dict[str, float])

    def __contains__(self, address: Address) -> bool:
        return time.time() - self._answered_at.get(str(address), 0) < _KEPT_SECONDS

    def add(self, address: Address) -> None:
        now = time.time()
        if now - self._answered_at.get(str(address), 0) < _DAY:
            return
        with self._lock:
            kept = {name: at for name, at in self._answered_at.items() if now - at < _KEPT_SECONDS}
            self._answered_at = kept | {str(address): now}
            draft = self._path.with_suffix(".new")
            try:
                draft.write_bytes(msgspec.json.encode(self._answered_at))
                draft.replace(self._path)
            except OSError as error:
                log.debug("cannot write %s: %s", self._path, error.strerror)
