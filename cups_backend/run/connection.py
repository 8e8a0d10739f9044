"""The real backend's TCP connections, as the kernel lists them."""

import os

_TABLES = ("/proc/net/tcp", "/proc/net/tcp6")
_ESTABLISHED = "01"


class Connection:
    """`unsent` is the octets that the printer has yet to acknowledge."""

    def __init__(self, established: bool, unsent: int) -> None:
        self.established = established
        self.unsent = unsent


def can_be_seen() -> bool:
    return os.access(_TABLES[0], os.R_OK)


def of(pid: int) -> Connection:
    """If the tables cannot be read, it assumes unsent data, so that no job is cut short."""
    try:
        links = {_link(f"/proc/{pid}/fd/{name}") for name in os.listdir(f"/proc/{pid}/fd")}
        rows = []
        for table in filter(os.path.exists, _TABLES):
            with open(table) as file:
                rows += [row for row in map(str.split, file) if f"socket:[{row[9]}]" in links]
    except OSError:
        return Connection(True, 1)
    return Connection(
        any(row[3] == _ESTABLISHED for row in rows),
        sum(int(row[4].partition(":")[0], 16) for row in rows),
    )


def _link(path: str) -> str:
    try:
        return os.readlink(path)
    except FileNotFoundError:
        return ""  # closed since the listing
