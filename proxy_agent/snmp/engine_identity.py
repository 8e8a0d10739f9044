"""The SNMPv3 engine ID and boot count, kept in a file."""

import os
from pathlib import Path

from proxy_agent.common.errors import JobmonError

# The Printer Working Group's enterprise number, then "octets, administratively assigned".
_PREFIX = (0x80000000 | 2699).to_bytes(4) + b"\5"


def next_boot(path: Path) -> tuple[bytes, int]:
    """Count one more boot, durably: a count used twice would let requests be replayed."""
    try:
        engine_id, boots = _PREFIX + os.urandom(12), 0
        if path.exists():
            hexadecimal, count = path.read_text().split()
            engine_id, boots = bytes.fromhex(hexadecimal), int(count)
        if not (5 <= len(engine_id) <= 32 and 0 <= boots < 2**31 - 2):
            raise ValueError
        draft = path.with_suffix(".tmp")
        with draft.open("w") as file:
            file.write(f"{engine_id.hex()} {boots + 1}\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise JobmonError(f"cannot update {path}: {error.strerror}") from None
    except ValueError:
        raise JobmonError(f"{path} is damaged; move it away to get a new engine ID") from None
    return engine_id, boots + 1
