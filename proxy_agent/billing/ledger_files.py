"""Opens one ledger or several as one, with each job once and as it has been corrected.

A file is only read. A record that is corrected, or put together from several files, is left out of
its file's table, and is in a temporary one of amended records instead.
"""

import contextlib
import difflib
import itertools
import sqlite3
from collections.abc import Iterable, Iterator, Sequence, Set
from pathlib import Path
from typing import Any, NamedTuple

from proxy_agent.billing import amendments, repeats
from proxy_agent.billing.amendments import Entry
from proxy_agent.billing.prices import Costs, Tariff
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.store import corrections, database, ledger
from proxy_agent.store.selection import Selection
from proxy_agent.store.sql import Parameters

# As in the index `unusual_records`.
_UNUSUAL = ("varied", "forwarded_to", "paperless")
_AMENDED = (*ledger.STORED, *amendments.COLUMNS)


class LedgerFile:
    def __init__(
        self, path: Path, uri: str, connection: sqlite3.Connection, server: str | None
    ) -> None:
        """`server` is the name for records without one, where the file has none either."""
        self.path, self.uri, self.connection = path, uri, connection
        self.columns = ledger.columns(connection)
        self.server = server
        if self.columns["server"] != "NULL":
            self.server = connection.execute("SELECT server FROM origin").fetchone()[0] or server
        self.corrections = corrections.read(connection)
        self.left_out: set[int] = set()
        self.amended: dict[int, Entry] = {}
        self._sizes: list[str] | None = None

    @property
    def last(self) -> int:
        query = "SELECT coalesce(max(completed_at), 0) FROM ledger"
        return int(self.connection.execute(query).fetchone()[0])

    def entry(self, record: int) -> Entry | None:
        """The record with this id. The agent may just have pruned it."""
        if record in self.amended:
            return self.amended[record]
        query = f"SELECT {', '.join(self.columns.values())} FROM ledger WHERE id = ?"
        if not (row := self.connection.execute(query, (record,)).fetchone()):
            return None
        values = dict(zip(self.columns, row, strict=True))
        values["server"] = values["server"] or self.server
        return Entry(values, self.corrections.get(record, []))

    def sizes(self) -> list[str]:
        if self._sizes is None:
            query = "SELECT name FROM media"
            if self.columns["paper"] == "NULL":
                query = f"SELECT DISTINCT {self.columns['media']} FROM ledger"
            found = {name for (name,) in self.connection.execute(query)}
            for entry in self.amended.values():
                figures = entry.figures
                found |= {figures.media, *(kind.media for kind in figures.paper or ())}
            self._sizes = list(found - {None})
        return self._sizes

    def tables(self) -> list["Table"]:
        stored = Table(self, "ledger", self.columns | dict.fromkeys(amendments.COLUMNS, "NULL"))
        amended = Table(self, "temp.amended", {name: name for name in _AMENDED})
        return [stored, amended] if self.amended else [stored]

    def fill_amended(self) -> None:
        for record in self.corrections.keys() - self.left_out:
            if entry := self.entry(record):
                self.amended[record] = entry
        if not self.amended:
            return
        self.left_out |= self.amended.keys()
        marks = ", ".join(f":{name}" for name in _AMENDED)
        rows = (entry.corrected() | {"id": record} for record, entry in self.amended.items())
        with self.connection as connection:
            connection.execute(
                f"CREATE TEMP TABLE amended (id INTEGER PRIMARY KEY, {', '.join(_AMENDED)})"
            )
            connection.execute("CREATE INDEX temp.amended_by_time ON amended (completed_at)")
            connection.executemany(f"INSERT INTO temp.amended VALUES (:id, {marks})", rows)


class Table(NamedTuple):
    file: LedgerFile
    name: str
    # What to select for each column: a ledger that an older release wrote lacks some.
    columns: dict[str, str]
    # The index to read its records by, and the condition that they meet.
    access: str = "NOT INDEXED"
    condition: str = "1"

    def divided(self) -> list["Table"]:
        """Into the usual records and the others. The usual ones need far simpler expressions."""
        if not self.is_stored or self.columns["varied"] == "NULL":
            return [self]
        marks = f"coalesce({', '.join(_UNUSUAL)})"
        usual = self.columns | dict.fromkeys(_UNUSUAL, "NULL")
        return [
            self._replace(columns=usual, condition=f"{marks} IS NULL"),
            self._replace(access="INDEXED BY unusual_records", condition=f"{marks} NOT NULL"),
        ]

    @property
    def is_stored(self) -> bool:
        """Any connection to the file can read it."""
        return self.name == "ledger"

    @property
    def left_out(self) -> Set[int]:
        """The ids that every reader must pass over."""
        return self.file.left_out if self.is_stored else set()

    def where(
        self,
        selection: Selection,
        parameters: Parameters,
        connection: sqlite3.Connection | None = None,
    ) -> str:
        department = self.columns["department"]
        chosen = selection.sql(connection or self.file.connection, parameters, department)
        return f"{chosen} AND {self.condition}"

    def within(self, first: int, last: int, parameters: Parameters) -> str:
        """What follows FROM, for these ids. It goes round those that are left out, which is faster
        than testing each record."""
        gaps = [first - 1, *sorted(n for n in self.left_out if first <= n <= last), last + 1]
        runs = [(low + 1, high - 1) for low, high in itertools.pairwise(gaps) if high - low > 1]
        return f"""(
                SELECT json_extract(value, '$[0]') AS low, json_extract(value, '$[1]') AS high
                FROM {parameters.among(runs)}
            ) CROSS JOIN {self.name} {self.access} ON id BETWEEN low AND high"""

    def select(self, selected: str, selection: Selection, condition: str) -> list[Any]:
        """Among them may be records that are left out."""
        parameters = Parameters()
        where = f"{condition} AND {self.where(selection, parameters)}"
        with database.explained(self.file.path):
            query = f"SELECT {selected} FROM {self.name} WHERE {where}"
            return self.file.connection.execute(query, parameters).fetchall()

    def server(self, parameters: Parameters) -> str:
        return f"coalesce({self.columns['server']}, {parameters.mark(self.file.server)})"

    def costs(self, tariff: Tariff, parameters: Parameters) -> Costs:
        sizes = self.file.sizes() if any(rule.media for rule in tariff.rules) else ()
        return Costs(tariff, self.columns, sizes, parameters)


@contextlib.contextmanager
def opened(
    paths: Sequence[Path], selection: Selection, server: str | None = None
) -> Iterator[list[LedgerFile]]:
    """The newest file comes first."""
    with contextlib.ExitStack() as stack:
        by_inode = {}
        # First, since closing any descriptor of a file drops SQLite's locks on it.
        uris = {path: _uri(path) for path in paths}
        for path, uri in uris.items():
            with database.explained(path):
                connection = stack.enter_context(database.reading(path))
                file, status = LedgerFile(path, uri, connection, server), path.stat()
                by_inode[status.st_dev, status.st_ino] = (-file.last, -status.st_mtime), file
        files = [file for _, file in sorted(by_inode.values(), key=lambda pair: pair[0])]
        if selection.printer:
            _check_queue(files, selection.printer)
        for newer, older in itertools.combinations(files, 2):
            with database.explained(older.path):
                _count_once(newer, older, selection)
        for file in files:
            with database.explained(file.path):
                file.fill_amended()
        yield files


def tables(files: Iterable[LedgerFile]) -> list[Table]:
    return [table for file in files for table in file.tables()]


def owners_without_department(files: Sequence[LedgerFile], selection: Selection) -> set[str]:
    """Those whose selected records go by today's departments."""
    return {
        owner
        for table in tables(files)
        for (owner,) in table.select(
            "DISTINCT owner", selection, f"{table.columns['department']} IS NULL AND owner NOT NULL"
        )
    }


def corrected(
    files: Sequence[LedgerFile], selection: Selection, undone_too: bool = False
) -> list[Entry]:
    return [
        table.file.amended[record]
        for table in tables(files)
        if not table.is_stored
        for (record,) in table.select(
            "id", selection, "corrected_at" if undone_too else "corrected"
        )
    ]


def queues(files: Sequence[LedgerFile]) -> set[str]:
    return {
        row[0] for file in files for row in file.connection.execute("SELECT name FROM job_sets")
    }


def has_department(files: Sequence[LedgerFile], name: str) -> bool:
    selection = Selection(department=name)
    return any(table.select("max(id)", selection, "1") != [(None,)] for table in tables(files))


def paperless_queues(files: Sequence[LedgerFile]) -> set[str]:
    """The keys of those that have had a job without paper."""
    return {
        queue_key(name)
        for table in tables(files)
        for row in table.select("DISTINCT printer, device", Selection(), table.columns["paperless"])
        for name in row
        if name
    }


def _uri(path: Path) -> str:
    with database.explained(path):
        return database.uri_for_reading(path) if path.exists() else ""


def _count_once(newer: LedgerFile, older: LedgerFile, selection: Selection) -> None:
    pairs = repeats.pairs(older.connection, older.columns, newer.uri, newer.columns, selection)
    paired = set(newer.left_out)
    for old, new, differ in pairs:
        # A record stands for one of the other file's at most, and a third file may have taken it.
        if old in older.left_out or new in paired:
            continue
        paired.add(new)
        older.left_out.add(old)
        if differ or old in older.corrections:
            first, second = older.entry(old), newer.entry(new)
            if first and second:
                newer.amended[new] = repeats.merged(first, second)


def _check_queue(files: Sequence[LedgerFile], name: str) -> None:
    known = queues(files)
    query = "SELECT 1 FROM ledger WHERE printer = ? COLLATE NOCASE"
    if queue_key(name) in map(queue_key, known) or any(
        file.connection.execute(query, (name,)).fetchone() for file in files
    ):
        return
    nearest = difflib.get_close_matches(name, known, 1)
    hint = (
        f"did you mean {nearest[0]}?"
        if nearest
        else f"it has: {', '.join(sorted(known)[:20]) or 'none'}"
    )
    raise JobmonError(f"the ledger has never had a queue {name}; {hint}")
